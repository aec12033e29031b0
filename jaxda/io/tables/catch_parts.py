"""One catch from a table with a column for each fleet, and perhaps their totals."""

import numpy as np
import pandas as pd

from jaxda.io.cells.labels import names_total
from jaxda.io.cells.wording import listed, numbered, quoted
from jaxda.io.tables.biomass_columns import names_catch, other_quantity
from jaxda.io.tables.times import TimeRows
from jaxda.io.tables.totals import Total, adds_up, find_totals

_NAME_THEM = "Name the whole catch with --catch, or each of its parts with a --catch of its own."
# A total may include small fleets that have no column.
_MOST_UNLISTED = 0.1
_FEWEST_TO_JUDGE = 5
# Landings and official estimates lie this near to the sum of the fleets.
_NEAR = 0.78, 1.2


def choose_parts(rows: TimeRows, values: pd.DataFrame) -> list[str]:
    """The columns that add up to the catch, with no fish counted twice."""
    values = values.dropna(axis=1, how="all")
    if values.empty:
        raise rows.whole.error('it has no catches. Write a header such as "year,catch".')
    named = [name for name in values if names_catch(name) or names_total(name)]
    roles = {name: other_quantity(name, list(values)) for name in values}
    fleets = [name for name in values if not roles[name]]
    if len(fleets) == 1 and (names_catch(fleets[0]) or values.shape[1] == 1):
        return fleets
    if totals := find_totals(values[fleets]) or find_totals(values):
        return _outermost(rows, values, totals, fleets)
    for name in fleets:
        rest = values[fleets].drop(columns=name).sum(axis=1)
        shares = (rest / values[name]).dropna()
        holds_all = shares.between(1 - _MOST_UNLISTED, 1).all()
        if named == [name] and holds_all:
            return named
        if name in named or (len(shares) > 2 and holds_all):
            cause = f"{quoted(name)} may be a total, but the other columns do not add up to it."
            raise rows.whole.error(f"{cause} {_NAME_THEM}")
        if how := _derived(values[name], rest, len(fleets) - 1):
            cause = f"{quoted(name)} is {how} of the other columns, so it may be no fleet."
            raise rows.whole.error(f"{cause} {_NAME_THEM}")
    for name in values:
        if role := roles[name] or _no_fleet(name, values[fleets]):
            cause = (
                f"{quoted(name)} may be {role}, and not a fleet's catch, among {listed(values)}."
            )
            raise rows.whole.error(f"{cause} {_NAME_THEM}")
    return fleets


def _no_fleet(name: str, fleets: pd.DataFrame) -> str | None:
    """What a column may be, if its values are unlike those of one fleet among the others."""
    column, others = fleets[name], fleets.drop(columns=name)
    if others.empty or (column > 0).sum() < _FEWEST_TO_JUDGE:
        return None
    # An official figure and an estimate of the total often stand side by side.
    rival = others.sum().idxmax()
    rest = others.drop(columns=rival)
    if _tracks(column, others) or (_tracks(column, rest) and _tracks(others[rival], rest)):
        return "a figure for the whole catch, as it follows the sum of the others"
    own, total = column[column > 0], others.sum(axis=1)[column > 0]
    is_stepped = (own.diff() == 0).mean() > 0.4 and (total.diff() == 0).mean() < 0.2
    if is_stepped and own.sum() > total.sum() / 2:
        return "a quota, as it is large and stays the same for years"
    return None


def _tracks(column: pd.Series, parts: pd.DataFrame) -> bool:
    """Whether a column is about the sum of several parts, and rises and falls with it."""
    both = pd.DataFrame({"own": column, "sum": parts.sum(axis=1)})
    logs = np.log(both[(both > 0).all(axis=1)])
    if parts.shape[1] < 2 or len(logs) < _FEWEST_TO_JUDGE:
        return False
    is_near = np.exp(logs["own"] - logs["sum"]).between(*_NEAR).mean() >= 0.9
    return bool(is_near and logs.corr().iat[0, 1] > 0.6)


def _derived(column: pd.Series, rest: pd.Series, count: int) -> str | None:
    """How a column follows from the sum of the `count` others, if it does."""
    if count < 2 or column.count() < _FEWEST_TO_JUDGE:
        return None
    for how, expected in (
        ("the mean", rest / count),
        ("the running total", rest.cumsum()),
        *(("the total, in another unit,", rest * unit) for unit in (1e-3, 1e3)),
    ):
        if adds_up(column.to_numpy(), expected.to_numpy()[:, None]).mean() >= 0.9:
            return how
    return None


def _outermost(
    rows: TimeRows, values: pd.DataFrame, totals: dict[str, Total], fleets: list[str]
) -> list[str]:
    """The grand total, or else subtotals that hold each fleet once."""
    outer: list[str] = []
    covered: list[str] = []
    for name, total in reversed(totals.items()):
        if not set(total.parts) <= set(covered):
            outer.append(name)
            covered += total.parts
    outside = [name for name in fleets if name not in covered and name not in totals]
    unclear = [name for name in values if name not in (*fleets, *covered, *totals)]
    is_certain = all(totals[name].certain or names_catch(name) for name in outer)
    is_certain &= len(set(covered)) == len(covered)
    # Beside a mere subtotal, a column such as "SE" may be a country.
    if outside or not is_certain or (unclear and len(outer) > 1):
        name = outer[0]
        cause = f"{quoted(name)} equals the sum of {listed(totals[name].parts)}"
        cause += f", but leaves out {listed(outside)}." if outside else ", as their total would."
        raise rows.whole.error(f"{cause} {_NAME_THEM}")
    for name in outer:
        _check_total(rows, values[name], values[totals[name].parts])
    return outer[::-1]


def _check_total(rows: TimeRows, total: pd.Series, parts: pd.DataFrame) -> None:
    """A spreadsheet's sum counts an unknown catch as zero."""
    inside = parts.isna() & parts.ffill().notna() & parts.bfill().notna()
    short = inside.any(axis=1) & adds_up(total.to_numpy(), parts.to_numpy())
    if short.any():
        time = short.idxmax()
        raise rows.whole.error(
            f"{listed(inside.columns[inside.loc[time]])} has no catch in {time:g}, and "
            f"{quoted(str(total.name))} counts that as 0. Write 0 if it is, or name the total "
            "with --catch. If it is unknown, leave the total blank too.",
            rows.line(int(time)),
        )
    if (lacking := total.isna() & parts.notna().all(axis=1)).any():
        time = lacking.idxmax()
        cause = f"{quoted(str(total.name))} is blank in {time:g}, though its parts are known."
        raise rows.whole.error(f"{cause} Fill it in. {_NAME_THEM}", rows.line(int(time)))


def total_catch(rows: TimeRows, parts: pd.DataFrame) -> pd.Series:
    """The sum of the parts, which is unknown in a year that has none of them."""
    for name, total in find_totals(parts).items():
        if total.certain:
            cause = (
                f"{quoted(name)} is the sum of {listed(total.parts)}, so they would count twice."
            )
            raise rows.whole.error(f"{cause} {_NAME_THEM}")
    unknown = parts.isna()[parts.notna().any(axis=1)]
    for name in unknown.columns[unknown.any()][:1]:
        times = unknown.index[unknown[name]]
        raise rows.whole.error(
            f"{quoted(name)} has no catch in {numbered('year', map(int, times))}, so the total is "
            "unknown. Write 0 where it took nothing. Where its catch is unknown, give an estimate, "
            "or leave that year blank for every fleet.",
            rows.line(int(times[0])),
        )
    catch = parts.sum(axis=1, min_count=1)
    rows.check_intervals(catch)
    return catch
