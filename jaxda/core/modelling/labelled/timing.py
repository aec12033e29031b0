"""Finding the rows of labelled series at the times of the observations."""

import dataclasses
from typing import Any

import numpy as np

from jaxda.core.modelling.labelled.alignment import brief, indexes_of, is_labelled
from jaxda.core.runtime.arrays import Array, is_traced
from jaxda.core.runtime.errors import InputError


@dataclasses.dataclass(frozen=True)
class Clock:
    """The times, and the pandas indexes by which a series may name them.

    `aliases` holds the times themselves, and the values' own index where `times` renames it.
    `shuffled` says that the values' rows change their order, which a plain array cannot follow.
    """

    times: Any
    aliases: list[Any]
    count: int
    shuffled: bool = False

    @classmethod
    def of(cls, indexes: list[Any], times: Any, count: int) -> "Clock":
        """From the index of each array of the values, which may be None, and any given times."""
        own = [index for index in indexes if index is not None]
        joined = _joined(own) if own else None
        if times is None:
            times, aliases = joined, [] if joined is None else [joined]
        elif is_traced(times):
            aliases = [] if joined is None else [joined]
        else:
            aliases = _aliases(joined, times)
        if not aliases:
            return cls(times, aliases, count)
        positions = (_positions(index, aliases[0], "values") for index in own)
        shuffled = any((np.diff(found[found >= 0]) < 0).any() for found in positions)
        return cls(times, aliases, len(aliases[0]), shuffled)

    def knows(self, index: Any) -> bool:
        """Whether `index` names all the times."""
        return any((_positions(index, alias, "sd") >= 0).all() for alias in self.aliases)

    def rows(
        self, array: Array, index: Any, what: str, own: bool = False, gaps: bool = True
    ) -> Array:
        """`array` with a row for each time. One that is the values' `own` follows their rows."""
        if index is None:
            if self.shuffled and (own or len(self.aliases) == 1) and gaps:
                raise InputError(
                    f"The values are put in the order of their times, but {what} has no labels to "
                    "follow by. Give it an index, or sort the values first."
                )
            return array
        if not self.aliases:
            return self._untimed(array, index, what)
        options = [_positions(index, alias, what) for alias in self.aliases]
        found = max(options, key=lambda positions: (positions >= 0).sum())
        if (found < 0).all() or ((found < 0).any() and not gaps):
            lacking = self.aliases[0][found < 0]
            raise InputError(
                f"There is no row of {what} for the times {brief(lacking)}; its index has "
                f"{brief(index)}. Index it by the same times, or pass a plain array."
            )
        rows = array[found]
        rows[found < 0] = np.nan
        return rows

    def _untimed(self, array: Array, index: Any, what: str) -> Array:
        """The values are only counted, so an index must be that count, or steady."""
        import pandas as pd

        if index.is_unique and set(index) == set(range(self.count)):
            return array[index.get_indexer(pd.RangeIndex(self.count))]
        if not is_steady(index):
            raise InputError(
                f"The index of {what} is {brief(index)}, which does not rise evenly, but the "
                "values have no times to match it to. Give times=, or index the values too."
            )
        return array


def is_steady(index: Any) -> bool:
    """Whether it holds numbers or dates that rise in equal steps."""
    if not (index.is_monotonic_increasing and index.is_unique):
        return False
    if index.dtype.kind in "iuf":
        return len(index) < 3 or np.allclose(np.diff(index), index[1] - index[0], atol=0)
    return len(index) < 3 or bool(
        getattr(index, "inferred_freq", None) or getattr(index, "freq", None)
    )


def _joined(indexes: list[Any]) -> Any:
    """The one index that all share, or else all their times in order."""
    first = indexes[0]
    if all(first.equals(index) for index in indexes):
        return first
    every = first.append(indexes[1:])
    try:
        return every[~_keys(every).duplicated()].sort_values()
    except TypeError:
        raise InputError(
            "The values have indexes of different kinds, such as dates and numbers. Give them one."
        ) from None


def _aliases(index: Any, times: Any) -> list[Any]:
    """`times` either picks rows from the values' index, or gives each row a new name."""
    import pandas as pd

    if np.ndim(times) != 1:
        raise InputError("times must be a list of finite numbers; convert dates to numbers first.")
    given = pd.Index(np.asarray(times))
    rows = indexes_of(times)[0][1] if is_labelled(times) else None
    if index is None:
        return [given] if rows is None else [given, rows]
    if rows is not None and len(rows) == len(index) and rows.isin(index).all():
        return [rows, given]  # a column of the values' own table
    shared = _keys(index).isin(_keys(given)).sum()
    if shared == min(len(index), len(given)):
        return [given]
    meant = index.name is not None or index.dtype.kind not in "iu"  # else perhaps leftover numbers
    if shared or len(index) != len(given) or (meant and not index.is_monotonic_increasing):
        raise InputError(
            f"times is {brief(given)}, but the values are indexed by {brief(index)}. Leave times "
            "out, sort the values, or pass a plain array to go by position."
        )
    return [index, given]


def _positions(index: Any, wanted: Any, what: str) -> Array:
    """The row of `index` for each wanted time, or −1."""
    if index.equals(wanted):
        return np.arange(len(index))
    keys = _keys(index)
    if not keys.is_unique:
        raise InputError(
            f"The index of {what} repeats {brief(index[keys.duplicated()])}. Keep one row a time."
        )
    return keys.get_indexer(_keys(wanted))


def _keys(index: Any) -> Any:
    """0.1 + 0.2 is the time 0.3."""
    if index.dtype.kind != "f":
        return index
    return index.map(lambda time: float(f"{time:.14g}"))
