"""A table of named numbers by year, such as `year, catch, index`, in wide or long form."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jaxda.io.cells.labels import column_name
from jaxda.io.cells.limits import MAX_CELLS
from jaxda.io.cells.numbers import is_missing, looks_numeric, number_or_nan
from jaxda.io.cells.wording import listed, quoted
from jaxda.io.tables.year_rows import YearRows

_NAME_HEADERS = {"name", "variable", "series", "quantity", "key", "type"}
_WITHIN_YEAR = (
    "If the rows are parts of a year, add them up, or for jaxda biomass date them in a column "
    '"half", "quarter" or "time".'
)

YearEntry = tuple[str, int, int, str]
"""A value's name, year, line and text."""


@dataclass(frozen=True, eq=False)
class YearTable:
    """Named values for consecutive years, with NaN for missing."""

    path: Path
    header_line: int
    years: NDArray[np.int64]
    columns: dict[str, NDArray[np.float64]]
    lines: dict[str, dict[int, int]]
    """The line of each value, by name and year. The long form has several lines a year."""
    notes: tuple[str, ...] = ()

    def line(self, year: int, name: str | None = None) -> int | None:
        """The line of a value, or the first line of a year. None if the file has none."""
        among = self.lines.values() if name is None else [self.lines[name]]
        return min((lines[year] for lines in among if year in lines), default=None)


def preview(source: YearRows, missing: float | None) -> pd.DataFrame:
    """Every series by year, unchecked and with NaN for any text, to choose among them."""
    if long := _long_columns(source):
        entries = _long_entries(source, *long, None)[0]
    else:
        entries = wide_entries(source, source.names)
    series: dict[str, dict[int, float]] = {}
    for name, year, _, text in entries:
        values = series.setdefault(name, {})
        if len(series) * len(source.years) > MAX_CELLS:
            raise source.error("the table has too many names. Keep only those needed.")
        values[year] = number_or_nan(text, source.cells.decimal_mark)
    table = pd.DataFrame(series, source.years, dtype=float)
    return table.mask(table == missing)


def table_of(
    source: YearRows,
    columns: Sequence[str] | None,
    missing: float | None,
    allow_negative: bool = False,
) -> YearTable:
    """The checked values of some series in rows of the wide or the long form.

    `columns` gives the names to read, or is None for all. Letter case, punctuation and units in
    brackets do not count. `missing` is a number that stands for no value.
    """
    if not source.names:
        raise source.error('the header names only the year. Write one such as "year,catch,index".')
    if long := _long_columns(source):
        entries, used, notes = _long_entries(source, *long, columns)
    else:
        chosen = _choose(source, source.names, columns)
        entries, used, notes = wide_entries(source, chosen), list(chosen), ()
    return tabulate(
        source, entries, used, missing=missing, allow_negative=allow_negative, notes=notes
    )


def wide_entries(source: YearRows, names: Mapping[int, str]) -> Iterable[YearEntry]:
    """The cells of the columns at some positions, under the given names."""
    return (
        (name, year, row.line, row.cell(index))
        for year, row in source.rows
        for index, name in names.items()
    )


def tabulate(
    source: YearRows,
    entries: Iterable[YearEntry],
    used: Iterable[int],
    *,
    missing: float | None = None,
    allow_negative: bool = False,
    notes: tuple[str, ...] = (),
) -> YearTable:
    """Check and arrange entries. Columns at other positions than `used` are noted as ignored."""
    columns: dict[str, NDArray[np.float64]] = {}
    lines: dict[str, dict[int, int]] = {}
    entries = list(entries)
    texts: dict[str, list[str]] = {}
    for name, _, _, text in entries:
        texts.setdefault(name, []).append(text)
    sources: dict[str, YearRows] = {}
    for name, year, line, text in entries:
        if name not in columns:
            sources[name] = replace(source, cells=source.cells.among(texts[name]))
            if (len(columns) + 1) * len(source.years) > MAX_CELLS:
                raise source.error("the table has too many names. Keep only those needed.", line)
            columns[name], lines[name] = np.full(len(source.years), np.nan), {}
        if year in lines[name]:
            cause = f"year {year} is repeated: line {lines[name][year]} has {quoted(name)} for it."
            raise source.error(f"{cause} Correct the year, or delete one row. {_WITHIN_YEAR}", line)
        lines[name][year] = line
        place = f"{quoted(name)} in {year}"
        value = read_value(sources[name], text, line, place, missing, allow_negative)
        columns[name][year - source.years.start] = value
    years = np.array(source.years, dtype=np.int64)
    notes = source.notes_after_reading(used) + notes
    return YearTable(source.cells.path, source.header.row.line, years, columns, lines, notes)


def read_value(
    source: YearRows,
    text: str,
    line: int,
    place: str,
    missing: float | None,
    allow_negative: bool = False,
) -> float:
    """A cell's number, or NaN if missing. `place` names the cell in an error."""
    value = source.cells.number(text, line, place)
    if value == missing:
        return math.nan
    if value < 0 and not allow_negative:
        cause = (
            f"the value for {place} is negative: {quoted(text)}. Correct it, or if it is a code "
            "for no value, name the code as in --missing -1."
        )
        raise source.error(cause, line)
    return value


def remark_names(source: YearRows) -> list[str]:
    """The headers of the text in a wide table, which `preview` shows as series without values."""
    if _long_columns(source):
        return []
    values = source.value_names
    return [name for index, name in source.names.items() if index not in values]


def _long_columns(source: YearRows) -> tuple[int, int] | None:
    """The columns of names and of values, if the table is long."""
    columns = list(source.names)
    if len(columns) > 2:  # Further columns may be remarks.
        own = source.value_names
        columns = [k for k in columns if k in own or column_name(source.names[k]) in _NAME_HEADERS]
    if len(columns) != 2:
        return None
    first, second = columns
    repeats = len({year for year, _ in source.rows}) < len(source.rows)
    for names, values in ((first, second), (second, first)):
        texts = (row.cell(names) for _, row in source.rows)
        worded = sum(not looks_numeric(text) and not is_missing(text) for text in texts)
        declared = column_name(source.names[names]) in _NAME_HEADERS
        declared |= column_name(source.names[values]) == "value"
        # Text after the numbers is more likely a column of remarks.
        if 2 * worded > len(source.rows) and (declared or (repeats and names == first)):
            return names, values
    return None


def _long_entries(
    source: YearRows,
    names: int,
    values: int,
    wanted: Sequence[str] | None,
) -> tuple[Iterable[YearEntry], list[int], tuple[str, ...]]:
    spellings: dict[str, str] = {}
    for _, row in source.rows:
        if not row.cell(names):
            raise source.error(f"{quoted(source.names[names])} is blank. Fill it in.", row.line)
        spellings.setdefault(row.cell(names).casefold(), row.cell(names))
    found = dict(enumerate(spellings.values()))
    chosen = _choose(source, found, wanted)
    name_of = {found[index].casefold(): name for index, name in chosen.items()}
    entries = (
        (name_of[key], year, row.line, row.cell(values))
        for year, row in source.rows
        if (key := row.cell(names).casefold()) in name_of
    )
    ignored = [name for index, name in found.items() if index not in chosen]
    notes = (f"Ignored the rows of {listed(ignored)}.",) if ignored else ()
    return entries, [names, values], notes


def _choose(
    source: YearRows,
    found: dict[int, str],
    wanted: Sequence[str] | None,
) -> dict[int, str]:
    """The name to give each of the file's names that is to be read."""
    if wanted is None:
        seen = set()
        for name in found.values():
            if name.casefold() in seen:
                raise source.error(f"two columns are named {quoted(name)}. Rename one.")
            seen.add(name.casefold())
        return found
    chosen = {}
    for name in dict.fromkeys(wanted):
        matches = [k for k, text in found.items() if column_name(text) == column_name(name)]
        # "CPUE (SE)" is no rival to "CPUE" for one who asks for just that.
        matches = [k for k in matches if found[k].casefold() == name.casefold()] or matches
        if len(matches) > 1:
            rivals = listed(found[index] for index in matches)
            raise source.error(f"each of {rivals} could be {quoted(name)}. Rename all but one.")
        if not matches:
            cause = f"there is no {quoted(name)} among {listed(found.values())}."
            raise source.error(f"{cause} Add it, or rename the one that holds it.")
        chosen[matches[0]] = name
    return chosen
