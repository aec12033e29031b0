"""Tell the rows of data under a header from totals, comments and mistakes."""

from typing import NamedTuple

import numpy as np

from jaxda.core.runtime.errors import InputError
from jaxda.io.cells.labels import names_remarks, names_summary, parse_year
from jaxda.io.cells.numbers import looks_numeric, number_or_nan
from jaxda.io.cells.reading import Cells
from jaxda.io.cells.remarks import is_first_remark, is_worded, with_whole_remarks
from jaxda.io.cells.rows import Row
from jaxda.io.cells.wording import counted, numbered, quoted
from jaxda.io.tables.age_header import Header
from jaxda.io.tables.totals import adds_up


class DataRows(NamedTuple):
    """The rows that hold data, the lines of totals, and notes on all that was ignored."""

    rows: list[Row]
    totals: list[int]
    notes: list[str]


def data_rows(cells: Cells, header: Header) -> DataRows:
    """Sort the rows of a table by what they hold."""
    unnamed = [i for i, name in enumerate(header.row.cells) if not name]
    # Unnamed columns to the left are row numbers. Others suggest that values have shifted.
    unnamed = [index for index in unnamed if index > min(header.key_columns)]
    width = max(index for index, name in enumerate(header.row.cells) if name) + 1
    below = [row for row in cells.rows if row.line > header.row.line]
    above = [row for row in cells.rows if row.line < header.row.line]
    candidates = [row for row in below if _may_be_data(header, row)]
    names = header.row.cells[:width]
    joined = with_whole_remarks(names, candidates, cells.delimiter, header.key_columns)
    rows = [row for row in joined if header.fits(row)]
    read = {row.line: row for row in rows}
    totals: list[int] = []
    text: list[int] = []
    for row in below:
        if row.line in read:
            _check_width(cells, header, read[row.line], width, unnamed)
        elif any(names_summary(row.cell(index)) for index in header.key_columns) or _is_total(
            cells, header, row, rows, totals[-1] if totals else 0
        ):
            totals.append(row.line)
        elif _is_text(header, row):
            text.append(row.line)
        else:
            raise _bad_label(cells, header, row)
    if not rows:
        raise InputError.at(cells.path, header.row.line, "no data follow the header. Add the rows.")
    numbers_above = [row.line for row in above if _is_mostly_numbers(row)]
    ignored = {"numbers above the header": numbers_above, "totals": totals, "text": text}
    notes = [f"Ignored the {what} on {numbered('line', x)}." for what, x in ignored.items() if x]
    return DataRows(rows, totals, notes)


def _may_be_data(header: Header, row: Row) -> bool:
    """A remark before the year may move it, or start with #."""
    if row.is_comment and not is_first_remark(header.row, row):
        return False
    is_moved = any(map(names_remarks, header.row.cells[: max(header.key_columns)]))
    return header.fits(row) or (is_moved and sum(map(looks_numeric, row.cells)) > 1)


def _is_total(cells: Cells, header: Header, row: Row, data: list[Row], last_total: int) -> bool:
    """Whether a row adds up those since the last total, those of its year or age, or all."""
    columns = [
        k for k, cell in enumerate(row.cells) if k not in header.key_columns and looks_numeric(cell)
    ]
    columns = [k for k in columns if header.row.cell(k) and k > min(header.key_columns)]
    if row.is_comment or not columns:
        return False

    def values(one: Row) -> list[float]:
        return [number_or_nan(one.cell(k), cells.decimal_mark) for k in columns]

    groups = [[x for x in data if last_total < x.line < row.line], data]
    groups += [[x for x in data if x.cell(k) == row.cell(k)] for k in header.key_columns]
    total = np.array(values(row))
    for group in (group for group in groups if len(group) > 1):
        parts = np.transpose([values(one) for one in group])
        counts = np.maximum(np.isfinite(parts).sum(axis=1, keepdims=True), 1)
        # The same row often has the mean of an index.
        is_sum, is_mean = adds_up(total, parts), adds_up(total, parts / counts)
        if (is_sum & (total > 0) & (counts[:, 0] > 1)).any() and (is_sum | is_mean).all():
            return True
    return False


def _check_width(cells: Cells, header: Header, row: Row, width: int, unnamed: list[int]) -> None:
    if len(row.cells) < width:
        cause = (
            f"the row has {counted(len(row.cells), 'cell')}, but the header on line "
            f"{header.row.line} has {width}. Write NA for each missing value."
        )
        raise InputError.at(cells.path, row.line, cause)
    beyond = row.cells[width:]
    inside = (row.cell(index) for index in unnamed if index < width)
    stray = next(filter(None, (*(x for x in inside if not is_worded(x)), *beyond)), "")
    if stray and not stray.startswith("#"):
        cause = (
            f"{quoted(stray)} stands in a column that has no header on line {header.row.line}. "
            "Name the column, or look for a separator too many, as in 1,234 or 1 234. Put quotes "
            "around a remark that holds one."
        )
        raise InputError.at(cells.path, row.line, cause)


def _is_text(header: Header, row: Row) -> bool:
    """A comment, a row of units or a footnote, as opposed to data with a mistyped label."""
    if row.is_comment:
        return True
    keys = [row.cell(index) for index in header.key_columns]
    return not any(key[:1].isdigit() for key in keys[:1]) and not _is_mostly_numbers(row)


def _is_mostly_numbers(row: Row) -> bool:
    filled = [cell for cell in row.cells if cell]
    return 2 * sum(map(looks_numeric, filled)) >= len(filled)


def _bad_label(cells: Cells, header: Header, row: Row) -> InputError:
    if header.year_column is not None and parse_year(row.cell(header.year_column)) is None:
        column, expected = header.year_column, "a year such as 1977"
    else:
        column, expected = header.key_columns[-1], "an age such as 4 or 10+"
    found = quoted(row.cell(column)) if row.cell(column) else "a blank cell"
    cause = f"found {found} in place of {expected}. Correct the row, and keep one table in a file."
    return InputError.at(cells.path, row.line, cause)
