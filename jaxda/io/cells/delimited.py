"""Find what separates the cells of a text file, and split its lines."""

import csv
import re
from collections.abc import Iterator, Sequence

from jaxda.core.runtime.errors import InputError
from jaxda.io.cells.limits import check_cell_count
from jaxda.io.cells.numbers import is_missing, looks_numeric
from jaxda.io.cells.rows import Row
from jaxda.io.cells.text import Text, TextLine

SPACES = " "
_DELIMITERS = ("\t", ";", ",", "|")
_WORD = re.compile(r'"([^"]*)"|([^ \t\f\v]+)')
_SAMPLE_LINES = 200
_SAMPLE_WIDTH = 2_000
# Spaces also occur inside cells, and splitting at them loses blank cells, so they must
# fit the file much better than any other delimiter.
_SPACES_HANDICAP = 0.6


def find_delimiter(text: Text) -> str:
    """The delimiter that best turns lines into numbers. `SPACES` is any run of spaces and tabs."""
    filled = [line.text for line in text.lines if line.text.strip()]
    step = len(filled) // _SAMPLE_LINES + 1
    sample = [line[:_SAMPLE_WIDTH] for line in filled[::step]]

    def fit(delimiter: str) -> tuple[float, bool]:
        lines = sample if delimiter == SPACES else [line for line in sample if delimiter in line]
        total = sum(_numeric_share(line, delimiter) for line in lines)
        if delimiter == SPACES:
            return total * _SPACES_HANDICAP, False
        return total, bool(lines)

    return max((SPACES, *_DELIMITERS), key=fit)


def split_rows(text: Text, delimiter: str) -> tuple[Row, ...]:
    """The rows that hold anything."""
    check_cell_count(text.path, sum(_count_cells(line.text, delimiter) for line in text.lines))
    if delimiter == SPACES:
        rows = _line_by_line(text, delimiter)
    else:
        try:
            rows = list(_records(text.lines, delimiter))
        except csv.Error:
            # A stray quote, as in a title, must not swallow the lines after it.
            rows = _line_by_line(text, delimiter)
    return tuple(row for row in rows if any(row.cells))


def _records(lines: Sequence[TextLine], delimiter: str) -> Iterator[Row]:
    """Rows whose quoted cells may hold line breaks."""
    source = (line.text + "\n" for line in lines)
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True, strict=True)
    first_line = 1
    for cells in reader:
        yield Row(first_line, tuple(cell.strip() for cell in cells))
        first_line = reader.line_num + 1


def _line_by_line(text: Text, delimiter: str) -> list[Row]:
    rows = []
    for line in text.lines:
        try:
            rows.append(Row(line.number, _split_line(line.text, delimiter)))
        except csv.Error:
            cause = "a cell is far too long for a table. Check that this is the right file."
            raise InputError.at(text.path, line.number, cause) from None
    return rows


def _split_line(line: str, delimiter: str) -> tuple[str, ...]:
    if delimiter == SPACES:
        cells = [in_quotes or bare for in_quotes, bare in _WORD.findall(line.strip())]
    else:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return tuple(cell.strip() for cell in cells)


def _count_cells(line: str, delimiter: str) -> int:
    return len(line.split()) if delimiter == SPACES else line.count(delimiter) + 1


def _numeric_share(line: str, delimiter: str) -> float:
    cells = _split_line(line, delimiter)
    filled = [cell for cell in cells if not is_missing(cell)]
    if len(cells) < 2 or not filled:
        return 0.0
    # "4 790,5" is more likely two numbers and a decimal comma than 4790 and 5.
    plausible = (cell for cell in filled if delimiter != "," or " " not in cell)
    return sum(map(looks_numeric, plausible)) / len(filled)
