"""Reading pandas and xarray objects into arrays with one row for each time.

pandas is imported only once the user has passed such an object.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxda.core.modelling.labelled.alignment import (
    Axes,
    as_text,
    brief,
    indexes_of,
    is_count,
    is_labelled,
    like_any,
    rearranged,
)
from jaxda.core.modelling.labelled.timing import Clock
from jaxda.core.modelling.layout import Layout
from jaxda.core.runtime.arrays import Array, PyTree, float_array, is_traced
from jaxda.core.runtime.errors import InputError

_TIME_NAMES = ("time", "times", "t", "year", "years", "date", "datetime", "step", "day", "month")


class Label(NamedTuple):
    """The axes after time of one array of the "values", the "sd" or the "inputs"."""

    group: str
    name: str
    axes: Axes
    time_axis: str | None = None


class _Table:
    """An array with time first, and whatever labels it came with."""

    def __init__(self, value: Any, what: str, time_axis: str | None = None, times: Any = None):
        self.what, self.array = what, float_array(value, what)
        self.index: Any = None
        self.axes: Axes = ()
        self.time_axis: str | None = None
        indexes = indexes_of(value) if is_labelled(value) else []
        if indexes:
            first = _time_position(indexes, time_axis, times)
            self.array = np.moveaxis(np.asarray(self.array), first, 0)
            self.time_axis, self.index = indexes.pop(first)
            self.axes = tuple((name, as_text(index)) for name, index in indexes)

    def label(self, group: str, name: str) -> list[Label]:
        informative = self.axes and any(map(any, self.axes))
        return [Label(group, name, self.axes, self.time_axis)] if informative else []


def has_tables(*trees: PyTree) -> bool:
    leaves = jax.tree.leaves(trees, is_leaf=_is_array)
    return any(is_labelled(leaf) or hasattr(leaf, "data_vars") for leaf in leaves)


def read_tables(
    values: PyTree, times: Any, inputs: Any, sd: PyTree
) -> tuple[PyTree, Any, dict[str, Array], PyTree, list[Label]]:
    """The arguments of `Observations` as plain arrays in one order, and their labels."""
    parts, structure = jax.tree.flatten(_opened(values), is_leaf=_is_array)
    names = Layout.of(jax.tree.unflatten(structure, [0] * len(parts)), "observed").names
    named = ["values"] if len(parts) == 1 else [f'the values "{name}"' for name in names]
    tables = [_Table(x, what, times=times) for x, what in zip(parts, named, strict=True)]
    axis = next((table.time_axis for table in tables if table.time_axis), None)
    known = {k: _Table(x, f'the input "{k}"', axis, times) for k, x in inputs.items()}

    clock = Clock.of([table.index for table in tables], times, len(np.atleast_1d(tables[0].array)))
    labels: list[Label] = []
    errors = None
    if sd is not None:
        errors = []
        for name, own, table in zip(names, _for_each(sd, structure, names), tables, strict=True):
            error = _error(own, table, clock)
            errors.append(error.array)
            labels += [] if table.label("values", name) else error.label("sd", name)
        errors = jax.tree.unflatten(structure, errors)
    for name, table in zip(names, tables, strict=True):
        table.array = clock.rows(table.array, table.index, table.what, own=True)
        labels += table.label("values", name)
    for name, table in known.items():
        table.array = clock.rows(table.array, table.index, table.what, gaps=False)
        wanted = like_any(table.axes, (label.axes for label in labels))
        table.array, table.axes = rearranged(table.array, table.axes, wanted, table.what, skip=1)
        labels += table.label("inputs", name)
    arrays = jax.tree.unflatten(structure, [table.array for table in tables])
    return arrays, clock.times, {name: table.array for name, table in known.items()}, errors, labels


def _is_array(node: Any) -> bool:
    return node is None or type(node) is list


def _opened(tree: PyTree) -> PyTree:
    """A Dataset is a dictionary of its variables."""
    return jax.tree.map(
        lambda x: dict(x.data_vars) if hasattr(x, "data_vars") else x, tree, is_leaf=_is_array
    )


def _time_position(indexes: list[tuple[str | None, Any]], known: str | None, times: Any) -> int:
    """The axis with the values' name for time, or a usual one, or dates, or the given times."""
    names = [name for name, _ in indexes]
    if names[0] is None:  # pandas, whose rows are its times
        return 0
    if known in names:
        return names.index(known)
    dated = [k for k, (_, x) in enumerate(indexes) if x is not None and x.dtype.kind in "mM"]
    usual = [k for word in _TIME_NAMES for k, name in enumerate(names) if str(name).lower() == word]
    same = [
        k
        for k, (_, x) in enumerate(indexes)
        if not is_traced(times) and np.array_equal(x, times) and x is not None
    ]
    return [*dated, *usual, *same, 0][0]


def _for_each(sd: PyTree, structure: Any, names: tuple[str, ...]) -> list[Any]:
    """The part of `sd` that goes with each array of the values."""
    sd, values = _opened(sd), jax.tree.unflatten(structure, [0] * len(names))
    if isinstance(values, Mapping) and hasattr(sd, "iloc"):
        keys = sd.axes[-1]
        if set(keys) == set(values):
            sd = dict(sd.items())
        elif sd.ndim == 2 and not is_count(keys) and not set(keys).isdisjoint(values):
            raise InputError(f"sd has the columns {brief(keys)}, but the values {brief(values)}.")
    if jax.tree_util.treedef_is_leaf(structure):
        return [sd]
    try:
        return structure.flatten_up_to(
            jax.tree.map(
                lambda own, part: jax.tree.map(lambda _: own, part), sd, values, is_leaf=_is_array
            )
        )
    except (TypeError, ValueError):
        raise InputError(f"sd must be one number, or have the parts {list(names)}.") from None


def _error(sd: Any, values: _Table, clock: Clock) -> _Table:
    """`sd` so that it broadcasts against the values, entry by entry."""
    import pandas as pd

    if isinstance(sd, Mapping):  # a number or a series for each column
        timed = any(np.ndim(part) for part in sd.values())
        sd = pd.DataFrame(sd) if timed else pd.Series(sd)
    if hasattr(sd, "coords") and values.time_axis is not None and sd.ndim:
        return _error_by_dimension(sd, values, clock)
    error, rank = _Table(sd, "sd", values.time_axis), values.array.ndim
    if not is_labelled(sd) or not sd.ndim:
        if error.array.ndim == rank and len(error.array) > 1:
            error.array = clock.rows(error.array, None, "sd", own=True)
        return error
    if error.array.ndim == 1 and rank > 1:
        across = (error.time_axis, as_text(error.index))
        timed = error.index is not None and clock.knows(error.index)
        columns = values.axes[-1][1] if values.axes else None
        by_column = columns is not None and set(columns) == set(across[1] or ())
        if timed and by_column:
            raise InputError("The labels of sd fit both the times and the columns. Give a table.")
        if by_column or not timed:
            error.axes = (*[(None, None)] * (rank - 2), across)
            error.array = error.array.reshape(*[1] * (rank - 1), -1)
            error.array = rearranged(error.array, error.axes, values.axes, "sd", 1, strict=True)[0]
            return error
        error.array = error.array.reshape(-1, *[1] * (rank - 1))
    error.array = clock.rows(error.array, error.index, "sd", own=error.index is None)
    error.array = rearranged(error.array, error.axes, values.axes, "sd", 1, strict=True)[0]
    return error


def _error_by_dimension(sd: Any, values: _Table, clock: Clock) -> _Table:
    dims = [values.time_axis, *(name for name, _ in values.axes)]
    if not set(sd.dims) <= set(dims):
        raise InputError(f"sd has the dimensions {list(sd.dims)}, but the values have {dims}.")
    whole = sd.expand_dims([dim for dim in dims if dim not in sd.dims]).transpose(*dims)
    error = _Table(whole, "sd", values.time_axis)
    if values.time_axis in sd.dims:
        error.array = clock.rows(error.array, error.index, "sd", own=error.index is None)
    error.array = rearranged(error.array, error.axes, values.axes, "sd", 1, strict=True)[0]
    return error
