"""Distributions that are not normal, with independent entries. They suit observations."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax.scipy.special import gammaln

from jaxda.core.modelling.distributions import Distribution, as_arrays
from jaxda.core.modelling.normal import LOG_ROOT_TWO_PI, checked_sd
from jaxda.core.runtime.arrays import Array, PyTree
from jaxda.core.runtime.errors import InputError

_NEARLY_NORMAL = 1e3


class Density(Distribution):
    """Observations with any log density of your own, for `Laplace`, `Variational` and
    `ParticleFilter`.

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

    def moments(self) -> tuple[Array, Array]:
        """Each entry's mean and variance, or NaN where they are not known."""
        unknown = jnp.full(self._typical.shape, jnp.nan)
        return unknown, unknown

    def log_density(self, value: PyTree, present: PyTree = None) -> Array:
        present = True if present is None else present
        each = self._function(jnp.where(present, value, self._for_gaps()))
        if jnp.shape(each) != self._typical.shape:
            raise InputError(
                f"Density needs a log density for each entry, of shape {self._typical.shape}, "
                f"so that gaps can be left out. Its function gave shape {jnp.shape(each)}."
            )
        return jnp.sum(jnp.where(present, each, 0.0))

    def misfit(self, value: PyTree, present: PyTree = None) -> Array:
        """A bare density has no known centre. Others' values can fall further than a normal's."""
        return jnp.zeros(()) if type(self) is Density else super().misfit(value, present) / 2

    def _for_gaps(self) -> Array:
        return jax.lax.stop_gradient(self._typical)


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
    """Independent errors with heavy tails, for data with outliers, under `Laplace`,
    `Variational` or `ParticleFilter`.

    Args:
        location: the centre of each entry.
        scale: the width, in the same units. For large `df` it is the standard deviation.
        df: the degrees of freedom. About 4 resists outliers, and above 30 it is nearly normal.
    """

    def __init__(self, location: Array, scale: Array, df: Array) -> None:
        location = as_arrays(location)
        self._scale, self._df = checked_sd(as_arrays(scale), location), df
        super().__init__(self._log_densities, location)

    def _log_densities(self, value: Array) -> Array:
        """Towards the normal limit two vast log gammas nearly cancel, so a series takes over."""
        df, squares = jnp.asarray(self._df, float), ((value - self._typical) / self._scale) ** 2
        exact = gammaln((df + 1) / 2) - gammaln(df / 2) - jnp.log(df / 2) / 2
        height = jnp.where(df > _NEARLY_NORMAL, -1 / (4 * df) + 1 / (24 * df**3), exact)
        return (
            height - (df + 1) / 2 * jnp.log1p(squares / df) - jnp.log(self._scale) - LOG_ROOT_TWO_PI
        )

    @property
    def has_heavy_tails(self) -> bool:
        return True

    def moments(self) -> tuple[Array, Array]:
        df = jnp.asarray(self._df, float)
        variance = jnp.where(df > 2, self._scale**2 * df / (df - 2), jnp.nan)
        return jnp.where(df > 1, self._typical, jnp.nan), variance

    @property
    def noise_size(self) -> int:
        return 2 * self._typical.size

    def from_noise(self, noise: Array) -> PyTree:
        """Bailey's (1994) polar method, with its uniform draws taken from a normal pair."""
        first, second = noise.reshape(2, *self._typical.shape)
        square = first**2 + second**2
        stretch = jnp.sqrt(self._df * jnp.expm1(square / self._df) / square)
        return self._typical + self._scale * first * stretch
