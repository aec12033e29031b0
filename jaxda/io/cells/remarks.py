"""Columns of remarks, whose text may be absent, look like a number or hold the delimiter."""

import re
from collections.abc import Sequence
from itertools import pairwise

from jaxda.io.cells.delimited import SPACES
from jaxda.io.cells.labels import names_remarks, parse_age, parse_year
from jaxda.io.cells.numbers import is_missing, looks_numeric
from jaxda.io.cells.rows import Row

# Such as 12*, <5, "3 t" and #REF!, which are faulty values and must be reported as such.
_MEANT_AS_NUMBER = re.compile(r"[<>~≈(\[+-]*\s*[.,]?[0-9]|#[A-Z/0]+[!?]|[+-]?(?i:inf)$")


def is_worded(cell: str) -> bool:
    """Whether a cell holds words, and was not meant as a number."""
    return not is_missing(cell) and not _MEANT_AS_NUMBER.match(cell)


def holds_remarks(name: str, cells: Sequence[str]) -> bool:
    """By a column's header, or by its cells. One word among numbers, such as "conf.", is a code."""
    filled = [cell for cell in cells if not is_missing(cell)]
    words = [cell for cell in filled if not looks_numeric(cell)]
    if names_remarks(name):
        return True
    is_varied = len(set(words)) > 1 or len(words) == len(filled)
    return any(map(is_worded, words)) and is_varied and 2 * len(words) >= len(filled)


def is_first_remark(header: Row, row: Row) -> bool:
    """Whether the # that starts a row is that of a remark, such as "#2 vessel"."""
    is_whole = len(row.cells) == len(header.cells)
    return names_remarks(header.cell(0)) and is_whole and bool(row.cell(0).strip("# "))


def may_split_a_number(cells: Sequence[str], delimiter: str | None) -> bool:
    """Whether two neighbouring cells may be one number, as 1 234 and 1,234 and 0,5 may."""
    if delimiter in (SPACES, "\t"):
        first, second = r"-?[1-9][0-9]{0,2}", r"[0-9]{3}([.,][0-9]*)?"
    elif delimiter == ",":
        first, second = r"-?[0-9]+", r"[0-9]+|[0-9]{3}\.[0-9]*"
    else:
        return False
    return any(re.fullmatch(first, a) and re.fullmatch(second, b) for a, b in pairwise(cells))


def with_whole_remarks(
    names: Sequence[str], rows: Sequence[Row], delimiter: str | None, keys: Sequence[int] = ()
) -> list[Row]:
    """The rows with one cell for each of `names`, as far as remarks explain any other length.

    `keys` are the columns of years and ages. Remarks on the right that have no header are dropped.
    A row that may have a separator inside a number keeps a wrong length, for the caller to refuse.
    """
    width = len(names)
    if all(len(row.cells) == width for row in rows):
        return list(rows)
    columns = _text_columns(names, rows)
    if width - 1 not in columns and any(is_worded(row.cell(width)) for row in rows):
        columns.append(width)

    def is_sound(cells: Sequence[str], column: int) -> bool:
        """Whether the values stand under their headers, if the remark stands in `column`."""
        values = [x for k, x in enumerate(cells[:width]) if names[k] and k not in columns]
        return not any(is_worded(x) and parse_age(x) is None for x in values)

    def is_split(row: Row, column: int) -> bool:
        """Whether a number that passes for a remark may have been pushed there."""
        before = ["" if k in keys else x for k, x in enumerate(row.cells[: column + 1])]
        can_split = delimiter != "\t" and may_split_a_number(before, delimiter)
        return can_split and looks_numeric(row.cell(column))

    def fitted(row: Row) -> tuple[str, ...]:
        cells, surplus = row.cells, len(row.cells) - width
        if surplus < 0:
            if set(range(len(cells), width)) <= set(columns):
                return cells + ("",) * -surplus
            blank = [k for k in columns if k < width and names_remarks(names[k])]
            if surplus == -1 and delimiter == SPACES and len(blank) == 1:
                (k,) = blank
                return cells if is_worded(cells[k]) else (*cells[:k], "", *cells[k:])
            return cells
        # Where rows leave out a blank remark, a split number gives the header's length.
        if not surplus:
            pushed = is_ragged and any(k < width and is_split(row, k) for k in columns)
            return (*cells, cells[-1]) if pushed else cells
        readings = []
        for k in columns:
            end = k + surplus + 1
            joined = (*cells[:k], " ".join(cells[k:end]).strip(), *cells[end:])[:width]
            if is_split(row, k):
                if not any(cells[width:]):  # a blank remark, pushed beyond the header
                    return (*cells[:width], cells[k])
            elif is_sound(joined, k) and (k >= width - 1 or any(map(is_worded, cells[k:end]))):
                readings.append((k < width and names_remarks(names[k]), joined))
        best = {joined for named, joined in readings if named} or {x for _, x in readings}
        return best.pop() if len(best) == 1 else cells

    is_ragged = any(len(row.cells) < width for row in rows)
    return [Row(row.line, fitted(row)) for row in rows]


def _text_columns(names: Sequence[str], rows: Sequence[Row]) -> list[int]:
    """To the right of the first, only rows of the header's length show what a column holds."""
    whole = [row for row in rows if len(row.cells) == len(names)]
    found: list[int] = []
    for k, name in enumerate(names):
        is_label = parse_age(name) is not None or parse_year(name) is not None
        cells = [row.cell(k) for row in (whole if found else rows)]
        if name and not is_label and holds_remarks(name, cells):
            found.append(k)
    return found
