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
# A parameter's name may hold spaces, commas and #. In quotes it may hold anything, with "" for ".
_NAME_OR_WORD = re.compile(r""""((?:[^"]|"")*+)"|“([^“”]*+)”|(#.*)|(\w++\[[^][]*+\]|[^\s,;=#]++)""")


@dataclass(frozen=True)
class Entry:
    """One key, the line it stands on, and its rows of values. A saved fit's key has no line."""

    path: Path
    key: str
    line: int | None
    rows: list[Row] = field(default_factory=list)

    def error(self, cause: str, row: int | None = None) -> InputError:
        """An error at one row of a matrix, or else at the first values."""
        line = self.rows[row or 0].line if (row or 0) < len(self.rows) else self.line
        return self._error_at(line, cause)

    def error_at_key(self, cause: str) -> InputError:
        return self._error_at(self.line, cause)

    def _error_at(self, line: int | None, cause: str) -> InputError:
        if self.is_saved:
            return InputError.at(self.path, None, f"conf${self.key}: {cause}")
        return InputError.at(self.path, line, f"${self.key}: {cause}")

    @property
    def is_saved(self) -> bool:
        return self.line is None

    def place(self, row: int | None = None) -> str:
        """The key as a note names it, with its own line or that of a row."""
        if self.is_saved:
            return f"conf${self.key}"
        line = self.line if row is None else self.rows[min(row, len(self.rows) - 1)].line
        return f"${self.key} (line {line})"

    def words(self) -> list[str]:
        return [cell for row in self.rows for cell in row.cells]

    def numbers(self) -> list[float]:
        """All values, with NaN for NA."""
        return [self.number(cell, k) for k, row in enumerate(self.rows) for cell in row.cells]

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

    def matrix(
        self, height: int, rows: str, width: int, columns: str, notes: list[str] | None = None
    ) -> list[list[int | None]]:
        """`rows` and `columns` say, for an error, what each stands for.

        Given `notes` to add to, this drops columns that every row has too many, as SAM does.
        """
        values = [[self._whole(cell, k) for cell in row.cells] for k, row in enumerate(self.rows)]
        if len(values) != height:
            cause = f"this needs {counted(height, 'row')}, {rows}, but has {len(values)}."
            raise self.error_at_key(cause)
        widths = {len(row) for row in values}
        if notes is not None and len(widths) == 1 and (found := min(widths)) > width:
            notes.append(
                f"{self.place()} has {found} columns, but needs {width}, {columns}. "
                "The rest are ignored, as in SAM."
            )
            return [row[:width] for row in values]
        for k, row in enumerate(values):
            if len(row) != width:
                needs = counted(width, "value")
                raise self.error(f"the row needs {needs}, {columns}, but has {len(row)}.", k)
        return values

    def number(self, cell: str, row: int) -> float:
        if cell.upper() == "NA":
            return math.nan
        try:
            if looks_numeric(cell):
                return parse_number(cell)
        except ValueError as cause:
            raise self.error(str(cause), row) from None
        raise self.error(f"{quoted(cell)} is not a number. Start a comment with #.", row)

    def _whole(self, cell: str, row: int) -> int | None:
        value = self.number(cell, row)
        if math.isnan(value):
            return None
        if value % 1 or abs(value) >= _LARGEST:
            raise self.error(f"{quoted(cell)} is not a whole number of at most nine digits.", row)
        return int(value)


def parse_entries(
    text: Text, keys: Collection[str], with_names: Collection[str]
) -> tuple[dict[str, Entry], list[str]]:
    """The entries by key, as `keys` spells them, and notes. Keys `with_names` list parameters."""
    _refuse_admb(text)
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
        elif entry is not None and entry.key in with_names:
            if words := _names_and_words(line):
                entry.rows.append(Row(number, words))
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


def _refuse_admb(text: Text) -> None:
    """That version's file has no keys, and starts with three lines of one number each."""
    contents = [line.partition("#")[0] for _, line in text.lines]
    rows = [words for words in map(_split, contents) if words]
    starts_so = len(rows) > 3 and all(len(row) == 1 and row[0].isdigit() for row in rows[:3])
    if starts_so and not any("$" in content for content in contents):
        cause = (
            "this is a configuration of SAM's old ADMB version, which has no $ keys and which "
            "jaxda does not read. Write a new one with --defaults --template DIR, and "
            "copy its settings there. It numbers groups from 1 with 0 for none; the new one "
            "numbers them from 0 with -1 for none."
        )
        raise InputError.at(text.path, None, cause)


def in_quotes(name: str) -> str:
    """A name as the keys `with_names` take it."""
    return '"' + name.replace('"', '""') + '"'


def _names_and_words(line: str) -> tuple[str, ...]:
    found = _NAME_OR_WORD.findall(line)
    return tuple(
        plain.replace('""', '"') or curly or word
        for plain, curly, comment, word in found
        if not comment
    )


def _split(content: str) -> tuple[str, ...]:
    return tuple(re.findall(r"""[^\s,;"'“”]+""", content))


def _key(path: Path, line: int, name: str, spelling: dict[str, str]) -> str:
    if name.lower() in spelling:
        return spelling[name.lower()]
    nearest = difflib.get_close_matches(name.lower()[:100], spelling, n=1)
    advice = f"Did you mean ${spelling[nearest[0]]}?" if nearest else "Correct or remove it."
    raise InputError.at(path, line, f"the key {quoted('$' + name)} is unknown. {advice}")
