"""The look of matplotlib's plots, and the plot of a result."""

import math
from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxda.core.results.colours import COLOURS
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.errors import InputError

if TYPE_CHECKING:
    from jaxda.core.results.result import Result

_MOST_LINES = 12

_STYLE: dict[Any, Any] = {
    "axes.prop_cycle": mpl.rcsetup.cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#888888",
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "axes.formatter.useoffset": False,
    "grid.color": "#e8e8e8",
    "legend.frameon": False,
    "legend.fontsize": 9,
    "font.size": 10,
    "text.parse_math": False,  # names from users' files stay text
}


def style() -> AbstractContextManager[None]:
    return mpl.rc_context(_STYLE)


def band(axes: Axes, x: Array, line: Array, low: Array, high: Array, **look: Any) -> None:
    """A line with its interval shaded in the same colour."""
    (drawn,) = axes.plot(x, line, **look)
    axes.fill_between(x, low, high, color=drawn.get_color(), alpha=0.18, linewidth=0)


def plot_result(result: "Result", names: Sequence[str]) -> Figure:
    from matplotlib import pyplot as plt  # so that notebooks and `plt.show()` display it

    from jaxda.core.results.labels import labelled

    if unknown := set(names) - set(result.mean):
        raise InputError(
            f'The result has no variable "{min(unknown)}"; it has {list(result.mean)}.'
        )
    names = names or list(result.mean)
    columns = min(len(names), 2)
    rows = math.ceil(len(names) / columns)
    with style():
        figure = plt.figure(figsize=(6 * columns, 3.2 * rows), layout="constrained")
        for position, name in enumerate(names, start=1):
            axes = figure.add_subplot(rows, columns, position)
            mean = labelled(result.model, result.times, name, result.mean[name])
            _plot_variable(axes, mean, np.asarray(result.sd[name]))
    return figure


def _plot_variable(axes: Axes, mean: Any, sd: Array) -> None:
    time, *others = mean.dims
    lines, spreads = (array.reshape(len(mean), -1).T for array in (mean.values, sd))
    axes.set(title=mean.name, xlabel=time)
    if len(lines) > _MOST_LINES:
        mesh = axes.pcolormesh(mean[time], np.arange(len(lines)), lines, rasterized=True)
        axes.figure.colorbar(mesh, label="mean")
        axes.set(ylabel=" × ".join(others))
        return
    for index, line, spread in zip(np.ndindex(mean.shape[1:]), lines, spreads, strict=True):
        label = ", ".join(f"{mean[dim].values[k]}" for dim, k in zip(others, index, strict=True))
        band(axes, mean[time].values, line, line - 2 * spread, line + 2 * spread, label=label)
    if others:
        axes.legend(title=", ".join(others), loc="upper left", bbox_to_anchor=(1, 1))
