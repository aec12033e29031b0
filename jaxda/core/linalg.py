"""Small factorisations as plain loops, for use under `vmap`.

On a CPU, jaxlib spreads a batch of LAPACK calls over its thread pool and blocks until they end.
Two such calls at once can take every thread and wait for ever. These loops never call LAPACK.
"""

import jax
import jax.numpy as jnp

from jaxda.core.arrays import Array


@jax.custom_jvp
def inverse_root(matrix: Array) -> Array:
    """L⁻¹, where L Lᵀ is a positive definite matrix. Anything else gives NaN."""
    position = jnp.arange(len(matrix))

    def eliminate(k: Array, work: Array) -> Array:
        # Columns before k already hold the inverse, and the rest what is left of the matrix.
        here, scale = position == k, jax.lax.rsqrt(work[k, k])
        row = jnp.where(here, 1.0, work[k]) * scale
        below = jnp.where(position > k, work[k], 0.0) * scale
        return jnp.where(here[:, None], row, jnp.where(here, 0.0, work) - below[:, None] * row)

    return jnp.tril(jax.lax.fori_loop(0, len(matrix), eliminate, matrix))


@inverse_root.defjvp
def _inverse_root_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    root = inverse_root(*primals)
    whitened = root @ tangents[0] @ root.T
    return root, (whitened * (jnp.eye(len(root)) / 2 - jnp.tri(len(root)))) @ root


def inverse_lower(lower: Array) -> Array:
    """The inverse of a lower triangular matrix, by forward substitution."""
    position = jnp.arange(len(lower))

    def substitute(k: Array, inverse: Array) -> Array:
        row = ((position == k) - lower[k] @ inverse) / lower[k, k]
        return jnp.where((position == k)[:, None], row, inverse)

    return jax.lax.fori_loop(0, len(lower), substitute, jnp.zeros_like(lower))


def orthogonalise(rows: Array, count: int) -> tuple[Array, Array]:
    """Modified Gram–Schmidt on the first `count` rows: rows = L Q + rest, with Q orthonormal.

    It returns L, (m, count) and lower triangular, and the rest of the other rows. If the rows map
    independent draws to variables, L is the Cholesky factor of the first variables with the
    others' regression on them, and the rest is what they leave unexplained. A row that adds
    nothing new gives a zero column, with finite derivatives.
    """
    position = jnp.arange(len(rows))
    negligible = (100 * jnp.finfo(rows.dtype).eps) ** 2 * jnp.sum(rows[:count] ** 2, axis=1)

    def remove(rest: Array, given: tuple[Array, Array]) -> tuple[Array, Array]:
        k, floor = given
        products = rest @ rest[k]
        nothing = products[k] <= floor
        scale = jnp.where(nothing, 0.0, jax.lax.rsqrt(jnp.where(nothing, 1.0, products[k])))
        column = jnp.where(position >= k, products * scale, 0.0)
        return rest - (column * scale)[:, None] * rest[k], column

    rest, columns = jax.lax.scan(remove, rows, (jnp.arange(count), negligible))
    return columns.T, rest[count:]


def lower_root(rows: Array) -> Array:
    """The lower triangular L with L Lᵀ = rows rowsᵀ, which may be singular."""
    return orthogonalise(jnp.asarray(rows), len(rows))[0]
