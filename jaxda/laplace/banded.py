"""A block-banded Hessian, and its factors in time linear in the number of steps."""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import solve_triangular

from jaxda.core.results.posterior import Chain
from jaxda.core.runtime.arrays import Array, PyTree
from jaxda.core.runtime.axes import Float
from jaxda.core.runtime.linalg import diagonal_of, inverse_root, is_small

# Each time's second derivatives in x[t−i] and x[t−j], by the lags i ≤ j.
Blocks = dict[tuple[int, int], Array]


def band_of(blocks: Blocks, lookback: int) -> list[Array]:
    """The Hessian's blocks H[t, t−k] at all times, for each k from 0 to L.

    The first state stands in for earlier ones, so their derivatives belong to it. Nothing looks
    back from the first time.
    """
    band = [jnp.zeros_like(blocks[0, 0])] * (lookback + 1)
    for (i, j), block in blocks.items():
        band[j - i] += _earlier(block if j < 2 else jnp.asarray(block).at[:j].set(0), i)
        for t in range(1, min(j, len(block))):
            row = max(t - i, 0)
            both = block[t] + block[t].T if row == 0 and i != j else block[t]
            band[row] = band[row].at[row].add(both)
    return list(band)


def band_times(band: Sequence[Array], vector: Float[Array, "time state"]) -> Array:
    product = jnp.einsum("tij,tj->ti", band[0], vector)
    for lag, block in enumerate(band[1:], start=1):
        product += jnp.einsum("tij,tj->ti", block, jnp.roll(vector, lag, axis=0))
        product += _earlier(jnp.einsum("tij,ti->tj", block, vector), lag)
    return product


class Factor(NamedTuple):
    """H⁻¹ as the covariance of `chain`. The Newton step −H⁻¹g is `chain.path(pull)`.

    `rounding` is the share of a pivot that rounding may have taken, where a variance is so small
    that its curvature dwarfs the others.
    """

    chain: Chain
    pull: Float[Array, "time state"]
    log_determinant: Array
    rounding: Array


def factorise(
    band: Sequence[Array], slopes: Float[Array, "time state"], damping: Array | float = 0.0
) -> Factor:
    """Eliminate the states from the last to the first.

    `damping` raises each pivot's diagonal by that share of itself. The result is NaN unless the
    Hessian is positive definite.
    """
    n = slopes.shape[1]
    span = n * (len(band) - 1)

    def eliminate(later: jax.Array, given: tuple[Array, ...]) -> tuple[jax.Array, PyTree]:
        """`later` is what later states take from the window's first L, with the gradient first."""
        slope, own, *others = given
        pivot, coupling = own - later[:n, 1 : n + 1], jnp.hstack(others)
        if span > n:
            coupling -= jnp.pad(later[:n, n + 1 :], ((0, 0), (0, n)))
        pivot += damping * jnp.abs(pivot) * np.eye(n)
        sides = jnp.hstack([slope[:, None] - later[:n, :1], coupling])
        if is_small(n):
            root = inverse_root(pivot).T
            solved = jnp.vstack([sides.T @ root, root])
        else:
            lower = jnp.linalg.cholesky(pivot, symmetrize_input=False)
            # Solving for the identity too gives the pivot's inverse root at no extra call.
            sides = jnp.hstack([sides, np.eye(n)])
            solved = solve_triangular(lower, sides, lower=True).T  # as LAPACK lays it out
        products = solved[1:] @ solved[: span + 1].T
        taken = products[:span]
        if span > n:
            taken += jnp.pad(jnp.hstack([later[n:, :1], later[n:, n + 1 :]]), ((0, n), (0, n)))
        return taken, (-products[span:, 1:], solved[span + 1 :], -solved[0])

    nothing = jnp.zeros((span, span + 1))
    gain, root, pull = jax.lax.scan(eliminate, nothing, (slopes, *band), reverse=True)[1]
    inverse_roots = jax.vmap(diagonal_of)(root)
    rounding = (
        jnp.max(jax.vmap(diagonal_of)(band[0]) * inverse_roots**2) * jnp.finfo(root.dtype).eps
    )
    return Factor(Chain(gain, root), pull, -2 * jnp.sum(jnp.log(inverse_roots)), rounding)


def _earlier(series: Array, lag: int) -> Array:
    """Moved `lag` steps towards the start, with zeros at the end."""
    return jnp.concatenate([series[lag:], jnp.zeros_like(series[:lag])]) if lag else series
