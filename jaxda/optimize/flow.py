"""Loops and choices that run in Python on known values, and compile on traced ones.

An objective that takes milliseconds is best driven from Python, which compiles it only once.
One that takes microseconds, or a batch of them, needs the whole search inside `jit`.
"""

from collections.abc import Callable
from types import ModuleType
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from jaxda.core.runtime.arrays import Array, PyTree

State = TypeVar("State")


def repeat(
    xp: ModuleType, step: Callable[[State], State], state: State, done: Callable[..., Array | bool]
) -> State:
    if xp is jnp:
        return jax.lax.while_loop(lambda state: jnp.logical_not(done(state)), step, state)
    with np.errstate(all="ignore"):  # a trial point may give NaN, and is then refused
        while not done(state):
            state = step(state)
    return state


def choose(xp: ModuleType, condition: Array, chosen: PyTree, otherwise: PyTree) -> PyTree:
    if xp is jnp:
        return jax.tree.map(lambda a, b: jnp.where(condition, a, b), chosen, otherwise)
    return chosen if condition else otherwise


def at_each(xp: ModuleType, function: Callable[[Array], Array], points: Array) -> Array:
    """A number for each row. Compiled code holds one copy of the function."""
    if xp is jnp:
        return jax.lax.map(function, points)
    return np.array([float(function(point)) for point in points])
