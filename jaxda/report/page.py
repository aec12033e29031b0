"""One self-contained HTML page: the verdict first, then the figures, then the small print."""

import base64
import dataclasses
import io
import math
import numbers
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from jaxda import __version__
from jaxda.core.results.plot import style


@dataclasses.dataclass(frozen=True)
class Chart:
    title: str
    figure: Figure
    caption: str = ""


@dataclasses.dataclass(frozen=True)
class Table:
    title: str
    frame: pd.DataFrame
    folded: bool = False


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
    """`notes` are what a reader must know before trusting the numbers."""

    title: str
    subtitle: str
    ok: bool
    verdict: str
    headlines: Sequence[Headline] = ()
    notes: Sequence[str] = ()
    sections: Sequence[Section] = ()
    doubtful: bool = False
    checks: Sequence[Check] = ()

    def to_html(self, settings: Mapping[str, object], inputs: Mapping[str, str]) -> str:
        environment = jinja2.Environment(
            loader=jinja2.PackageLoader("jaxda.report", "."),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        environment.filters |= {"image": _data_url, "cells": cells}
        return environment.get_template("page.html").render(
            page=self, settings=settings, inputs=inputs, version=__version__
        )


def number(value: float, digits: int = 3) -> str:
    """At least `digits` significant figures, with thousands separated."""
    if not math.isfinite(value):
        return "–" if math.isnan(value) else str(value).replace("inf", "∞")
    if value == 0 or not 1e-4 <= abs(value) < 1e12:
        return f"{value:.{digits}g}"
    return f"{value:,.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f}"


def cells(frame: pd.DataFrame) -> list[list[str]]:
    """The rows of a table as text."""

    def text(value: object) -> str:
        if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral):
            return number(float(value), digits=4)
        return "–" if pd.isna(value) else str(value)

    return [[text(value) for value in row] for row in frame.itertuples(index=False)]


def _data_url(figure: Figure) -> str:
    drawing = io.BytesIO()
    with style({"svg.fonttype": "none"}):
        figure.savefig(drawing, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(drawing.getvalue()).decode()
