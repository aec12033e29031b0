"""Minimising with any optax optimiser."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jaxda.core.runtime import loop_progress
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.axes import Float
from jaxda.optimize.flow import choose

TOLERANCE = 1e-5


class Descent(NamedTuple):
    """The best point seen. `late_gain` is how far the cost fell in the last fifth of the steps
    allowed, and `finite` whether the last point tried had a value and a gradient."""

    point: Float[Array, " unknowns"]
    value: Array
    gradient: Float[Array, " unknowns"]
    late_gain: Array
    steps: Array
    finite: Array


def descend(
    cost: Callable[[Array], Array],
    start: Float[Array, " unknowns"],
    optimiser: Any,
    most: int,
    unit: Float[Array, " unknowns"] | float = 1.0,
) -> Descent:
    """The default optimiser is L-BFGS. It sees each entry in its `unit`."""
    found = _descend(lambda point: cost(point * unit), start / unit, optimiser, most)
    return found._replace(point=found.point * unit, gradient=found.gradient / unit)


def _descend(cost: Callable[[Array], Array], start: Array, optimiser: Any, most: int) -> Descent:
    import optax

    def evaluated(point: Array, state: Any) -> tuple[Array, Array]:
        if is_default:  # whose line search has just been there
            return optax.value_and_grad_from_state(cost)(point, state=state)
        return jax.value_and_grad(cost)(point)

    is_default = optimiser is None
    optimiser = optax.with_extra_args_support(
        optax.lbfgs(memory_size=30) if optimiser is None else optimiser
    )
    report = loop_progress.counter("Steps of the descent", most)

    def step(carry: tuple[Any, ...]) -> tuple[Any, ...]:
        point, state, best, _ = carry
        value, gradient = evaluated(point, state)
        update, state = optimiser.update(
            gradient, state, point, value=value, grad=gradient, value_fn=cost
        )
        finite, count = jnp.isfinite(value) & jnp.isfinite(gradient).all(), best.steps + 1
        report(count)
        gain = best.late_gain + jnp.where(count > max(0.8 * most, 1), best.value - value, 0.0)
        # Near the optimum, rounding must not hide that later points are better.
        better = finite & (value <= best.value + 1e-12 * jnp.abs(value))
        best = choose(jnp, better, Descent(point, value, gradient, gain, count, finite), best)
        moving = (jnp.abs(gradient).max() > TOLERANCE) & (point + update != point).any()
        return (
            point + update,
            state,
            best._replace(steps=count, finite=finite),
            finite & moving & (count < most),
        )

    worst, no_gain, no_steps, untried = map(jnp.asarray, (jnp.inf, 0.0, 0, False))
    nothing = Descent(start, worst, jnp.zeros_like(start), no_gain, no_steps, untried)
    return jax.lax.while_loop(
        lambda carry: carry[-1], step, (start, optimiser.init(start), nothing, True)
    )[2]
