"""Running a program on all futures, a group at a time on each core or device."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from jaxda.core.runtime import devices
from jaxda.core.runtime.arrays import Array, PyTree, to_host
from jaxda.core.runtime.last_axis import map_last_axis
from jaxda.core.runtime.threads import in_threads

# Every group is filled up to its size, so that the number of futures compiles nothing.
GROUP = 128


def in_groups(program: Callable[[PyTree], PyTree], futures: PyTree) -> PyTree:
    """For cheap programs. The futures are the first axis, of the outputs too."""
    count = count_of(futures)
    starts = range(0, count, GROUP)
    return joined(in_threads(lambda k: to_host(program(group(futures, k, GROUP))), starts), count)


def count_of(futures: PyTree) -> int:
    return len(jax.tree.leaves(futures)[0])


def group(futures: PyTree, first: int, size: int) -> PyTree:
    rows = np.minimum(first + np.arange(size), count_of(futures) - 1)
    return jax.tree.map(lambda x: x[rows], futures)


def joined(groups: list[PyTree], count: int) -> PyTree:
    return jax.tree.map(lambda *parts: np.concatenate(parts)[:count], *groups)


def side_by_side(function: Callable[[PyTree], PyTree], futures: PyTree) -> PyTree:
    """Inside a program, `vmap` over the first axis."""
    if not devices.on_cpu():
        return jax.vmap(function)(futures)

    def moved(tree: PyTree, source: int, destination: int) -> Array:
        return jax.tree.map(lambda x: jnp.moveaxis(x, source, destination), tree)

    return moved(map_last_axis(function, moved(futures, 0, -1)), -1, 0)
