"""Checking a user's pandas tables by year and age."""

from collections.abc import Sequence

import numpy as np
import numpy.typing as npt
import pandas as pd

from jaxda.core.runtime.arrays import float_array
from jaxda.core.runtime.errors import InputError


class TableError(InputError):
    """A fault in one table of a stock. A reader uses `table` and `year` to find its line.

    `table` is a field of `Stock`, or a fleet's name. `part` is "years", "ages" or "values".
    `against` is "catch" or "catch and fleets", if the fault is a disagreement with those.
    """

    def __init__(
        self,
        table: str,
        cause: str,
        part: str = "values",
        year: int | None = None,
        against: str = "",
    ):
        super().__init__(f"{table}: {cause}")
        self.table, self.cause, self.part, self.year = table, cause, part, year
        self.against = against


def span(labels: Sequence[int] | np.ndarray | pd.Index) -> str:
    """Years or ages in words: "2–6"."""
    return f"{labels[0]}–{labels[-1]}" if len(labels) > 1 else str(labels[0])


def by_year_and_age(table: object, name: str) -> pd.DataFrame:
    """A copy in floats, whose years and ages are whole numbers that rise by one."""
    if not isinstance(table, pd.DataFrame) or table.empty:
        cause = "this must be a pandas table with a row for each year and a column for each age."
        raise TableError(name, cause)
    years, ages = _labels(table.index, name, "years"), _labels(table.columns, name, "ages")
    frame = pd.DataFrame(float_array(table, name), years, ages).sort_index().sort_index(axis=1)
    refuse_where(np.isinf(frame), frame, name, "must be finite")
    return frame


def refuse_where(wrong: npt.ArrayLike, table: pd.DataFrame, name: str, rule: str) -> None:
    """Raise `TableError` for the first value that `wrong` marks."""
    places = np.argwhere(np.asarray(wrong))
    if places.size:
        row, column = places[0]
        year, value = int(table.index[row]), table.iat[row, column]
        found = "missing" if np.isnan(value) else f"{value:g}"
        cause = f"the value for age {table.columns[column]} in {year} {rule}, but is {found}."
        raise TableError(name, cause, year=year)


def _labels(labels: pd.Index, name: str, part: str) -> np.ndarray:
    numbers = pd.to_numeric(labels.astype(str).str.rstrip("+"), errors="coerce").to_numpy(float)
    not_whole = labels[numbers % 1 != 0]
    if len(not_whole):
        raise TableError(
            name, f'the {part} must be whole numbers, but one is "{not_whole[0]}".', part
        )
    ordered = np.sort(numbers).astype(int)
    jumps = np.flatnonzero(np.diff(ordered) != 1)
    if jumps.size:
        before, after = ordered[jumps[0]], ordered[jumps[0] + 1]
        fault = f"{before} is repeated" if before == after else f"{before + 1} is missing"
        raise TableError(name, f"the {part} must rise by one, but {fault}.", part)
    return numbers.astype(int)
