"""Factoring a block-banded Hessian, in time linear in the number of steps."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import solve_triangular

from jaxda.core.results.posterior import Chain
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.axes import Float


class Blocks(NamedTuple):
    """The gradient and Hessian of each time's terms: those in its own state, and those in its
    window (x[t], …, x[t−L])."""

    own_slopes: Float[Array, "time state"]
    own: Float[Array, "time state state"]
    window_slopes: Float[Array, "time window"]
    window: Float[Array, "time window window"]


class Factor(NamedTuple):
    """H⁻¹ as the covariance of `chain`. The Newton step −H⁻¹g is `chain.path(pull)`."""

    chain: Chain
    pull: Float[Array, "time state"]
    log_determinant: Array


def factorise(blocks: Blocks, damping: Array | float = 0.0) -> Factor:
    """Eliminate the states from the last to the first.

    `damping` raises each pivot's diagonal by that share of itself. The result is NaN unless the
    Hessian is positive definite.
    """
    n = blocks.own.shape[-1]
    span = blocks.window.shape[-1] - n

    def eliminate(later: jax.Array, given: tuple[Array, ...]) -> tuple[jax.Array, Array]:
        """`later` is what later states leave on the window's first L, with the gradient first."""
        pivot, coupling, earlier = given
        if span > n:
            beyond = jnp.hstack([later[:, :1], later[:, n + 1 :]])
            coupling += jnp.pad(beyond[:n], ((0, 0), (0, 2 * n)))
            earlier += jnp.pad(beyond[n:], ((0, n), (0, n)))
        else:
            coupling += later[:, :1] * np.eye(1, 2 * n + 1)
        pivot += later[:n, 1 : n + 1]
        pivot += damping * jnp.abs(pivot) * np.eye(n)
        lower = jnp.linalg.cholesky(pivot, symmetrize_input=False)
        solved = solve_triangular(lower, coupling, lower=True).T  # as LAPACK lays it out
        return jnp.asarray(earlier) - solved[1 : span + 1] @ solved[: span + 1].T, solved

    slopes, window = blocks.window_slopes[..., None], blocks.window
    # Solving for the identity too gives the pivot's inverse root at no extra call.
    identity = jnp.broadcast_to(np.eye(n), blocks.own.shape)
    given = (
        blocks.own + window[:, :n, :n],
        jnp.concatenate(
            [blocks.own_slopes[..., None] + slopes[:, :n], window[:, :n, n:], identity], 2
        ),
        jnp.concatenate([slopes[:, n:], window[:, n:, n:]], 2),
    )
    solved = jax.lax.scan(eliminate, jnp.zeros((span, span + 1)), given, reverse=True)[1]
    root = solved[:, span + 1 :]
    chain = Chain(-root @ solved[:, 1 : span + 1].mT, root)
    return Factor(chain, -solved[:, 0], -2 * jnp.sum(jnp.log(jnp.diagonal(root, 0, 1, 2))))
