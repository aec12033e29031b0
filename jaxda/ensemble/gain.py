"""The factors of an ensemble's gain, in the smaller of the observations' and the members' space.

S (p, N) holds the whitened anomalies of the predicted observations, and M is the taller of S and
Sᵀ. The gain on the anomalies is Sᵀ (S Sᵀ + (N − 1) I)⁻¹, and its factors come from

    L Lᵀ = MᵀM + (N − 1) I,    root = L⁻¹,    basis = M rootᵀ.

Forming MᵀM squares the ratio of the ensemble's spread to the observations' errors. Where one
observation is nearly exact, that rounds the others away. The QR factors of [M; √(N − 1) I] are
[basis; √(N − 1) rootᵀ] Lᵀ, so they give the same with no square.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxda.core.runtime import devices
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.axes import Float
from jaxda.core.runtime.linalg import inverse_root

# The share of a standard deviation that rounding may cost: before QR is used, and at all.
_UNSEEN, _INTOLERABLE = 1e-8, 0.05


class Gain(NamedTuple):
    root: Float[Array, "small small"]
    basis: Float[Array, "large small"] | None = None

    @classmethod
    def of(cls, S: Float[Array, "observed members"]) -> "Gain":
        """With more members than observations there is no `basis`, as the members may lie on
        several devices. Rounding then harms only if nearly exact observations repeat each other,
        and that gives NaN."""
        p, N = S.shape
        if p > N:
            return cls.with_basis(S)
        gram = S @ S.T + (N - 1) * jnp.eye(p)
        root = inverse_root(gram)
        lost = jnp.max(jnp.sum(gram * np.eye(p), axis=0) * jnp.sum(root**2, axis=0))
        return cls(root * jnp.where(lost * jnp.finfo(S.dtype).eps < _INTOLERABLE, 1.0, jnp.nan))

    @classmethod
    def with_basis(cls, S: Float[Array, "observed members"]) -> "Gain":
        p, N = S.shape
        M, size = S if p > N else S.T, min(p, N)

        def by_cholesky() -> Gain:
            root = inverse_root(M.T @ M + (N - 1) * jnp.eye(size))
            return cls(root, M @ root.T)

        def by_qr() -> Gain:
            Q, R = jnp.linalg.qr(jnp.vstack([M, np.sqrt(N - 1) * jnp.eye(size)]))
            Q = Q * jnp.sign(jnp.sum(R * np.eye(size), axis=0))
            return cls(Q[-size:].T / np.sqrt(N - 1), Q[:-size])

        if not devices.on_cpu():  # a branch would make it wait for the host
            return by_qr()
        is_precise = jnp.sum(S**2) * jnp.finfo(S.dtype).eps > _UNSEEN * (N - 1)
        return jax.lax.cond(is_precise, by_qr, by_cholesky)


@functools.partial(jax.custom_jvp, nondiff_argnums=(1,))
def square_root(factor: Float[Array, "n n"], damped: bool) -> Float[Array, "n n"]:
    """The symmetric T with T² = FᵀF for this factor F, or if `damped`, (I + T)⁻¹."""
    values, vectors = _singular(factor)
    return (vectors * (1 / (1 + values) if damped else values)) @ vectors.T


@square_root.defjvp
def _square_root_jvp(
    damped: bool, primals: tuple[Array], tangents: tuple[Array]
) -> tuple[Array, Array]:
    """Through `eigh` it would be NaN. These divided differences hold for equal values too."""
    (factor,), (s, V) = primals, _singular(*primals)
    change = (factor @ V).T @ (tangents[0] @ V)
    slopes = (-1 / ((1 + s[:, None]) * (1 + s)) if damped else 1) / (s[:, None] + s)
    return (V * (1 / (1 + s) if damped else s)) @ V.T, V @ (slopes * (change + change.T)) @ V.T


def _singular(factor: Array) -> tuple[Array, Array]:
    """The values come from the factor itself, since their squares lose the small ones."""
    vectors = jnp.linalg.eigh(factor.T @ factor, symmetrize_input=False)[1]
    return jnp.sqrt(jnp.sum((factor @ vectors) ** 2, axis=0)), vectors
