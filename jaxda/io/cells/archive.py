"""Refuse a zipped workbook that would fill the memory, before a library unpacks it."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from lzma import LZMAError
from pathlib import Path
from typing import IO
from xml.parsers import expat

from jaxda.core.runtime.errors import InputError
from jaxda.io.cells.limits import MAX_UNPACKED_BYTES, check_cell_count

XLSX_MEMBER = "xl/workbook.xml"
_ODS_MEMBER = "content.xml"
# zipfile raises the last three for a bad offset or name, a bad bzip2 stream, and a password.
_ZIP_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    LZMAError,
    EOFError,
    ValueError,
    OSError,
    RuntimeError,
)


def unreadable_workbook(path: Path) -> InputError:
    """The error for a file that starts as a workbook does, and cannot be opened as one."""
    cause = (
        "this is not a readable workbook: it may be damaged, have a password or be an "
        "archive. Unpack it, or save it again as .xlsx or CSV."
    )
    return InputError.at(path, None, cause)


def checked_members(path: Path, content: bytes) -> list[str]:
    """The names in an .xlsx or .ods archive that is safe to open."""
    with _zip_damage(path):
        archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
        cause = f"the workbook unpacks to more than {MAX_UNPACKED_BYTES // 10**6} MB."
        raise InputError.at(path, None, f"{cause} Copy the data alone to a new file.")
    with _zip_damage(path):
        # A member that understates its size fails its checksum here.
        damaged = archive.testzip()
    names = archive.namelist()
    if damaged or not {XLSX_MEMBER, _ODS_MEMBER} & set(names):
        raise unreadable_workbook(path)
    if XLSX_MEMBER not in names:
        with archive.open(_ODS_MEMBER) as xml:
            _check_ods_extent(path, xml)
    return names


@contextmanager
def _zip_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except _ZIP_DAMAGE as error:
        raise unreadable_workbook(path) from error


def _check_ods_extent(path: Path, xml: IO[bytes]) -> None:
    """One element can repeat a cell a million times, and calamine expands all sheets at once."""
    in_earlier_sheets = rows = columns = height = width = 0

    def repeats(text: str) -> int:
        if not re.fullmatch("[0-9]{1,18}", text):
            raise unreadable_workbook(path)
        return int(text)

    def count(tag: str, attributes: dict[str, str]) -> None:
        nonlocal in_earlier_sheets, rows, columns, height, width
        if tag == "table:table":
            in_earlier_sheets += height * width
            rows = height = width = 0
        elif tag == "table:table-row":
            rows += repeats(attributes.get("table:number-rows-repeated", "1"))
            columns = 0
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            columns += repeats(attributes.get("table:number-columns-repeated", "1"))
            # Ordinary sheets end in huge runs of blanks, which are never expanded.
            if any(name.startswith(("office:", "table:formula")) for name in attributes):
                height, width = rows, max(width, columns)
                check_cell_count(path, in_earlier_sheets + height * width)

    parser = expat.ParserCreate()
    parser.StartElementHandler = count
    try:
        parser.ParseFile(xml)
    except expat.ExpatError as error:
        raise unreadable_workbook(path) from error
