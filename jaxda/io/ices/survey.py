"""The fleets of a survey (tuning) file in the Lowestoft format.

After two title lines, each fleet has a name, its years, a line that ends in two times, its
ages, and a row a year that starts with the effort.
"""

from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from jaxda.core.runtime.errors import InputError
from jaxda.io.cells.labels import parse_year
from jaxda.io.cells.limits import MAX_AGES, MAX_FLEETS, MAX_YEARS, check_span
from jaxda.io.cells.numbers import is_missing, looks_numeric
from jaxda.io.cells.reading import Cells
from jaxda.io.cells.remarks import may_split_a_number
from jaxda.io.cells.rows import Row
from jaxda.io.cells.wording import counted, numbered, quoted
from jaxda.io.tables.age_header import is_calendar_year, is_run
from jaxda.io.tables.lowestoft import fields
from jaxda.io.tables.margins import (
    are_labels,
    check_odd_rows,
    counts_rows,
    numbers_in,
    without_row_names,
)

_LAYOUT = (
    "A fleet needs a line with its name, one with its first and last year, one with two codes "
    "and two times (1 1 0.5 0.75), one with its first and last age, and then a row a year."
)
_TITLE_ROWS = 2


@dataclass(frozen=True, eq=False)
class FleetTable:
    """A fleet as its file gives it: values not yet divided by effort, and NaN for negative."""

    name: str
    years: NDArray[np.int64]
    ages: NDArray[np.int64]
    time: float
    effort: NDArray[np.float64]
    values: NDArray[np.float64]
    lines: tuple[int, ...]
    year_line: int
    age_line: int


def is_survey(cells: Cells) -> bool:
    """Whether the file holds the header of a fleet."""
    return bool(_headers([fields(cells, row) for row in cells.rows if not row.is_comment]))


def parse_fleets(cells: Cells) -> tuple[list[FleetTable], tuple[str, ...]]:
    """The fleets, and notes. They are found by layout, as the count in the title is often wrong."""
    rows = [fields(cells, row) for row in cells.rows if not row.is_comment]
    headers = _headers(rows)
    if not headers:
        if len(rows) == _TITLE_ROWS and rows[1].cell(0) == "100":  # The code for no fleets.
            return [], cells.notes
        line = rows[min(_TITLE_ROWS, len(rows) - 1)].line if rows else None
        raise InputError.at(cells.path, line, f"found no fleet. {_LAYOUT}")
    if len(headers) > MAX_FLEETS:
        cause = f"the file has {len(headers):,} fleets, but the limit is {MAX_FLEETS}."
        raise InputError.at(cells.path, rows[headers[MAX_FLEETS]].line, cause)
    _refuse_numbers(cells.path, list(filter(_is_data, rows[: headers[0]]))[_TITLE_ROWS:])
    names = [_name_row(cells, rows, header) for header in headers]
    ends = [name.line for name in names[1:]] + [rows[-1].line + 1]
    fleets, wide, text = [], [], []
    for name, header, end in zip(names, headers, ends, strict=True):
        block = [row for row in rows[header:] if row.line < end]
        fleet = _fleet(cells, " ".join(" ".join(name.cells).split()), block)
        fleets.append(fleet)
        used, rest = block[3 : 3 + len(fleet.years)], block[3 + len(fleet.years) :]
        _refuse_numbers(cells.path, list(filter(_is_data, rest)))
        wide += [row.line for row in used if any(_words(row)[1 + len(fleet.ages) :])]
        text += [row.line for row in rest]
    notes = {"Ignored what is not the effort or a declared age": wide, "Ignored the text": text}
    return fleets, cells.notes + tuple(
        f"{note} on {numbered('line', lines)}." for note, lines in notes.items() if lines
    )


def _words(row: Row) -> list[str]:
    """The cells before a comment."""
    return list(takewhile(lambda cell: not Row(0, (cell,)).is_comment, row.cells))


def _leading(row: Row) -> list[str]:
    return list(takewhile(looks_numeric, row.cells))


def _is_data(row: Row) -> bool:
    return all(looks_numeric(word) or is_missing(word) for word in _words(row))


def _headers(rows: list[Row]) -> list[int]:
    """Where lines of two, four and two numbers follow each other, as rows of data never do."""
    counts = [len(_leading(row)) for row in rows]
    headers: list[int] = []
    for k in range(len(rows) - 2):
        overlaps = bool(headers) and k < headers[-1] + 3
        if counts[k : k + 2] == [2, 4] and counts[k + 2] >= 2 and not overlaps:
            # Rows with a missing value can start with so few numbers too.
            years, times = rows[k : k + 2]
            if not any(w and is_missing(w) for w in (years.cell(2), times.cell(4))) and (
                counts[k + 2] == 2 or not _is_data(rows[k - 1])
            ):
                headers.append(k)
    return headers


def _name_row(cells: Cells, rows: list[Row], header: int) -> Row:
    if header and not _is_data(rows[header - 1]):
        return rows[header - 1]
    above = [row for row in cells.rows if row.line < rows[header].line]
    if above and above[-1].is_comment:  # SAM lets a name start with #.
        return fields(cells, above[-1])
    cause = f"the fleet that starts here has no name, or only a number for one. {_LAYOUT}"
    raise InputError.at(cells.path, rows[header].line, cause)


def _refuse_numbers(path: Path, stray: list[Row]) -> None:
    """They may be a fleet with a damaged header, which must not vanish."""
    if stray:
        cause = f"these numbers belong to no fleet. Check the lines around them. {_LAYOUT}"
        raise InputError.at(path, stray[0].line, cause)


def _fleet(cells: Cells, name: str, block: list[Row]) -> FleetTable:
    fleet = f"fleet {quoted(name)}"
    if len(block) < 3:
        raise InputError.at(cells.path, block[0].line, f"{fleet} is cut short. {_LAYOUT}")
    year_row, time_row, age_row, *body = block
    years = _range(cells, year_row, fleet, "years", MAX_YEARS)
    ages = _range(cells, age_row, fleet, "ages", MAX_AGES)
    start, end = (cells.number(cell, time_row.line) for cell in time_row.cells[2:4])
    if not 0 <= start <= end <= 1:
        cause = (
            f"the times of {fleet} are {start:g} and {end:g}. Give its start and then its end, "
            "as shares of the year from 0 to 1."
        )
        raise InputError.at(cells.path, time_row.line, cause)
    rows = _rows(cells.path, fleet, years, age_row, body)
    rows = _from_the_effort(cells, rows, fleet, years.tolist(), len(ages) + 1)
    cells = cells.with_decimal_points(Row(row.line, row.cells[1:]) for row in rows)
    numbers = np.array([_numbers(cells, row, fleet, len(ages)) for row in rows])
    effort, values = numbers[:, 0], np.where(numbers[:, 1:] < 0, np.nan, numbers[:, 1:])
    lines, time = tuple(row.line for row in rows), (start + end) / 2
    return FleetTable(name, years, ages, time, effort, values, lines, year_row.line, age_row.line)


def _range(cells: Cells, row: Row, fleet: str, noun: str, limit: int) -> NDArray[np.int64]:
    first, last = (cells.number(cell, row.line) for cell in row.cells[:2])
    biomass = noun == "ages" and first == last == -1
    if not biomass and (first % 1 or last % 1 or not 0 <= first <= last < 1e9):
        cause = f"the {noun} of {fleet} are {first:g} and {last:g}. Give two whole numbers from 0 "
        cause += "up, the lower first"
        cause += ", or -1 -1 for a biomass index." if noun == "ages" else "."
        raise InputError.at(cells.path, row.line, cause)
    check_span(cells.path, row.line, noun, int(first), int(last), limit)
    return np.arange(int(first), int(last) + 1, dtype=np.int64)


def _rows(path: Path, fleet: str, years: NDArray, age_row: Row, body: list[Row]) -> list[Row]:
    """A row too few or too many may be anywhere, and would shift every year after it."""
    rows: list[Row] = []
    for row in body:
        # A row with a mistyped number is still a row, so that the error can name the number.
        mostly_numbers = 2 * sum(map(looks_numeric, row.cells)) >= sum(map(bool, row.cells))
        expected = len(rows) < len(years) and (mostly_numbers or len(_leading(row)) > 1)
        if not (expected or _is_data(row)):
            break
        rows.append(row)
    if len(rows) != len(years):
        cause = (
            f"{fleet} covers {years[0]}–{years[-1]}, so it needs {counted(len(years), 'row')}, "
            f"but has {len(rows)}. Correct its years or its rows."
        )
        raise InputError.at(path, [age_row, *rows][: len(years) + 2][-1].line, cause)
    return rows


def _from_the_effort(
    cells: Cells, rows: list[Row], fleet: str, years: list[int], width: int
) -> list[Row]:
    """The rows without their names. Older ages than the header declares may follow the values."""
    first, is_wide = [row.cell(0) for row in rows], all(len(numbers_in(x)) > width for x in rows)
    is_plain = len(rows) > 3 or first[0] == str(years[0])  # a short fleet's effort may be 1, 2, 3
    # Years that are off by one, or in falling order, are no effort either.
    is_dated = len(rows) > 3 and all(map(is_calendar_year, first))
    is_dated = is_dated and is_run([parse_year(cell) or 0 for cell in first])
    if len(rows) > 1 and (is_dated or (is_plain and counts_rows(first, years))) and not is_wide:
        cause = f"the rows of {fleet} start with their year or number."
        raise InputError.at(cells.path, rows[0].line, f"{cause} Start them with the effort, or 1.")
    rows, named = without_row_names(cells, rows, years, width)
    numbers = [numbers_in(row) for row in rows]
    if len({len(own) for own in numbers}) > 1:
        check_odd_rows(cells, rows, years, width)
    elif len(numbers[0]) > width and len(rows) > 1:
        efforts, *columns = zip(*numbers, strict=True)
        is_split = any(
            all(may_split_a_number(own[k : k + 2], cells.delimiter) for own in numbers)
            for k in range(1, width if cells.delimiter != "," else 0)
        )
        # A column of ones is the effort, whatever stands before it.
        is_shifted = len(set(efforts)) > 1 and (named or set(columns[0]) <= {"1", "1.0"})
        is_doubled = efforts == columns[0]
        if is_split or is_shifted or is_doubled or are_labels(efforts):
            cause = (
                f"the rows of {fleet} have {len(numbers[0])} values where the header declares "
                f"{width}, and the first {width} may not be the effort and the ages. Delete any "
                "row names, separators inside numbers, and columns that are not used."
            )
            raise InputError.at(cells.path, rows[0].line, cause)
    return rows


def _numbers(cells: Cells, row: Row, fleet: str, ages: int) -> list[float]:
    words = _words(row)
    if len(words) <= ages:
        cause = (
            f"the row has {counted(len(words), 'value')}, but {fleet} needs {ages + 1}: the effort "
            f"and {counted(ages, 'age')}. Write -1 for each missing value."
        )
        raise InputError.at(cells.path, row.line, cause)
    return [cells.number(word, row.line) for word in words[: ages + 1]]
