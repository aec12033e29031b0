"""Find the header and the rows of data in a table that has a column of years."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from jaxda.core.runtime.errors import InputError
from jaxda.io.cells.delimited import SPACES
from jaxda.io.cells.labels import names_remarks, names_years, parse_age, parse_year
from jaxda.io.cells.limits import MAX_YEARS, check_century, check_span
from jaxda.io.cells.numbers import is_missing, looks_numeric
from jaxda.io.cells.reading import Cells, read_cells
from jaxda.io.cells.rows import Row
from jaxda.io.cells.text import StrPath
from jaxda.io.cells.wording import columns_note, numbered, quoted
from jaxda.io.tables.age_columns import ignored_columns, remark_columns
from jaxda.io.tables.age_header import Header, is_calendar_year, is_run, tidied
from jaxda.io.tables.age_rows import data_rows
from jaxda.io.tables.row_names import with_header_over_row_names

MOST_TITLE_ROWS = 200


@dataclass(frozen=True)
class YearRows:
    """A table's rows of data, each with its year, before any value is read.

    A `dating_column` says when in the year, and so holds no values.
    """

    cells: Cells
    header: Header
    rows: tuple[tuple[int, Row], ...]
    years: range
    notes: tuple[str, ...]
    dating_column: int | None = None

    @property
    def names(self) -> dict[int, str]:
        """The header of each column by position, but for the dates and those headed as remarks."""
        kept = set(ignored_columns(self.header, []))
        named = enumerate(self.header.row.cells)
        dates = self.header.year_column, self.dating_column
        return {
            i: name
            for i, name in named
            if name in kept and i not in dates and not names_remarks(name)
        }

    @property
    def value_names(self) -> dict[int, str]:
        """Those of the `names` whose columns hold no text."""
        remarks = remark_columns(self.header, [row for _, row in self.rows])
        return {index: name for index, name in self.names.items() if index not in remarks}

    def error(self, cause: str, line: int | None = None) -> InputError:
        """An error at a line, by default the header's."""
        return InputError.at(self.cells.path, line or self.header.row.line, cause)

    def notes_after_reading(self, used: Iterable[int]) -> tuple[str, ...]:
        """All notes, given the columns that were read."""
        notes = self.notes
        dates = [] if self.dating_column is None else [self.dating_column]
        if ignored := ignored_columns(self.header, [*used, *dates]):
            notes += (columns_note("Ignored", ignored),)
        if absent := set(self.years) - {year for year, _ in self.rows}:
            gaps = numbered("year", absent)
            notes += (f"The table lacks {gaps}, so all values there are missing.",)
        return notes


def read_year_rows(
    path: StrPath, *, sheet: str | None = None, example: str = "year,catch,index"
) -> YearRows:
    """Read a table as far as its years. `example` is the header that an error suggests."""
    return year_rows_of(read_cells(path, sheet=sheet), example)


def year_rows_of(cells: Cells, example: str) -> YearRows:
    cells = with_header_over_row_names(cells)
    header = _find_header(cells, example)
    column = header.key_columns[0]
    if sum(map(names_years, header.row.cells)) > 1:
        cause = "several columns are named as years. Keep one, with all values in its rows."
        raise InputError.at(cells.path, header.row.line, cause)
    rows, totals, notes = data_rows(cells, header)
    _check_skipped(cells, header, {row.line for row in rows}, totals)
    if not header.row.cell(column):
        notes.append(f"Read the column with no header on line {header.row.line} as the years.")
    dated = tuple((parse_year(row.cell(column)) or 0, row) for row in rows)
    years = sorted(year for year, _ in dated)
    _, farthest = max(dated, key=lambda pair: abs(pair[0] - years[len(years) // 2]))
    check_span(cells.path, farthest.line, "years", years[0], years[-1], MAX_YEARS)
    check_century(cells.path, years)
    return YearRows(cells, header, dated, range(years[0], years[-1] + 1), (*cells.notes, *notes))


def _find_header(cells: Cells, example: str) -> Header:
    named: list[Header] = []
    above: list[Row] = []
    for row in cells.rows[:MOST_TITLE_ROWS]:
        labels = _labels(cells, row)
        column = next((i for i, cell in enumerate(labels.cells) if names_years(cell)), None)
        if column is not None and not (named and named[-1].has_remark_in(row)):
            named.append(Header(labels, year_column=column))
        elif not row.is_comment:
            if fitting := [header for header in named if header.fits(row)]:
                return _likeliest(cells, fitting, row)
            if not named and above and (header := _unnamed_header(above[-1], row)):
                return header
            above.append(labels)
    if named:
        return named[-1]
    cause = f'found no header with a column "year". Start the table with a row such as "{example}".'
    raise InputError.at(cells.path, cells.rows[0].line if cells.rows else None, cause)


def _labels(cells: Cells, row: Row) -> Row:
    """A row as a header. Splitting at spaces must not part a name from its unit."""
    row = tidied(cells, row)
    if cells.delimiter != SPACES:
        return row
    text = "\n".join(row.cells)
    joined = re.sub(r"\n[(\[][^()\[\]]*[)\]]", lambda unit: unit[0].replace("\n", " "), text)
    return Row(row.line, tuple(joined.split("\n")))


def _likeliest(cells: Cells, headers: list[Header], first: Row) -> Header:
    """Titles and comments may hold the word "year" too."""
    comments = {row.line for row in cells.rows[:MOST_TITLE_ROWS] if row.is_comment}

    def merit(header: Header) -> tuple[bool, bool, bool, int]:
        return (
            sum(map(bool, header.row.cells)) > 1,
            len(header.row.cells) == len(first.cells),
            header.row.line not in comments,
            min(sum(map(bool, header.row.cells)), sum(map(bool, first.cells))),
        )

    best = max(reversed(headers), key=merit)
    for other in headers:
        alike = merit(other) == merit(best) and other.year_column == best.year_column
        if alike and other.row.cells != best.row.cells:
            cause = f"this row or line {other.row.line} could be the header. Delete one of them."
            raise InputError.at(cells.path, best.row.line, cause)
    return best


def _unnamed_header(row: Row, first: Row) -> Header | None:
    """Printed tables, pandas and R leave the cell above the years blank, or leave it out."""
    if not is_calendar_year(first.cell(0)) or len(first.cells) < 2:
        return None
    names = row.cells if row.cell(0) else row.cells[1:]
    if len(names) != len(first.cells) - 1:
        return None
    worded = any(not looks_numeric(name) and not is_missing(name) for name in names)
    if worded or is_run([age.value for age in map(parse_age, names) if age]):
        return Header(Row(row.line, ("", *names)), year_column=0)
    return None


def _check_skipped(cells: Cells, header: Header, read: set[int], totals: list[int]) -> None:
    """Refuse rows that pass for text, but are data or change the meaning of the columns."""
    column, first = header.key_columns[0], min(read)
    for row in cells.rows:
        key = row.cell(column)
        if row.line <= header.row.line or row.line in read or row.is_comment or row.line in totals:
            continue
        others = [cell for i, cell in enumerate(row.cells) if i != column and not is_missing(cell)]
        if any(map(names_years, row.cells)) and len(row.cells) == len(header.row.cells):
            repeated = _labels(cells, row).cells == header.row.cells
            if row.line > first and others and not repeated:
                cause = f"this header differs from line {header.row.line}. Keep one table a file."
                raise InputError.at(cells.path, row.line, cause)
        elif others and all(map(looks_numeric, others)) and len(row.cells) >= len(header.row.cells):
            found = quoted(key) if key else "a blank cell"
            cause = f"found {found} in place of a year such as 1977. Correct the row."
            raise InputError.at(cells.path, row.line, cause)
