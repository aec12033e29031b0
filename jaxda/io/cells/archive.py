"""Refuse a zipped workbook that would fill the memory, before a library unpacks it."""

import io
import zipfile
from pathlib import Path
from typing import IO
from xml.parsers import expat

from jaxda.core.runtime.errors import InputError
from jaxda.io.cells.limits import MAX_UNPACKED_BYTES, check_cell_count

XLSX_MEMBER = "xl/workbook.xml"
_ODS_MEMBER = "content.xml"


def checked_members(path: Path, content: bytes) -> list[str]:
    """The names in an .xlsx or .ods archive that is safe to open."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            cause = f"the workbook unpacks to more than {MAX_UNPACKED_BYTES // 10**6} MB."
            raise InputError.at(path, None, f"{cause} Copy the data alone to a new file.")
        # A member that understates its size fails its checksum here.
        if damaged := archive.testzip():
            raise zipfile.BadZipFile(damaged)
        if XLSX_MEMBER not in archive.namelist():
            with archive.open(_ODS_MEMBER) as xml:
                _check_ods_extent(path, xml)
        return archive.namelist()


def _check_ods_extent(path: Path, xml: IO[bytes]) -> None:
    """One element can repeat a cell a million times, and calamine expands all sheets at once."""
    in_earlier_sheets = rows = columns = height = width = 0

    def count(tag: str, attributes: dict[str, str]) -> None:
        nonlocal in_earlier_sheets, rows, columns, height, width
        if tag == "table:table":
            in_earlier_sheets += height * width
            rows = height = width = 0
        elif tag == "table:table-row":
            rows += abs(int(attributes.get("table:number-rows-repeated", 1)))
            columns = 0
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            columns += abs(int(attributes.get("table:number-columns-repeated", 1)))
            # Ordinary sheets end in huge runs of blanks, which are never expanded.
            if any(name.startswith(("office:", "table:formula")) for name in attributes):
                height, width = rows, max(width, columns)
                check_cell_count(path, in_earlier_sheets + height * width)

    parser = expat.ParserCreate()
    parser.StartElementHandler = count
    parser.ParseFile(xml)
