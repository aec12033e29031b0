"""The few kinds of chart that every report is built from."""

import dataclasses
from collections.abc import Sequence
from typing import Literal

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator

from jaxda.core.results.plot import COLOURS, band, style
from jaxda.core.runtime.arrays import Array


@dataclasses.dataclass(frozen=True)
class Series:
    x: Array
    y: Array
    label: str = ""
    interval: tuple[Array, Array] | None = None
    look: Literal["line", "dashed", "faint", "ended", "points", "marks"] = "line"
    colour: str | None = None


def lines(series: Sequence[Series], y_label: str, x_label: str = "", zero: bool = True) -> Figure:
    """Series on one pair of axes. With `zero` the vertical axis includes it."""
    with style():
        figure, axes = blank()
        draw_lines(axes, series, y_label, x_label, zero)
    return figure


def draw_lines(
    axes: Axes, series: Sequence[Series], y_label: str, x_label: str = "", zero: bool = True
) -> None:
    looks: dict[str, dict] = {
        "line": {"linewidth": 1.7},
        "dashed": {"linestyle": "--", "linewidth": 1.2},
        "faint": {"linewidth": 0.8, "alpha": 0.6},
        "ended": {"linewidth": 1.2, "marker": "o", "markersize": 4, "markevery": [-1]},
        "marks": {"linestyle": "", "marker": "o", "markersize": 7},
        "points": {"linestyle": "", "marker": "o", "markersize": 3.2},
    }
    for one in series:
        look: dict = looks[one.look] | {"label": _legend_text(one.label), "color": one.colour}
        if one.interval is None:
            axes.plot(one.x, one.y, **look)
        else:
            band(axes, one.x, one.y, *one.interval, **look)
    if zero and axes.dataLim.y0 >= 0:
        axes.set_ylim(0, 1.06 * axes.dataLim.y1 or 1)
    if all(np.asarray(one.x).dtype.kind == "i" for one in series):
        axes.xaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10]))
    _label(axes, y_label, x_label)
    labels = [one.label for one in series if one.label]
    if labels:
        widths = [len(label) + 5 for label in labels]  # in characters, of about 66 to a row
        columns = len(labels) if sum(widths) <= 66 else max(1, 66 // max(widths))
        handles, texts = axes.get_legend_handles_labels()
        order = sorted(range(len(texts)), key=lambda k: k % columns)  # to read across, not down
        axes.legend(
            [handles[k] for k in order],
            [texts[k] for k in order],
            ncols=columns,
            loc="lower left",
            bbox_to_anchor=(0, 1),
            borderaxespad=0.1,
            columnspacing=1,
            handlelength=1.4,
            handletextpad=0.4,
        )
        if len(axes.figure.axes) == 1:
            axes.figure.subplots_adjust(top=0.96 - 0.06 * -(-len(labels) // columns))


def by_age(years: Array, ages: Array, values: Array, y_label: str) -> Figure:
    """A line for each age, from light (young) to dark (old)."""
    every = -(-len(ages) // 16)
    series = [
        Series(years, values[:, k], str(age) if k % every == 0 else "", colour=colour)
        for k, (age, colour) in enumerate(zip(ages, ordered_colours(len(ages)), strict=True))
    ]
    return lines(series, y_label)


def bubbles(
    years: Array, ages: Array, values: Array, largest: float = 3.0, unit: str = ""
) -> Figure:
    """Signed values (years by ages) as circles with area to match: blue above zero, else orange."""
    with style():
        figure, axes = blank()
        x, y = np.meshgrid(years, ages, indexing="ij")
        known = np.isfinite(values)
        diameter = min(420 / len(years), 200 / len(ages), 22)
        axes.scatter(
            x[known],
            y[known],
            s=diameter**2 * np.abs(values[known]) / largest,
            c=np.where(values[known] > 0, COLOURS[0], COLOURS[1]),
            alpha=0.65,
            linewidths=0,
        )
        axes.set_ylim(min(ages) - 0.7, max(ages) + 0.7)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
        axes.set(ylabel="age")
        sizes = [float(f"{size:.1g}") for size in (-largest / 3, largest / 3, largest)]
        key = [
            Line2D(
                [],
                [],
                linewidth=0,
                marker="o",
                markersize=diameter * (abs(size) / largest) ** 0.5,
                color=COLOURS[size < 0],
                alpha=0.65,
                markeredgewidth=0,
            )
            for size in sizes
        ]
        labels = [f"{size:+g}{unit}" for size in sizes]
        axes.legend(
            key, labels, ncols=3, loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0.2
        )
        figure.subplots_adjust(top=0.88, right=0.95)
    return figure


def ordered_colours(count: int) -> list[str]:
    return [mpl.colors.to_hex(c) for c in mpl.colormaps["viridis"](np.linspace(0.9, 0, count))]


def blank() -> tuple[Figure, Axes]:
    """Fixed margins: an automatic layout would draw each figure twice."""
    figure = Figure(figsize=(5.6, 3.3))
    figure.subplots_adjust(left=0.135, right=0.96, bottom=0.14, top=0.96)
    return figure, figure.add_subplot()


def _label(axes: Axes, y_label: str, x_label: str) -> None:
    """Large numbers are shown in thousands or millions, and the label says which."""
    largest = np.abs(axes.get_ylim()).max()
    unit = 1000 ** int(np.log10(largest / 10) // 3) if largest >= 1e4 else 1
    axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value / unit:,.6g}"))
    axes.set(ylabel=y_label if unit == 1 else f"{y_label} (× {unit:,})", xlabel=x_label)


def _legend_text(label: str) -> str:
    """Matplotlib hides a label that starts with an underscore, and cannot wrap a long one."""
    label = label if len(label) <= 50 else label[:49] + "…"
    return f" {label}" if label.startswith("_") else label
