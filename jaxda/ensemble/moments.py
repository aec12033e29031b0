"""Means and spreads over the members, in JAX's default floats whatever the members are held in."""

import jax
import jax.numpy as jnp

from jaxda.core.runtime import devices
from jaxda.core.runtime.arrays import Array
from jaxda.ensemble.sums import are_many, total_of

_PARTS = 16


def average(values: Array) -> Array:
    """(…, N) to (…). On a CPU a product is one kernel, where a sum is three."""
    if not devices.on_cpu():
        return values.mean(axis=-1, dtype=float)
    count = values.shape[-1]
    if _would_be_widened(values):
        return total_of(values.astype(float)) / count
    return (values.reshape(-1, count) @ jnp.ones(count, float)).reshape(values.shape[:-1]) / count


def products(rows: Array, others: Array) -> Array:
    """rows othersᵀ. Many members in float32 are widened a part at a time."""
    if not _would_be_widened(rows):
        return rows @ others.T
    width = rows.shape[-1] // _PARTS

    def add(k: Array, total: Array) -> Array:
        left, right = (jax.lax.dynamic_slice_in_dim(x, k * width, width, 1) for x in (rows, others))
        return total + left @ right.T

    rest = slice(_PARTS * width, None)
    return jax.lax.fori_loop(0, _PARTS, add, rows[:, rest] @ others[:, rest].T)


def _would_be_widened(values: Array) -> bool:
    """A product takes its operands whole, so it would hold a copy of these in float64."""
    return are_many(values) and values.dtype != jnp.result_type(float)


def centred(X: Array) -> Array:
    return X - average(X)[..., None]


def mean_and_sd(values: Array) -> Array:
    """(…, N) to (2, …). The variance has N − 1 degrees of freedom."""
    mean, count = average(values), values.shape[-1]
    squares = (values - mean[..., None]) ** 2
    total = total_of(squares) if are_many(values) else average(squares) * count
    return jnp.stack([mean, jnp.sqrt(total / (count - 1))])


def mean_and_covariance(values: Array) -> tuple[Array, Array]:
    anomalies = centred(values)
    return average(values), anomalies @ anomalies.T / (values.shape[-1] - 1)
