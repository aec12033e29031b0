"""Minimising with any optax optimiser."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp

from jaxda.core.arrays import Array

TOLERANCE = 1e-5


def descend(
    cost: Callable[[Array], Array], start: Array, optimiser: Any, most: int
) -> tuple[Array, Array]:
    """The best point seen and the number of steps. The default optimiser is L-BFGS."""
    import optax

    optimiser = optax.with_extra_args_support(
        optax.lbfgs(memory_size=30) if optimiser is None else optimiser
    )

    def step(carry: tuple[Any, ...]) -> tuple[Any, ...]:
        point, state, best, lowest, count, _ = carry
        value, gradient = jax.value_and_grad(cost)(point)
        update, state = optimiser.update(
            gradient, state, point, value=value, grad=gradient, value_fn=cost
        )
        # Near the optimum, rounding must not hide that later points are better.
        better = value <= lowest + 1e-12 * jnp.abs(value)
        going = (
            jnp.isfinite(value)
            & (jnp.abs(gradient).max() > TOLERANCE)
            & (point + update != point).any()
        )
        best, lowest = jnp.where(better, point, best), jnp.where(better, value, lowest)
        return point + update, state, best, lowest, count + 1, going & (count + 1 < most)

    first = start, optimiser.init(start), start, jnp.inf, 0, True
    _, _, best, _, count, _ = jax.lax.while_loop(lambda carry: carry[-1], step, first)
    return best, count
