"""From standard normal draws to counts, in constant time and with no special function.

Below a mean of 30 the masses are summed, which is exact. Above it a series gives the quantile, but
for about one count in 100,000 that is off by 1.
"""

import math
from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
import numpy as np

from jaxda.core.runtime.arrays import Array

# So many terms reach 7.6 standard deviations above that mean.
_WIDE, _TERMS = 30.0, 80
_TRIES = 2
GAMMA_DRAWS = 3 * _TRIES + 3
# The normal tail over exp(−z²/2), to 1e-11 up to z = 8, in powers of 8 / (4 + z) − 4/3.
_TAIL = (
    np.polynomial.Chebyshev.interpolate(
        np.vectorize(
            lambda t: math.erfc(z := (8 / (t + 4 / 3) - 4) / 2**0.5) * math.exp(z * z) / 2
        ),
        14,
        domain=(-2 / 3, 2 / 3),
    )
    .convert(kind=np.polynomial.Polynomial)
    .coef.tolist()
)


@jax.jit
def poisson(z: Array, rate: Array) -> Array:
    z, rate = jax.lax.stop_gradient((z, rate))
    summed = _summed(z, jnp.exp(-rate), lambda k: rate * (1 / (k + 1)))
    return jnp.where((rate >= 0) & (rate < _WIDE), summed, _expanded(z, [rate] * 6))


@jax.jit
def binomial(z: Array, trials: Array, probability: Array) -> Array:
    z, n, p = jax.lax.stop_gradient((z, trials, probability))
    is_usual = p > 0.5
    z, p = jnp.where(is_usual, -z, z), jnp.minimum(p, 1 - p)  # draw the rarer outcome
    mean, odds, pq, lean = n * p, p / (1 - p), p * (1 - p), 1 - 2 * p
    shapes = 1, lean, 1 - 6 * pq, lean * (1 - 12 * pq), 1 - 30 * pq + 120 * pq**2
    expanded = _expanded(z, [mean, *(n * pq * shape for shape in shapes)])
    summed = _summed(z, jnp.exp(n * jnp.log1p(-p)), lambda k: odds * ((n - k) * (1 / (k + 1))))
    count = jnp.minimum(jnp.where(mean < _WIDE, summed, expanded), n)
    return jnp.where(is_usual, n - count, count)


@jax.jit
def gamma(z: Array, shape: Array) -> Array:
    """Of scale 1, from `GAMMA_DRAWS` rows of draws (Marsaglia and Tsang 2000).

    The last proposal is taken untested. That errs once in 10,000 draws for the least shapes, and
    once in 100,000 from a shape of 1.
    """
    z, shape = jax.lax.stop_gradient((z, shape))
    exponentials = (z[: _TRIES + 1] ** 2 + z[_TRIES + 1 : 2 * _TRIES + 2] ** 2) / 2
    d = shape + 2 / 3  # of a shape that is 1 higher, which the last line undoes
    *tested, chosen = z[2 * _TRIES + 2 :] * jax.lax.rsqrt(9 * d)
    for t, exponential in zip(tested, exponentials[1:], strict=True):
        series = t**4 * (-1 / 4 + t * (1 / 5 - t * (1 / 6 - t / 7)))
        log = jnp.log((1 + t).astype(jnp.float32))  # which vectorises, and serves for a test
        rest = jnp.where(abs(t) < 0.05, series, log - t + t**2 / 2 - t**3 / 3)
        chosen = jnp.where(3 * d * rest >= -exponential, t, chosen)
    return d * jnp.maximum(1 + chosen, 0) ** 3 * jnp.exp(-exponentials[0] / shape)


def normal_cdf(z: Array) -> Array:
    """XLA's own calls the C library, which stops the whole draw from vectorising."""
    t, series = 8 / (4 + jnp.abs(z)) - 4 / 3, jnp.zeros_like(z)
    for coefficient in reversed(_TAIL):
        series = series * t + coefficient
    tail = series * jnp.exp(-z * z / 2)
    return jnp.where(z < 0, tail, 1 - tail)


def _summed(z: Array, mass: Array, ratio: Callable[[int], Array]) -> Array:
    """`mass` is that of zero, and `ratio(k)` the mass at k + 1 over that at k."""
    # Rounding must not keep the sum from reaching the level.
    left = normal_cdf(z) * (1 - 16 * jnp.finfo(mass.dtype).eps)
    count = jnp.zeros_like(left)
    for k in range(_TERMS):
        left, mass = left - mass, mass * ratio(k)
        count += left > 0
    return count


def _expanded(z: Array, cumulants: Sequence[Array]) -> Array:
    """Cornish and Fisher's series to the fourth order (Abramowitz and Stegun 26.2.49), rounded.

    Sheppard's corrections give the cumulants of the variable whose rounding is the count.
    """
    mean, variance, *higher = cumulants
    variance, higher[1] = variance - 1 / 12, higher[1] + 1 / 120
    scale = jax.lax.rsqrt(variance)
    a, b, c, d = (x * scale ** (k + 3) for k, x in enumerate(higher))
    He = [jnp.ones_like(z), z]
    for k in range(1, 5):
        He.append(z * He[k] - k * He[k - 1])
    x = z + a * He[2] / 6 + b * He[3] / 24 - a**2 * (2 * He[3] + z) / 36
    x += c * He[4] / 120 - a * b * (He[4] + He[2]) / 24 + a**3 * (12 * He[4] + 19 * He[2]) / 324
    x += d * He[5] / 720 - b**2 * (3 * He[5] + 6 * He[3] + 2 * z) / 384
    x += a**2 * b * (14 * He[5] + 37 * He[3] + 8 * z) / 288 - a * c * (2 * He[5] + 3 * He[3]) / 180
    x -= a**4 * (252 * He[5] + 832 * He[3] + 227 * z) / 7776
    return jnp.maximum(jnp.floor(mean + x * variance * scale + 0.5), 0)
