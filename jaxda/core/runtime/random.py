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

from jaxda.core.runtime import devices
from jaxda.core.runtime.arrays import Array, is_traced
from jaxda.core.runtime.compiled import computed_once
from jaxda.core.runtime.errors import InputError

# Room for purposes to come, so that a new one does not change the draws of the others.
_PURPOSES = 16
_LANES = 16


class Purpose(enum.IntEnum):
    """Separate streams, so that a twin's truth never shares draws with a member."""

    TRUE_STATE = 0
    TRUE_OBSERVATION = 1
    STATE = 2
    OBSERVATION = 3
    ROTATION = 4
    POSTERIOR = 5
    SELF_TEST = 6
    JITTER = 7
    FORECAST = 8
    RESAMPLING = 9
    SAMPLER = 10
    FUTURE = 11


def checked_seed(seed: int | Array) -> Array:
    if is_traced(seed):
        if not jnp.issubdtype(jnp.result_type(seed), jnp.integer):
            raise InputError(f"seed must be a whole number, but is a {jnp.result_type(seed)}.")
        return jnp.asarray(seed).astype(jnp.uint32)
    value = np.asarray(seed)[()]
    if not isinstance(value, numbers.Integral) or not 0 <= int(value) < 2**32:
        raise InputError(f"seed must be a whole number from 0 to {2**32 - 1}, but is {seed!r}.")
    return np.asarray(value, np.uint32)


def host_generator(seed: int, purpose: Purpose, *member: int) -> np.random.Generator:
    """For draws made outside compiled code, which are too few to be worth compiling."""
    return np.random.default_rng([int(checked_seed(seed)), purpose, *member])


def standard_normal(
    seed: Array, purpose: Purpose, step: Array | int, rows: int, members: int
) -> Array:
    """A (rows, members) array of independent draws, with float32 resolution."""
    # A CPU takes ten times as long over members that do not fill its vectors and threads evenly.
    is_padded = members > _LANES // 2 and devices.on_cpu() and len(devices.visible()) == 1
    spare = -members % (_LANES if members < _LANES**3 else _LANES**2)
    shape = (-(-rows // 2), members + is_padded * spare)

    def pairs() -> Array:
        counter = (lax.broadcasted_iota(jnp.uint32, shape, axis) for axis in (0, 1))
        return _box_muller(*threefry(_key(seed, purpose, step), *counter))

    drawn = computed_once(step >= 0, pairs)[:, None]
    both = jnp.where(np.array([[True], [False]]), drawn.real, drawn.imag)
    return both.reshape(2 * shape[0], shape[1])[:rows, :members].astype(float)


def uniform(seed: Array, purpose: Purpose, step: Array | int) -> Array:
    """One draw from (0, 1)."""
    zero = jnp.zeros((), jnp.uint32)
    return (threefry(_key(seed, purpose, step), zero, zero)[0].astype(float) + 0.5) * 2.0**-32


def _key(seed: Array, purpose: Purpose, step: Array | int) -> tuple[Array, Array]:
    return seed, jnp.asarray(step, jnp.uint32) * _PURPOSES + int(purpose)


def threefry(key: tuple[Array, Array], left: Array, right: Array) -> tuple[Array, Array]:
    """Threefry-2x32-20 (Salmon, Moraes, Dror and Shaw 2011): a keyed bijection of two words.

    JAX has the same cipher, but runs it on a CPU as a loop that cannot fuse with what follows.
    """
    keys = (*key, key[0] ^ key[1] ^ np.uint32(0x1BD11BDA))
    left, right = left + keys[0], right + keys[1]
    for block in range(1, 6):
        for turn in (13, 15, 26, 6) if block % 2 else (17, 29, 16, 24):
            left = left + right
            right = left ^ (right << turn | right >> 32 - turn)
        left, right = left + keys[block % 3], right + (keys[(block + 1) % 3] + block)
    return left, right


def _box_muller(first: Array, second: Array) -> Array:
    """±√(−2 log u) exp(iπv), with u uniform on (0, 1] and v on [−½, ½). It reaches ±6.7."""
    u = ((first >> 1).astype(jnp.int32).astype(jnp.float32) + 0.5) * np.float32(2.0**-31)
    v = lax.bitcast_convert_type(second, jnp.int32).astype(jnp.float32) * np.float32(2.0**-32)
    radius = jnp.sqrt(-2 * jnp.log(u))
    radius = jnp.where(first & 1, radius, -radius)
    return lax.complex(radius * _taylor(v, first_power=0), radius * v * _taylor(v, first_power=1))


def _taylor(v: Array, first_power: int) -> Array:
    """cos(πv), or sin(πv)/v, to float32 accuracy. XLA's own do not vectorise on a CPU."""
    series = jnp.zeros_like(v)
    for power in range(12 - first_power, -1, -2):
        term = (-1) ** (power // 2) * math.pi**power / math.factorial(power)
        series = series * (v * v) + np.float32(term)
    return series
