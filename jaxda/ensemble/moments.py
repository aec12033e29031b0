"""Means and spreads over the members, in JAX's default floats whatever the members are held in."""

import jax
import jax.numpy as jnp

from jaxda.core.runtime import devices
from jaxda.core.runtime.arrays import Array

_PARTS, _MANY, _FEW_ROWS = 16, 4096, 4


def average(values: Array) -> Array:
    """(…, N) to (…). On a CPU a sum would compute many rows again, where a product reads them."""
    count = values.shape[-1]
    if not devices.on_cpu() or _would_be_widened(values) or _are_thin(values):
        return values.mean(axis=-1, dtype=float)
    return (values.reshape(-1, count) @ jnp.ones(count, float)).reshape(values.shape[:-1]) / count


def products(rows: Array, others: Array) -> Array:
    """rows othersᵀ. Many members in float32 are widened a part at a time."""
    if _are_thin(rows):
        return jnp.sum(rows[:, None] * others, axis=-1)
    if not _would_be_widened(rows):
        return rows @ others.T
    width = rows.shape[-1] // _PARTS

    def add(k: Array, total: Array) -> Array:
        left, right = (jax.lax.dynamic_slice_in_dim(x, k * width, width, 1) for x in (rows, others))
        return total + left @ right.T

    rest = slice(_PARTS * width, None)
    return jax.lax.fori_loop(0, _PARTS, add, rows[:, rest] @ others[:, rest].T)


def _are_many(values: Array) -> bool:
    """Of members that are divided among devices, parts would be exchanged."""
    return values.shape[-1] >= _MANY and devices.on_cpu() and len(devices.visible()) == 1


def _are_thin(values: Array) -> bool:
    return _are_many(values) and values.size <= _FEW_ROWS * values.shape[-1]


def _would_be_widened(values: Array) -> bool:
    """A product takes its operands whole, so it would hold a copy of these in float64."""
    return _are_many(values) and values.dtype != jnp.result_type(float)


def centred(X: Array) -> Array:
    return X - average(X)[..., None]


def mean_and_sd(values: Array) -> Array:
    """(…, N) to (2, …). The variance has N − 1 degrees of freedom."""
    mean, count = average(values), values.shape[-1]
    total = jnp.sum((values - mean[..., None]) ** 2, axis=-1)
    return jnp.stack([mean, jnp.sqrt(total / (count - 1))])


def mean_and_covariance(values: Array) -> tuple[Array, Array]:
    anomalies = centred(values)
    return average(values), anomalies @ anomalies.T / (values.shape[-1] - 1)
