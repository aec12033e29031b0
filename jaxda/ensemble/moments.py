"""Means and spreads over the members, in JAX's default floats whatever the members are held in."""

import jax.numpy as jnp

from jaxda.core.runtime import devices
from jaxda.core.runtime.arrays import Array
from jaxda.ensemble.sums import are_many, total_of


def average(values: Array) -> Array:
    """(…, N) to (…). On a CPU a product is one kernel, where a sum is three."""
    if not devices.on_cpu():
        return values.mean(axis=-1, dtype=float)
    count = values.shape[-1]
    return (values.reshape(-1, count) @ jnp.ones(count, float)).reshape(values.shape[:-1]) / count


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
