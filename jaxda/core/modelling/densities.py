"""Distributions that are not normal, with independent entries. They suit observations."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax.scipy import special, stats

from jaxda.core.modelling.distributions import Distribution, as_arrays
from jaxda.core.modelling.gamma import log_gamma
from jaxda.core.modelling.normal import checked_sd
from jaxda.core.runtime.arrays import Array, PyTree
from jaxda.core.runtime.errors import InputError


class Density(Distribution):
    """Observations with any log density of your own, for `Laplace` and `Variational`.

    Args:
        function: from an array of observed values to the log density of each entry.
        typical: a value that could be observed. It gives the shape, and stands in for gaps.
    """

    def __init__(self, function: Callable[[Array], Array], typical: Array) -> None:
        self._function, self._typical = function, as_arrays(typical)

    @property
    def noise_size(self) -> int:
        return self._typical.size

    def from_noise(self, noise: Array) -> PyTree:
        raise InputError("Nothing can be drawn from jaxda.Density, which only knows its density.")

    @property
    def is_linearisable(self) -> bool:
        return False

    def centre(self) -> PyTree:
        return self._typical

    def log_density(self, value: PyTree, present: PyTree = None) -> Array:
        present = True if present is None else present
        each = self._function(jnp.where(present, value, jax.lax.stop_gradient(self._typical)))
        if jnp.shape(each) != self._typical.shape:
            raise InputError(
                f"Density needs a log density for each entry, of shape {self._typical.shape}, "
                f"so that gaps can be left out. Its function gave shape {jnp.shape(each)}."
            )
        return jnp.sum(jnp.where(present, each, 0.0))

    def misfit(self, value: PyTree, present: PyTree = None) -> Array:
        """A bare density has no known centre. Others' values can fall further than a normal's."""
        return jnp.zeros(()) if type(self) is Density else super().misfit(value, present) / 2


class Poisson(Density):
    """Independent counts, for `Laplace` and `Variational`.

    Args:
        rate: the expected count of each entry.
    """

    def __init__(self, rate: Array) -> None:
        def log_mass(count: Array) -> Array:
            mass = special.xlogy(count, self._typical) - self._typical - special.gammaln(count + 1)
            return jnp.where(count < 0, -jnp.inf, mass)

        super().__init__(log_mass, rate)

    def from_noise(self, noise: Array) -> PyTree:
        """The quantile that matches each draw, by bisection."""
        rate = self._typical
        level = special.ndtr(noise.reshape(rate.shape))

        reach = 10 * jnp.sqrt(rate) + 20
        ends = jnp.maximum(jnp.floor(rate - reach), -1), jnp.ceil(rate + reach)
        return bisected(lambda k: special.gammaincc(k + 1, rate) >= level, *ends, jnp.ceil)

    def as_written(self, noise: Array) -> PyTree:
        return super().as_written(noise).astype(int)


class NegativeBinomial(Density):
    """Independent counts with the variance mean + mean² / size."""

    def __init__(self, mean: Array, size: Array) -> None:
        self._size, self._share = size, size / (size + mean)
        super().__init__(lambda count: negative_binomial_log_mass(count, size, self._share), mean)

    def from_noise(self, noise: Array) -> PyTree:
        """The quantile that matches each draw, by bisection."""
        mean, share = self._typical, self._share
        level = special.ndtr(noise.reshape(mean.shape))
        ends = jnp.full(mean.shape, -1.0), jnp.ceil(mean + 10 * jnp.sqrt(mean / share) + 40 / share)
        return bisected(
            lambda k: special.betainc(self._size, k + 1, share) >= level, *ends, jnp.ceil
        )


def negative_binomial_log_mass(count: Array, size: Array, share: Array) -> Array:
    """`share` is the mean over the variance."""
    ways = log_gamma(count + size) - log_gamma(size) - log_gamma(count + 1)
    return ways + size * jnp.log(share) + count * jnp.log1p(-share)


def bisected(
    is_enough: Callable[[Array], Array],
    low: Array,
    high: Array,
    rounded: Callable[[Array], Array] = lambda middle: middle,
) -> Array:
    """Entry by entry, the least value above `low` that is enough."""

    def halve(_: int, ends: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = rounded((ends[0] + ends[1]) / 2)
        enough = is_enough(middle)
        return jnp.where(enough, ends[0], middle), jnp.where(enough, middle, ends[1])

    return jax.lax.fori_loop(0, 32, halve, (low, high))[1]


class StudentT(Density):
    """Independent errors with heavy tails, for data with outliers, under `Laplace` or
    `Variational`.

    Args:
        location: the centre of each entry.
        scale: the width, in the same units. For large `df` it is the standard deviation.
        df: the degrees of freedom. About 4 resists outliers, and above 30 it is nearly normal.
    """

    def __init__(self, location: Array, scale: Array, df: Array) -> None:
        location = as_arrays(location)
        self._scale, self._df = checked_sd(as_arrays(scale), location), df
        super().__init__(lambda value: stats.t.logpdf(value, df, location, self._scale), location)

    @property
    def has_heavy_tails(self) -> bool:
        return True

    @property
    def noise_size(self) -> int:
        return 2 * self._typical.size

    def from_noise(self, noise: Array) -> PyTree:
        """Bailey's (1994) polar method, with its uniform draws taken from a normal pair."""
        first, second = noise.reshape(2, *self._typical.shape)
        square = first**2 + second**2
        stretch = jnp.sqrt(self._df * jnp.expm1(square / self._df) / square)
        return self._typical + self._scale * first * stretch
