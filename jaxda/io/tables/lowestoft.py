"""One table in the Lowestoft (ICES) format.

Two title lines, the years, the ages and a format code stand above the values.
"""

import re
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxda.core.runtime.errors import InputError
from jaxda.io.cells.delimited import SPACES
from jaxda.io.cells.limits import MAX_AGES, MAX_YEARS, check_span
from jaxda.io.cells.numbers import is_missing, looks_numeric
from jaxda.io.cells.reading import Cells
from jaxda.io.cells.rows import Row
from jaxda.io.cells.wording import counted, numbered
from jaxda.io.tables.margins import check_surplus, without_row_names

FORMATS = {
    1: "a value for each year and age",
    2: "one row for all years",
    3: "one value for all years and ages",
    5: "one value a year for all ages",
}
_MOST_TITLE_ROWS = 20
_WHOLE_NUMBER = re.compile(r"[0-9]{1,9}(\.0*)?")


class Note(NamedTuple):
    """A sentence for the user. Its topic lets a caller drop what is routine for its table."""

    topic: Literal["decoding", "ignored", "negative"]
    text: str


@dataclass(frozen=True, eq=False)
class LowestoftTable:
    """Values by year and age, whatever the format code, with NaN for missing and negative."""

    years: NDArray[np.int64]
    ages: NDArray[np.int64]
    values: NDArray[np.float64]
    lines: tuple[int, ...]
    """The line that gave each year's values."""
    year_line: int
    age_line: int
    format_code: int
    notes: tuple[Note, ...]


def is_lowestoft(cells: Cells) -> bool:
    """Whether the years, the ages and a format code stand near the top."""
    return _find_header(cells) is not None


def parse_lowestoft(cells: Cells) -> LowestoftTable:
    """A Lowestoft table with format code 1, 2, 3 or 5."""
    header = _find_header(cells)
    if header is None:
        cause = (
            "this is not a Lowestoft table. After two title lines it needs a line with the first "
            "and last year, one with the first and last age, and one with the format code."
        )
        raise InputError.at(cells.path, None, cause)
    year_row, age_row, code_row = header
    years = _range(cells.path, year_row, "years", MAX_YEARS)
    ages = _range(cells.path, age_row, "ages", MAX_AGES)
    code = _format_code(cells.path, code_row)
    height = len(years) if code in (1, 5) else 1
    width = len(ages) if code in (1, 2) else 1

    body = [fields(cells, row) for row in cells.rows if row.line > code_row.line]
    rows = [row for row in body if not row.is_comment][:height]
    rows, named = without_row_names(cells, rows, years.tolist(), width)
    cells = cells.with_decimal_points(rows)
    values = np.array([_values(cells, row, width) for row in rows])
    _check_height(cells.path, body, rows, height, code_row, years)
    check_surplus(cells, rows, years.tolist(), values)
    notes = _notes(cells, body, rows, values, width)
    if named:
        notes += (Note("ignored", "Ignored the row names or years before the values."),)
    values[values < 0] = np.nan
    return LowestoftTable(
        years=years,
        ages=ages,
        values=np.broadcast_to(values, (len(years), len(ages))).copy(),
        lines=tuple(row.line for row in rows) * (len(years) // height),
        year_line=year_row.line,
        age_line=age_row.line,
        format_code=code,
        notes=notes,
    )


def _find_header(cells: Cells) -> list[Row] | None:
    """Search, since title lines may be blank, and what they say is often wrong."""
    rows = [row for row in cells.rows[: _MOST_TITLE_ROWS + 3] if not row.is_comment]
    numbers = [leading_integers(row) for row in rows]
    for start in range(len(rows) - 2):
        years, ages, code = numbers[start : start + 3]
        # Telling the years from the codes above them keeps a missing line from shifting the rest.
        if (len(years), len(ages), len(code)) == (2, 2, 1) and years[1] > ages[0]:
            return rows[start : start + 3]
    return None


def leading_integers(row: Row) -> list[int]:
    """The numbers that start a header line, or none if any is not a whole number."""
    words = re.split(r"[\s,;]+", " ".join(row.cells).strip())
    numbers = list(takewhile(looks_numeric, words))
    return [int(float(n)) for n in numbers] if all(map(_WHOLE_NUMBER.fullmatch, numbers)) else []


def _range(path: Path, row: Row, noun: str, limit: int) -> NDArray[np.int64]:
    first, last = leading_integers(row)
    if last < first:
        cause = f"the {noun} run backwards, from {first} to {last}. Put the lower one first."
        raise InputError.at(path, row.line, cause)
    check_span(path, row.line, noun, first, last, limit)
    return np.arange(first, last + 1, dtype=np.int64)


def _format_code(path: Path, row: Row) -> int:
    (code,) = leading_integers(row)
    if code not in FORMATS:
        known = "; ".join(f"{number} for {meaning}" for number, meaning in FORMATS.items())
        raise InputError.at(path, row.line, f"the format code is {code}. Use {known}.")
    return code


def fields(cells: Cells, row: Row) -> Row:
    """In this format tabs only align, so two in a row do not enclose a blank cell."""
    if cells.delimiter in ("\t", SPACES):
        return Row(row.line, tuple(filter(None, re.split("[ \t]+", " ".join(row.cells)))))
    return row


def _values(cells: Cells, row: Row, width: int) -> list[float]:
    values = [cells.number(cell, row.line) for cell in row.cells[:width]]
    if len(values) < width:
        cause = (
            f"the row has {counted(len(values), 'value')}, but the header declares {width} ages."
        )
        raise InputError.at(cells.path, row.line, f"{cause} Write -1 for each missing value.")
    return values


def _check_height(
    path: Path, body: list[Row], rows: list[Row], height: int, code_row: Row, years: NDArray
) -> None:
    """A row too few or too many may be anywhere, and would shift every year after it."""
    last = rows[-1] if rows else code_row
    after = (row for row in body if row.line > last.line and not row.is_comment)
    surplus = list(takewhile(_is_data, after))
    if len(rows) + len(surplus) != height:
        cause = (
            f"the header declares {years[0]}–{years[-1]} in format {_format_code(path, code_row)}, "
            f"so the table needs {counted(height, 'row')}, but has {len(rows) + len(surplus)}. "
            "Correct the header or the rows."
        )
        raise InputError.at(path, (surplus[0] if surplus else last).line, cause)


def _is_data(row: Row) -> bool:
    words = list(takewhile(lambda cell: not cell.startswith("#"), row.cells))
    return any(map(looks_numeric, words)) and all(looks_numeric(w) or is_missing(w) for w in words)


def _notes(
    cells: Cells, body: list[Row], rows: list[Row], values: NDArray, width: int
) -> tuple[Note, ...]:
    notes = [Note("decoding", text) for text in cells.decoding_notes]
    if too_long := [row.line for row in rows if any(row.cells[width:])]:
        text = f"Ignored what follows the first {counted(width, 'value')}"
        notes.append(Note("ignored", f"{text} on {numbered('line', too_long)}."))
    used = {row.line for row in rows}
    if unused := [row.line for row in body if row.line not in used]:
        notes.append(Note("ignored", f"Ignored the text on {numbered('line', unused)}."))
    if negative := [row.line for row, own in zip(rows, values, strict=True) if (own < 0).any()]:
        text = "Read negative values as missing, by the Lowestoft convention,"
        notes.append(Note("negative", f"{text} on {numbered('line', negative)}."))
    return tuple(notes)
