"""What each column of the observations measures, and over which of the year's steps."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from jaxda.core.runtime.errors import InputError
from jaxda.models.production.growth import STEPS

Kind = Literal["catch", "index", "effort"]


class Series(NamedTuple):
    """`time` and `length` are shares of the year. Columns of one name share their parameters."""

    name: str
    kind: Kind
    time: float = 0.0
    length: float = 1.0

    @property
    def steps(self) -> range:
        first = min(nearest_step(self.time), STEPS - 1)
        return range(first, first + (1 if self.kind == "index" else round(self.length * STEPS)))

    @property
    def weights(self) -> np.ndarray:
        """Of each step in the sum that is observed."""
        return np.isin(np.arange(STEPS), self.steps) / (1 if self.kind == "index" else STEPS)


def nearest_step(time: float) -> int:
    """Of two that are as near, the earlier."""
    return math.ceil(time * STEPS - 0.5)


def checked_series(given: Iterable[Sequence[Any]]) -> tuple[Series, ...]:
    found = tuple(Series(*each) for each in given)
    for series in found:
        if series.kind not in get_args(Kind):
            raise InputError(f"A series is one of {get_args(Kind)}, not {series.kind!r}.")
        if not (0 <= series.time < 1 and series.steps and series.steps.stop <= STEPS):
            raise InputError(f'The series "{series.name}" must lie within the year.')
    return found


def names_of(series: Sequence[Series], kind: Kind) -> list[str]:
    return list(dict.fromkeys(x.name for x in series if x.kind == kind))


def entries_of(series: Sequence[Series], kind: Kind) -> np.ndarray:
    """For each column, which of this kind's names it has, or −1."""
    names = names_of(series, kind)
    return np.array([names.index(x.name) if x.kind == kind else -1 for x in series])
