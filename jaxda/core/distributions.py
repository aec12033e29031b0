"""What a model's methods return. Each distribution is a function of standard normal draws."""

import abc
from collections.abc import Callable, Mapping
from typing import TypeAlias

import jax
import jax.numpy as jnp
import numpy as np

from jaxda.core.arrays import Array, PyTree, is_traced
from jaxda.core.errors import InputError
from jaxda.core.layout import Layout

Shape: TypeAlias = int | tuple[int, ...]


class Distribution(abc.ABC):
    """A random array, or a random pytree of arrays."""

    @property
    @abc.abstractmethod
    def noise_size(self) -> int:
        """How many standard normal draws make one value."""

    @abc.abstractmethod
    def from_noise(self, noise: Array) -> PyTree:
        """The value that a vector of standard normal draws maps to."""

    def centre(self) -> PyTree:
        """The value when every draw is zero."""
        return self.from_noise(jnp.zeros(self.noise_size))


class Normal(Distribution):
    """A normal distribution, given by standard deviations or by a Cholesky factor.

    `mean` is an array or a pytree. `sd` broadcasts against it, and may be one value for a whole
    pytree. `cholesky` is the lower factor of the covariance of all entries, flattened in order.
    """

    def __init__(self, mean: PyTree, sd: PyTree = None, *, cholesky: Array = None) -> None:
        if (sd is None) == (cholesky is None):
            raise InputError("Normal needs either sd or cholesky, and not both.")
        self.mean = _lists_to_arrays(mean)
        self._layout = Layout.of(self.mean)
        self._sd = None if sd is None else _checked_sd(_lists_to_arrays(sd), self.mean)
        self._cholesky = None if cholesky is None else _checked_factor(cholesky, self.noise_size)

    @property
    def noise_size(self) -> int:
        return self._layout.size

    @property
    def scale(self) -> Array:
        """The flat standard deviations, or the Cholesky factor."""
        return self._cholesky if self._sd is None else self._layout.flatten(self._sd)

    def from_noise(self, noise: Array) -> PyTree:
        if self._sd is None:
            return jax.tree.map(jnp.add, self.mean, self._layout.unflatten(self._cholesky @ noise))
        parts = self._layout.unflatten(noise)
        return jax.tree.map(lambda mean, sd, z: mean + sd * z, self.mean, self._sd, parts)

    def centre(self) -> PyTree:
        return self.mean


class Transformed(Distribution):
    """Any function of standard normal draws, for noise that enters inside the dynamics.

    `draws` is the shape of the array that `function` receives, or a dictionary of shapes.
    """

    def __init__(
        self, function: Callable[[PyTree], PyTree], draws: Shape | Mapping[str, Shape]
    ) -> None:
        self._function = function
        if isinstance(draws, Mapping):
            self._draws = Layout.of({name: np.empty(shape) for name, shape in draws.items()})
        else:
            self._draws = Layout.of(np.empty(draws))

    @property
    def noise_size(self) -> int:
        return self._draws.size

    def from_noise(self, noise: Array) -> PyTree:
        return _lists_to_arrays(self._function(self._draws.unflatten(noise)))


class Exact(Distribution):
    """A value with no noise at all, such as the next state of a deterministic model."""

    def __init__(self, value: PyTree) -> None:
        self._value = _lists_to_arrays(value)

    @property
    def noise_size(self) -> int:
        return 0

    def from_noise(self, noise: Array) -> PyTree:
        return self._value


def _lists_to_arrays(tree: PyTree) -> PyTree:
    """A list of numbers means a vector, not a pytree of scalars."""
    return jax.tree.map(
        lambda leaf: jnp.asarray(leaf, float) if is_traced(leaf) else np.asarray(leaf, float),
        tree,
        is_leaf=lambda node: isinstance(node, list),
    )


def _checked_sd(sd: PyTree, mean: PyTree) -> PyTree:
    """`sd` with the structure of `mean`. A negative value that is traced becomes NaN."""

    def spread_over(value: Array, part: PyTree) -> PyTree:
        if not is_traced(value) and np.any(value < 0):
            raise InputError(f"A standard deviation cannot be negative, but is {value.min():g}.")
        value = jnp.where(value < 0, jnp.nan, value)
        return jax.tree.map(lambda leaf: jnp.broadcast_to(value, leaf.shape), part)

    try:
        return jax.tree.map(spread_over, sd, mean)
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(
            f"Normal has {Layout.of(sd, 'sd')}, which does not fit {Layout.of(mean, 'mean')}. "
            "For correlated values, pass cholesky= instead."
        ) from None


def _checked_factor(factor: Array, size: int) -> Array:
    """A covariance passed in place of its factor is refused, or becomes NaN if traced."""
    factor = _lists_to_arrays(factor)
    if factor.shape != (size, size):
        raise InputError(f"cholesky must have shape {(size, size)}, but has {factor.shape}.")
    if not is_traced(factor) and np.any(np.abs(np.triu(factor, 1)) > 0):
        raise InputError("cholesky must be lower triangular: pass the factor of the covariance.")
    return jnp.where(jnp.any(jnp.triu(factor, 1) != 0), jnp.nan, factor)
