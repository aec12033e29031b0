"""The loop over time, in the form that suits the device."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp

from jaxda.core.runtime import devices, loop_progress
from jaxda.core.runtime.arrays import Array, PyTree

_LABEL = "Time steps"


def through_time(
    cycle: Callable[[Any, PyTree, PyTree], tuple[PyTree, PyTree]],
    window: PyTree,
    series: PyTree,
    first_step: Array | None = None,
    count: Array | None = None,
) -> tuple[PyTree, PyTree]:
    """`loops.scan` of `cycle(first, window, (step, item))`, from step 0 unless told another.

    A branch in the loop saves a CPU from compiling the cycle twice. A GPU would stop at it to ask
    the host, so there step 0 comes before the loop.
    """
    steps = jnp.arange(len(jax.tree.leaves(series)[0])) + (0 if first_step is None else first_step)
    given = steps.astype(jnp.int32), series  # as a model in float32 can take them
    if devices.on_cpu():
        return loop_progress.scan(
            _LABEL, lambda w, item: cycle(item[0] == 0, w, item), window, given, count=count
        )

    def loop(window: PyTree, items: PyTree, count: Array | None) -> tuple[PyTree, PyTree]:
        later = functools.partial(cycle, False)
        return loop_progress.scan(_LABEL, later, window, items, count=count)

    if first_step is not None:
        return loop(window, given, count)
    window, head = cycle(True, window, jax.tree.map(lambda x: x[0], given))
    rest = jax.tree.map(lambda x: x[1:], given)
    window, tail = loop(window, rest, None if count is None or len(steps) == 1 else count - 1)
    return window, jax.tree.map(lambda x, rest: jnp.concatenate([x[None], rest]), head, tail)
