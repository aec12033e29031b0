"""Numbers for each of a fleet's observations, from a table with or without its years and ages."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from jaxda.assessment.by_age.sources import NO_AGE
from jaxda.assessment.tables import span
from jaxda.core.runtime.errors import InputError
from jaxda.io.cells.labels import names_years
from jaxda.io.cells.numbers import is_missing, looks_numeric
from jaxda.io.cells.reading import Cells, read_cells
from jaxda.io.cells.remarks import holds_remarks, is_first_remark, with_whole_remarks
from jaxda.io.cells.rows import Row
from jaxda.io.cells.wording import counted, numbered, quoted
from jaxda.io.tables.lowestoft import is_lowestoft, parse_lowestoft
from jaxda.io.tables.margins import counts_rows

_AGE = re.compile(r"(?:age?|a)?[ _.]?([0-9]{1,3})(?:\.0+)?\+?", re.IGNORECASE)


def data_rows(cells: Cells) -> list[Row]:
    """The rows that are no comments, without the columns that are blank in all."""
    header = next((row for row in cells.rows if not row.is_comment), None)
    if header is None:
        raise InputError.at(cells.path, None, "the file holds only comments.")
    rows = [row for row in cells.rows if not row.is_comment or is_first_remark(header, row)]
    used = {k for row in rows for k, cell in enumerate(row.cells) if cell}
    return [Row(line, tuple(x for k, x in enumerate(own) if k in used)) for line, own in rows]


def read_grid(path: Path, fleet: str, values: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Positive numbers laid out like a fleet's `values`, NaN where the file has none, and notes."""
    cells = read_cells(path)
    if is_lowestoft(cells):
        read = parse_lowestoft(cells)
        table, lines = pd.DataFrame(read.values, read.years, read.ages), list(read.lines)
        notes = [note.text for note in read.notes]
        if list(values.columns) == [NO_AGE] and len(read.ages) == 1:
            table.columns = values.columns
    else:
        table, lines, notes = _plain_table(cells, quoted(fleet), values)
    by_year = dict(zip(table.index, lines, strict=True))
    observed = values > 0
    for noun, own, theirs, used in (
        ("year", table.index, values.index, observed.any(axis=1)),
        ("age", table.columns, values.columns, observed.any(axis=0)),
    ):
        if not own.isin(theirs).any():
            cause = f"its {noun}s are {span(own)}, but {quoted(fleet)} has {span(theirs)}."
            raise InputError.at(path, None, cause)
        if surplus := set(own) - set(theirs):
            notes.append(f"Ignored {numbered(noun, surplus)}, which {quoted(fleet)} lacks.")
        if absent := set(theirs[used]) - set(own):
            notes.append(
                f"It has nothing for {numbered(noun, absent)}, where {quoted(fleet)} keeps its "
                "fitted variance."
            )
    table = table.reindex_like(values)
    for row, column in np.argwhere((observed & (table <= 0)).to_numpy())[:1]:
        year = values.index[row]
        cause = f"{table.iat[row, column]:g} in {year} is not above zero. Write NA for no value."
        raise InputError.at(path, by_year[year], cause)
    return table.where(table > 0), [f"{path.name}: {note}" for note in notes]


def _plain_table(
    cells: Cells, fleet: str, values: pd.DataFrame
) -> tuple[pd.DataFrame, list[int], list[str]]:
    header, body = _split(cells, values)
    cells = cells.with_decimal_points(body)
    width, notes = len(body[0].cells), list(cells.notes)
    for row in body:
        if len(row.cells) != width:
            cause = f"the row has {counted(len(row.cells), 'cell')}, but the first has {width}."
            raise InputError.at(cells.path, row.line, f"{cause} Write NA for no value.")
    numbers = np.array([[cells.number(cell, row.line) for cell in row.cells] for row in body])
    # R and pandas number the rows of a table without names, and may do so beside a column of years.
    counts = counts_rows([row.cell(0) for row in body], ())
    is_wide = width > len(values.columns) or (header and len(header.cells) < width)
    if counts and is_wide and not np.array_equal(numbers[:, 0], values.index):
        numbers = numbers[:, 1:]
    if numbers.shape[1] > 1 and _are_years(numbers[:, 0], values, header):
        years, numbers = numbers[:, 0].astype(int).tolist(), numbers[:, 1:]
        for k in np.flatnonzero(pd.Index(years).duplicated())[:1]:
            raise InputError.at(cells.path, body[k].line, f"the year {years[k]} is repeated.")
    elif len(body) == len(values):
        years = values.index.tolist()
        notes.append(f"It names no years, so its rows were taken as {span(years)}.")
    else:
        cause = (
            f"the table has {counted(len(body), 'row')}, but {fleet} has {len(values)} years, "
            f"{span(values.index)}. Give a row for each, or start each row with its year."
        )
        raise InputError.at(cells.path, None, cause)
    ages = _ages(cells, header, numbers.shape[1], fleet, values, notes)
    return pd.DataFrame(numbers, years, ages), [row.line for row in body], notes


def _split(cells: Cells, values: pd.DataFrame) -> tuple[Row | None, list[Row]]:
    """The header, if there is one, and the rows of numbers. Titles may stand above both."""
    rows = _without_remarks(cells, data_rows(cells))

    def is_data(row: Row) -> bool:
        numbers = sum(looks_numeric(cell) or is_missing(cell) for cell in row.cells)
        return numbers == len(row.cells) or (looks_numeric(row.cell(0)) and numbers > 1)

    start = next((k for k, row in enumerate(rows) if is_data(row)), None)
    if start is None:
        cause = "found no row of numbers. Give a row for each year and a column for each age."
        raise InputError.at(cells.path, None, cause)
    first, rest = rows[start], rows[start + 1 :]
    ages = _age_labels(first.cells[not first.cell(0) :])
    if ages and rest:
        is_short = len(first.cells) < len(rest[0].cells) or not first.cell(0)
        if is_short or (len(ages) > 1 and ages == list(values.columns)):
            return first, rest
    return rows[start - 1] if start else None, rows[start:]


def _without_remarks(cells: Cells, rows: list[Row]) -> list[Row]:
    """Under a header, without the columns of text."""
    start = next((k for k, row in enumerate(rows) if any(map(looks_numeric, row.cells[1:]))), 0)
    if not any(map(names_years, rows[start].cells[:2])) or looks_numeric(rows[start].cell(0)):
        start -= 1
    if start < 0:
        return rows
    header = rows[start]
    body = with_whole_remarks(header.cells, rows[start + 1 :], cells.delimiter, [0])
    if any(len(row.cells) != len(header.cells) for row in body):
        return rows
    kept = [
        k
        for k, name in enumerate(header.cells)
        if _age_labels((name,)) or not holds_remarks(name, [row.cells[k] for row in body])
    ]
    if len(kept) in (0, len(header.cells)):
        return rows
    return [Row(row.line, tuple(row.cells[k] for k in kept)) for row in (header, *body)]


def _are_years(column: np.ndarray, values: pd.DataFrame, header: Row | None) -> bool:
    if not ((column % 1 == 0) & (column >= 0) & (column < 1e6)).all():
        return False
    is_titled = header is not None and "year" in (x.lower() for x in header.cells[:2])
    is_plausible = np.isin(column, values.index) | ((column > 1800) & (column < 2200))
    return bool(is_titled or (is_plausible.all() and (len(column) == 1 or np.ptp(column) > 0)))


def _age_labels(labels: tuple[str, ...]) -> list[int]:
    matches = [_AGE.fullmatch(label) for label in labels]
    ages = [int(match[1]) for match in matches if match]
    return ages if len(set(ages)) == len(labels) else []


def _ages(
    cells: Cells, header: Row | None, count: int, fleet: str, values: pd.DataFrame, notes: list[str]
) -> list[int]:
    own = values.columns.tolist()
    ages = _age_labels(header.cells[-count:]) if header and own != [NO_AGE] else []
    if len(ages) == count:
        return ages
    if count != len(own):
        needs = "one" if own == [NO_AGE] else f"{len(own)}, for the ages {span(own)}"
        cause = f"the table has {counted(count, 'column')} of values, but {fleet} needs {needs}."
        raise InputError.at(cells.path, None, f"{cause} Remove some, or head each with its age.")
    if count > 1:
        notes.append(f"It names no ages, so its columns were taken as {span(own)}.")
    return own
