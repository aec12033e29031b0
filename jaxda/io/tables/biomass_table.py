"""A table of catches and abundance indices by year, or for the continuous model by time."""

import dataclasses
from collections.abc import Sequence

import pandas as pd

from jaxda.assessment.biomass import data as yearly
from jaxda.assessment.production import data as in_time
from jaxda.core.runtime.errors import InputError
from jaxda.io.cells.text import StrPath
from jaxda.io.cells.wording import columns_note, listed, numbered, quoted
from jaxda.io.tables.biomass_columns import choose_catch, choose_series
from jaxda.io.tables.biomass_errors import error_columns, relative_errors
from jaxda.io.tables.catch_parts import total_catch
from jaxda.io.tables.ices_summary import is_ices_summary, read_ices_summary
from jaxda.io.tables.summary_series import Checking, catch_and_indices, checked_at
from jaxda.io.tables.times import TimeRows


@dataclasses.dataclass(frozen=True, kw_only=True)
class Choices:
    """The user's words on how to read the files. Several columns of `catch` are added up."""

    indices: Sequence[str] = ()
    catch: Sequence[str] = ()
    effort: str | None = None
    sheet: str | None = None
    missing: float | None = None
    continuous: bool = False

    @property
    def checking(self) -> Checking:
        return in_time.checked if self.continuous else yearly.checked


def read_biomass_table(path: StrPath, **chosen: object) -> tuple[pd.DataFrame, list[str]]:
    """The table that `assess_biomass` takes, and notes on what was ignored or assumed.

    It takes the fields of `Choices`. By default the indices are the columns that plainly are
    indices. In an ICES stock summary they choose between "biomass" and "ssb".
    """
    choices = Choices(**chosen)  # type: ignore[arg-type]
    if is_ices_summary(path):
        return _from_summary(path, choices)
    rows = time_rows(path, choices, "year,catch,index")
    source, values = rows.whole, rows.preview(choices.missing)
    catch = list(choices.catch) or [choose_catch(source, values)]
    indices, effort, notes = choose_series(
        source, values, catch, choices.indices, choices.effort, choices.continuous
    )
    series = [catch[0], *indices, *effort]
    errors = error_columns(source, list(values), series) if choices.continuous else {}
    if len(catch) > 1:  # The error of one part is not that of the sum.
        errors.pop(catch[0], None)
    read, more = rows.table([*catch, *series[1:], *errors.values()], choices.missing)
    if len(read.columns) < len({*catch, *series, *errors.values()}) or set(catch) & set(series[1:]):
        raise source.error(f"{listed(catch)} is the catch. Name another column with --index.")
    notes = [_used(catch, series[1:], effort), *more, *notes]
    own = dict.fromkeys(effort, "effort") | {catch[0]: "catch"}
    if clash := {"catch", "effort" if choices.continuous else ""} & set(indices):
        raise source.error(f"an index cannot be headed {listed(clash)}. Rename it.")
    read[catch[0]] = total_catch(rows, read[catch])
    table = read[series].rename(columns=own)
    for name, column in errors.items():
        table[own.get(name, name) + in_time.CV], note = relative_errors(
            source, column, read[column], read[name]
        )
        notes.append(note)
    notes += about_gaps(table, choices)
    return checked_at(path, table, rows.line, choices.checking), notes


def time_rows(path: StrPath, choices: Choices, example: str) -> TimeRows:
    rows = TimeRows.read(path, choices.sheet, example)
    if not rows.is_yearly and not choices.continuous:
        raise rows.whole.error("only --estimator continuous takes values from within the year.")
    return rows


def about_gaps(table: pd.DataFrame, choices: Choices) -> list[str]:
    def years(marks: pd.Series) -> str:
        return numbered("year", map(int, marks.index[marks]))

    notes = []
    for name in in_time.measured(table) if choices.continuous else ():
        errors = table.get(name + in_time.CV)
        if errors is not None and (lacking := errors.isna() & (table[name] > 0)).any():
            notes.append(f"{quoted(name)} has no error for {years(lacking)}, and takes the mean.")
    return notes


def _used(catch: list[str], others: list[str], effort: list[str]) -> str:
    words = "The first is the catch."
    if len(catch) > 1:
        words = f"The first {len(catch)} add up to the catch."
    return f"{columns_note('Used', [*catch, *others])} {words}" + " The last is effort." * len(
        effort
    )


def _from_summary(path: StrPath, choices: Choices) -> tuple[pd.DataFrame, list[str]]:
    if choices.sheet is not None:
        raise InputError.at(path, None, "an XML file has no sheets. Leave out --sheet.")
    if choices.missing is not None:
        raise InputError.at(path, None, "a summary has no missing code. Leave out --missing.")
    if choices.catch or choices.effort:
        raise InputError.at(
            path, None, "a summary has its own catch. Leave out --catch and --effort."
        )
    table, notes = catch_and_indices(read_ices_summary(path), choices.indices, choices.checking)
    return table, [*notes, *about_gaps(table, choices)]
