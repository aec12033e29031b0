"""δ, the part of the first state that is estimated from the innovations by least squares."""

from typing import NamedTuple

import jax.numpy as jnp

from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.axes import Bool, Float
from jaxda.core.runtime.linalg import diagonal_of, inverse_root

# The share of a variance that rounding may take before δ counts as undetermined.
_MOST_ROUNDING = 1e-4


class FirstState(NamedTuple):
    """`weights` is the (1, δ) with the least misfit, and `root` a root of δ's covariance.

    The data have not yet met the `unseen` entries. If they cannot tell the others apart, all is
    NaN. `loss` is the factor by which their near likeness magnifies rounding.
    """

    weights: Float[Array, " columns"]
    root: Float[Array, "unknowns unknowns"]
    unseen: Bool[Array, " unknowns"]
    loss: Array

    @classmethod
    def of(cls, squares: Float[Array, "columns columns"]) -> "FirstState":
        if len(squares) == 1:
            return cls(jnp.ones(1), jnp.zeros((0, 0)), jnp.zeros(0, bool), jnp.zeros(()))
        information = diagonal_of(squares)[1:]
        unseen = information == 0
        root = inverse_root(squares[1:, 1:] + jnp.diag(1.0 * unseen)).T
        loss = jnp.max(jnp.sum(root**2, axis=1) * information)
        root *= jnp.where(loss * jnp.finfo(root.dtype).eps < _MOST_ROUNDING, 1.0, jnp.nan)
        return cls(jnp.append(1.0, -root @ (squares[0, 1:] @ root)), root, unseen, loss)

    @classmethod
    def roughly(cls, squares: Float[Array, "columns columns"], guess: Array) -> "FirstState":
        """Only to choose where to linearise, δ gets a prior: as wide as its `guess` is large, and
        in any units far wider than what the data say of it."""
        ridge, known = 1 / jnp.maximum(guess**2, 1.0), diagonal_of(squares)[1:]
        ridge = jnp.where(known > 0, jnp.minimum(ridge, known / 100), ridge)
        return cls.of(squares + jnp.diag(jnp.pad(ridge, (1, 0))))

    @property
    def log_volume(self) -> Array:
        return jnp.where(self.unseen.any(), jnp.nan, jnp.sum(jnp.log(diagonal_of(self.root))))

    def resolved(self, means: Float[Array, "... columns"]) -> tuple[Array, Array]:
        """The means at this δ, and how its draws shift them. NaN where they rest on the unseen."""
        if not len(self.root):
            return means[..., 0], means[..., 1:]
        known = jnp.where(jnp.any((means[..., 1:] != 0) & self.unseen, axis=-1), jnp.nan, 1.0)
        return means @ self.weights * known, means[..., 1:] @ self.root * known[..., None]
