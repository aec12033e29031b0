"""The normal distribution."""

import copy
import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from jaxda.core.modelling.distributions import Distribution, as_arrays
from jaxda.core.modelling.layout import Layout
from jaxda.core.modelling.ordering import (
    flat_positions,
    lost_orders,
    written_orders,
    written_positions,
)
from jaxda.core.modelling.scale import guarded_log
from jaxda.core.runtime.arrays import Array, PyTree, is_traced
from jaxda.core.runtime.errors import InputError
from jaxda.core.runtime.linalg import cholesky, inverse_lower, inverse_root, lower_root

LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


class Normal(Distribution):
    """A normal distribution, for a model's methods to return. Every estimator takes it.

    The two matrices span all entries, flattened in the order in which `mean` is written. JAX sorts
    the keys of a dictionary that it hands on, such as the state; where that leaves the order in
    doubt, write the dictionary out in the order of `initial`.

    Args:
        mean: a number, an array, or a dictionary or named tuple of those.
        sd: standard deviations, in the units of `mean`. They broadcast against it, and one value
            may serve a whole dictionary. Give either this or `cholesky`.
        correlation: the entries' correlation matrix, which goes with `sd`. Default: they are
            independent.
        cholesky: the lower triangular factor of the covariance, in place of `sd` and `correlation`.
        period: for observed angles, a full turn in their units, such as 360 or 2π. An observation
            is then compared with the nearest turn of the mean, so `sd` must be well under half a
            turn. It is laid out like `sd`, with infinity for what is no angle. Default: none.
    """

    def __init__(
        self,
        mean: PyTree,
        sd: PyTree = None,
        *,
        correlation: Array | None = None,
        cholesky: Array | None = None,
        period: PyTree = None,
    ) -> None:
        if (sd is None) == (cholesky is None) or (sd is None and correlation is not None):
            raise InputError("Normal needs either sd, with any correlation, or cholesky alone.")
        self.mean = as_arrays(mean)
        self._layout = Layout.of(self.mean)
        size = self._layout.size
        self._sd = None if sd is None else checked_sd(as_arrays(sd), self.mean)
        self._given_sd = None if sd is None else _spread(as_arrays(sd), self.mean)
        self._cholesky = None if cholesky is None else _checked_factor(cholesky, size)
        self._correlation = None if correlation is None else _checked_correlation(correlation, size)
        self._period = None if period is None else _checked_period(period, self.mean)
        if len(self._layout.names) > 1 and (cholesky is not None or correlation is not None):
            self._refuse_lost_order(as_arrays(cholesky if correlation is None else correlation))
            self._sort_matrix(mean)

    @property
    def noise_size(self) -> int:
        return self._layout.size

    @property
    def scale(self) -> Array:
        """The flat standard deviations if entries are independent, else the Cholesky factor."""
        if self._cholesky is not None:
            return self._cholesky
        sd = self._layout.flatten(self._sd)
        if self._correlation is None:
            return sd
        return sd[:, None] * cholesky(jnp.asarray(self._correlation))

    def from_noise(self, noise: Array) -> PyTree:
        if self._sd is None or self._correlation is not None:
            return jax.tree.map(jnp.add, self.mean, self._layout.unflatten(self.scale @ noise))
        parts = self._layout.unflatten(noise)
        return jax.tree.map(lambda mean, sd, z: mean + sd * z, self.mean, self._sd, parts)

    def centre(self) -> PyTree:
        return self.mean

    @property
    def is_periodic(self) -> bool:
        return self._period is not None

    def nearest_to(self, value: PyTree) -> "Normal":
        def moved(mean: Array, target: Array, period: Array) -> Array:
            turns = jnp.nan_to_num(jnp.round(jax.lax.stop_gradient(target - mean) / period))
            return mean + turns * jnp.where(jnp.isinf(period), 0.0, period)

        other = copy.copy(self)
        if self.is_periodic:
            other.mean = jax.tree.map(moved, self.mean, value, self._period)
        return other

    def standard_if(self, condition: Array) -> "Normal":
        """The same, but with mean 0 and any sd 1 if `condition` holds."""
        other = copy.copy(self)
        other.mean = _in_order(lambda x: jnp.where(condition, 0, x), self.mean)
        other._sd = other._given_sd = jax.tree.map(lambda x: jnp.where(condition, 1, x), self._sd)
        return other

    def log_density(self, value: PyTree, present: PyTree = None) -> Array:
        squares, log_volume = self._squares_and_volume(value, present)
        return -0.5 * squares - log_volume

    def misfit(self, value: PyTree, present: PyTree = None) -> Array:
        return self._squares_and_volume(value, present)[0]

    def _squares_and_volume(self, value: PyTree, present: PyTree) -> tuple[Array, Array]:
        flatten, size = self._layout.flatten, self._layout.size
        z = flatten(value) - flatten(self.mean)
        sd = jnp.ones(size) if self._sd is None else flatten(self._sd)
        logs = jnp.zeros(size) if self._sd is None else guarded_log(flatten(self._given_sd))
        if present is not None:
            present = flatten(present) > 0
            logs = jnp.where(present, logs, 0.0)
            z, sd, size = jnp.where(present, z, 0.0), jnp.where(present, sd, 1.0), present.sum()
        z, log_volume = z * (1 / sd), jnp.sum(logs)
        if (whitener := self._whitener(present)) is not None:
            z = whitener @ z
            log_volume -= jnp.sum(jnp.log(jnp.abs(jnp.sum(whitener * np.eye(len(z)), axis=1))))
        return jnp.sum(z * z), log_volume + size * LOG_ROOT_TWO_PI

    def standardise(self, value: PyTree) -> PyTree:
        scale, z = self.scale, self._layout.flatten(value) - self._layout.flatten(self.mean)
        return self._layout.unflatten(z / scale if scale.ndim == 1 else inverse_lower(scale) @ z)

    def _sort_matrix(self, written: PyTree) -> None:
        """From the order in which the mean was written to that of the flat vector."""
        if not written_orders(written):
            return
        order = np.argsort(flat_positions(written, self._layout))
        if self._cholesky is not None:
            self._cholesky = lower_root(self._cholesky[order])
        if self._correlation is not None:
            self._correlation = self._correlation[np.ix_(order, order)]

    def _refuse_lost_order(self, matrix: Array) -> None:
        """Unless the matrix means the same in either order."""
        lost = lost_orders(self.mean)
        if not lost or (self._cholesky is None and self._layout.size == 2):
            return
        if not is_traced(matrix):
            matrix, order = np.asarray(matrix), written_positions(self._layout, lost)
            joint = matrix if self._cholesky is None else matrix @ matrix.T
            if np.allclose(joint[np.ix_(order, order)], joint, rtol=1e-12, atol=0):
                return
        written = ", ".join(f'"{key}": ...' for key in lost[0])
        raise InputError(
            f"The order of a Normal's matrix is ambiguous: its mean has the keys "
            f"{sorted(lost[0])}, perhaps because JAX sorted them, but the model first wrote "
            f"{list(lost[0])}. Write the mean out as {{{written}}}, with the matrix to match."
        )

    def _whitener(self, present: Array | None) -> Array | None:
        """The triangular matrix that makes the entries that are present independent."""
        if self._cholesky is not None and present is None:
            return inverse_lower(self._cholesky)
        joint = self._correlation if self._cholesky is None else self._cholesky @ self._cholesky.T
        if joint is not None and present is not None:
            joint = jnp.where(present[:, None] & present, joint, np.eye(len(present)))
        return None if joint is None else inverse_root(jnp.asarray(joint))


def checked_sd(sd: PyTree, mean: PyTree) -> PyTree:
    """`sd` with the structure of `mean`. A negative value that is traced becomes NaN."""

    def checked(value: Array) -> Array:
        if not is_traced(value) and np.any(value < 0):
            raise InputError(f"A standard deviation cannot be negative, but is {value.min():g}.")
        return jnp.where(value < 0, jnp.nan, value)

    return _spread(jax.tree.map(checked, sd), mean)


def _spread(sd: PyTree, mean: PyTree) -> PyTree:
    def over(value: Array, part: PyTree) -> PyTree:
        return jax.tree.map(lambda leaf: jnp.broadcast_to(value, leaf.shape), part)

    try:
        return jax.tree.map(over, sd, mean)
    except (TypeError, ValueError):
        raise InputError(
            f"Normal has {Layout.of(sd, 'sd')}, which does not fit {Layout.of(mean, 'mean')}. "
            "For correlated values, pass cholesky= instead."
        ) from None


def _checked_period(period: PyTree, mean: PyTree) -> PyTree:
    period = as_arrays(period)
    if not is_traced(period) and not all(np.all(x > 0) for x in jax.tree.leaves(period)):
        raise InputError("A period must be above zero, or infinite for what is no angle.")
    try:
        return checked_sd(period, mean)
    except InputError:
        raise InputError(
            f"Normal has {Layout.of(period, 'period')}, which does not fit "
            f"{Layout.of(mean, 'mean')}. Give what is no angle the period numpy.inf."
        ) from None


def _checked_factor(factor: Array, size: int) -> Array:
    """A covariance passed in place of its factor is refused, or becomes NaN if traced."""
    factor = as_arrays(factor)
    if factor.shape != (size, size):
        raise InputError(f"cholesky must have shape {(size, size)}, but has {factor.shape}.")
    if not is_traced(factor) and np.any(np.abs(np.triu(factor, 1)) > 0):
        raise InputError("cholesky must be lower triangular: pass the factor of the covariance.")
    return jnp.where(jnp.any(jnp.triu(factor, 1) != 0), jnp.nan, factor)


def _checked_correlation(matrix: Array, size: int) -> Array:
    matrix = as_arrays(matrix)
    if matrix.shape != (size, size):
        raise InputError(f"correlation must have shape {(size, size)}, but has {matrix.shape}.")
    if not is_traced(matrix):
        proper = np.allclose(matrix, matrix.T) and np.allclose(np.diagonal(matrix), 1)
        if not (proper and np.linalg.eigvalsh(matrix)[0] > 0):
            raise InputError("correlation must be positive definite, with ones on its diagonal.")
    return matrix


def _in_order(function: Callable[[Array], Array], tree: PyTree) -> PyTree:
    """`jax.tree.map`, but a dictionary keeps the order in which it was written."""
    if type(tree) is dict:
        return {key: _in_order(function, part) for key, part in tree.items()}
    return jax.tree.map(
        lambda node: _in_order(function, node) if type(node) is dict else function(node),
        tree,
        is_leaf=lambda node: type(node) is dict,
    )
