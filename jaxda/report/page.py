"""One self-contained HTML page: the verdict first, then the figures, then the small print."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxda.report.charts import Lines, Plot
from jaxda.report.markup import document


@dataclasses.dataclass(frozen=True)
class Chart:
    """`plot` may be a list of panels, which stand one above another."""

    title: str
    plot: Plot | list[Lines]
    caption: str = ""

    @property
    def panels(self) -> Sequence[Plot]:
        return self.plot if isinstance(self.plot, list) else [self.plot]


@dataclasses.dataclass(frozen=True)
class Table:
    title: str
    frame: pd.DataFrame
    folded: bool = False

    def rows(self) -> list[list[str]]:
        return cells(self.frame)


@dataclasses.dataclass(frozen=True)
class Section:
    title: str
    text: str = ""
    charts: Sequence[Chart] = ()
    tables: Sequence[Table] = ()


@dataclasses.dataclass(frozen=True)
class Headline:
    label: str
    value: str
    detail: str = ""


class Check(NamedTuple):
    """One line of the verdict. `passed` is None where there is nothing to pass."""

    label: str
    passed: bool | None
    text: str

    @property
    def mark(self) -> str:
        return {True: "passed", False: "doubtful", None: "note"}[self.passed]


class Part(NamedTuple):
    """What one option adds to a run: tables to write, parts of the page, and to run.json."""

    tables: Mapping[str, pd.DataFrame]
    sections: Sequence[Section]
    checks: Sequence[Check] = ()
    headlines: Sequence[Headline] = ()
    record: Mapping[str, object] = {}


@dataclasses.dataclass(frozen=True)
class Page:
    """`notes` are what a reader must know before trusting the numbers.

    `lead` stands above all else, and `cautions` next. If a check in `lead` fails, so does the run.
    """

    title: str
    subtitle: str
    ok: bool
    verdict: str
    headlines: Sequence[Headline] = ()
    notes: Sequence[str] = ()
    sections: Sequence[Section] = ()
    doubtful: bool = False
    checks: Sequence[Check] = ()
    lead: Sequence[Check] = ()
    cautions: Sequence[Check] = ()

    def to_html(self, settings: Mapping[str, object], inputs: Mapping[str, str]) -> str:
        return document(self, settings, inputs)


def number(value: float, digits: int = 3) -> str:
    """At least `digits` significant figures, with thousands separated."""
    if not math.isfinite(value):
        return "–" if math.isnan(value) else str(value).replace("inf", "∞")
    if value == 0 or not 1e-4 <= abs(value) < 1e12:
        return f"{value:.{digits}g}"
    return f"{value:,.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f}"


def cells(frame: pd.DataFrame) -> list[list[str]]:
    """The rows of a table as text."""
    columns = [map(_cell, column.tolist()) for _, column in frame.items()]
    return [list(row) for row in zip(*columns, strict=True)]


def _cell(value: object) -> str:
    if isinstance(value, float | np.floating):
        return number(float(value), digits=4)
    return "–" if pd.isna(value) else str(value)
