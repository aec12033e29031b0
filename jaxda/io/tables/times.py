"""A table whose rows are dated within the year, by a fractional time, a half or a quarter."""

import dataclasses
import math
import re
from collections.abc import Callable, Sequence

import pandas as pd

from jaxda.io.cells.labels import column_name, names_years
from jaxda.io.cells.numbers import number_or_nan
from jaxda.io.cells.reading import Cells, read_cells
from jaxda.io.cells.rows import Row
from jaxda.io.cells.text import StrPath
from jaxda.io.cells.wording import quoted
from jaxda.io.tables.side_columns import words_of
from jaxda.io.tables.year_rows import MOST_TITLE_ROWS, YearRows, year_rows_of
from jaxda.io.tables.year_table import preview, table_of

# The parts of a year that a column's header names. Seasons are as many as the column shows.
_PARTS = (
    dict.fromkeys(("quarter", "qtr", "quartal", "kvartal", "trimestre"), 4)
    | dict.fromkeys(("half", "halfyear", "semester", "semestre", "halbjahr", "halvår"), 2)
    | {"season": 0}
)
_PART = re.compile(r"[QHS]?([1-4])(?:[.,]0)?", re.IGNORECASE)
_PERCENTAGE = re.compile(r"([0-9]+(?:[.,][0-9]+)?)\s?%")
_YEAR_AND_PART = re.compile(r"([0-9]{4})[ ._/-]?(?:Q([1-4])|H([12]))", re.IGNORECASE)


@dataclasses.dataclass(frozen=True)
class TimeRows:
    """`parts` has the rows of each share of the year. A yearly table has only that of 0.

    It is `by_quarter` if the file calls its rows quarters.
    """

    whole: YearRows
    parts: dict[float, YearRows]
    by_quarter: bool

    @classmethod
    def read(cls, path: StrPath, sheet: str | None, example: str) -> "TimeRows":
        cells, shares, by_quarter = _with_whole_years(read_cells(path, sheet=sheet))
        whole = _without_percentages(year_rows_of(cells, example))
        if not any(shares.values()):
            whole, shares, by_quarter = _by_part(whole)
        parts: dict[float, list[tuple[int, Row]]] = {}
        for year, row in whole.rows:
            parts.setdefault(shares.get(row.line, 0.0), []).append((year, row))
        dated = {k: dataclasses.replace(whole, rows=tuple(x)) for k, x in parts.items()}
        return cls(whole, dated, by_quarter)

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

    def check_intervals(self, catch: pd.Series) -> None:
        """A catch lasts until the next one, so its dates must divide the year evenly."""
        shares = sorted({round(time % 1, 6) for time in catch.dropna().index})
        whole = [[0], [0, 0.25, 0.5, 0.75], *([] if self.by_quarter else [[0, 0.5]])]
        if shares and shares not in whole:
            raise self.whole.error(
                f"the catches are dated only {', '.join(f'{x:g}' for x in shares)} into their "
                "years, so it is not clear how long each lasts. Date each by the start of its "
                "year, half or quarter, and write 0 for one without fishing."
            )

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


def _with_whole_years(cells: Cells) -> tuple[Cells, dict[int, float], bool]:
    """With whole years under "year", by line the share of the year, and if those are quarters."""
    top = (row for row in cells.rows[:MOST_TITLE_ROWS] if not row.is_comment)
    headers = [x for x in top if sum(map(bool, x.cells)) > 1 and not any(map(_is_time, x.cells))]
    for names in (names_years, lambda cell: column_name(cell) == "time"):
        if header := next((row for row in reversed(headers) if any(map(names, row.cells))), None):
            break
    else:
        return cells, {}, False
    column = next(k for k, cell in enumerate(header.cells) if names(cell))
    below = [row for row in cells.rows if row.line > header.line and not row.is_comment]
    # R writes its row names with no header above them.
    moved = not any(_is_time(row.cell(column)) for row in below) and all(
        len(row.cells) > len(header.cells) and _is_time(row.cell(column + 1)) for row in below
    )
    changed, shares, by_quarter = {}, {}, False
    if names is not names_years:
        changed[header.line] = _with_cell(header, column, "year")
    for row in below:
        text = row.cell(column + moved)
        time = number_or_nan(text, cells.decimal_mark)
        if match := _YEAR_AND_PART.fullmatch(text):
            time = int(match[1]) + (int(match[2] or match[3]) - 1) / (4 if match[2] else 2)
            by_quarter |= bool(match[2])
        # The reader of years says what is wrong with any other.
        if (_is_time(text) and time >= 0) or (names is not names_years and 0 <= time < 1e4):
            changed[row.line] = _with_cell(row, column + moved, str(math.floor(time)))
            shares[row.line] = round(time % 1, 6)
    rows = tuple(changed.get(row.line, row) for row in cells.rows)
    return dataclasses.replace(cells, rows=rows), shares, by_quarter


def _without_percentages(source: YearRows) -> YearRows:
    """With a CV of 12% as the number that it is."""
    rows = source.rows
    for k in (k for k, name in source.names.items() if "cv" in words_of(name)):
        rows = tuple(
            (year, _with_cell(row, k, f"{match[1]}e-2"))
            if (match := _PERCENTAGE.fullmatch(row.cell(k)))
            else (year, row)
            for year, row in rows
        )
    return dataclasses.replace(source, rows=rows)


def _is_time(cell: str) -> bool:
    return bool(re.fullmatch(r"[12][0-9]{3}([.,][0-9]*)?", cell) or _YEAR_AND_PART.fullmatch(cell))


def _by_part(source: YearRows) -> tuple[YearRows, dict[int, float], bool]:
    """If its years repeat, and a column says for which half or quarter."""
    found = [k for k, name in source.names.items() if column_name(name) in _PARTS]
    if len(found) != 1 or len({year for year, _ in source.rows}) == len(source.rows):
        return source, {}, False
    name, parts = source.names[found[0]], {}
    count = _PARTS[column_name(name)]
    for _, row in source.rows:
        match = _PART.fullmatch(text := row.cell(found[0]))
        if match is None or int(match[1]) > (count or 4):
            cause = f"found {quoted(text)} in place of a {name} from 1 to {count or 4}."
            raise source.error(cause, row.line)
        parts[row.line] = int(match[1])
        count = count or (4 if text[0] in "Qq" else 0)
    count = count or max(parts.values())
    if count not in (2, 4):
        raise source.error(
            f'{quoted(name)} runs to {count}, so its length is not clear. Head it "half" or '
            '"quarter", or date the rows in a column "time", as in 1990.5.'
        )
    shares = {line: (part - 1) / count for line, part in parts.items()}
    return dataclasses.replace(source, dating_column=found[0]), shares, count == 4


def _with_cell(row: Row, column: int, text: str) -> Row:
    return Row(row.line, (*row.cells[:column], text, *row.cells[column + 1 :]))
