"""The syntax of SAM's configuration file: `$key` lines, each with its values below it."""

import difflib
import math
import re
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path

from jaxda.core.runtime.errors import InputError
from jaxda.io.cells.numbers import looks_numeric, parse_number
from jaxda.io.cells.rows import Row
from jaxda.io.cells.text import Text
from jaxda.io.cells.wording import counted, numbered, quoted

_KEY = re.compile(r"\$\s*([\w.]*)(.*)")
_LARGEST = 10**9


@dataclass(frozen=True)
class Entry:
    """One key, the line it stands on, and its rows of values."""

    path: Path
    key: str
    line: int
    rows: list[Row] = field(default_factory=list)

    def error(self, cause: str, row: int | None = None) -> InputError:
        """An error at one row of a matrix, or else at the first values."""
        line = self.rows[row or 0].line if (row or 0) < len(self.rows) else self.line
        return InputError.at(self.path, line, f"${self.key}: {cause}")

    def words(self) -> list[str]:
        return [cell for row in self.rows for cell in row.cells]

    def numbers(self) -> list[float]:
        """All values, with NaN for NA."""
        return [self._number(cell, k) for k, row in enumerate(self.rows) for cell in row.cells]

    def vector(self, count: int | None = None, meaning: str = "") -> list[int | None]:
        """Whole numbers, with None for NA. They may run over several lines."""
        values = [self._whole(cell, k) for k, row in enumerate(self.rows) for cell in row.cells]
        if count is not None:
            self.check_count(count, meaning)
        return values

    def integers(self, count: int | None = None, meaning: str = "") -> list[int]:
        values = self.vector(count, meaning)
        if None in values:
            raise self.error("a number is needed here, not NA.")
        return [value for value in values if value is not None]

    def check_count(self, count: int, meaning: str = "") -> None:
        if len(self.words()) != count:
            needs = counted(count, "value") + (f", {meaning}," if meaning else "")
            raise self.error(f"this needs {needs} but has {len(self.words())}.")

    def matrix(self, height: int, rows: str, width: int, columns: str) -> list[list[int | None]]:
        """`rows` and `columns` say, for an error, what each stands for."""
        values = [[self._whole(cell, k) for cell in row.cells] for k, row in enumerate(self.rows)]
        if len(values) != height:
            cause = f"this needs {counted(height, 'row')}, {rows}, but has {len(values)}."
            raise InputError.at(self.path, self.line, f"${self.key}: {cause}")
        for k, row in enumerate(values):
            if len(row) != width:
                needs = counted(width, "value")
                raise self.error(f"the row needs {needs}, {columns}, but has {len(row)}.", k)
        return values

    def _number(self, cell: str, row: int) -> float:
        if cell.upper() == "NA":
            return math.nan
        try:
            if looks_numeric(cell):
                return parse_number(cell)
        except ValueError as cause:
            raise self.error(str(cause), row) from None
        raise self.error(f"{quoted(cell)} is not a number. Start a comment with #.", row)

    def _whole(self, cell: str, row: int) -> int | None:
        value = self._number(cell, row)
        if math.isnan(value):
            return None
        if value % 1 or abs(value) >= _LARGEST:
            raise self.error(f"{quoted(cell)} is not a whole number of at most nine digits.", row)
        return int(value)


def parse_entries(text: Text, keys: Collection[str]) -> tuple[dict[str, Entry], list[str]]:
    """The entries by key, as `keys` spells them, and notes."""
    spelling = {key.lower(): key for key in keys}
    entries: dict[str, Entry] = {}
    entry, titles = None, []
    for number, line in text.lines:
        content = line.partition("#")[0].strip().lstrip('"')
        words = _split(content)
        if match := _KEY.match(content):
            entry = Entry(text.path, _key(text.path, number, match[1], spelling), number)
            if entry.key in entries:
                cause = f"${entry.key} is also on line {entries[entry.key].line}. Keep one."
                raise InputError.at(text.path, number, cause)
            if (after := _split(match[2].lstrip(" =:"))) and all(map(looks_numeric, after)):
                raise entry.error("put the values on the line below the key.")
            entries[entry.key] = entry
        elif words and entry is not None:
            entry.rows.append(Row(number, words))
        elif words:
            if "$" in content or words[0].lower() in spelling or all(map(looks_numeric, words)):
                cause = "this stands before the first key. A key's line starts with $."
                raise InputError.at(text.path, number, cause)
            titles.append(number)
    if titles and not entries:
        cause = "this is not a SAM configuration, which has keys such as $corFlag."
        raise InputError.at(text.path, titles[0], cause)
    notes = [f"Ignored the text on {numbered('line', titles)}."] if titles else []
    if not entries:
        notes.append("The file has no keys, so all settings are the defaults.")
    return entries, [*text.notes, *notes]


def _split(content: str) -> tuple[str, ...]:
    return tuple(re.findall(r"""[^\s,;"'“”]+""", content))


def _key(path: Path, line: int, name: str, spelling: dict[str, str]) -> str:
    if name.lower() in spelling:
        return spelling[name.lower()]
    nearest = difflib.get_close_matches(name.lower()[:100], spelling, n=1)
    advice = f"Did you mean ${spelling[nearest[0]]}?" if nearest else "Correct or remove it."
    raise InputError.at(path, line, f"the key {quoted('$' + name)} is unknown. {advice}")
