"""Gaussian errors through their scale: standard deviations (p,), or a Cholesky factor (p, p)."""

import jax.numpy as jnp
from jax.scipy.linalg import solve_triangular

from jaxda.core.runtime.arrays import Array


def restrict(scale: Array, present: Array) -> Array:
    """The scale of the marginal over `present`; absent entries become independent with unit sd."""
    if scale.ndim == 1:
        return jnp.where(present, scale, 1.0)
    rows = jnp.where(present[:, None], scale, 0.0)
    return jnp.linalg.cholesky(rows @ rows.T + jnp.diag(1.0 - present), symmetrize_input=False)


def whiten(scale: Array, values: Array) -> Array:
    """L⁻¹ values, for values of shape (p,) or (p, N)."""
    if scale.ndim == 2:
        return solve_triangular(scale, values, lower=True)
    return values * (1 / scale).reshape(scale.shape + (1,) * (values.ndim - 1))


def diagonal(scale: Array) -> Array:
    return scale if scale.ndim == 1 else jnp.diagonal(scale)


def variances(scale: Array) -> Array:
    return scale**2 if scale.ndim == 1 else jnp.sum(scale**2, axis=1)
