"""Line plots as PNG files. This is the only part of the report that imports matplotlib."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from jaxda.core.results.plot import band, style
from jaxda.report.charts import Lines

_LOOKS: dict[str, dict] = {
    "line": {"linewidth": 1.7},
    "dashed": {"linestyle": "--", "linewidth": 1.2},
    "faint": {"linewidth": 0.8, "alpha": 0.6},
    "ended": {"linewidth": 1.2, "marker": "o", "markersize": 4, "markevery": [-1]},
    "marks": {"linestyle": "", "marker": "o", "markersize": 7},
    "points": {"linestyle": "", "marker": "o", "markersize": 3.2},
}


def write_png(panels: Sequence[Lines], path: Path) -> None:
    """One panel above another."""
    with style():
        figure = Figure(figsize=(5.6, 1.1 + 2.2 * len(panels)), layout="constrained")
        for position, lines in enumerate(panels, start=1):
            _draw(figure.add_subplot(len(panels), 1, position), lines)
        figure.savefig(path, dpi=150)


def _draw(axes: Axes, lines: Lines) -> None:
    for one in lines.series:
        look: dict = _LOOKS[one.look] | {"label": one.label, "color": one.colour}
        if one.interval is None:
            axes.plot(one.x, one.y, **look)
        else:
            band(axes, one.x, one.y, *one.interval, **look)
    if lines.scale == "log":
        axes.set_yscale("log")
    elif lines.y_range is not None:
        axes.set_ylim(lines.y_range)
    elif lines.scale == "zero" and axes.dataLim.y0 >= 0:
        axes.set_ylim(0, 1.06 * axes.dataLim.y1 or 1)
    if all(np.asarray(one.x).dtype.kind == "i" for one in lines.series):
        axes.xaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    axes.set(ylabel=lines.y_label, xlabel=lines.x_label)
    if any(one.label for one in lines.series):
        axes.legend(
            ncols=6,
            loc="lower left",
            bbox_to_anchor=(0, 1),
            borderaxespad=0.1,
            columnspacing=1,
            handlelength=1.4,
            handletextpad=0.4,
        )
