"""Bring the wide and long forms to one shape: a cell for each year and age."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from jaxda.core.runtime.errors import InputError
from jaxda.io.cells.labels import Age, parse_age, parse_year
from jaxda.io.cells.limits import MAX_AGES, MAX_YEARS, check_century, check_span
from jaxda.io.cells.reading import Cells
from jaxda.io.cells.rows import Row
from jaxda.io.cells.wording import columns_note
from jaxda.io.tables.age_columns import (
    ignored_columns,
    labelled_columns,
    remark_columns,
    value_column,
)
from jaxda.io.tables.age_header import Header, find_header
from jaxda.io.tables.age_rows import data_rows


class AgeEntry(NamedTuple):
    """A cell, left as text so that one outside the selection cannot stop the reading."""

    year: int
    age: Age
    line: int
    text: str


def read_entries(cells: Cells, column: str | None) -> tuple[list[AgeEntry], list[str], list[str]]:
    """One entry for each year and age that the table has, the headers read, and notes."""
    path, header = cells.path, find_header(cells)
    rows, _, notes = data_rows(cells, header)
    remarks = remark_columns(header, rows)
    years: dict[int, int] = {}
    ages: dict[int, Age] = {}
    if header.age_column is None:
        refuse_column(path, column)
        ages = labelled_columns(path, header, remarks, parse_age, "an age such as 4 or 10+")
    elif header.year_column is None:
        refuse_column(path, column)
        years = labelled_columns(path, header, remarks, parse_year, "a year")
    used = [*ages, *years] or [value_column(path, header, remarks, column)]
    if ignored := ignored_columns(header, used):
        notes.append(columns_note("Ignored", ignored))
    entries = _checked(path, header, _entries(header, rows, used, years, ages))
    return entries, [header.row.cell(index) for index in used], notes


def refuse_column(path: Path, column: str | None) -> None:
    """An option that has no effect probably means that the file is the wrong one."""
    if column is not None:
        cause = "--column applies only to a table with year and age columns. Leave it out."
        raise InputError.at(path, None, cause)


def _entries(
    header: Header, rows: list[Row], used: list[int], years: dict[int, int], ages: dict[int, Age]
) -> Iterator[AgeEntry]:
    for row in rows:
        row_year = None if header.year_column is None else parse_year(row.cell(header.year_column))
        row_age = None if header.age_column is None else parse_age(row.cell(header.age_column))
        for index in used:
            year = years[index] if row_year is None else row_year
            yield AgeEntry(year, row_age or ages[index], row.line, row.cell(index))


def _checked(path: Path, header: Header, entries: Iterator[AgeEntry]) -> list[AgeEntry]:
    """Check while collecting, so that a table over the limits is refused early."""
    found: dict[tuple[int, int], AgeEntry] = {}
    years: set[int] = set()
    ages: set[int] = set()
    for entry in entries:
        year, age = entry.year, entry.age.value
        if year not in years:
            years.add(year)
            line = header.row.line if header.year_column is None else entry.line
            check_span(path, line, "years", min(years), max(years), MAX_YEARS)
        if age not in ages:
            ages.add(age)
            line = header.row.line if header.age_column is None else entry.line
            check_span(path, line, "ages", min(ages), max(ages), MAX_AGES)
        if (year, age) in found:
            raise _repeated(path, header, found[year, age], entry)
        found[year, age] = entry
    check_century(path, years)
    return list(found.values())


def _repeated(path: Path, header: Header, first: AgeEntry, second: AgeEntry) -> InputError:
    year, age = f"year {second.year}", f"age {second.age.value}"
    if first.line == second.line:
        cause = f"{age if header.age_column is None else year} heads two columns. Keep one."
        return InputError.at(path, header.row.line, cause)
    keys = ((year, header.year_column), (age, header.age_column))
    what = ", ".join(name for name, column in keys if column is not None)
    cause = f"{what} is also on line {first.line}. Keep one of the rows, or add them up."
    return InputError.at(path, second.line, cause)
