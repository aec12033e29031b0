"""A table by year and age, such as catch at age, from a file in any usual form."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from jaxda.core.runtime.errors import InputError
from jaxda.io.cells.reading import Cells, read_cells
from jaxda.io.cells.text import StrPath
from jaxda.io.cells.wording import counted, numbered
from jaxda.io.tables.age_entries import AgeEntry, read_entries, refuse_column
from jaxda.io.tables.lowestoft import FORMATS, is_lowestoft, parse_lowestoft
from jaxda.io.tables.row_names import with_header_over_row_names

Span = tuple[int, int]


@dataclass(frozen=True, eq=False)
class AgeTable:
    """Values for consecutive years (rows) and ages (columns), with NaN for missing."""

    years: NDArray[np.int64]
    ages: NDArray[np.int64]
    values: NDArray[np.float64]
    plus_group: bool = False
    """Whether the last age was written with a plus."""
    notes: tuple[str, ...] = ()
    """Sentences for the user on whatever the reading had to handle."""
    _headers: tuple[str, ...] = ()  # of the columns with values, for the command to name


def read_age_table(
    path: StrPath,
    *,
    ages: Span | None = None,
    years: Span | None = None,
    column: str | None = None,
    sheet: str | None = None,
    missing: float | None = None,
) -> AgeTable:
    """Read a table by year and age, such as catch at age, from a text file or a spreadsheet.

    The table may be wide (years by ages), long (a row for each year and age) or in the Lowestoft
    format. Its form, delimiter and decimal mark are found from its content.

    Args:
        path: the file to read.
        ages: the first and the last age to keep, as in `(4, 10)`. By default all are kept.
        years: the first and the last year to keep. By default all are kept.
        column: the header of the values in a long table. By default it is found from the
            headers, so give it when several columns could be the one.
        sheet: the name of the sheet to read in a workbook. It is not needed if there is only one.
        missing: a number that stands for no value, such as -1. By default there is none. Blank
            cells and NA are always missing, as are negative values in the Lowestoft format.

    Returns:
        An `AgeTable`. Its `values` have a row for each of its `years` and a column for each of
        its `ages`, in the file's units and with NaN for missing. `plus_group` says whether the
        last age was written with a plus, and `notes` say what was assumed or ignored.

    Example:
        >>> from pathlib import Path
        >>> import jaxda
        >>> _ = Path("catch.csv").write_text("year,3,4+\\n2020,12,5\\n2021,NA,7\\n")
        >>> table = jaxda.read_age_table("catch.csv")
        >>> table.ages.tolist(), table.plus_group
        ([3, 4], True)
        >>> table.values.tolist()
        [[12.0, 5.0], [nan, 7.0]]
    """
    cells = read_cells(path, sheet=sheet)
    if is_lowestoft(cells):
        refuse_column(cells.path, column)
        table = _from_lowestoft(cells, ages, years)
    else:
        table = _from_entries(with_header_over_row_names(cells), ages, years, column, missing)
    if missing is not None:
        table.values[table.values == missing] = np.nan
    absent = np.isnan(table.values)
    if absent.all():
        cause = "every selected value is missing. Check the table, --ages and --years."
        raise InputError.at(cells.path, None, cause)
    if not absent.any():
        return table
    gaps = numbered("year", table.years[absent.any(axis=1)].tolist())
    note = f"Missing: {absent.sum():,} of {counted(absent.size, 'value')}, in {gaps}."
    return replace(table, notes=(*table.notes, note))


def _from_lowestoft(cells: Cells, ages: Span | None, years: Span | None) -> AgeTable:
    table = parse_lowestoft(cells)
    kept_years = _select(cells.path, "years", years, set(table.years.tolist()))
    kept_ages = _select(cells.path, "ages", ages, set(table.ages.tolist()))
    values = table.values[np.ix_(kept_years - table.years[0], kept_ages - table.ages[0])]
    notes = tuple(note.text for note in table.notes)
    if table.format_code != 1:
        notes += (f"The file gives {FORMATS[table.format_code]}, repeated to fill the table.",)
    return AgeTable(kept_years, kept_ages, values, notes=notes)


def _from_entries(
    cells: Cells, ages: Span | None, years: Span | None, column: str | None, missing: float | None
) -> AgeTable:
    entries, headers, notes = read_entries(cells, column)
    present_years = {entry.year for entry in entries}
    present_ages = {entry.age.value for entry in entries}
    kept_years = _select(cells.path, "years", years, present_years)
    kept_ages = _select(cells.path, "ages", ages, present_ages)
    if absent := set(kept_ages.tolist()) - present_ages:
        cause = f"the table skips {numbered('age', absent)}. Fill the gap with NA, or use --ages."
        raise InputError.at(cells.path, None, cause)
    if absent := set(kept_years.tolist()) - present_years:
        notes.append(
            f"The table lacks {numbered('year', absent)}, so all values there are missing."
        )

    row_of = {year: row for row, year in enumerate(kept_years.tolist())}
    column_of = {age: index for index, age in enumerate(kept_ages.tolist())}
    entries = [entry for entry in entries if entry.year in row_of]
    plus_group = _has_plus_group(cells.path, entries, int(kept_ages[-1]))
    cells = cells.among([entry.text for entry in entries])
    values = np.full((len(kept_years), len(kept_ages)), np.nan)
    for entry in entries:
        if entry.age.value in column_of:
            values[row_of[entry.year], column_of[entry.age.value]] = _value(cells, entry, missing)
    return AgeTable(
        kept_years, kept_ages, values, plus_group, (*cells.notes, *notes), tuple(headers)
    )


def _select(path: Path, noun: str, wanted: Span | None, present: set[int]) -> NDArray[np.int64]:
    lowest, highest = min(present), max(present)
    first, last = wanted or (lowest, highest)
    if first > last:
        cause = f"--{noun} {first}-{last} runs backwards. Put the lower one first."
        raise InputError.at(path, None, cause)
    if first < lowest or last > highest:
        cause = f"--{noun} asks for {first}–{last}, but the table has {noun} {lowest}–{highest}."
        raise InputError.at(path, None, f"{cause} Choose a range inside it.")
    return np.arange(first, last + 1, dtype=np.int64)


def _value(cells: Cells, entry: AgeEntry, missing: float | None) -> float:
    place = f"age {entry.age.value} in {entry.year}"
    value = cells.number(entry.text, entry.line, place)
    if value < 0 and value != missing:
        code = np.format_float_positional(value, trim="-")
        cause = f"the value for {place} is negative. If {code} means missing, add --missing {code}."
        raise InputError.at(cells.path, entry.line, cause)
    return value


def _has_plus_group(path: Path, entries: list[AgeEntry], last_age: int) -> bool:
    """Whether the last age is a plus group. It must be so in every year, and the only one."""
    plus = [entry for entry in entries if entry.age.plus and entry.age.value <= last_age]
    if not plus:
        return False
    group = min(plus, key=lambda entry: entry.age)
    for entry in entries:
        if entry.age.value >= group.age.value and entry.age != group.age:
            cause = (
                f"age {entry.age.value} overlaps the plus group {group.age.value}+ that line "
                f"{group.line} has. Use one plus group, as the oldest age of every year."
            )
            raise InputError.at(path, entry.line, cause)
    return group.age.value == last_age
