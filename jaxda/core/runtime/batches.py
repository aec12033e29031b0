"""Mapping a function over many rows inside one program, on every device."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from jaxda.core.runtime import devices, loop_progress
from jaxda.core.runtime.arrays import PyTree
from jaxda.core.runtime.last_axis import map_last_axis
from jaxda.core.runtime.sharding import Shards

_GROUP = 1024


def map_rows(shards: Shards, function: Callable[[PyTree], PyTree], rows: PyTree) -> PyTree:
    """`vmap` over the first axis, for a function from arrays to arrays."""
    return shards.divide(lambda part: _in_groups(function, part), rows)


def equal_groups(count: int, most: int) -> np.ndarray:
    """The positions 0 to `count` − 1 in rows of at most `most`. The first ones fill up the last."""
    groups = -(-count // most)
    return np.resize(np.arange(count), (groups, -(-count // groups)))


def _in_groups(function: Callable[[PyTree], PyTree], rows: PyTree) -> PyTree:
    """On a CPU, small groups stay in the cache and wait less for their slowest fit."""
    if not devices.on_cpu():
        return jax.vmap(function)(rows)
    count = len(jax.tree.leaves(rows)[0])
    order = equal_groups(count, _GROUP)
    grouped = jax.tree.map(lambda x: jnp.moveaxis(x[order], 1, -1), rows)
    _, found = loop_progress.scan(
        "Groups of runs", lambda _, group: ((), map_last_axis(function, group)), (), grouped
    )
    return jax.tree.map(lambda x: jnp.concatenate(jnp.moveaxis(x, -1, 1))[:count], found)
