"""Observed values with their times, their gaps, and what else is known at each time."""

import functools
from collections.abc import Mapping
from typing import Any

import equinox as eqx
import jax
import numpy as np

from jaxda.core.modelling.labelled.tables import has_tables, read_tables
from jaxda.core.modelling.layout import Layout, by_name
from jaxda.core.runtime.arrays import Array, PyTree, float_array, is_traced
from jaxda.core.runtime.errors import InputError
from jaxda.core.runtime.records import Record, replaced


class Settled(tuple):
    """Labels that have been matched to a model. They no longer tell one program from another."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Settled) or (type(other) is tuple and not other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash(())


class Observations(Record):
    """A series of observations. Every array has time as its first axis, and NaN means missing.

    pandas and xarray objects are matched by their times and names, to each other and to the model.
    What cannot be matched is refused. Plain arrays go by position.

    A time with no data may have a row of NaN, or be left out. A model whose `transition` never
    reads `inputs.dt` takes a step for each skipped time, and refuses times that are irregular.

    Args:
        values: an array, a pandas table indexed by time, an xarray object, or a dictionary of
            those, with the structure of what the model's `observe` describes.
        times: increasing numbers. Default: the table's index, or else
            0, 1, 2, … times the model's `time_step`.
        inputs: known series by name, such as catches or effort, which the model reads from its
            argument `inputs`. Default: none.
        sd: standard deviations that come with the data, in the units of `values`. They replace the
            model's own errors. Default: none.

    Example:
        >>> import jaxda
        >>> data = jaxda.Observations([4.1, float("nan"), 3.6], [2000, 2001, 2005], sd=0.2)
        >>> data[1:].times
        array([2001, 2005])
    """

    values: PyTree
    times: Array  # None until a verb gives them the model's time step
    inputs: dict[str, Array]
    sd: PyTree | None
    # Each is a `Label` as a plain tuple, which a saved result can hold.
    labels: tuple[tuple[Any, ...], ...] = eqx.field(static=True, default=(), repr=False)
    # Marks the rows that a verb put in for skipped steps. Its result leaves them out again.
    added: Array | None = eqx.field(default=None, repr=False)

    def __init__(
        self,
        values: Any,
        times: Any = None,
        *,
        inputs: Mapping[str, Any] | None = None,
        sd: Any = None,
    ) -> None:
        inputs = {} if inputs is None else inputs
        self.labels, self.added = (), None
        if has_tables(values, inputs, sd):
            values, times, inputs, sd, labels = read_tables(values, times, inputs, sd)
            self.labels = tuple(map(tuple, labels))
        self.values = _arrays(values, "values")
        # Every verb fills in missing times first, so the rest of the package never meets None.
        self.times = None if times is None else _times(times)  # type: ignore[assignment]
        self.inputs = {
            name: float_array(series, f'The input "{name}"') for name, series in inputs.items()
        }
        self.sd = None if sd is None else _spread(_arrays(sd, "sd"), self.values)

    def __check_init__(self) -> None:
        series = {**by_name(self.values, "values"), **self.inputs}
        if self.times is not None:
            series["times"] = self.times
        lengths = {name: array.shape[0] if array.ndim else 0 for name, array in series.items()}
        if len(set(lengths.values())) != 1 or 0 in lengths.values():
            raise InputError(
                f"Every series needs one row per time, and at least one; the rows are {lengths}."
            )
        if not is_traced(self):
            self._check_values()

    def __len__(self) -> int:
        return len(jax.tree.leaves(self.values)[0])

    def __getitem__(self, rows: slice) -> "Observations":
        """The observations at a slice of positions."""
        if not isinstance(rows, slice):
            raise TypeError("Observations take a slice of positions, such as data[:10].")
        return jax.tree.map(lambda series: series[rows], self)

    @property
    def layout(self) -> Layout:
        leaves, structure = jax.tree.flatten(self.values)
        return _layout(structure, tuple(np.shape(leaf)[1:] for leaf in leaves))

    def _check_values(self) -> None:
        for name, values in by_name(self.values, "values").items():
            self._refuse(np.isinf(values), values, f"{name} must be finite, or NaN if missing")
        if self.sd is not None:
            for values, sd in zip(*map(jax.tree.leaves, (self.values, self.sd)), strict=True):
                unusable = ~np.isnan(values) & ~(np.isfinite(sd) & (sd > 0))
                self._refuse(unusable, sd, "sd must be positive wherever a value is observed")

    def _refuse(self, wrong: Array, values: Array, rule: str) -> None:
        if wrong.any():
            row = np.argwhere(wrong)[0][0]
            where = f"row {row}" if self.times is None else f"time {self.times[row]:.10g}"
            raise InputError(f"{rule}, but is {values[wrong][0]:g} at {where}.")


@functools.lru_cache(256)
def _layout(structure: Any, shapes: tuple[tuple[int, ...], ...]) -> Layout:
    parts = [jax.ShapeDtypeStruct(shape, float) for shape in shapes]
    return Layout.of(structure.unflatten(parts), "observed")


def flat_values(data: Observations) -> Array:
    """All the values of a time in one row."""
    return data.layout.flatten_series(data.values)


def with_flat_values(data: Observations, flat: Array) -> Observations:
    return eqx.tree_at(lambda data: data.values, data, data.layout.unflatten(flat, axis=1))


def _arrays(tree: Any, name: str) -> PyTree:
    return jax.tree.map(
        lambda leaf: float_array(leaf, name),
        tree,
        is_leaf=lambda node: node is None or type(node) is list,
    )


def _spread(sd: PyTree, values: PyTree) -> PyTree:
    """`sd` with the structure and the shapes of `values`."""

    def over(one: Array, part: PyTree) -> PyTree:
        numpy = jax.numpy if is_traced(one) else np
        return jax.tree.map(lambda leaf: numpy.broadcast_to(one, leaf.shape), part)

    try:
        return jax.tree.map(over, sd, values)
    except (TypeError, ValueError):
        raise InputError(
            f"{Layout.of(sd, 'sd')} does not fit {Layout.of(values, 'values')}."
        ) from None


def _times(times: Any) -> Array:
    if is_traced(times):
        return times
    times = np.array(times)
    if times.dtype.kind not in "iuf" or times.ndim != 1 or not np.isfinite(times).all():
        raise InputError("times must be a list of finite numbers; convert dates to numbers first.")
    # Whole years stay whole, so that they label results as the user wrote them.
    times = times.astype(float if times.dtype.kind == "f" else np.int64)
    wrong = np.diff(times) <= 0
    if wrong.any():
        row = wrong.argmax()
        before, after = times[row], times[row + 1]
        fault = f"{after:g} is repeated" if before == after else f"{after:g} follows {before:g}"
        raise InputError(f"times must increase, but {fault}.")
    return times


def join_observations(earlier: Observations, later: Observations) -> Observations:
    def describe(data: Observations) -> str:
        inputs = {name: series.shape[1:] for name, series in sorted(data.inputs.items())}
        return f"{data.layout}, inputs {inputs} and {'no' if data.sd is None else 'their own'} sd"

    if describe(earlier) != describe(later):
        raise InputError(
            f"The new observations have {describe(later)}; the earlier have {describe(earlier)}."
        )
    joined = jax.tree.map(lambda *parts: np.concatenate(parts), earlier, later)
    checked = Observations(joined.values, joined.times, inputs=joined.inputs, sd=joined.sd)
    return replaced(checked, labels=earlier.labels)
