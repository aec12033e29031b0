"""Choose the series of an ICES stock summary that a biomass model uses."""

from collections.abc import Callable, Sequence

import pandas as pd

from jaxda.assessment.tables import TableError
from jaxda.core.runtime.errors import InputError
from jaxda.io.cells.labels import column_name
from jaxda.io.cells.text import StrPath
from jaxda.io.cells.wording import columns_note, listed, numbered, quoted
from jaxda.io.tables.ices_summary import StockSummary

_INDICES = ("biomass", "ssb")
Checking = Callable[[pd.DataFrame], pd.DataFrame]


def catch_column(summary: StockSummary) -> tuple[str | None, list[str]]:
    """Catch, or else landings. Splicing them would put a false step in the series."""
    if "catch" in summary.table:
        return "catch", []
    if "landings" in summary.table:
        return "landings", ["The file has no catches, so the landings are used."]
    return None, []


def biomass_column(summary: StockSummary) -> tuple[str, list[str]]:
    """Total biomass, or else spawning biomass."""
    found = [x for x in _INDICES if x in summary.table and (summary.table[x] > 0).any()]
    if not found:
        cause = "the summary has no total or spawning biomass above zero. Use another file."
        raise InputError.at(summary.path, None, cause)
    if found[0] == "ssb":
        return "ssb", ['The file has no total biomass, so the spawning biomass ("ssb") is used.']
    return "biomass", []


def catch_and_indices(
    summary: StockSummary, indices: Sequence[str], checked: Checking
) -> tuple[pd.DataFrame, list[str]]:
    """A checked table for `assess_biomass`, cut to the years that it can use."""
    path, whole = summary.path, summary.table
    catch, notes = catch_column(summary)
    if catch is None:
        raise InputError.at(path, None, "the summary has no catches or landings. Use another file.")
    chosen = list(dict.fromkeys(map(column_name, indices)))
    if not chosen:
        index, more = biomass_column(summary)
        chosen, notes = [index], notes + more
    offered = [name for name in _INDICES if name in whole]
    if unknown := [name for name in chosen if name not in offered]:
        cause = f"there is no index {listed(unknown)}. The summary has {listed(offered) or 'none'}."
        raise InputError.at(path, None, cause)
    table = whole[[catch, *chosen]].rename(columns={catch: "catch"})
    first, last = table["catch"].dropna().index[[0, -1]]
    # The year after the last catch still has a biomass to compare with.
    if last + 1 in table.index and (table.loc[last + 1, chosen] > 0).any():
        last += 1
    table = table.loc[first:last]
    if dropped := set(whole.index) - set(table.index):
        notes.append(f"Left out {numbered('year', dropped)}, for lack of {quoted(catch)}.")
    table = checked_at(
        path, table, lambda y: None if y is None else nearest_line(summary.lines, y), checked
    )
    notes += series_notes(summary, [catch, *chosen])
    notes.append(
        f"The index {listed(chosen)} is itself an assessment's output, not an observation, so "
        "the fit repeats that assessment's assumptions and understates the uncertainty."
    )
    return table, [*summary.notes, *notes]


def series_notes(summary: StockSummary, used: Sequence[str]) -> list[str]:
    """Which of a summary's series were used, and which left."""
    left = [name for name in summary.table if name not in used]
    notes = [columns_note("Used", used)]
    if left:
        notes.append(columns_note("Ignored", left))
    return notes


def checked_at(
    path: StrPath,
    table: pd.DataFrame,
    line_of: Callable[[int | None], int | None],
    checked: Checking,
) -> pd.DataFrame:
    """The table for a biomass model, or an error that names the file and the year's line."""
    try:
        return checked(table)
    except TableError as error:
        cause = f"{quoted(error.table)}: {error.cause}"
        raise InputError.at(path, line_of(error.year), cause) from error
    except InputError as error:
        raise InputError.at(path, None, str(error)) from error


def nearest_line(lines: dict[int, int], year: int) -> int:
    """The line of a year, or of its neighbour if the file skips it."""
    return lines[min(lines, key=lambda other: abs(other - year))]
