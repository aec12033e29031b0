"""What stands beside the values in a Lowestoft file, which has no header to name its columns."""

import re
from collections.abc import Sequence
from itertools import pairwise, takewhile

import numpy as np
from numpy.typing import NDArray

from jaxda.core.runtime.errors import InputError
from jaxda.io.cells.labels import parse_year
from jaxda.io.cells.numbers import is_missing, looks_numeric
from jaxda.io.cells.reading import Cells
from jaxda.io.cells.remarks import is_worded, may_split_a_number
from jaxda.io.cells.rows import Row
from jaxda.io.cells.wording import counted, quoted
from jaxda.io.tables.totals import adds_up

_FEWEST_TO_JUDGE = 5


def numbers_in(row: Row) -> list[str]:
    """The cells before a remark, without the blanks that a spreadsheet adds."""
    found = list(takewhile(lambda cell: looks_numeric(cell) or is_missing(cell), row.cells))
    while found and not found[-1]:
        found.pop()
    return found


def counts_rows(labels: Sequence[str], years: Sequence[int]) -> bool:
    """Whether labels are the rows' years, or their numbers as R and pandas write them."""
    numbers = [parse_year(label) for label in labels]
    return any(
        numbers == list(own) for own in (years, range(len(labels)), range(1, len(labels) + 1))
    )


def without_row_names(
    cells: Cells, rows: list[Row], years: Sequence[int], width: int
) -> tuple[list[Row], bool]:
    """Rows of `width` values without the names, numbers or years before them, and if any were."""
    stripped = rows
    while len(stripped) > 1:
        labels = [row.cell(0) for row in stripped]
        rest = [Row(row.line, row.cells[1:]) for row in stripped]
        has_room = all(
            len(row.cells) >= width and not is_worded(row.cell(width - 1)) for row in rest
        )
        has_room &= any(row.cell(width - 1) for row in rest)
        counts = counts_rows(labels, years)
        if has_room and (counts or all(map(is_worded, labels)) or not any(labels)):
            stripped = rest
        elif counts and len(labels) >= _FEWEST_TO_JUDGE:
            cause = (
                f"the rows start with their year or number, and then have only "
                f"{counted(width - 1, 'value')} of {width}. Delete that column, and add the one "
                "that is lacking."
            )
            raise InputError.at(cells.path, rows[0].line, cause)
        else:
            break
    return stripped, stripped is not rows


def check_surplus(
    cells: Cells, rows: list[Row], years: Sequence[int], values: NDArray[np.float64]
) -> None:
    """Refuse numbers after `values` unless they show that the values are those on the left."""
    width = values.shape[1]
    surplus = [numbers_in(row)[width:] for row in rows]
    if all(surplus) and len(rows) > 1:
        last = [own[0] for own in surplus]
        totals = np.array([cells.number(x, row.line) for x, row in zip(last, rows, strict=True)])
        is_total = width > 1 and adds_up(totals, np.where(values < 0, np.nan, values)).all()
        is_filler = len(set(map(tuple, surplus))) == 1 and not are_labels([x.cell(0) for x in rows])
        if counts_rows(last, years) or is_total or is_filler:
            return
    check_odd_rows(cells, rows, years, width)


def check_odd_rows(cells: Cells, rows: list[Row], years: Sequence[int], width: int) -> None:
    """A number too many may be anywhere in its row, unless it is the year or one of the remarks."""
    has_remarks = any(is_worded(row.cell(width)) and row.cell(width)[0] != "#" for row in rows)
    for row, year in zip(rows, years, strict=False):
        numbers = numbers_in(row)
        if len(numbers) <= width or numbers[width:] == [str(year)] or len(set(numbers)) == 1:
            continue
        is_remark = has_remarks or any(map(is_worded, row.cells[len(numbers) :][:1]))
        is_remark &= not all(len(numbers_in(other)) > width for other in rows)
        if not is_remark or may_split_a_number(numbers, cells.delimiter):
            cause = (
                f"the row has {len(numbers)} values where the header declares {width}, so it is "
                f"not clear which to read. Delete any row name, as {quoted(row.cell(0))} may be, "
                "and any separator inside a number. Put # before what is to be ignored."
            )
            raise InputError.at(cells.path, row.line, cause)


def are_labels(cells: Sequence[str]) -> bool:
    """Whole numbers that only rise, as row names do after rows were dropped."""
    if len(cells) < _FEWEST_TO_JUDGE or not all(re.fullmatch("[0-9]{1,4}", x) for x in cells):
        return False
    return all(int(a) < int(b) for a, b in pairwise(cells))
