"""Many fits as one program, on every device."""

import functools
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jaxda.core.modelling.labelled.alignment import (
    Axes,
    axes_of,
    brief,
    indexes_of,
    is_labelled,
    like_any,
    rearranged,
)
from jaxda.core.modelling.labelled.matching import stackable
from jaxda.core.modelling.labelled.timing import is_steady
from jaxda.core.modelling.observations import Observations
from jaxda.core.runtime import devices, loop_progress
from jaxda.core.runtime.arrays import PyTree, is_key, on_arrays, to_host
from jaxda.core.runtime.batches import equal_groups, map_rows
from jaxda.core.runtime.compiled import compiled, drop_stale_programs, is_tracing
from jaxda.core.runtime.errors import InputError
from jaxda.core.runtime.memory import check_program, within_memory
from jaxda.core.runtime.sharding import Shards
from jaxda.core.runtime.threads import free_cores, in_threads
from jaxda.core.runtime.versions import Tuning

_ADVICE = "Divide the runs among batches."
_FEWEST_FOR_A_CORE = 16


def batch(function: Callable[..., PyTree], *arguments: PyTree) -> PyTree:
    """Run a function once for each row of its arguments, as one program that the devices share.

    Args:
        function: JAX traces it, so it can compute but not print, plot or use NumPy. It may call
            `simulate`, `assimilate` and `fit`.
        arguments: one for each of the function's. Each is a list of like things, or arrays with a
            row for each run. pandas and xarray objects are matched to each other by their labels,
            and reach the function as plain arrays. A list of `Observations` keeps its times and
            labels.

    Returns:
        What the function returns, with a first axis added to every array. Of a batch of results,
        `found[k]` is run k, and a run that failed says so in its `status`.

    Example:
        >>> import jaxda
        >>> jaxda.batch(lambda x, y: x * y, [1.0, 2.0], [3.0, 4.0])
        array([3., 8.])
    """
    if not callable(function):
        raise InputError("batch takes the function first, and then what to give it.")
    arguments = tuple(map(_stacked, _unlabelled(arguments)))
    lengths = {np.shape(leaf)[:1] for leaf in jax.tree.leaves(arguments) if eqx.is_array(leaf)}
    if len(lengths) != 1 or lengths & {(), (0,)}:
        raise InputError(
            "batch needs lists or arrays whose first axes have one length above zero, but their "
            f"lengths are {sorted(lengths)}."
        )
    drop_stale_programs(_first_row, (function, arguments))
    if not isinstance(function, eqx.Module):
        # A new object is traced again. The old program would hold old values of what it reads.
        function = functools.partial(function)
    shards = Shards.available(function, arguments)
    ((count,),) = lengths
    cores = min(free_cores(), count // _FEWEST_FOR_A_CORE)
    alone = shards.count == 1 and devices.on_cpu() and not is_tracing((function, arguments))
    if alone and cores > 1 and not loop_progress.is_wanted():
        return _on_cores(cores, count, function, arguments)
    run = within_memory(_each_row, _ADVICE, shards.count, tuning=Tuning(ynnpack=False))
    return to_host(run(shards, function, arguments))


def _first_row(call: tuple[Callable[..., PyTree], PyTree]) -> PyTree:
    function, arguments = call
    return function(*jax.tree.map(lambda x: x[0] if eqx.is_array(x) else x, arguments))


def _on_cores(cores: int, count: int, function: Callable[..., PyTree], arguments: PyTree) -> PyTree:
    """The small steps of one program keep only one core busy, so each core takes some rows."""

    def taken(rows: np.ndarray) -> PyTree:
        return jax.tree.map(lambda x: x[rows] if eqx.is_array(x) else x, arguments)

    def joined(*parts: Any) -> Any:
        if not eqx.is_array(parts[0]):
            return parts[0]
        return (jnp if is_key(parts[0]) else np).concatenate(parts)[:count]

    calls = [(Shards(), function, taken(x)) for x in equal_groups(count, -(-count // cores))]
    check_program(_each_row, calls[0], _ADVICE, tuning=Tuning(ynnpack=False), copies=cores)
    run = compiled(_each_row, ynnpack=False)
    return jax.tree.map(joined, *in_threads(lambda call: to_host(run(*call)), calls))


def _unlabelled(arguments: tuple[Any, ...]) -> tuple[Any, ...]:
    """With arrays for tables, whose axes take the order of the first with the same labels."""
    seen: list[Axes] = []
    runs: list[tuple[str, ...]] = []

    def plain(value: Any, is_one_run: bool) -> Any:
        if not is_labelled(value):
            return value.to_numpy() if hasattr(value, "to_numpy") else value
        if hasattr(value, "data_vars"):
            return {name: plain(part, is_one_run) for name, part in value.data_vars.items()}
        own = axes_of(value)
        wanted = like_any(own, seen)
        if is_one_run:
            _refuse_uneven_times(value)
            wanted = next((x for x in seen if dict(x).keys() == dict(own).keys() != {None}), wanted)
        elif own and own[0][1] is not None:
            runs.append(own[0][1])
            if sorted(runs[0]) != sorted(runs[-1]):
                raise InputError(
                    f"The arguments of batch label their runs {brief(runs[0])} and "
                    f"{brief(runs[-1])}. Give them one index, or pass plain arrays."
                )
        array, axes = rearranged(value.to_numpy(), own, wanted, "an argument of batch")
        seen.append(axes)
        return array

    return tuple(
        jax.tree.map(functools.partial(plain, is_one_run=isinstance(x, list)), x)
        if any(hasattr(leaf, "to_numpy") or is_labelled(leaf) for leaf in jax.tree.leaves(x))
        else x
        for x in arguments
    )


def _refuse_uneven_times(table: Any) -> None:
    index = indexes_of(table)[0][1] if table.ndim else None
    if index is not None and index.dtype.kind in "iufM" and not is_steady(index.sort_values()):
        raise InputError(
            f"A table in a list for batch would lose its uneven index, {brief(index)}. Wrap "
            "each in jaxda.Observations, or pass plain arrays."
        )


def _stacked(argument: Any) -> PyTree:
    """A list holds the runs. To `vmap` it would be a part of each one."""
    if not isinstance(argument, list | range) or not argument:
        return argument
    if isinstance(argument, list) and all(isinstance(x, Observations) for x in argument):
        argument = stackable(argument)
    try:
        return jax.tree.map(
            lambda *parts: np.stack(parts),
            *(np.asarray(item) if isinstance(item, list) else item for item in argument),
        )
    except (ValueError, TypeError):
        raise InputError(
            "The entries of a list for batch must have one shape. Pad shorter data with NaN."
        ) from None


def _each_row(shards: Shards, function: Callable[..., PyTree], arguments: PyTree) -> PyTree:
    return on_arrays(lambda one: functools.partial(map_rows, shards, one), function, *arguments)
