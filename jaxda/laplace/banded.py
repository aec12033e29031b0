"""Factoring a block-banded Hessian, in time linear in the number of steps."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy.linalg import solve_triangular

from jaxda.core.arrays import Array
from jaxda.core.posterior import Chain


class Factor(NamedTuple):
    """H⁻¹ as the covariance of `chain`. The Newton step −H⁻¹g is `chain.path(pull)`."""

    chain: Chain
    pull: Array
    log_determinant: Array


def factorise(blocks: Array, slopes: Array, n: int, damping: Array = 0.0) -> Factor:
    """Eliminate the states from the last to the first.

    `blocks` (T, w, w) and `slopes` (T, w) are the Hessian and gradient of each time's term in
    its window (x[t], …, x[t−L]). `damping` raises each pivot's diagonal by that share of itself.
    The result is NaN unless the Hessian is positive definite.
    """
    span = blocks.shape[-1] - n

    def eliminate(later: Array, own: Array) -> tuple[Array, tuple[Array, Array]]:
        # The gradient rides along as the first column.
        joined = own + jnp.pad(later, ((0, n), (0, n)))
        pivot = joined[:n, 1 : n + 1]
        pivot += damping * jnp.abs(pivot) * jnp.eye(n)
        lower = jnp.linalg.cholesky(pivot, symmetrize_input=False)
        rest = jnp.hstack([joined[:, :1], joined[:, n + 1 :]])
        solved = solve_triangular(lower, jnp.hstack([rest[:n], jnp.eye(n)]), lower=True)
        coupling = solved[:, : span + 1]
        return rest[n:] - coupling[:, 1:].T @ coupling, solved

    given = jnp.concatenate([slopes[..., None], blocks], axis=-1)
    solved = jax.lax.scan(eliminate, jnp.zeros((span, span + 1)), given, reverse=True)[1]
    root = solved[..., span + 1 :].mT
    chain = Chain(-root @ solved[..., 1 : span + 1], root)
    return Factor(chain, -solved[..., 0], -2 * jnp.sum(jnp.log(jnp.diagonal(root, 0, 1, 2))))
