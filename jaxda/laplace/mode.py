"""The most probable path, by damped Newton steps."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jaxda.core.results.posterior import Chain
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.axes import Float
from jaxda.laplace.banded import Factor, factorise
from jaxda.laplace.joint import JointDensity
from jaxda.optimize.flow import choose

_MOST_STEPS = 300
_MOST_ROUNDING = 1e-3


class Mode(NamedTuple):
    """`distance` is what remains to the mode, in standard deviations, and `step` the way there."""

    path: Float[Array, "time state"]
    value: Array
    factor: Any
    step: Array
    distance: Array
    found: Array


class _State(NamedTuple):
    mode: Mode
    damping: Array
    length: Array
    goal: Array
    turns: Array | int


def find_mode(
    joint: JointDensity,
    start: Float[Array, "time state"],
    slack: Array | float,
    near: Chain | None = None,
) -> Mode:
    """Search until the distance is `slack` times its first value, or lost in rounding.

    A Hessian that is not positive definite raises the damping, and a step that does not help is
    shortened. Each turn expands the density once, so compiled code holds one copy of that.
    The first step is cheap if `near` is the chain of a similar problem; one of zeros is ignored.
    """
    finest = jnp.finfo(start.dtype).eps ** 0.5
    sloped = jax.jit(jax.value_and_grad(joint.value))  # so that it is traced once

    def goal_from(distance: Array) -> Array:
        return jnp.clip(slack * jnp.nan_to_num(distance), finest, 0.1)

    def turn(state: _State) -> _State:
        old, first = state.mode, state.turns == 0
        definite = jnp.isfinite(old.distance)
        trial = old.path + jnp.where(definite, state.length * old.step, 0.0)
        value, slopes = sloped(trial)
        eased = jnp.where(state.damping > 1e-6, state.damping / 10, 0.0)
        damping = jnp.where(definite, eased, jnp.maximum(state.damping * 30, 1e-4))
        factor = factorise(joint.hessian(trial), slopes, damping)
        distance = jnp.linalg.norm(factor.pull)
        goal = jnp.where(first, goal_from(distance), state.goal)
        # Very small variances put a floor under the distance, which then stops falling.
        stalled = (distance < 1e3 * finest) & (distance > old.distance / 2)
        found = ~first & (damping == 0) & ((distance <= goal) | stalled)
        new = Mode(trial, value, None, factor.chain.path(factor.pull), distance, found)

        rounding = 1e-3 * finest * (1 + jnp.abs(value))
        accept = first | (jnp.isfinite(value) & (value <= old.value + rounding))
        mode, damping, length = choose(
            jnp,
            accept,
            (new, damping, 1.0),
            (old._replace(factor=None), state.damping, state.length / 4),
        )
        # Only an accepted step can end the search well, so a refused one's factor is never used.
        return _State(mode._replace(factor=factor), damping, length, goal, state.turns + 1)

    def going(state: _State) -> Array:
        hopeless = ~jnp.isfinite(state.mode.value) | (state.damping > 1e8)
        return ~state.mode.found & ~hopeless & (state.length > 1e-9) & (state.turns < _MOST_STEPS)

    zero, one, mode = jnp.zeros(()), jnp.ones(()), _blank(joint, start)
    state = _State(mode, zero, one, zero, 0)
    if near is not None:
        value, slope = sloped(start)
        step = -near.times_covariance(slope)
        distance = jnp.sqrt(-jnp.sum(slope * step))
        mode = mode._replace(value=value, step=step, distance=distance)
        state = _State(mode, zero, one, goal_from(distance), jnp.where(near.root.any(), 1, 0))
    mode = jax.lax.while_loop(going, turn, state).mode
    # A search over the parameters may pass through such places, but no result may rest on one.
    is_sound = (mode.factor.rounding < _MOST_ROUNDING) | (slack > 0)
    return mode._replace(found=mode.found & is_sound)


def filled(joint: JointDensity, start: Float[Array, "time state"]) -> Array:
    """NaN in `start` stands for the centre of the first state."""
    centre = joint.layout.flatten(joint.initial.centre())
    return jnp.where(jnp.isnan(start), centre, start)


def _blank(joint: JointDensity, start: Float[Array, "time state"]) -> Mode:
    (steps, n), zero = start.shape, jnp.zeros(())
    width = n * joint.timeline.windows.shape[1]
    chain = Chain(jnp.zeros((steps, n, width - n)), jnp.zeros((steps, n, n)))
    nothing = jnp.zeros_like(start)
    return Mode(start, zero, Factor(chain, nothing, zero, zero), nothing, zero, jnp.array(False))
