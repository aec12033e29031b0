"""One sheet of an .xlsx, .xls or .ods workbook as rows of cells."""

import io
import traceback
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from jaxda.core.runtime.errors import InputError
from jaxda.io.cells.archive import XLSX_MEMBER, checked_members, unreadable_workbook
from jaxda.io.cells.limits import check_cell_count
from jaxda.io.cells.rows import Row
from jaxda.io.cells.wording import listed, quoted

_ZIP_SIGNATURE = b"PK\x03\x04"
_XLS_SIGNATURE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"

_Grid = Iterable[Sequence[object]]


def is_spreadsheet(content: bytes) -> bool:
    """Judge by content, because programs often save text under the name .xls."""
    return content.startswith((_ZIP_SIGNATURE, _XLS_SIGNATURE))


def read_sheet(path: Path, content: bytes, sheet: str | None) -> tuple[Row, ...]:
    """The filled rows of the named sheet, or of the only one that holds data."""
    with warnings.catch_warnings():
        # They concern styles and extensions, which play no part here.
        warnings.filterwarnings("ignore", module="openpyxl")
        return _choose_sheet(path, dict(_open_sheets(path, content)), sheet)


def _choose_sheet(path: Path, grids: dict[str, _Grid], sheet: str | None) -> tuple[Row, ...]:
    if sheet is not None:
        names = [name for name in grids if name.strip().casefold() == sheet.strip().casefold()]
        if not names:
            cause = f"there is no sheet {quoted(sheet)}. Choose among {listed(grids)}."
            raise InputError.at(path, None, cause)
        grids = {name: grids[name] for name in ([sheet] if sheet in grids else names)}
    filled = {name: rows for name, grid in grids.items() if (rows := _rows(path, grid))}
    if not filled:
        raise InputError.at(path, None, f"there is nothing in {listed(grids)}. Check the workbook.")
    if len(filled) > 1:
        cause = f"several sheets hold data: {listed(filled)}. Choose one with --sheet."
        raise InputError.at(path, None, cause)
    return next(iter(filled.values()))


def _open_sheets(path: Path, content: bytes) -> Iterator[tuple[str, _Grid]]:
    if content.startswith(_ZIP_SIGNATURE) and XLSX_MEMBER in checked_members(path, content):
        return _xlsx_sheets(path, content)
    return _other_sheets(path, content)


def _xlsx_sheets(path: Path, content: bytes) -> Iterator[tuple[str, _Grid]]:
    """Unlike calamine, openpyxl streams a sheet, so a stray far cell cannot fill the memory."""
    import openpyxl

    def grid(rows: _Grid) -> _Grid:
        with _openpyxl_damage(path):
            yield from rows

    with _openpyxl_damage(path):
        workbook = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    for sheet in workbook.worksheets:
        sheet.reset_dimensions()  # Some programs declare less than they write.
        yield sheet.title, grid(sheet.iter_rows(values_only=True))


def _other_sheets(path: Path, content: bytes) -> Iterator[tuple[str, _Grid]]:
    from python_calamine import CalamineWorkbook, CellError

    def grid(name: str) -> _Grid:
        with _calamine_damage(path):
            sheet = workbook.get_sheet_by_name(name, load_merged_cells=False)
        last_row, last_column = sheet.end or (0, 0)
        check_cell_count(path, (last_row + 1) * (last_column + 1))
        with _calamine_damage(path):
            # Otherwise a failed formula would be a blank, and so a missing value.
            rows = sheet.to_python(skip_empty_area=False, preserve_errors=True)
        for row in rows:
            yield [cell.value if isinstance(cell, CellError) else cell for cell in row]

    with _calamine_damage(path):
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
    for name in workbook.sheet_names:
        yield name, grid(name)


@contextmanager
def _openpyxl_damage(path: Path) -> Iterator[None]:
    """openpyxl has no error of its own for bad content, so where an error arose tells its cause."""
    try:
        yield
    except (SyntaxError, LookupError, ValueError, TypeError, OSError) as error:
        *_, (frame, _) = traceback.walk_tb(error.__traceback__)
        if frame.f_globals is globals():
            raise
        raise unreadable_workbook(path) from error


@contextmanager
def _calamine_damage(path: Path) -> Iterator[None]:
    from python_calamine import CalamineError

    try:
        yield
    except BaseException as error:
        # Some damage makes its Rust code panic, with a class that cannot be imported.
        if isinstance(error, CalamineError | OSError) or type(error).__name__ == "PanicException":
            raise unreadable_workbook(path) from error
        raise


def _rows(path: Path, grid: _Grid) -> tuple[Row, ...]:
    rows, count = [], 0
    for number, values in enumerate(grid, 1):
        count += len(values) or 1
        check_cell_count(path, count)
        cells = tuple("" if value is None else str(value).strip() for value in values)
        if any(cells):
            rows.append(Row(number, cells))
    # A sheet does not store its trailing blanks, but they are cells all the same.
    width = max((len(row.cells) for row in rows), default=0)
    check_cell_count(path, width * len(rows))
    return tuple(Row(line, cells + ("",) * (width - len(cells))) for line, cells in rows)
