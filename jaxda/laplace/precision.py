"""Inverting many small correlation matrices at once."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.axes import Bool, Float

Matrices = Float[Array, "time block site site"]


def among_present(correlation: Matrices, present: Bool[Array, "time block site"]) -> Matrices:
    """The correlation with each absent site cut loose from the others."""
    both = present[..., None] & present[..., None, :]
    return jnp.where(both, correlation, np.eye(present.shape[-1]))


@jax.custom_jvp
def inverted(matrices: Matrices) -> tuple[Matrices, Float[Array, "time block"]]:
    """The inverses and the log determinants, by Gauss–Jordan sweeps. NaN unless definite."""
    size = matrices.shape[-1]
    position = np.arange(size)[:, None]

    def sweep(work: jax.Array, k: Array) -> tuple[jax.Array, jax.Array]:
        row, here = work[k], position == k
        pivot = row[k]
        row = jnp.where(here, -1.0, row)
        rest = jnp.where(here[:, None] | here, 0.0, work)
        return rest - row[:, None] * (row * (1 / pivot)), pivot

    # The matrices go side by side along the last axis, which vectorises.
    together = jnp.reshape(matrices, (-1, size, size)).T
    swept, pivots = jax.lax.scan(sweep, together, position[:, 0])
    return -swept.T.reshape(matrices.shape), jnp.log(pivots).sum(axis=0).reshape(matrices.shape[:2])


@inverted.defjvp
def _inverted_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Any, Any]:
    (change,), (inverse, log_determinant) = tangents, inverted(*primals)
    moved = -inverse @ change @ inverse, jnp.sum(inverse * change, axis=(2, 3))
    return (inverse, log_determinant), moved
