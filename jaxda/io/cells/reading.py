"""Any delimited text file or spreadsheet as numbered rows of cells."""

from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from jaxda.core.runtime.errors import InputError
from jaxda.io.cells.delimited import find_delimiter, split_rows
from jaxda.io.cells.numbers import DecimalMark, find_decimal_mark, looks_numeric, parse_number
from jaxda.io.cells.rows import Row
from jaxda.io.cells.spreadsheet import is_spreadsheet, read_sheet
from jaxda.io.cells.text import StrPath, decode, read_bytes
from jaxda.io.cells.wording import quoted

_SAMPLE_CELLS = 20_000


@dataclass(frozen=True)
class Cells:
    """The rows of a file that hold anything. A spreadsheet has no delimiter."""

    path: Path
    rows: tuple[Row, ...]
    delimiter: str | None
    decimal_mark: DecimalMark
    decoding_notes: tuple[str, ...] = ()
    decimal_mark_notes: tuple[str, ...] = ()
    header_notes: tuple[str, ...] = ()

    @property
    def notes(self) -> tuple[str, ...]:
        return self.decoding_notes + self.decimal_mark_notes + self.header_notes

    def number(self, cell: str, line: int, place: str = "") -> float:
        """A cell's finite value, or NaN if missing. `place` names the cell in an error."""
        try:
            return parse_number(cell, self.decimal_mark)
        except ValueError as cause:
            message = f"for {place}, {cause}" if place else str(cause)
            raise InputError.at(self.path, line, message) from None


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
    data = (cell for row in rows if not row.is_comment for cell in row.cells)
    mark = find_decimal_mark(islice((c for c in data if "." in c or "," in c), _SAMPLE_CELLS))
    if mark is not None:
        return Cells(path, rows, delimiter, mark, text.notes)
    mark = DecimalMark.COMMA if delimiter == ";" else DecimalMark.POINT
    # Only countries with a decimal point separate cells by commas, so there is no doubt then.
    doubts = () if delimiter == "," else _note_assumed_mark(rows, mark)
    return Cells(path, rows, delimiter, mark, text.notes, doubts)


def _note_assumed_mark(rows: tuple[Row, ...], mark: DecimalMark) -> tuple[str, ...]:
    for row in rows:
        for cell in row.cells:
            if mark.value in cell and looks_numeric(cell):
                return (
                    f"Read the {mark.name.lower()} in numbers such as {quoted(cell)} (line "
                    f"{row.line}) as a decimal mark. If it separates thousands, remove it.",
                )
    return ()
