"""The few kinds of plot that every report is built from.

They are plain data. charts.js draws them in the reader's browser, under these same field names.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import cycle
from typing import Literal

from jaxda.core.results.colours import COLOURS, ordered_colours
from jaxda.core.runtime.arrays import Array

MOST_AGES_IN_LEGEND = 16


@dataclass(frozen=True)
class Series:
    """`label` goes in the legend. `name` replaces it beside the values that a reader points at."""

    x: Array
    y: Array
    label: str = ""
    interval: tuple[Array, Array] | None = None
    look: Literal["line", "dashed", "faint", "ended", "points", "marks"] = "line"
    colour: str | None = None
    name: str = ""


@dataclass
class Lines:
    """Series on one pair of axes. Those without a colour take the next of `COLOURS`.

    The vertical axis reaches zero, or only spans the values, or is logarithmic, as `scale` says.
    `y_range` sets the ends of a linear one instead.
    """

    series: Sequence[Series]
    y_label: str
    x_label: str = ""
    scale: Literal["zero", "span", "log"] = "zero"
    y_range: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        spare = cycle(COLOURS)
        self.series = [x if x.colour else replace(x, colour=next(spare)) for x in self.series]


@dataclass(frozen=True)
class Bubbles:
    """Signed values, years by ages, as circles with area to match. `largest` fills its cell."""

    years: Array
    ages: Array
    values: Array
    largest: float = 3.0
    unit: str = ""
    colours: tuple[str, ...] = COLOURS[:2]  # above zero, and below


@dataclass(frozen=True)
class Kobe:
    """A stock's path among the four quarters around (1, 1), with the last year's intervals."""

    years: Array
    x: Array
    y: Array
    x_interval: tuple[float, float]
    y_interval: tuple[float, float]
    x_label: str
    y_label: str


Plot = Lines | Bubbles | Kobe


def by_age(years: Array, ages: Array, values: Array, y_label: str) -> Lines:
    """A line for each age, from light (young) to dark (old)."""
    every = -(-len(ages) // MOST_AGES_IN_LEGEND)
    series = [
        Series(years, values[:, k], "" if k % every else str(age), colour=colour, name=f"age {age}")
        for k, (age, colour) in enumerate(zip(ages, ordered_colours(len(ages)), strict=True))
    ]
    return Lines(series, y_label)
