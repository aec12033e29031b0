"""Gaussian errors through their scale: standard deviations (p,), or a Cholesky factor (p, p)."""

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import solve_triangular

from jaxda.core.runtime import devices
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.hoisting import always_taken
from jaxda.core.runtime.linalg import cholesky, diagonal_of, inverse_lower

# Up to this size, a product with the inverse is quicker than a triangular solve.
_MOST_INVERTED = 64


def restrict(scale: Array, present: Array) -> Array:
    """The scale of the marginal over `present`; absent entries become independent with unit sd."""
    if scale.ndim == 1:
        return jnp.where(present, scale, 1.0)

    def marginal() -> Array:
        both = present[:, None] & present
        return cholesky(jnp.where(both, scale @ scale.T, np.eye(len(scale))))

    if not devices.on_cpu():  # a branch would make it wait for the host
        return marginal()
    with always_taken():
        return jax.lax.cond(present.all(), lambda: jnp.asarray(scale), marginal)


def whiten(scale: Array, values: Array) -> Array:
    """L⁻¹ values, for values of shape (p,) or (p, N)."""
    if scale.ndim == 1:
        return values * (1 / scale).reshape(scale.shape + (1,) * (values.ndim - 1))
    if len(scale) <= _MOST_INVERTED:
        return inverse_lower(scale) @ values
    return solve_triangular(scale, values, lower=True)


@jax.custom_jvp
def guarded_log(value: Array) -> Array:
    """Its derivative is finite where it is not. With the guard there alone, XLA still cancels it
    against an exponential, and so spares a CPU its slowest operation."""
    return jnp.log(value)


guarded_log.defjvps(lambda tangent, _, value: tangent / jnp.where(value > 0, value, 1.0))


def diagonal(scale: Array) -> Array:
    return scale if scale.ndim == 1 else diagonal_of(scale)


def variances(scale: Array) -> Array:
    return scale**2 if scale.ndim == 1 else jnp.sum(scale**2, axis=1)
