"""Choose the catch and the indices of a biomass table, and ask where that would be a guess."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxda.io.cells.labels import column_name, names_total
from jaxda.io.cells.limits import MAX_FLEETS
from jaxda.io.cells.wording import listed, quoted
from jaxda.io.tables.side_columns import (
    enclosing_triples,
    lies_midway,
    side_role,
    without_unit,
    words_of,
)
from jaxda.io.tables.totals import find_summary, find_totals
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
# What else a table of a stock may hold beside its fleets.
_OF_THE_STOCK = _set(
    "tac quota advice biomass ssb tsb fbar fmsy bmsy msy mortality recruitment recruits"
)
# Beside a fleet's catch. In a table of indices, some of these could name a survey.
_BESIDE_CATCHES = {
    "a quota": _set(
        "tacs tacc tae abc acl ofl quotas quote quoten quotum kvote kvoter kvot kvóti aflamark "
        "cuota cuotas cota kiintiö kwota allocation allowable advised agreed"
    ),
    "an effort": _set(
        "das grt gt fishers fishermen licences licenses permits dias días jours "
        "tage dager sforzo indsats sókn"
    ),
    "a share": _set("share shares percent percentage pct prop proportion fraction ratio"),
}
# A table may give all its catches in one of these, but cannot mix them with weights.
_MEASURES = _set(
    "number numbers num individuals pieces count value values revenue valor valeur verdi wert "
    "eur euro euros usd nok gbp"
)
# Catches that landings leave out.
_NOT_LANDED = _set(
    "discard discards discarded descarte descartes rejet rejets rejeições scarti rückwurf "
    "rückwürfe utkast udsmid brottkast bycatch recreational unreported unallocated iuu"
)
_REMOVALS = _set("catch catches landings landed yield discards discard bycatch")
_FEWEST_TO_JUDGE = 6


def choose_catch(source: YearRows, values: pd.DataFrame) -> str:
    """The catch, or else the landings, which are only a part of it."""
    names = list(values)
    plain = [name for name in names if name.lower() == "catch"]
    for kind in (_set("catch catches"), _set("landings yield")):
        found = plain or [name for name in names if _is_only(name, kind)]
        if len(found) > 1:
            raise source.error(f'each of {listed(found)} could be the catch. Head one "catch".')
        if found:
            _refuse_partial(source, found[0], values)
            return found[0]
    raise source.error(
        f'it needs one column "catch", but has {listed(names)}. Name it with --catch.'
    )


def _refuse_partial(source: YearRows, catch: str, values: pd.DataFrame) -> None:
    """Leaving out a part of the catch makes the stock seem smaller than it is."""
    totals = _totals_over(catch, values)
    for name in values:
        words = set(words_of(name))
        is_rest = name != catch and not names_catch(catch) and bool(words & _NOT_LANDED)
        is_rest &= not words & _INDICES
        is_whole = "total" in words and names_catch(name) and not names_total(catch)
        if (is_rest and not side_role(name)) or is_whole or name in totals:
            raise source.error(
                f"{quoted(catch)} may be only a part of the catch, since there is {quoted(name)}. "
                "Name the catch with --catch. Several are added up."
            )


def _totals_over(catch: str, values: pd.DataFrame) -> list[str]:
    """The columns that exceed the catch, and add it to others or are headed only as a total."""
    sizes = values[values[catch].notna()].sum()
    larger = [x for x in values if (values[x] - values[catch]).sum() > 0.005 * sizes[catch]]
    found = [x for x in larger if _is_bare_total(x)]
    # Beside a far larger series, such as an effort, the catches would count as negligible.
    near = values.loc[:, (sizes > 0) & (sizes < 50 * sizes[catch])]
    if larger and len(near) >= _FEWEST_TO_JUDGE and near.shape[1] <= MAX_FLEETS:
        found += [x for x, own in find_totals(near).items() if x in larger and catch in own.parts]
    return found


def _is_bare_total(name: str) -> bool:
    words = set(words_of(without_unit(name))) - _UNITS - _REMOVALS - {"grand", "removals"}
    return names_total(name) and len(words) == 1


def names_catch(name: str) -> bool:
    """Whether a header says that it is the whole catch."""
    return _is_only(name, _set("catch catches"))


def other_quantity(name: str, names: Sequence[str]) -> str | None:
    """What a column in a table of catches may be, if its header suggests that it is no catch."""
    words = set(words_of(without_unit(name)))
    if words & _INDICES or words & _OF_THE_STOCK:
        return "an index or a figure of the stock"
    if "%" in name:
        return "a share"
    for role, signs in _BESIDE_CATCHES.items():
        if words & signs and not names_catch(name):
            return role
    measures = _MEASURES & set(words_of(name))
    if measures and not names_catch(name) and not all(measures & set(words_of(x)) for x in names):
        return "a count or a value"
    return side_role(name)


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
    has_index = any(_INDICES & set(words_of(x)) and not side_role(x) for x in others)
    if continuous and not has_index and (chosen or len(efforts) == 1):
        return [], chosen or efforts, []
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


def choose_fleets(source: YearRows, values: pd.DataFrame) -> list[str]:
    """The indices of a table that is meant to hold nothing else."""
    values = values.loc[:, (values > 0).any()]
    plain = [name for name in values if not side_role(name)]
    for name in values:
        role, words = side_role(name), set(words_of(without_unit(name)))
        # "SE" or "Area A" may name a fleet, but "Japan_se" beside "Japan" does not.
        if role and (role == "a time" or any(_extends(name, other) for other in plain)):
            continue
        if words & (_REMOVALS | _OF_THE_STOCK - {"biomass", "ssb"}) and not words & _INDICES:
            role = role or "a catch or a figure of the stock"
        if role := role or _by_values(values[name], len(plain) > 1):
            raise _ask(
                source, f"{quoted(name)} may be {role}, and no index, among {listed(values)}"
            )
    if not plain:
        raise _ask(source, "no column has an index above zero")
    if len(plain) > MAX_FLEETS:
        raise _ask(source, f"more than {MAX_FLEETS} columns could be indices")
    left = _limits(source, values[plain])
    found = [name for name in plain if name not in left]
    for name in found:
        if _labels(name) and (others := [x for x in found if _adds_a_word(name, x)]):
            raise _ask(source, f"{quoted(name)} may describe {quoted(others[0])}, or be an index")
    _refuse_summary(source, values[found])
    return found


def _adds_a_word(name: str, other: str) -> bool:
    added = set(words_of(without_unit(name))) - set(words_of(without_unit(other)))
    return _extends(name, other) and not all(word.isdigit() for word in added)


def _by_values(series: pd.Series, has_rivals: bool) -> str | None:
    seen = series.dropna()
    if _counts_rows(seen):
        return "the numbers of the rows"
    if has_rivals and len(seen) >= _FEWEST_TO_JUDGE and seen.nunique() == 1:
        return "a constant, such as a CV"
    return "a column of months, years or codes" if has_rivals and _holds_codes(seen) else None


def _counts_rows(series: pd.Series) -> bool:
    """As the column "index" that pandas makes of its row numbers."""
    seen = series.dropna().to_numpy()
    return len(seen) >= _FEWEST_TO_JUDGE and seen[0] % 1 == 0 and set(np.diff(seen)) in ({1}, {-1})


def _may_number_rows(seen: pd.Series) -> bool:
    """As row numbers do after rows were dropped or sorted."""
    if len(seen) < _FEWEST_TO_JUDGE or (seen % 1 != 0).any() or not seen.is_unique:
        return False
    is_sorted = seen.is_monotonic_increasing or seen.is_monotonic_decreasing
    return bool(is_sorted or np.ptp(seen) < 1.5 * len(seen))


def _refuse_summary(source: YearRows, values: pd.DataFrame) -> None:
    """It would count the same information twice."""
    if found := find_summary(values):
        raise _ask(source, f"{quoted(found[0])} is the sum or the mean of {listed(found[1])}")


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
        cause = f'it needs a column "index" or "cpue", but has {listed(values) or "none"}'
        cause += "".join(f". {quoted(k)} is {x}" for k, x in left.items())
        raise source.error(f"{cause}. Name each index with --index, or an effort with --effort.")
    if doubtful := [name for name in found if _is_doubtful(name, values[found])]:
        cause = f"{listed(doubtful)} may or may not be an index of its own"
        raise _ask(source, f"{cause}, so it would be a guess to fit {listed(found)}")
    _refuse_summary(source, values[found])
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
    if _counts_rows(series):
        return "the numbers of the rows"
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
        if _labels(low) and _labels(high) and extend:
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
        if name == "index" and _may_number_rows(seen):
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
