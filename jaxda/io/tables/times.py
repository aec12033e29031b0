"""A table whose rows are dated within the year, by a fractional time or by a quarter."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from contextlib import suppress

import pandas as pd

from jaxda.io.cells.labels import column_name, names_years
from jaxda.io.cells.numbers import parse_number
from jaxda.io.cells.reading import Cells, read_cells
from jaxda.io.cells.rows import Row
from jaxda.io.cells.text import StrPath
from jaxda.io.cells.wording import quoted
from jaxda.io.tables.year_rows import MOST_TITLE_ROWS, YearRows, year_rows_of
from jaxda.io.tables.year_table import preview, table_of

_QUARTERS = {"quarter", "qtr", "season"}


@dataclasses.dataclass(frozen=True)
class TimeRows:
    """`parts` has the rows of each share of the year. A yearly table has only that of 0."""

    whole: YearRows
    parts: dict[float, YearRows]

    @classmethod
    def read(cls, path: StrPath, sheet: str | None, example: str) -> "TimeRows":
        cells, shares = _with_whole_years(read_cells(path, sheet=sheet))
        whole = year_rows_of(cells, example)
        if not any(shares.values()):
            whole, shares = _by_quarter(whole)
        parts: dict[float, list[tuple[int, Row]]] = {}
        for year, row in whole.rows:
            parts.setdefault(shares.get(row.line, 0.0), []).append((year, row))
        return cls(whole, {k: dataclasses.replace(whole, rows=tuple(x)) for k, x in parts.items()})

    @property
    def is_yearly(self) -> bool:
        return list(self.parts) == [0]

    def preview(self, missing: float | None) -> pd.DataFrame:
        return self._joined(lambda part: preview(part, missing))

    def table(
        self, columns: Sequence[str], missing: float | None
    ) -> tuple[pd.DataFrame, list[str]]:
        """The checked values by time, and the notes on the file."""
        read = {id(part): table_of(part, columns, missing) for part in self.parts.values()}
        table = self._joined(lambda x: pd.DataFrame(read[id(x)].columns, read[id(x)].years))
        notes = dict.fromkeys(note for own in read.values() for note in own.notes)
        return table, [x for x in notes if self.is_yearly or not x.startswith("The table lacks")]

    def line(self, year: int | None) -> int | None:
        if year is None:
            return self.whole.header.row.line
        return min((row.line for own, row in self.whole.rows if own == year), default=None)

    def _joined(self, table_for: Callable[[YearRows], pd.DataFrame]) -> pd.DataFrame:
        if self.is_yearly:
            return table_for(self.parts[0])
        tables = {share: table_for(part) for share, part in self.parts.items()}
        dated = [table.set_axis(table.index + share) for share, table in tables.items()]
        return pd.concat(dated).sort_index().dropna(how="all")


def _with_whole_years(cells: Cells) -> tuple[Cells, dict[int, float]]:
    """With a column "time" as "year" if there is none, and by line the share of the year."""
    top = (row for row in cells.rows[:MOST_TITLE_ROWS] if not row.is_comment)
    headers = [row for row in top if sum(map(bool, row.cells)) > 1]
    header = next((row for row in headers if "time" in map(column_name, row.cells)), None)
    if header is None or any(names_years(cell) for row in headers for cell in row.cells):
        return cells, {}
    column, rows, shares = list(map(column_name, header.cells)).index("time"), [], {}
    for row in cells.rows:
        # R writes its row names with no header above them.
        own = column + (len(row.cells) == len(header.cells) + 1 and cells.delimiter is not None)
        if row.line == header.line:
            row = _with_cell(row, column, "year")
        elif row.line > header.line and not row.is_comment:
            with suppress(ValueError, OverflowError):  # the reader of years says what is wrong
                time = parse_number(row.cell(own), cells.decimal_mark)
                row = _with_cell(row, own, str(math.floor(time)))
                shares[row.line] = round(time % 1, 6)
        rows.append(row)
    return dataclasses.replace(cells, rows=tuple(rows)), shares


def _by_quarter(source: YearRows) -> tuple[YearRows, dict[int, float]]:
    """If its years repeat, and a column says for which quarter."""
    found = [k for k, name in source.names.items() if column_name(name) in _QUARTERS]
    if len(found) != 1 or len({year for year, _ in source.rows}) == len(source.rows):
        return source, {}
    shares = {}
    for _, row in source.rows:
        text = row.cell(found[0])
        if (quarter := text.upper().removeprefix("Q").removesuffix(".0")) not in (
            "1",
            "2",
            "3",
            "4",
        ):
            raise source.error(f"found {quoted(text)} in place of a quarter from 1 to 4.", row.line)
        shares[row.line] = (int(quarter) - 1) / 4
    return dataclasses.replace(source, dating_column=found[0]), shares


def _with_cell(row: Row, column: int, text: str) -> Row:
    return Row(row.line, (*row.cells[:column], text, *row.cells[column + 1 :]))
