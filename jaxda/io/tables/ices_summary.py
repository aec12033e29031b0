"""The ICES stock summary XML: one stock's assessed biomass, catch and mortality by year."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from jaxda.core.runtime.errors import InputError
from jaxda.io.cells.labels import column_name, parse_year
from jaxda.io.cells.limits import MAX_YEARS, check_span
from jaxda.io.cells.numbers import parse_number
from jaxda.io.cells.text import StrPath, read_text
from jaxda.io.cells.wording import listed, numbered, quoted
from jaxda.io.cells.xml_elements import Element, parse_elements

_COLUMNS = {
    "biomass": ("tbiomass", "totalbiomass", "tsb"),
    "ssb": ("ssb", "stocksize"),
    "recruitment": ("recruitment",),
    "catch": ("catches", "catch"),
    "landings": ("landings",),
    "f": ("f", "fishingpressure"),
}
_COLUMN_OF = {tag: column for column, tags in _COLUMNS.items() for tag in tags}
_CODE = ("fishstock", "stockkeylabel", "stockcode")
_WEIGHT_UNIT = ("unitsweigths", "unitsweights")  # the misspelling is ICES's own
_CATCH_UNIT = ("catcheslandingsunits", "catchesladingsunits")
_MARK = re.compile(
    r"<([\w.-]+:)?(fish_?data|fish_?stock|stock_?key_?label|stock_?code|assessment)[\s>/]", re.I
)


@dataclass(frozen=True, eq=False)
class StockSummary:
    """A stock's series for consecutive years, with NaN for missing."""

    path: Path
    name: str
    table: pd.DataFrame
    lines: dict[int, int]
    unit: str | None
    ssb_unit: str | None
    """The newer layout gives the stock size its own unit, which need not be a weight."""
    notes: tuple[str, ...]


def is_ices_summary(path: StrPath) -> bool:
    """Whether a file's content looks like a summary, even a damaged one."""
    try:
        content = "\n".join(line.text for line in read_text(path).lines)
    except InputError:  # the table readers report it
        return False
    return content.lstrip().startswith("<") and bool(_MARK.search(content))


def read_ices_summary(path: StrPath) -> StockSummary:
    """Read a summary in the older or the newer layout."""
    text = read_text(path)
    path, elements, notes = text.path, parse_elements(text), list(text.notes)
    records = [x for x in elements if x.name == "fishdata" or _is_record(x)]
    table, lines = _tabulate(path, records)
    if table.empty:
        cause = "found no <FishData> with a year and values. Download the stock summary from ICES."
        raise InputError.at(path, elements[0].line, cause)
    if absent := set(table.index) - set(lines):
        notes.append(f"The file lacks {numbered('year', absent)}, so all values there are missing.")
    others = {x.name for record in records for x in record.children if x.text}
    if others := others - {"year", *_COLUMN_OF}:
        notes.append(f"Ignored the elements {listed(sorted(others))}.")
    if not (name := _setting(path, elements, _CODE)):
        name = path.stem
        notes.append(f"The file has no stock code, so the stock is named {quoted(name)}.")
    size_unit = _setting(path, elements, ("stocksizeunits",))
    unit = _setting(path, elements, _WEIGHT_UNIT + _CATCH_UNIT) or size_unit
    for column, tag, usual in (("ssb", "stocksize", "ssb"), ("f", "fishingpressure", "f")):
        meaning = _setting(path, elements, (f"{tag}description",))
        if meaning and column in table and column_name(meaning) != usual:
            notes.append(f"The file describes the series {quoted(column)} as {quoted(meaning)}.")
    return StockSummary(path, name, table, lines, unit, size_unit or unit, tuple(notes))


def _is_record(element: Element) -> bool:
    return any(child.name == "year" for child in element.children)


def _setting(path: Path, elements: list[Element], names: tuple[str, ...]) -> str | None:
    """A value for the whole stock, which some layouts repeat in each year."""
    found = [element for element in elements if element.name in names and element.text]
    for other in found[1:]:
        if other.text.casefold() != found[0].text.casefold():
            cause = (
                f"{quoted(other.text)} disagrees with {quoted(found[0].text)} on line "
                f"{found[0].line}. Keep one stock and one unit a file."
            )
            raise InputError.at(path, other.line, cause)
    return found[0].text if found else None


def _tabulate(path: Path, records: list[Element]) -> tuple[pd.DataFrame, dict[int, int]]:
    lines: dict[int, int] = {}
    rows: dict[int, dict[str, float]] = {}
    for record in records:
        if all(child.name == "fishdata" for child in record.children) and not record.text:
            continue
        dates = [child for child in record.children if child.name == "year"]
        year = parse_year(dates[0].text) if len(dates) == 1 else None
        if year is None:
            found = listed(date.text for date in dates) or "none"
            cause = f"a record needs one <Year> such as 1977, but has {found}. Correct it."
            raise InputError.at(path, (dates[-1] if dates else record).line, cause)
        if year in lines:
            cause = f"year {year} is repeated from line {lines[year]}. Correct or delete one."
            raise InputError.at(path, dates[0].line, cause)
        lines[year], rows[year] = dates[0].line, _values(path, record, year)
        check_span(path, lines[year], "years", min(lines), max(lines), MAX_YEARS)
    years = range(min(lines, default=0), max(lines, default=-1) + 1)
    table = pd.DataFrame([rows.get(y, {}) for y in years], years, list(_COLUMNS), dtype=float)
    return table.dropna(axis="columns", how="all"), lines


def _values(path: Path, record: Element, year: int) -> dict[str, float]:
    values: dict[str, float] = {}
    for child in record.children:
        if (column := _COLUMN_OF.get(child.name)) is None:
            continue
        try:
            if child.children:
                raise ValueError("found elements in place of a number. Correct it.")
            value = parse_number(child.text)
            if value < 0:
                raise ValueError(f"{quoted(child.text)} is negative. Correct it, or delete it.")
            if not math.isnan(value) and values.setdefault(column, value) != value:
                raise ValueError("there are two different values. Delete one.")
        except ValueError as cause:
            place = f"{quoted(column)} in {year}"
            raise InputError.at(path, child.line, f"for {place}, {cause}") from None
    return values
