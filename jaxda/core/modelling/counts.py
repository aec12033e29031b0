"""Distributions of independent counts, for observations and for states of whole numbers."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy import special

from jaxda.core.modelling.densities import Density, bisected
from jaxda.core.modelling.distributions import as_arrays
from jaxda.core.modelling.gamma import log_gamma
from jaxda.core.runtime.arrays import Array, PyTree, is_traced
from jaxda.core.runtime.errors import InputError

# A first guess at a quantile is never further out than this.
_LONGEST_WALK = 32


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
        rate, z = jax.lax.stop_gradient((self._typical, noise.reshape(self._typical.shape)))
        guess = jnp.maximum(_guess(z, rate, rate, lean=1.0), 0)
        below = special.gammaincc(guess + 1, rate)
        count = _walk(z, guess, below, lambda k: _poisson_log_mass(k, rate), jnp.inf)
        return jnp.where(rate >= 0, count, jnp.nan)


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
            ways = log_gamma(count + size) - log_gamma(size) - log_gamma(count + 1)
            return ways - size * jnp.log1p(mean / size) + _times_log(count, mean / (size + mean))

        centre = jnp.broadcast_to(mean, jnp.broadcast_shapes(mean.shape, size.shape))
        super().__init__(log_mass, centre, mean + mean**2 / size)

    def from_noise(self, noise: Array) -> PyTree:
        """The quantile that matches each draw, by bisection, since no guess is near enough."""
        mean, size = jax.lax.stop_gradient((self._typical, self._size))
        level, share = special.ndtr(noise.reshape(mean.shape)), size / (size + mean)
        ends = jnp.full(mean.shape, -1.0), jnp.ceil(mean + 10 * jnp.sqrt(mean / share) + 40 / share)
        return bisected(lambda k: special.betainc(size, k + 1, share) >= level, *ends, jnp.ceil)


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
        n, p, mean, variance = jax.lax.stop_gradient(
            (self._trials, self._probability, *self.moments())
        )
        z = noise.reshape(mean.shape)
        guess = jnp.clip(_guess(z, mean, variance, lean=1 - 2 * p), 0, n)
        below = special.betainc(jnp.maximum(n - guess, 1), guess + 1, 1 - p)
        return _walk(
            z, guess, jnp.where(guess < n, below, 1.0), lambda k: _binomial_log_mass(k, n, p), n
        )


def negative_binomial_log_mass(count: Array, size: Array, share: Array) -> Array:
    """`share` is the mean over the variance."""
    ways = log_gamma(count + size) - log_gamma(size) - log_gamma(count + 1)
    return ways + size * jnp.log(share) + count * jnp.log1p(-share)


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
    return count * jnp.log(jnp.where(is_zero, 1.0, value)) + impossible


def _guess(z: Array, mean: Array, variance: Array, lean: Array | float) -> Array:
    """Cornish and Fisher's quantile. `lean` is the third central moment over the variance."""
    return jnp.round(mean + z * jnp.sqrt(variance) + lean * (z**2 - 1) / 6)


def _walk(
    z: Array, guess: Array, below: Array, log_mass: Callable[[Array], Array], most: Array | float
) -> Array:
    """From a guess, and the chance of a count up to it, to the quantile at each normal draw.

    The distribution function is dear, and this needs it only once.
    """
    level = special.ndtr(z)
    rising = below < level

    def step(carry: tuple[Any, ...]) -> tuple[Any, ...]:
        count, below, _, steps = carry
        mass = jnp.exp(log_mass(count + rising))
        up = (below < level) & (count < most) & (below + mass > below)
        moves = jnp.where(rising, up, (below - mass >= level) & (count > 0))
        move = moves * jnp.where(rising, 1.0, -1.0)
        return count + move, below + move * mass, moves.any(), steps + 1

    return jax.lax.while_loop(
        lambda carry: carry[2] & (carry[3] < _LONGEST_WALK), step, (guess, below, True, 0)
    )[0]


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
