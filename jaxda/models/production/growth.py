"""Pella–Tomlinson growth in terms of MSY, and its reference points, entry by entry.

With the maximum yield m, the capacity K and the shape n, biomass B grows at the relative rate
r (1 − (B/K)^(n−1)) / (n − 1), where r = (m/K) n^(n/(n−1)). Fox's growth is the limit at n = 1.
"""

from collections.abc import Mapping
from typing import NamedTuple

import jax
import numpy as np

from jaxda.core.runtime.arrays import Array, namespace

STEPS = 16
_NEAREST_TO_FOX = 1e-7


class Points(NamedTuple):
    msy: Array
    bmsy: Array
    fmsy: Array


def rates(parameters: Mapping[str, Array]) -> dict[str, Array]:
    """What `next_log_biomass` needs."""
    xp, n = namespace(dict(parameters)), parameters["n"]
    # Only the value moves off the limit, so that the derivative in n stays.
    shift = xp.where(xp.abs(n - 1) < _NEAREST_TO_FOX, 2 * _NEAREST_TO_FOX, 0.0)
    power = n - 1 + (shift if xp is np else jax.lax.stop_gradient(shift))
    peak = xp.exp(-xp.log1p(power) / power)
    return {
        "r": parameters["m"] / parameters["K"] * (1 + power) / peak,
        "power": power,
        "peak": peak,
        "log_K": xp.log(parameters["K"]),
        "variance": parameters["process_sd"] ** 2,
    }


def next_log_biomass(x: Mapping[str, Array], log_biomass: Array, log_f: Array) -> Array:
    """The mean after one of Euler's steps. `x` has the `rates`."""
    xp = namespace(dict(x), log_biomass, log_f)
    growth = -x["r"] / x["power"] * xp.expm1(x["power"] * (log_biomass - x["log_K"]))
    return log_biomass + (growth - xp.exp(log_f) - x["variance"] / 2) / STEPS


def deterministic_points(parameters: Mapping[str, Array]) -> Points:
    msy, bmsy = parameters["m"], parameters["K"] * rates(parameters)["peak"]
    return Points(msy, bmsy, msy / bmsy)


def noise_factors(parameters: Mapping[str, Array]) -> Points:
    """What the noise in biomass does to each point, to first order in its variance."""
    n, f = parameters["n"], deterministic_points(parameters).fmsy
    share = parameters["process_sd"] ** 2 / (f * (2 - f) ** 2)
    return Points(
        1 - share * n * (2 - f) / 2,
        1 - share * (1 + f * (n - 2) / 2),
        1 - share * (n - 1) * (1 - f),
    )


def has_stochastic_points(parameters: Mapping[str, Array]) -> Array:
    """With much noise, or an F_MSY near 2, the approximation gives none above zero."""
    msy, bmsy, fmsy = noise_factors(parameters)
    return (msy > 0) & (bmsy > 0) & (fmsy > 0)


def reference_points(parameters: Mapping[str, Array]) -> Points:
    """The stochastic ones where they exist, and else the deterministic ones."""
    xp, exist = namespace(dict(parameters)), has_stochastic_points(parameters)
    pairs = zip(deterministic_points(parameters), noise_factors(parameters), strict=True)
    return Points(*(point * xp.where(exist, factor, 1.0) for point, factor in pairs))


def log_seasons(season: Array) -> Array:
    """At each step, a cyclic quadratic spline with a knot at each quarter.

    `season` has three of its four factors along the last axis, and the first is 1.
    """
    quarter, u = np.divmod(np.arange(STEPS) * 4 / STEPS, 1)
    pieces = (1 - u) ** 2 / 2, 0.5 + u - u**2, u**2 / 2
    basis = sum(x[:, None] * np.eye(4)[(quarter.astype(int) + k) % 4] for k, x in enumerate(pieces))
    return namespace(season).log(season) @ np.asarray(basis)[:, 1:].T
