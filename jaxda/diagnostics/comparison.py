"""Results side by side."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import pandas as pd

from jaxda.core.results.result import Result
from jaxda.core.runtime.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PANELS = 12


@dataclasses.dataclass(frozen=True, repr=False)
class Comparison:
    """Results side by side, as `jaxda.compare` gives them.

    Attributes:
        table: A row for each variable and time, and a `mean` and an `sd` under each result's name.
        time_name: What the first result's model calls time, such as "year".
    """

    table: pd.DataFrame
    time_name: str

    def plot(self) -> "Figure":
        """A figure with a panel for each series, at most 12, and two standard deviations shaded."""
        from matplotlib import pyplot as plt

        from jaxda.core.results.plot import band, style

        axes_names = [name for name in self.table.index.names if name != self.time_name]
        panels = list(
            self.table.reset_index(self.time_name).groupby(axes_names, dropna=False, sort=False)
        )
        if len(panels) > _MOST_PANELS:
            raise InputError(f"That would take {len(panels)} panels. Compare fewer variables.")
        columns = min(len(panels), 2)
        rows = math.ceil(len(panels) / columns)
        with style():
            figure = plt.figure(figsize=(6 * columns, 3.2 * rows), layout="constrained")
            for position, (key, panel) in enumerate(panels, start=1):
                title = " ".join(str(part) for part in key if not pd.isna(part))
                axes = figure.add_subplot(
                    rows, columns, position, title=title, xlabel=self.time_name
                )
                for name in self.table.columns.unique("result"):
                    mean, sd = (panel[name][part].to_numpy() for part in ("mean", "sd"))
                    times = panel[self.time_name].to_numpy(float)
                    band(axes, times, mean, mean - 2 * sd, mean + 2 * sd, label=name)
            figure.axes[0].legend()
        return figure

    def __repr__(self) -> str:
        return repr(self.table)


def compare(results: Mapping[str, Result] | Sequence[Result], *variables: str) -> Comparison:
    """Set the estimates of several results side by side.

    Args:
        results: A dictionary of results by the names to show, or a list of results, which are then
            named after their methods. None may have failed.
        *variables: The names of the variables to compare. The default is those that all results
            share and that hold one number at each time, or failing that all that they share.

    Returns:
        A comparison. Its `table` has a row for each variable and time, and a `mean` and an `sd`
        under each result's name. Its `plot()` draws them.
    """
    named = dict(results) if isinstance(results, Mapping) else _by_method(results)
    if not named or not all(isinstance(result, Result) for result in named.values()):
        raise InputError("compare needs a list or a dictionary of results.")
    for name, result in named.items():
        if not result.status.ok:
            raise InputError(f'"{name}" failed, so it cannot be compared. {result.status.message}')
    first = next(iter(named.values()))
    chosen = shared_variables(list(named.values()), variables)
    tables = {}
    for name, result in named.items():
        table = dataclasses.replace(result, mean={k: result.mean[k] for k in chosen}).states()
        table = table.rename(columns={result.model.time_name: first.model.time_name})
        tables[name] = table.set_index(list(table.columns[:-2]))
    if len({tuple(table.index.names) for table in tables.values()}) > 1:
        raise InputError(f"The results give {chosen} different axes.")
    return Comparison(
        pd.concat(tables, axis=1, names=["result", None], sort=False), first.model.time_name
    )


def shared_variables(results: Sequence[Result], asked: Sequence[str] = ()) -> list[str]:
    first = results[0].mean
    shared = [name for name in first if all(name in result.mean for result in results)]
    if not shared:
        raise InputError("These results share no variable, so they cannot be compared.")
    if set(asked) - set(shared):
        raise InputError(f"The results share the variables {shared}, but {asked} were asked for.")
    return list(asked) or [name for name in shared if first[name].ndim == 1] or shared


def _by_method(results: Sequence[Result]) -> dict[str, Result]:
    names = [type(getattr(result, "method", None)).__name__ for result in results]
    return {
        name if names.count(name) == 1 else f"{name} {k + 1}": result
        for k, (name, result) in enumerate(zip(names, results, strict=True))
    }
