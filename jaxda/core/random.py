"""Standard normal draws from a counter-based generator.

Each draw is a pure function of (seed, purpose, step, row, member). So a run that is continued,
enlarged or split over devices meets the same numbers, and no state is carried between steps.
"""

import enum
import math
import numbers

import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxda.core.arrays import Array, is_traced
from jaxda.core.errors import InputError


class Purpose(enum.IntEnum):
    """Separate streams, so that a twin's truth never shares draws with a member."""

    TRUE_STATE = 0
    TRUE_OBSERVATION = 1
    STATE = 2
    OBSERVATION = 3
    ROTATION = 4


def checked_seed(seed: int | Array) -> Array:
    if is_traced(seed):
        return jnp.asarray(seed).astype(jnp.uint32)
    value = np.asarray(seed)[()]
    if not isinstance(value, numbers.Integral) or not 0 <= int(value) < 2**32:
        raise InputError(f"seed must be a whole number from 0 to {2**32 - 1}, but is {seed!r}.")
    return np.asarray(value, np.uint32)


def standard_normal(seed: Array, purpose: Purpose, step: Array, rows: int, members: int) -> Array:
    """A (rows, members) array of independent draws, with float32 resolution."""
    key, offset = philox(jnp.asarray(step, jnp.uint32), jnp.uint32(purpose), seed)
    member = lax.broadcasted_iota(jnp.uint32, (rows, members), 1)
    row = lax.broadcasted_iota(jnp.uint32, (rows, members), 0)
    draws = _box_muller(*philox(member, row ^ offset, key))
    # Without the barrier XLA would compute the draws again for each place that uses them.
    return lax.optimization_barrier(draws).astype(float)


def philox(left: Array, right: Array, key: Array) -> tuple[Array, Array]:
    """Philox-2x32-10 (Salmon, Moraes, Dror and Shaw 2011): a keyed bijection of two words."""
    multiplier = np.uint32(0xD256D193)
    for _ in range(10):
        left, right = lax.mulhi(left, multiplier) ^ key ^ right, left * multiplier
        key = key + np.uint32(0x9E3779B9)
    return left, right


def _box_muller(first: Array, second: Array) -> Array:
    """√(−2 log u) sin(πv), with u uniform on (0, 1] and v on [−½, ½). It reaches ±6.7."""
    u = ((first >> 1).astype(jnp.int32).astype(jnp.float32) + 0.5) * np.float32(2.0**-31)
    v = lax.bitcast_convert_type(second, jnp.int32).astype(jnp.float32) * np.float32(2.0**-32)
    return jnp.sqrt(-2 * jnp.log(u)) * _sin_pi(v)


def _sin_pi(v: Array) -> Array:
    """sin(πv) for |v| ≤ ½ to float32 accuracy. XLA's own sine does not vectorise on a CPU."""
    series = jnp.zeros_like(v)
    for power in range(11, 0, -2):
        term = (-1) ** (power // 2) * math.pi**power / math.factorial(power)
        series = series * (v * v) + np.float32(term)
    return series * v
