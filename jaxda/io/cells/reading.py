"""Any delimited text file or spreadsheet as numbered rows of cells."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

from jaxda.core.runtime.errors import InputError
from jaxda.io.cells.delimited import find_delimiter, split_rows
from jaxda.io.cells.labels import names_remarks
from jaxda.io.cells.numbers import (
    DecimalMark,
    find_decimal_mark,
    looks_numeric,
    may_be_grouped,
    mixes_with_hundreds,
    parse_number,
)
from jaxda.io.cells.rows import Row
from jaxda.io.cells.spreadsheet import is_spreadsheet, read_sheet
from jaxda.io.cells.text import StrPath, decode, read_bytes
from jaxda.io.cells.wording import quoted

_SAMPLE_CELLS = 20_000
_SAMPLE_COLUMNS = 20


@dataclass(frozen=True)
class Cells:
    """The rows of a file that hold anything. A spreadsheet has no delimiter.

    While the `mark_is_in_doubt`, a number such as 4.790 is refused.
    """

    path: Path
    rows: tuple[Row, ...]
    delimiter: str | None
    decimal_mark: DecimalMark
    decoding_notes: tuple[str, ...] = ()
    mark_is_in_doubt: bool = False
    header_notes: tuple[str, ...] = ()

    @property
    def notes(self) -> tuple[str, ...]:
        return self.decoding_notes + self.header_notes

    def number(self, cell: str, line: int, place: str = "") -> float:
        """A cell's finite value, or NaN if missing. `place` names the cell in an error."""
        try:
            value = parse_number(cell, self.decimal_mark)
            if self.mark_is_in_doubt and may_be_grouped(cell):
                mark = self.decimal_mark
                raise ValueError(
                    f"the {mark.name.lower()} in {quoted(cell)} may be a thousands separator, and "
                    f"no other number of its series shows whether it is. If so, remove all of "
                    f"them. If it is the decimal mark, write this one as {cell}0."
                )
            return value
        except ValueError as cause:
            message = f"for {place}, {cause}" if place else str(cause)
            raise InputError.at(self.path, line, message) from None

    def with_decimal_points(self, values: Iterable[Row]) -> "Cells":
        """For a format whose mark is the point, unless its `values` speak against that."""
        cells = [cell for row in values for cell in row.cells]
        is_point = self.decimal_mark is DecimalMark.POINT
        return replace(self, mark_is_in_doubt=self.mark_is_in_doubt and not is_point).among(cells)

    def among(self, series: Sequence[str]) -> "Cells":
        """For reading one series. If it has 4.790 beside 466, decimals elsewhere prove nothing."""
        is_text = self.delimiter is not None
        if is_text and mixes_with_hundreds(series) and find_decimal_mark(series) is None:
            return replace(self, mark_is_in_doubt=True)
        return self


def read_cells(path: StrPath, *, sheet: str | None = None) -> Cells:
    """Read a table's cells, finding its kind, delimiter and decimal mark from its content."""
    path = Path(path)
    content = read_bytes(path)
    if is_spreadsheet(content):
        return Cells(path, read_sheet(path, content, sheet), None, DecimalMark.POINT)
    text = decode(path, content)
    if sheet is not None:
        raise InputError.at(path, None, "a text file has no sheets. Leave out --sheet.")
    delimiter = find_delimiter(text)
    rows = split_rows(text, delimiter)
    mark = find_decimal_mark(islice(_marked_cells(rows), _SAMPLE_CELLS))
    if mark is not None:
        return Cells(path, rows, delimiter, mark, text.notes)
    mark = DecimalMark.COMMA if delimiter == ";" else DecimalMark.POINT
    # Only countries with a decimal point separate cells by commas.
    in_doubt = delimiter != "," or any(map(mixes_with_hundreds, _columns(rows)))
    return Cells(path, rows, delimiter, mark, text.notes, in_doubt)


def _marked_cells(rows: tuple[Row, ...]) -> Iterator[str]:
    """Those that may show the decimal mark, which "Table 3.1" and a remark do not."""
    remarks: set[int] = set()
    for row in rows:
        numbers = sum(map(looks_numeric, row.cells))
        if not numbers and len(row.cells) > 1:
            remarks = {k for k, cell in enumerate(row.cells) if names_remarks(cell)}
            remarks = remarks if len(row.cells) == len(rows[-1].cells) else set()
        elif not row.is_comment and (numbers > 1 or looks_numeric(row.cell(0))):
            yield from (
                x for k, x in enumerate(row.cells) if k not in remarks and ("." in x or "," in x)
            )


def _columns(rows: tuple[Row, ...]) -> Iterator[tuple[str, ...]]:
    marked = {k for row in rows for k, cell in enumerate(row.cells) if may_be_grouped(cell)}
    return (tuple(row.cell(k) for row in rows) for k in islice(marked, _SAMPLE_COLUMNS))
