"""Errors that are mostly normal, with a share from Student's t with 3 degrees of freedom."""

import functools
import math

import jax.numpy as jnp
import numpy as np

from jaxda.core.modelling.distributions import Distribution
from jaxda.core.modelling.normal import LOG_ROOT_TWO_PI, Normal
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.linalg import inverse_root

_NORMAL_PEAK, _T_PEAK = math.exp(-LOG_ROOT_TWO_PI), 2 / (math.pi * math.sqrt(3))


def errors(
    mean: Array, sd: Array, correlation: Array | None, shares: Array | float
) -> Distribution:
    """Normal unless a share is above zero."""
    if not np.any(shares):
        return Normal(mean, sd, correlation=correlation)
    return HeavyTails(mean, sd, correlation, shares)


class HeavyTails(Distribution):
    """The mixture applies to each entry's error given those before it. The `shares` are known."""

    def __init__(
        self, mean: Array, sd: Array, correlation: Array | None, shares: Array | float
    ) -> None:
        self.mean, self.sd, self._correlation = mean, sd, correlation
        self._shares = np.broadcast_to(shares, np.shape(mean))
        self._normal = Normal(mean, sd, correlation=correlation)

    @property
    def noise_size(self) -> int:
        return self._shares.size

    @property
    def is_linearisable(self) -> bool:
        return False

    @property
    def has_heavy_tails(self) -> bool:
        return True

    def centre(self) -> Array:
        return self.mean

    def from_noise(self, noise: Array) -> Array:
        return self._normal.from_noise(jnp.sinh(self._looked_up(noise, inverse=False)))

    def standardise(self, value: Array) -> Array:
        z = jnp.reshape(self._normal.standardise(value), -1)
        return self._looked_up(jnp.arcsinh(z), inverse=True).reshape(self._shares.shape)

    def log_density(self, value: Array, present: Array | None = None) -> Array:
        present = np.ones(self._shares.shape, bool) if present is None else present > 0
        z, log_volume = jnp.where(present, (value - self.mean) / self.sd, 0.0), jnp.log(self.sd)
        if self._correlation is not None:
            eye = np.eye(len(z))
            root = inverse_root(jnp.where(present[:, None] & present, self._correlation, eye))
            z, log_volume = jnp.dot(root, z), log_volume - jnp.log(jnp.sum(root * eye, axis=1))
        return jnp.sum(jnp.where(present, _log_density(z, self._shares) - log_volume, 0.0))

    def _looked_up(self, values: Array, inverse: bool) -> Array:
        shares, found = self._shares.ravel(), jnp.zeros(self._shares.size)
        for share in np.unique(shares):
            table = _quantiles(float(share))[:: -1 if inverse else 1]
            found = jnp.where(shares == share, jnp.interp(values, *table), found)
        return found


def log_factor_of_gap(share: float) -> float:
    """SAM integrates a missing value out by the Laplace approximation, which gives this, not 0."""
    height = (1 - share) * _NORMAL_PEAK + share * _T_PEAK
    bend = ((1 - share) * _NORMAL_PEAK + share * _T_PEAK * 4 / 3) / height
    return math.log(height) - math.log(bend) / 2 + LOG_ROOT_TWO_PI


def _log_density(z: Array, shares: np.ndarray) -> Array:
    normal, mixed = -(z**2) / 2, np.where(shares > 0, shares, 0.5)
    heavy = mixed * _T_PEAK / (1 + z**2 / 3) ** 2 + (1 - mixed) * _NORMAL_PEAK * jnp.exp(normal)
    return jnp.where(shares > 0, jnp.log(heavy), normal - LOG_ROOT_TWO_PI)


@functools.cache
def _quantiles(share: float) -> tuple[np.ndarray, np.ndarray]:
    """Standard normal scores, and the arcsinh of the mixture's values at the same quantiles."""
    from scipy.special import ndtr, ndtri, stdtr

    steps = np.linspace(-12 if share else -4, 0, 4001)
    scores = ndtri((1 - share) * ndtr(np.sinh(steps)) + share * stdtr(3, np.sinh(steps)))
    return np.append(scores, -scores[-2::-1]), np.append(steps, -steps[-2::-1])
