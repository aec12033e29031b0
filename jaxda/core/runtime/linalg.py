"""Factorisations: plain loops when small, which XLA makes one kernel of, and else a library's.

On a CPU, jaxlib spreads a batch of LAPACK calls over its thread pool and blocks until they end.
Two such calls at once can take every thread and wait for ever, so here a batch runs one by one.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import lu_factor, lu_solve, solve_triangular

from jaxda.core.runtime import devices
from jaxda.core.runtime.arrays import Array, namespace
from jaxda.core.runtime.axes import Float

_LARGEST_LOOP, _BLOCK = 14, 14


def _by_library(function: Callable[[Array], Any], matrix: Array) -> Any:
    one_by_one = jax.custom_batching.sequential_vmap(function)
    return (one_by_one if devices.on_cpu() else function)(jnp.asarray(matrix))


def _library_inverse(lower: Float[Array, "n n"]) -> Float[Array, "n n"]:
    return solve_triangular(lower, jnp.eye(len(lower), dtype=lower.dtype), lower=True)


def _library_inverse_root(matrix: Float[Array, "n n"]) -> Float[Array, "n n"]:
    return _library_inverse(_library_root(matrix))


def _library_root(matrix: Float[Array, "n n"]) -> Float[Array, "n n"]:
    return jnp.linalg.cholesky(matrix, symmetrize_input=False)


def diagonal_of(matrix: Float[Array, "n n"]) -> Float[Array, " n"]:
    """As a strided slice, which fuses with what follows. JAX's own is a gather."""
    return jax.lax.slice(jnp.ravel(matrix), (0,), (matrix.size,), (len(matrix) + 1,))


def is_small(size: int) -> bool:
    """Whether a matrix of so many rows is factorised by a loop."""
    return size <= (_LARGEST_LOOP if devices.on_cpu() else 1)


@jax.custom_jvp
def inverse_root(matrix: Float[Array, "n n"]) -> Float[Array, "n n"]:
    """L⁻¹, where L Lᵀ is a positive definite matrix. Anything else gives NaN."""
    if not is_small(len(matrix)):
        return _by_library(_library_inverse_root, matrix)
    if len(matrix) == 1:
        return jax.lax.rsqrt(matrix)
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
    halved = (np.eye(len(root)) / 2 - np.tri(len(root))).astype(root.dtype)
    return root, (whitened * halved) @ root


@jax.custom_jvp
def cholesky(matrix: Float[Array, "n n"]) -> Float[Array, "n n"]:
    """The lower triangular L, where L Lᵀ is a positive definite matrix. Anything else gives NaN."""
    if is_small(len(matrix)):
        return jnp.tril(matrix @ inverse_root(matrix).T)
    return _by_library(_library_root, matrix)


@cholesky.defjvp
def _cholesky_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    root = cholesky(*primals)
    inverse, halved = inverse_lower(root), np.tri(len(root)) - np.eye(len(root)) / 2
    return root, root @ (inverse @ tangents[0] @ inverse.T * halved.astype(root.dtype))


@jax.custom_jvp
def inverse_lower(lower: Float[Array, "n n"]) -> Float[Array, "n n"]:
    """The inverse of a lower triangular matrix, by forward substitution."""
    if not is_small(len(lower)):
        return _by_library(_library_inverse, lower)
    lower, position = jnp.asarray(lower), jnp.arange(len(lower))

    def substitute(k: Array, inverse: Array) -> Array:
        row = ((position == k) - lower[k] @ inverse) / lower[k, k]
        return jnp.where((position == k)[:, None], row, inverse)

    return jax.lax.fori_loop(0, len(lower), substitute, jnp.zeros_like(lower))


inverse_lower.defjvps(lambda tangent, inverse, _: -inverse @ jnp.tril(tangent) @ inverse)


@jax.custom_jvp
def inverse_and_log_size(matrix: Float[Array, "n n"]) -> tuple[Float[Array, "n n"], Array]:
    """The inverse of any regular matrix, and log |det|. Its rows should be on one scale."""
    if not is_small(len(matrix)):
        return _by_library(_library_general_inverse, matrix)
    position = jnp.arange(size := len(matrix))

    def eliminate(k: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        # Gauss–Jordan, with row k exchanged for the largest that is left.
        work, total = state
        best = jnp.argmax(jnp.where(position >= k, jnp.abs(work[:, k]), -1.0))
        row, work = work[best], jnp.where((position == best)[:, None], work[k], work)
        unit = row / row[k]
        work = jnp.where((position == k)[:, None], unit, work - work[:, k, None] * unit)
        return work, total + jnp.log(jnp.abs(row[k]))

    first = jnp.hstack([matrix, np.eye(size, dtype=matrix.dtype)]), jnp.zeros((), matrix.dtype)
    work, total = jax.lax.fori_loop(0, size, eliminate, first)
    return work[:, size:], total


@inverse_and_log_size.defjvp
def _general_inverse_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Any, Any]:
    inverse, log_size = inverse_and_log_size(*primals)
    return (inverse, log_size), (-inverse @ tangents[0] @ inverse, jnp.sum(inverse.T * tangents[0]))


def _library_general_inverse(matrix: Float[Array, "n n"]) -> tuple[Array, Array]:
    factors = lu_factor(matrix)
    log_size = jnp.sum(jnp.log(jnp.abs(diagonal_of(factors[0]))))
    return lu_solve(factors, jnp.eye(len(matrix), dtype=matrix.dtype)), log_size


def orthogonalise(
    rows: Float[Array, "m draws"], count: int
) -> tuple[Float[Array, "m count"], Float[Array, "m-count draws"], Float[Array, "count count"]]:
    """Modified Gram–Schmidt on the first `count` rows: rows = L Q + rest, with Q orthonormal.

    It returns L, (m, count) and lower triangular; the rest of the other rows; and the inverse of
    L's top. If the rows map independent draws to variables, L is the Cholesky factor of the first
    variables above the others' regression on them, and the rest is what they leave unexplained.
    A row that adds nothing new gives a zero column, with finite derivatives.
    """
    lower, rest, inverse, _ = _gram_schmidt(jnp.asarray(rows), count)
    return lower, rest, inverse


def lower_root(rows: Float[Array, "n draws"]) -> Float[Array, "n n"]:
    """The lower triangular L with L Lᵀ = rows rowsᵀ, which may be singular."""
    return orthogonalise(rows, len(rows))[0]


@functools.partial(jax.custom_jvp, nondiff_argnums=(1,))
def _gram_schmidt(rows: Array, count: int) -> tuple[Array, Array, Array, Array]:
    height, width = rows.shape
    floor = (100 * jnp.finfo(rows.dtype).eps) ** 2 * jnp.sum(rows**2, axis=1)
    # The same steps turn an identity into L⁻¹.
    work: Array = jnp.hstack([rows, np.eye(height, count)])
    sweep = _row_by_row if count <= 2 * _BLOCK else _block_by_block
    work, columns = sweep(work, np.arange(width + count) < width, floor[:count])
    rest = work[count:, :width]
    rest = jnp.where(jnp.sum(rest**2, axis=1, keepdims=True) <= floor[count:, None], 0.0, rest)
    return columns.T, rest, work[:count, width:], work[:count, :width]


def _row_by_row(work: Array, own: np.ndarray, floor: Array) -> tuple[Array, Array]:
    """Take each of the first rows out of all later ones. Only the `own` columns count in a product,
    and a row whose square falls to its `floor` is dropped. It also returns Lᵀ."""
    position = jnp.arange(len(work))

    def remove(work: jax.Array, k: Array) -> tuple[jax.Array, jax.Array]:
        products = jnp.sum(work * (own * work[k]), axis=1)
        scale = jnp.where(products[k] <= floor[k], 0.0, jax.lax.rsqrt(products[k]))
        unit, column = scale * work[k], jnp.where(position >= k, scale * products, 0.0)
        return jnp.where((position == k)[:, None], unit, work - column[:, None] * unit), column

    return jax.lax.scan(remove, jnp.asarray(work), np.arange(len(floor)))


def _block_by_block(work: Array, own: np.ndarray, floor: Array) -> tuple[Array, Array]:
    """The same by matrix products. A triangular correction allows for the rounding that leaves a
    block's rows Q not quite orthogonal, which keeps the accuracy (Björck 1994)."""
    count, spare = len(floor), -len(floor) % _BLOCK
    work, floor = jnp.pad(work, ((spare, 0), (0, 0))), jnp.pad(floor, (spare, 0))
    position = jnp.arange(len(work))

    def remove(work: jax.Array, given: tuple[Array, Array]) -> tuple[jax.Array, jax.Array]:
        start, least = given
        Q, top = _row_by_row(jax.lax.dynamic_slice_in_dim(work, start, _BLOCK), own, least)
        overlaps = jnp.tril((own * Q) @ Q.T, -1) + np.eye(_BLOCK)
        columns = (inverse_lower(overlaps) @ (own * Q)) @ work.T * (position >= start + _BLOCK)
        work = jax.lax.dynamic_update_slice_in_dim(work - columns.T @ Q, Q, start, 0)
        return work, jax.lax.dynamic_update_slice_in_dim(columns, top, start, 1)

    blocks = np.arange(0, len(floor), _BLOCK), floor.reshape(-1, _BLOCK)
    work, columns = jax.lax.scan(remove, work, blocks)
    return work[spare:], columns.reshape(spare + count, -1)[spare:, spare:]


@_gram_schmidt.defjvp
def _gram_schmidt_jvp(count: int, primals: tuple[Array], tangents: tuple[Array]) -> tuple[Any, Any]:
    """A few products, where the loop's own derivative would be slow to compile and to run."""
    (rows,), (d_rows,) = primals, tangents
    lower, _, inverse, basis = outputs = _gram_schmidt(rows, count)
    whitened = inverse @ d_rows[:count]
    turn = whitened @ basis.T
    stretch = (turn + turn.T) * (np.tri(count) - np.eye(count) / 2)
    d_basis = whitened - stretch @ basis
    d_lower = np.tri(*lower.shape) * (d_rows @ basis.T + rows @ d_basis.T)
    d_rest = d_rows[count:] - d_lower[count:] @ basis - lower[count:] @ d_basis
    return outputs, (d_lower, d_rest, -stretch @ inverse, d_basis)


def covariance_root(covariance: Float[Array, "n n"]) -> Float[Array, "n n"]:
    """A root of a covariance that may be singular, and whose entries may have any units."""
    xp = namespace(covariance)
    sd = xp.sqrt(xp.diagonal(covariance))
    divisor = xp.where(sd > 0, sd, 1.0)
    values, vectors = xp.linalg.eigh(xp.nan_to_num(covariance / xp.outer(divisor, divisor)))
    return sd[:, None] * vectors * xp.sqrt(xp.maximum(values, 0))
