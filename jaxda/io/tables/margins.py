"""What stands beside the values in a Lowestoft file, which has no header to name its columns."""

import re
from collections.abc import Sequence
from itertools import pairwise, takewhile

import numpy as np
from numpy.typing import NDArray

from jaxda.core.runtime.errors import InputError
from jaxda.io.cells.labels import parse_year
from jaxda.io.cells.numbers import is_missing, looks_numeric, number_or_nan
from jaxda.io.cells.reading import Cells
from jaxda.io.cells.remarks import is_worded, may_split_a_number
from jaxda.io.cells.rows import Row
from jaxda.io.cells.wording import counted, quoted
from jaxda.io.tables.totals import adds_up

_FEWEST_TO_JUDGE = 5
_LARGEST_STEP = 10  # the ratio between the values of neighbouring ages
_YEAR = re.compile(r"(?<![0-9.])(?:1[89]|20)[0-9]{2}(?![0-9])")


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
            _check_order(cells, rows, labels, years)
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
    _check_ends(cells, stripped, years, width)
    return stripped, stripped is not rows


def _check_order(cells: Cells, rows: list[Row], labels: list[str], years: Sequence[int]) -> None:
    """Labels such as Y2014 are text, but must not contradict the header."""
    named = [int(match[0]) for label in labels if (match := _YEAR.search(label))]
    if len(set(named)) == len(rows) > 1:
        for row, label, own, year in zip(rows, labels, named, years, strict=False):
            if own != year:
                cause = (
                    f"the row is labelled {quoted(label)}, but by the header it is that of {year}. "
                    "Put the earliest year first, or correct the header or the labels."
                )
                raise InputError.at(cells.path, row.line, cause)


def _check_ends(cells: Cells, rows: list[Row], years: Sequence[int], width: int) -> None:
    """In a row that lacks a value, the year or the total after it would pass for the oldest age."""
    ends = [" ".join(row.cells[width:]) for row in rows]
    # A remark may name any year, such as that of a revision.
    if not any(" " in end.lstrip("# ") or looks_numeric(end) for end in ends):
        _check_order(cells, rows, ends, years)
    dated = sum(row.cell(width) == str(year) for row, year in zip(rows, years, strict=False))
    for row, year in zip(rows, years, strict=False):
        last, after = row.cell(width - 1), row.cell(width)
        starts_remark = _YEAR.fullmatch(last) and is_worded(after) and after[0] != "#"
        is_recent = starts_remark and year - 1 <= int(last) <= years[-1] + 2
        if is_recent or (dated and last == str(year) != after):
            cause = (
                f"{quoted(last)} may be a year, and then the row lacks a value. Write -1 for each "
                "missing value, and put # before a year or a remark."
            )
            raise InputError.at(cells.path, row.line, cause)
    numbers = [numbers_in(row) for row in rows]
    if len(rows) < _FEWEST_TO_JUDGE or width < 3 or {len(own) for own in numbers} != {width}:
        return
    values = np.array([[number_or_nan(x, cells.decimal_mark) for x in own] for own in numbers])
    values[values < 0] = np.nan
    if len(set(values[:, -1])) >= _FEWEST_TO_JUDGE and adds_up(values[:, -1], values[:, :-1]).all():
        cause = (
            f"each row ends with its total, and has only {counted(width - 1, 'value')} of {width} "
            "before it. Delete the totals, and add the column that is lacking, such as a survey's "
            "effort."
        )
        raise InputError.at(cells.path, rows[0].line, cause)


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
        # If it could be the oldest age, the column too many may as well be the first.
        oldest = values[:, -1][values[:, -1] >= 0]
        if oldest.size:
            is_filler &= (
                not oldest.min() / _LARGEST_STEP <= totals[0] <= oldest.max() * _LARGEST_STEP
            )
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
