"""Columns of remarks, whose text may be absent, look like a number or hold the delimiter."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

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
    # Where rows leave out a blank remark, a split number can give the header's length.
    is_ragged = any(len(row.cells) < width for row in rows)
    layout = _Layout(names, columns, keys, delimiter, is_ragged)
    return [Row(row.line, layout.fitted(row.cells)) for row in rows]


class _Layout(NamedTuple):
    """A header's `names`, and the positions of its columns of text and of its keys."""

    names: Sequence[str]
    texts: list[int]
    keys: Sequence[int]
    delimiter: str | None
    is_ragged: bool

    def fitted(self, cells: tuple[str, ...]) -> tuple[str, ...]:
        width = len(self.names)
        if len(cells) < width:
            return self._filled(cells)
        if any(cells[width:]):
            return self._joined(cells)
        if self.is_ragged or len(cells) > width:
            for k in self.texts:
                if self._may_be_pushed(cells, k):
                    return (*cells[:width], cells[k])
        return cells[:width]

    def _filled(self, cells: tuple[str, ...]) -> tuple[str, ...]:
        """A short row, with the blank remarks that it leaves out."""
        lacking = range(len(cells), len(self.names))
        if set(lacking) <= set(self.texts):
            return cells + ("",) * len(lacking)
        named = [k for k in self.texts if self._is_named(k)]
        if self.delimiter == SPACES and len(lacking) == len(named) == 1:
            (k,) = named
            return cells if is_worded(cells[k]) else (*cells[:k], "", *cells[k:])
        return cells

    def _joined(self, cells: tuple[str, ...]) -> tuple[str, ...]:
        """A long row, with the pieces of its remark in one cell, if there is one way to do that."""
        width, readings = len(self.names), []
        for k in self.texts:
            end = k + len(cells) - width + 1
            joined = (*cells[:k], " ".join(cells[k:end]).strip(), *cells[end:])[:width]
            values = (x for i, x in enumerate(joined) if self.names[i] and i not in self.texts)
            is_sound = not any(is_worded(x) and parse_age(x) is None for x in values)
            # A last piece that is a number may be the start of the next value.
            is_closed = k >= width - 1 or is_worded(cells[end - 1])
            if is_sound and is_closed and not self._may_be_pushed(cells, k):
                readings.append((self._is_named(k), joined))
        best = {joined for named, joined in readings if named} or {x for _, x in readings}
        return best.pop() if len(best) == 1 else cells

    def _may_be_pushed(self, cells: tuple[str, ...], column: int) -> bool:
        """Whether a remark may be a value, which a separator inside a number pushed there."""
        if self.delimiter == "\t" or column >= len(cells) or not looks_numeric(cells[column]):
            return False
        before = ["" if k in self.keys else x for k, x in enumerate(cells[: column + 1])]
        return may_split_a_number(before, self.delimiter)

    def _is_named(self, column: int) -> bool:
        return column < len(self.names) and names_remarks(self.names[column])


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
