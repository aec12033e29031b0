"""Many fits as one program, on every device."""

import functools
from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jaxda.core import devices
from jaxda.core.arrays import PyTree, on_arrays, to_host
from jaxda.core.compiled import compiled
from jaxda.core.errors import InputError
from jaxda.core.last_axis import map_last_axis
from jaxda.core.sharding import Shards

_GROUP = 1024


def batch(function: Callable[..., PyTree], *arguments: PyTree) -> PyTree:
    """`function` of each row of the arguments, as `jax.vmap` gives it, shared among the devices.

    Every array in the result gains a first axis. A fit that fails says so in its `status`.
    """
    lengths = {np.shape(leaf)[:1] for leaf in jax.tree.leaves(arguments) if eqx.is_array(leaf)}
    if len(lengths) != 1 or lengths & {(), (0,)}:
        raise InputError(
            "batch needs arrays whose first axes have one length above zero, but they have "
            f"{sorted(lengths)}."
        )
    run = compiled(_each_row, ynnpack=False)
    return to_host(run(Shards.available(function, arguments), function, arguments))


def _each_row(shards: Shards, function: Callable[..., PyTree], arguments: PyTree) -> PyTree:
    return on_arrays(lambda one: functools.partial(map_rows, shards, one), function, *arguments)


def map_rows(shards: Shards, function: Callable[[PyTree], PyTree], rows: PyTree) -> PyTree:
    """The same inside a compiled program, for a function from arrays to arrays."""
    return shards.divide(lambda part: _in_groups(function, part), rows)


def _in_groups(function: Callable[[PyTree], PyTree], rows: PyTree) -> PyTree:
    """On a CPU, small groups stay in the cache and wait less for their slowest fit."""
    if not devices.on_cpu():
        return jax.vmap(function)(rows)
    count = len(jax.tree.leaves(rows)[0])
    groups = -(-count // _GROUP)
    order = np.resize(np.arange(count), (groups, -(-count // groups)))
    grouped = jax.tree.map(lambda x: jnp.moveaxis(x[order], 1, -1), rows)
    found = jax.lax.map(lambda group: map_last_axis(function, group), grouped)
    return jax.tree.map(lambda x: jnp.concatenate(jnp.moveaxis(x, -1, 1))[:count], found)
