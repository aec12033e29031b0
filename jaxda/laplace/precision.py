"""Inverting many small correlation matrices at once, with time as the last axis."""

import jax
import jax.numpy as jnp
import numpy as np

from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.axes import Bool, Float

Matrices = Float[Array, "block site site time"]


def among_present(correlation: Matrices, present: Bool[Array, "block site time"]) -> Matrices:
    """The correlation with each absent site cut loose from the others."""
    both = present[:, :, None] & present[:, None]
    return jnp.where(both, correlation, np.eye(present.shape[1])[..., None])


@jax.custom_jvp
def inverted(matrices: Matrices) -> tuple[Matrices, Float[Array, "block time"]]:
    """The inverses and the log determinants, by Gauss–Jordan sweeps. NaN unless definite."""
    position = np.arange(matrices.shape[1])[:, None]

    def sweep(work: jax.Array, k: Array) -> tuple[jax.Array, jax.Array]:
        row, here = work[:, k], position == k
        pivot = row[:, k]
        row = jnp.where(here, -1.0, row)
        rest = jnp.where(here[:, None] | here, 0.0, work)
        return rest - row[:, :, None] * (row * (1 / pivot)[:, None])[:, None], pivot

    swept, pivots = jax.lax.scan(sweep, jnp.asarray(matrices), position[:, 0])
    return -swept, jnp.log(pivots).sum(axis=0)


@inverted.defjvp
def _inverted_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[tuple[Array, ...], ...]:
    (change,), (inverse, log_determinant) = tangents, inverted(*primals)
    left = jnp.einsum("bijt,bjkt->btik", inverse, change)
    moved = -jnp.einsum("btik,bklt->bilt", left, inverse), jnp.sum(inverse * change, axis=(1, 2))
    return (inverse, log_determinant), moved
