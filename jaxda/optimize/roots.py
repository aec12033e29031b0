"""Where a function of one number crosses zero."""

from collections.abc import Callable
from types import ModuleType

import jax
import jax.numpy as jnp
import numpy as np

from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.compiled import is_tracing
from jaxda.optimize.flow import choose, repeat

_HALVINGS = 48


def crossing(rising: Callable[[Array], Array], low: Array | float, high: Array | float) -> Array:
    """By bisection, between a `low` end below zero and a `high` end above it.

    Its derivatives come from the implicit function theorem.
    """

    def bisect(xp: ModuleType, function: Callable[[Array], Array]) -> Array:
        def halve(state: tuple[int, Array, Array]) -> tuple[int, Array, Array]:
            count, low, high = state
            middle = (low + high) / 2
            low, high = choose(xp, function(middle) < 0, (middle, high), (low, middle))
            return count + 1, low, high

        start = 0, xp.asarray(low), xp.asarray(high)
        _, below, above = repeat(xp, halve, start, lambda state: state[0] >= _HALVINGS)
        return (below + above) / 2

    if not is_tracing((low, high)):
        return bisect(np, rising)
    low, high = (jax.lax.stop_gradient(jnp.asarray(end, float)) for end in (low, high))
    return jax.lax.custom_root(
        rising, low, lambda function, _: bisect(jnp, function), lambda slope, y: y / slope(1.0)
    )
