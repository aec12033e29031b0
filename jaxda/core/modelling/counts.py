"""Distributions of independent counts, for observations and for states of whole numbers."""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax.scipy import special

from jaxda.core.modelling.densities import Density
from jaxda.core.modelling.distributions import as_arrays
from jaxda.core.modelling.gamma import log_gamma
from jaxda.core.modelling.quantiles import GAMMA_DRAWS, binomial, gamma, poisson
from jaxda.core.modelling.scale import guarded_log
from jaxda.core.runtime.arrays import Array, PyTree, is_traced
from jaxda.core.runtime.errors import InputError

_NEARLY_POISSON = 1e4


class Counts(Density):
    """The log mass is smooth between whole numbers, so that `misfit` can compare with the mean."""

    takes_fractions = False

    def __init__(self, log_mass: Callable[[Array], Array], mean: Array, variance: Array) -> None:
        super().__init__(lambda count: jnp.where(count < 0, -jnp.inf, log_mass(count)), mean)
        self._variance = variance

    def moments(self) -> tuple[Array, Array]:
        return self._typical, self._variance

    def as_written(self, noise: Array) -> PyTree:
        return super().as_written(noise).astype(int)

    def log_density(self, value: PyTree, present: PyTree = None) -> Array:
        total = super().log_density(value, present)
        if self.takes_fractions:
            return total
        fraction = (value != jnp.round(value)) & (True if present is None else present > 0)
        return total + jnp.where(jnp.any(fraction), -jnp.inf, 0.0)

    def misfit(self, value: PyTree, present: PyTree = None) -> Array:
        return super().log_density(self._typical, present) - self.log_density(value, present)

    def _for_gaps(self) -> Array:
        """Not the mean, so that a count's factorial does not depend on the state."""
        return np.zeros(self._typical.shape)


class Poisson(Counts):
    """Independent counts, for `Laplace`, `Variational` and `ParticleFilter`.

    Args:
        rate: the expected count of each entry.
    """

    takes_fractions = True

    def __init__(self, rate: Array) -> None:
        rate = as_arrays(rate)
        super().__init__(lambda count: _poisson_log_mass(count, rate), rate, rate)

    def from_noise(self, noise: Array) -> PyTree:
        """The quantile that matches each draw."""
        return poisson(noise.reshape(self._typical.shape), self._typical)


class NegativeBinomial(Counts):
    """Independent counts that vary more than Poisson's, with the variance mean + mean² / size.

    They suit `Laplace`, `Variational` and `ParticleFilter`. Data must be whole and not negative.

    Args:
        mean: the expected count of each entry.
        size: above zero, and broadcast against `mean`. A small one gives clumped counts, and a
            large one nearly Poisson's. It is `size` in R's `dnbinom`, and `n` in SciPy's `nbinom`.
    """

    def __init__(self, mean: Array, size: Array) -> None:
        mean, size = _together("NegativeBinomial", mean=mean, size=size)
        mean = _checked(mean, mean < 0, "The mean of NegativeBinomial cannot be negative")
        size = _checked(size, size <= 0, "The size of NegativeBinomial must be above zero")
        self._size = size

        def log_mass(count: Array) -> Array:
            ways = _log_ways(count, size)
            return ways - size * jnp.log1p(mean / size) + _times_log(count, mean / (size + mean))

        centre = jnp.broadcast_to(mean, jnp.broadcast_shapes(mean.shape, size.shape))
        super().__init__(log_mass, centre, mean + mean**2 / size)

    @property
    def noise_size(self) -> int:
        return (1 + GAMMA_DRAWS) * self._typical.size

    def from_noise(self, noise: Array) -> PyTree:
        """A Poisson count whose rate has a gamma distribution."""
        z = noise.reshape(1 + GAMMA_DRAWS, *self._typical.shape)
        return poisson(z[0], self._typical / self._size * gamma(z[1:], self._size))


class Binomial(Counts):
    """Independent counts of successes, such as the fish that are mature among those sampled.

    They suit `Laplace`, `Variational` and `ParticleFilter`. Data must be whole numbers from 0 to
    `trials`.

    Args:
        trials: the whole number of trials of each entry.
        probability: the chance that one succeeds, from 0 to 1. It is broadcast against `trials`.
    """

    def __init__(self, trials: Array, probability: Array) -> None:
        n, p = _together("Binomial", trials=trials, probability=probability)
        n = _checked(n, (n < 0) | (n % 1 > 0), "The trials of Binomial must be whole, from 0 up")
        p = _checked(p, (p < 0) | (p > 1), "The probability of Binomial must be from 0 to 1")
        self._trials, self._probability = n, p
        super().__init__(lambda count: _binomial_log_mass(count, n, p), n * p, n * p * (1 - p))

    def from_noise(self, noise: Array) -> PyTree:
        """The quantile that matches each draw."""
        return binomial(noise.reshape(self._typical.shape), self._trials, self._probability)


def negative_binomial_log_mass(count: Array, size: Array, share: Array) -> Array:
    """`share` is the mean over the variance."""
    return _log_ways(count, size) + size * jnp.log(share) + count * jnp.log1p(-share)


def _log_ways(count: Array, size: Array) -> Array:
    """log Γ(count + size) − log Γ(size) − log count!

    Towards Poisson's limit the first two are vast and nearly equal, so there their difference comes
    from Stirling's series.
    """
    total = size + count
    series = (total - 0.5) * jnp.log1p(count / size) + count * (jnp.log(size) - 1)
    series -= count / (12 * size * total)
    rising = jnp.where(size > _NEARLY_POISSON, series, log_gamma(total) - log_gamma(size))
    return rising - log_gamma(count + 1)


def _poisson_log_mass(count: Array, rate: Array) -> Array:
    return _times_log(count, rate) - rate - special.gammaln(count + 1)


def _binomial_log_mass(count: Array, trials: Array, probability: Array) -> Array:
    """A gap may have NaN trials, which must not reach a derivative."""
    possible = count <= trials
    k, rest = jnp.where(possible, count, 0.0), jnp.where(possible, trials - count, 0.0)
    ways = log_gamma(k + rest + 1) - log_gamma(k + 1) - log_gamma(rest + 1)
    mass = ways + _times_log(k, probability) + _times_log(rest, 1 - probability)
    return jnp.where(possible, mass, jnp.where(count > trials, -jnp.inf, jnp.nan))


def _times_log(count: Array, value: Array) -> Array:
    """count × log(value). Unlike `xlogy`, its derivative is no NaN where the value is zero."""
    is_zero = value == 0
    impossible = jnp.where(is_zero & (count > 0), -jnp.inf, 0.0)
    return count * jnp.where(is_zero, 0.0, guarded_log(value)) + impossible


def _together(name: str, **arguments: Array) -> list[Array]:
    arrays = [as_arrays(value) for value in arguments.values()]
    try:
        np.broadcast_shapes(*(array.shape for array in arrays))
    except ValueError:
        shapes = (f"{key} of shape {x.shape}" for key, x in zip(arguments, arrays, strict=True))
        raise InputError(f"{name} has {' and '.join(shapes)}, which do not fit.") from None
    return arrays


def _checked(value: Array, wrong: Array, rule: str) -> Array:
    """A wrong value that is traced becomes NaN."""
    if not is_traced(wrong) and np.any(wrong):
        raise InputError(f"{rule}, but the model gives {np.asarray(value)[wrong].flat[0]:g}.")
    return jnp.where(wrong, jnp.nan, value)
