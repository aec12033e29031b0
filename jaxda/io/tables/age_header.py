"""Find the header of a table by year and age, and so its form."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

from jaxda.core.runtime.errors import InputError
from jaxda.io.cells.delimited import SPACES
from jaxda.io.cells.labels import (
    column_name,
    names_ages,
    names_remarks,
    names_years,
    parse_age,
    parse_year,
)
from jaxda.io.cells.numbers import looks_numeric
from jaxda.io.cells.reading import Cells
from jaxda.io.cells.rows import Row

_MOST_TITLE_ROWS = 200
_FIRST_CALENDAR_YEAR = 1000
_PLUS_GROUP = re.compile(r"(\+|plus)[ _.-]?(gp|grp|group)", re.IGNORECASE)
# A table by year class looks like one by year, and would be misread as one.
_YEAR_CLASS_NAMES = {"yearclass", "cohort", "yc"}


@dataclass(frozen=True)
class Header:
    """The header row, and which columns hold each row's year and age.

    The long form has both columns. A wide table has one, and its header gives the other.
    """

    row: Row
    year_column: int | None = None
    age_column: int | None = None

    @property
    def key_columns(self) -> list[int]:
        return [index for index in (self.year_column, self.age_column) if index is not None]

    def fits(self, row: Row) -> bool:
        """Whether a row has a year and an age where this header expects them."""
        return (
            self.year_column is None or parse_year(row.cell(self.year_column)) is not None
        ) and (self.age_column is None or parse_age(row.cell(self.age_column)) is not None)

    def has_remark_in(self, row: Row) -> bool:
        """Whether a row that has the word "year" or "age" is one of data all the same."""
        first = min(self.key_columns)
        words = [k for k, cell in enumerate(row.cells) if names_years(cell) or names_ages(cell)]
        is_remark = all(k > first or names_remarks(self.row.cell(k)) for k in words)
        is_dated = parse_year(row.cell(first)) is not None
        return is_remark and is_dated and sum(map(looks_numeric, row.cells)) > 1


def find_header(cells: Cells) -> Header:
    """The last row that could be a header before the first row of data."""
    header = None
    rows = cells.rows[:_MOST_TITLE_ROWS]
    # A row of units may stand between the header and its first numbers.
    numeric = [row for row in rows if not row.is_comment and any(map(looks_numeric, row.cells))]
    for row in rows:
        following = next((other for other in numeric if other.line > row.line), Row(0, ()))
        row = tidied(cells, row)
        named = _named_header(row)
        if header and (header.has_remark_in(row) if named else header.fits(row)):
            return header
        header = named or _unnamed_header(row, following) or header
    if header:
        return header
    cause = (
        'found no header. Start the table with a row such as "year,3,4,5" (a column for each '
        'age) or "year,age,catch" (a row for each value), or use the Lowestoft format.'
    )
    raise InputError.at(cells.path, cells.rows[0].line if cells.rows else None, cause)


def tidied(cells: Cells, row: Row) -> Row:
    """Without a comment's #, with "Age 4" as one cell, and "+gp" as 5+."""
    labels = [row.cells[0].lstrip("# "), *row.cells[1:]]
    if cells.delimiter == SPACES:
        if row.cells[0] == "#":
            del labels[0]
        if sum(label.lower() == "age" for label in labels) > 1:
            labels = re.sub(r"(?i)\b(age)\n(?=[0-9])", r"\1 ", "\n".join(labels)).split("\n")
    for k in range(1, len(labels)):
        if _PLUS_GROUP.fullmatch(labels[k]) and (age := parse_age(labels[k - 1])):
            labels[k] = f"{age.value + 1}+"
    return Row(row.line, tuple(labels))


def _named_header(row: Row) -> Header | None:
    year_column = _first(row.cells, names_years)
    age_column = _first(row.cells, names_ages)
    ages_across = sum(parse_age(cell) is not None for cell in row.cells)
    if year_column is not None and age_column is not None and ages_across < 2:
        return Header(row, year_column, age_column)
    if year_column is not None and ages_across:
        return Header(row, year_column=year_column)
    if age_column is not None and any(map(is_calendar_year, row.cells)):
        return Header(row, age_column=age_column)
    return None


def _unnamed_header(row: Row, following: Row) -> Header | None:
    """A wide header whose corner cell is blank, absent or anything else, like "Year/Age"."""
    corner = row.cell(0)
    if parse_year(corner) is not None or parse_age(corner) is not None:
        if len(following.cells) != len(row.cells) + 1:
            return None
        row = Row(row.line, ("", *row.cells))  # R writes no cell above its row names.
    column = _first(following.cells, bool)
    if column is None or column_name(row.cell(column)) in _YEAR_CLASS_NAMES:
        return None
    across = row.cells[column + 1 :]
    ages = [age.value for age in map(parse_age, across) if age]
    years = [parse_year(cell) or 0 for cell in across if is_calendar_year(cell)]
    if is_run(ages) and is_calendar_year(following.cell(column)):
        return Header(row, year_column=column)
    if is_run(years) and parse_age(following.cell(column)):
        return Header(row, age_column=column)
    return None


def _first(cells: Sequence[str], test: Callable[[str], bool]) -> int | None:
    return next((index for index, cell in enumerate(cells) if test(cell)), None)


def is_calendar_year(cell: str) -> bool:
    return (parse_year(cell) or 0) >= _FIRST_CALENDAR_YEAR


def is_run(numbers: list[int]) -> bool:
    return len(numbers) > 1 and all(b == a + 1 for a, b in pairwise(sorted(numbers)))
