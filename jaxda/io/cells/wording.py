"""Short renderings of users' text and numbers for errors and notes."""

from collections.abc import Iterable

_LONGEST_TEXT = 40
_LONGEST_LIST = 12
_MOST_COLUMNS = 200


def quoted(text: str) -> str:
    """Text from a file in quotes, shortened, and safe to print on a terminal."""
    shown = "".join(char if char.isprintable() else " " for char in text[:_LONGEST_TEXT])
    return f'"{shown}…"' if len(text) > _LONGEST_TEXT else f'"{shown}"'


def listed(texts: Iterable[str]) -> str:
    """Quoted texts with commas between them."""
    return _joined([quoted(text) for text in texts])


def columns_note(verb: str, names: Iterable[str]) -> str:
    """A sentence that names every one of some columns: 'Used the columns "a", "b".'"""
    shown = [quoted(name) for name in names]
    return f"{verb} the column{'' if len(shown) == 1 else 's'} {_joined(shown, _MOST_COLUMNS)}."


def numbered(noun: str, numbers: Iterable[int]) -> str:
    """A noun with its numbers as runs: "line 4", or "years 1977–1979, 1985"."""
    distinct = sorted(set(numbers))
    runs: list[list[int]] = []
    for number in distinct:
        if runs and number == runs[-1][1] + 1:
            runs[-1][1] = number
        else:
            runs.append([number, number])
    spans = [str(first) if first == last else f"{first}–{last}" for first, last in runs]
    return f"{noun if len(distinct) == 1 else noun + 's'} {_joined(spans)}"


def counted(count: int, noun: str) -> str:
    """A count with its noun: "1 row", "2 rows"."""
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def _joined(items: list[str], most: int = _LONGEST_LIST) -> str:
    return ", ".join(items[:most]) + (", …" if len(items) > most else "")
