"""Tag releases and recaptures, in the table that SAM's users keep as tag.dat."""

from pathlib import Path

import numpy as np
import pandas as pd

from jaxda.core.runtime.errors import InputError
from jaxda.io.cells.reading import Cells
from jaxda.io.cells.remarks import with_whole_remarks
from jaxda.io.cells.rows import Row
from jaxda.io.cells.wording import counted, listed
from jaxda.io.ices.grids import data_rows
from jaxda.io.tables.age_header import is_calendar_year

# Only their case tells the released from the recaptured.
COLUMNS = {
    "ReleaseY": "year",
    "RecaptureY": "recapture_year",
    "Yearclass": "year_class",
    "Nscan": "scanned",
    "R": "released",
    "r": "recaptured",
    "Type": "type",
}
_WHOLE = ("ReleaseY", "RecaptureY", "Yearclass", "Type")


def is_tags(cells: Cells) -> bool:
    return any("releasey" in map(str.lower, row.cells) for row in cells.rows[:20])


def parse_tags(cells: Cells) -> tuple[pd.DataFrame, list[str]]:
    """The records as `Tags` takes them, and notes."""
    rows, spelled = data_rows(cells), {x.lower(): x for x in COLUMNS if len(x) > 1}
    start = next((k for k, row in enumerate(rows) if "releasey" in map(str.lower, row.cells)), 0)
    header, *body = rows[start:]
    names = [spelled.get(name.lower(), name) for name in header.cells]
    if not body or any(
        names.count(name) != 1 for name in COLUMNS if name in names or name != "Type"
    ):
        cause = (
            f"tags need a header with {listed(COLUMNS)}, each once, and then a row for each "
            "release and year of recapture. R is the number released, and r that recaptured."
        )
        raise InputError.at(cells.path, header.line, cause)
    if _has_row_names(names, body):
        names.insert(0, "")
    dates = [k for k, name in enumerate(names) if name in _WHOLE]
    body = with_whole_remarks(names, body, cells.delimiter, dates)
    records = pd.DataFrame([_record(cells, row, names) for row in body])
    notes = list(cells.notes)
    if unused := [name for name in names if name and name not in COLUMNS]:
        notes.append(f"Ignored the columns {listed(unused)}.")
    return records.assign(age=records["year"] - records["year_class"]), notes


def _has_row_names(names: list[str], body: list[Row]) -> bool:
    """R's row names have no heading. A column more on the right leaves the years in place."""
    column = names.index("ReleaseY")
    if any(len(row.cells) < len(names) for row in body):
        return False
    years, beside = ([row.cell(column + k) for row in body] for k in (0, 1))
    is_longer = any(len(row.cells) > len(names) for row in body)
    return (
        is_longer and all(map(is_calendar_year, beside)) and not all(map(is_calendar_year, years))
    )


def _record(cells: Cells, row: Row, names: list[str]) -> dict[str, float]:
    if len(row.cells) != len(names):
        cause = f"the row has {counted(len(row.cells), 'value')}, but the header has {len(names)}."
        raise InputError.at(cells.path, row.line, cause)
    given = zip(names, row.cells, strict=True)
    values = {name: cells.number(cell, row.line, name) for name, cell in given if name in COLUMNS}
    _check(cells.path, row.line, values)
    return {COLUMNS[name]: value for name, value in values.items()}


def _check(path: Path, line: int, values: dict[str, float]) -> None:
    for name, value in values.items():
        if np.isnan(value):
            raise InputError.at(path, line, f"{name} is missing. Fill it in, or remove the row.")
        if value < 0 or (value == 0 and name in ("R", "Nscan")):
            least = "above zero" if name in ("R", "Nscan") else "zero or more"
            raise InputError.at(path, line, f"{name} must be {least}, but is {value:g}.")
        if name in _WHOLE and (value % 1 or value > 9999):
            cause = f"{name} must be a whole number of up to four digits, but is {value:g}."
            raise InputError.at(path, line, cause)
    if values["RecaptureY"] < values["ReleaseY"]:
        raise InputError.at(path, line, "the recapture is earlier than the year of release.")
    if values["Yearclass"] > values["ReleaseY"]:
        raise InputError.at(path, line, "the Yearclass is later than the year of release.")


def tag_table(records: pd.DataFrame) -> pd.DataFrame:
    """The records of `Tags` under the file's headings."""
    table = records.assign(year_class=records["year"] - records["age"])
    return table[list(COLUMNS.values())].set_axis(list(COLUMNS), axis="columns")
