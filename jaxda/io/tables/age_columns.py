"""Decide which columns under a header hold values, and which are ignored."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeVar

from jaxda.core.runtime.errors import InputError
from jaxda.io.cells.labels import column_name, names_summary
from jaxda.io.cells.remarks import holds_remarks
from jaxda.io.cells.rows import Row
from jaxda.io.cells.wording import listed, quoted
from jaxda.io.tables.age_header import Header
from jaxda.io.tables.side_columns import side_role, without_unit, words_of

_CATCH_NAMES = {"catch", "catches", "catchn", "catchnumbers", "catage", "caa", "canum", "cn", "cno"}
_CATCH_WORDS = {
    *_CATCH_NAMES,
    *("caught", "landings", "total", "at", "age", "in", "of", "fish", "thousands", "millions"),
    *(
        "c",
        "n",
        "no",
        "num",
        "number",
        "numbers",
        "count",
        "freq",
        "value",
        "values",
        "data",
        "obs",
    ),
}
_MEANT_AS_LABEL = re.compile(r"[\d+]|plus|older|^(#|n/?a$|nan$|inf(inity)?$)", re.IGNORECASE)

Label = TypeVar("Label")


def value_column(path: Path, header: Header, remarks: set[int], wanted: str | None) -> int:
    """The column of a long table that holds the values."""
    names = _other_columns(header)
    if not names:
        cause = "the header names a year and an age, but no values. Add a column such as catch."
        raise InputError.at(path, header.row.line, cause)
    if wanted is not None:
        chosen = [i for i, name in names.items() if name.casefold() == wanted.strip().casefold()]
        if not chosen:
            cause = f"there is no column {quoted(wanted)}. Choose among {listed(names.values())}."
            raise InputError.at(path, header.row.line, cause)
    else:
        chosen = [i for i, name in names.items() if column_name(name) in _CATCH_NAMES]
        chosen = chosen or [i for i in names if i not in remarks] or [*names]
    if len(chosen) > 1:
        alike = len({names[i].casefold() for i in chosen}) == 1
        advice = "Rename all but one." if alike else "Choose one with --column."
        cause = f"several columns could hold the values: {listed(names[i] for i in chosen)}."
        raise InputError.at(path, header.row.line, f"{cause} {advice}")
    return chosen[0]


def may_hold_catches(header: str) -> bool:
    """Whether the header of a long table's values says that they are catches, or says nothing."""
    words = set(words_of(without_unit(header)))
    is_named = column_name(header) in _CATCH_NAMES or words <= _CATCH_WORDS
    return is_named and side_role(header) is None


def labelled_columns(
    path: Path, header: Header, remarks: set[int], parse: Callable[[str], Label | None], noun: str
) -> dict[int, Label]:
    """The age or the year that heads each column of a wide table."""
    labels = {}
    for index, name in _other_columns(header).items():
        if (label := parse(name)) is not None:
            labels[index] = label
        elif _MEANT_AS_LABEL.search(name) and not names_summary(name) and index not in remarks:
            cause = f"the header {quoted(name)} is not {noun}. Correct it, or delete its column."
            raise InputError.at(path, header.row.line, cause)
    return labels


def remark_columns(header: Header, rows: Sequence[Row]) -> set[int]:
    """The columns of text, which hold no values."""
    names = _other_columns(header).items()
    return {k for k, name in names if holds_remarks(name, [row.cell(k) for row in rows])}


def ignored_columns(header: Header, used: list[int]) -> list[str]:
    """The names of the columns that hold neither a year, an age nor values."""
    kept = set(used)
    return [name for index, name in _other_columns(header).items() if index not in kept]


def _other_columns(header: Header) -> dict[int, str]:
    keys = header.key_columns
    # These are what pandas and readr call a column of row numbers.
    return {
        index: name
        for index, name in enumerate(header.row.cells)
        if name and index not in keys and name not in ("Unnamed: 0", "...1")
    }
