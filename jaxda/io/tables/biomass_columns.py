"""Choose the catch and the indices of a biomass table, and ask where that would be a guess."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxda.io.cells.labels import column_name
from jaxda.io.cells.limits import MAX_FLEETS
from jaxda.io.cells.wording import listed, quoted
from jaxda.io.tables.side_columns import (
    enclosing_triples,
    lies_midway,
    side_role,
    without_unit,
    words_of,
)
from jaxda.io.tables.year_rows import YearRows


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_UNITS = _set("in t mt kt kg g lb lbs tonnes tons thousand thousands million millions 000 1000")
_RATES = _set("cpue lpue")
_INDICES = _RATES | _set("index indices survey surveys abundance")
# Words that say which index it is. Any other word might say that it is something else.
_KINDS = _UNITS | _set(
    "of biomass ssb stock total relative spring summer autumn fall winter north south east west "
    "northern southern eastern western inshore offshore acoustic trawl bottom egg larval longline "
    "gillnet seine trap commercial research scientific fishery fleet ibts january february march "
    "april may june july august september october november december a b c d"
)
_VERSIONS = _set(
    "nominal raw std standard standardised standardized stand scaled rescaled normalised "
    "normalized adjusted corrected mean median average avg est estimate glm gam old new revised"
)
_PERCENTILES = _set("05 25 50 75 90 95 99")
_COUNTS = _set("n no nr num number count size")
# What else a table of a stock may hold beside its indices.
_NO_FLEETS = _set(
    "catch catches landings landed yield discards discard bycatch total tac quota advice biomass "
    "ssb tsb b f fbar fmsy bmsy msy harvest mortality recruitment recruits r stock"
)
_FEWEST_TO_JUDGE = 6


def choose_catch(source: YearRows, names: list[str]) -> str:
    """The catch, or else the landings, which are only a part of it."""
    plain = [name for name in names if name.lower() == "catch"]
    for kind in (_set("catch catches"), _set("landings yield")):
        found = plain or [name for name in names if _is_only(name, kind)]
        if len(found) > 1:
            raise source.error(f'each of {listed(found)} could be the catch. Head one "catch".')
        if found:
            return found[0]
    raise source.error(
        f'it needs one column "catch", but has {listed(names)}. Name it with --catch.'
    )


def choose_series(
    source: YearRows,
    values: pd.DataFrame,
    catch: Sequence[str],
    indices: Sequence[str],
    effort: str | None,
    continuous: bool,
) -> tuple[list[str], list[str], list[str]]:
    """The indices, the effort if it is to be used, and notes on that choice."""
    if effort is not None and not continuous:
        raise source.error("only --estimator continuous takes --effort.")
    taken = {column_name(name) for name in (*catch, effort or "")}
    others = values[[name for name in values if column_name(name) not in taken]]
    efforts = [name for name in others if _is_only(name, _set("effort"), "a count or an effort")]
    chosen, notes = [] if effort is None else [effort], []
    if indices:
        return list(indices), chosen, []
    if continuous and not any(_INDICES & set(words_of(x)) and not side_role(x) for x in others):
        if chosen or len(efforts) == 1:
            return [], chosen or efforts, []
        if fleets := _fleets(source, others, values.drop(columns=others.columns)):
            words = f"No column is headed as an index, so {listed(fleets)} are taken as those of"
            return (
                fleets,
                [],
                [f"{words} fleets. If any is something else, name them with --index."],
            )
    found, left = choose_indices(source, others)
    if left:
        roles = "; ".join(f"{quoted(name)} is {role}" for name, role in left.items())
        notes.append(f"Not taken as an index, unless --index names it: {roles}.")
    if continuous and efforts and not chosen:
        notes.append(
            f"The effort {listed(efforts)} is left out, since an index is often made from it. To "
            "use both, name it with --effort."
        )
    return found, chosen, notes


def _fleets(source: YearRows, values: pd.DataFrame, catch: pd.DataFrame) -> list[str]:
    """The columns of which nothing says that they are no index."""
    found = [
        name
        for name in values
        if not _NO_FLEETS & {*words_of(without_unit(name))[:1], column_name(name)}
        and not {"catch", "catches", "landings", "discards"} & set(words_of(name))
        and not side_role(name)
        and values[name].notna().any()
        and not _holds_codes(values[name])
    ]
    if len(found) > MAX_FLEETS:
        raise _ask(source, f"more than {MAX_FLEETS} columns could be indices")
    shares = (values[found].sum(axis=1, min_count=1) / catch.sum(axis=1)).dropna()
    if len(shares) and (abs(shares - 1) < 0.02).mean() > 0.5:
        raise _ask(source, f"{listed(found)} add up to the catch, so they seem to be parts of it")
    return found


def choose_indices(source: YearRows, values: pd.DataFrame) -> tuple[list[str], dict[str, str]]:
    """The columns that plainly are indices, and what those are that only have an index's name."""
    named = [name for name in values if _INDICES & set(words_of(name))]
    left = {name: role for name in named if (role := _role(name, values[name], len(named) > 1))}
    found = [name for name in named if name not in left]
    if len(found) > MAX_FLEETS:
        raise _ask(source, f"more than {MAX_FLEETS} columns could be indices")
    left |= _limits(source, values[found])
    found = [name for name in found if name not in left]
    if not found:
        cause = f'it needs a column "index" or "cpue", but has {listed(values)}'
        raise _ask(source, cause + "".join(f". {quoted(k)} is {x}" for k, x in left.items()))
    if doubtful := [name for name in found if _is_doubtful(name, values[found])]:
        cause = f"{listed(doubtful)} may or may not be an index of its own"
        raise _ask(source, f"{cause}, so it would be a guess to fit {listed(found)}")
    return found, left


def _ask(source: YearRows, cause: str) -> Exception:
    return source.error(f"{cause}. Name each index to fit with --index.")


def _is_only(name: str, kind: frozenset[str], role: str | None = None) -> bool:
    words = set(words_of(without_unit(name))) - _UNITS - {"total"}
    return len(words) == 1 and words <= kind and side_role(name) == role


def _labels(name: str) -> list[str]:
    """The words of a header that are not known to name an index."""
    text = " ".join(words_of(without_unit(name)))
    for quarter in "1234":
        text = text.replace(f"q {quarter}", quarter)
    words = (word for word in text.split() if word not in _INDICES | _KINDS)
    return [word for word in words if not word.isdigit() or word in _PERCENTILES]


def _role(name: str, series: pd.Series, has_rivals: bool) -> str | None:
    words = set(words_of(without_unit(name)))
    if role := side_role(name):
        return role
    if words & _COUNTS and not words & (_RATES | {"index", "abundance"}):
        return "a count"
    if has_rivals and series.isna().all():
        return "without numbers"
    if (_labels(name) or not words & (_RATES | {"index"})) and _holds_codes(series):
        return "a column of months, years or codes"
    return None


def _holds_codes(series: pd.Series) -> bool:
    seen = series.dropna()
    if len(seen) < _FEWEST_TO_JUDGE or (seen % 1 != 0).any():
        return False
    return bool(seen.between(0, 12).all() or (seen - seen.index).nunique() == 1)


def _limits(source: YearRows, values: pd.DataFrame) -> dict[str, str]:
    """Real indices in different units enclose each other too, so the names must agree."""
    columns = {name: series.to_numpy() for name, series in values.items()}
    left: dict[str, str] = {}
    for low, middle, high in enclosing_triples(columns):
        three = columns[low], columns[middle], columns[high]
        extend = _extends(low, middle) and _extends(high, middle)
        if _labels(low) and _labels(high) and (extend or lies_midway(*three)):
            left |= dict.fromkeys((low, high), f"a limit of {quoted(middle)}")
        elif lies_midway(*three) or _move_together(*three):
            cause = f"{listed([low, high])} enclose {quoted(middle)} each year, as limits do"
            raise _ask(source, cause)
    return left


def _move_together(*series: np.ndarray) -> bool:
    return bool((pd.DataFrame(np.transpose(series)).corr() > 0.9).all(axis=None))


def _extends(name: str, other: str) -> bool:
    return set(words_of(without_unit(other))) < set(words_of(without_unit(name)))


def _is_doubtful(name: str, values: pd.DataFrame) -> bool:
    words, labels = words_of(without_unit(name)), _labels(name)
    rivals = [other for other in values if other != name]
    if rivals:
        seen = values[name].dropna()
        is_constant = len(seen) >= _FEWEST_TO_JUDGE and seen.nunique() == 1
        if is_constant or _holds_codes(seen) or (_VERSIONS | _COUNTS) & set(words_of(name)):
            return True
        # "cpue_x" beside "cpue" is more often about that index than another one.
        if labels and any(_extends(name, other) for other in rivals):
            return True
        if any(words == words_of(without_unit(other)) for other in rivals):
            return True
    unknown = [word for word in labels if word not in _VERSIONS]
    # A catch rate may bear any fleet's name. A survey has many attributes, and an index may be
    # one of anything, so those may only bear a code.
    is_coded = words[:1] == ["index"] and all(len(word) <= 3 for word in unknown)
    return bool(unknown) and not (_RATES & set(words) or is_coded)
