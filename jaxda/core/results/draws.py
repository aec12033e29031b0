"""Draws of parameters that stay where the likelihood can speak for them.

The normal approximation on a log or logit scale fails near a limit. A variance at zero has an
error of 10 there, and a sixth of its draws would be 20,000 times too large. So a direction in
which the likelihood is flat is held at its estimate. A parameter that is within about one error
of its limit is drawn on its natural scale instead, cut off at the limit.
"""

from typing import TYPE_CHECKING, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtr, ndtri

from jaxda.core.runtime.arrays import Array

if TYPE_CHECKING:
    from jaxda.core.results.fit import Fit

# On a log or logit scale, an error above this reaches the limit on the natural one.
_NEAR_A_LIMIT = 1.0
# Parameters that move together by more than this share lie on a ridge, which logarithms suit.
_RIDGE = 0.5


class ParameterDraws(NamedTuple):
    """For P parameters and as many standard normal draws w.

    `kept` (P, P) projects w off the flat directions. The m parameters `near` a limit move by
    `lower` (m, m) times `basis`ᵀ w, (P, m), and must move by between `low` and `high`.
    """

    kept: Array
    near: Array
    basis: Array
    lower: Array
    low: Array
    high: Array

    @classmethod
    def of(cls, fit: "Fit") -> "ParameterDraws":
        space, point, kept = fit.space, fit.optimum.point, off_flat_directions(fit)
        root = fit.optimum.root @ kept * space.allowed.has_end[:, None]
        covariance = root @ root.T
        variances = np.diagonal(covariance)
        along = abs(covariance - np.diag(variances)).max(axis=1)
        near = np.flatnonzero((variances > _NEAR_A_LIMIT**2) & (along < _RIDGE * variances))
        basis, upper = np.linalg.qr(root[near].T)
        signs = np.sign(np.diagonal(upper))
        values, slopes = space.natural(point)[near], space.slope(point)[near]
        low, high = ((end[near] - values) / slopes for end in space.allowed[:2])
        return cls(kept, near, basis * signs, upper.T * signs, low, high)

    def draw(self, fit: "Fit", noise: Array) -> tuple[Array, Array]:
        """The parameters in natural units, and the draws w that move the states with them."""
        noise = self.kept @ noise
        given, cut = noise @ self.basis, jnp.zeros(len(self.near))
        for k, row in enumerate(self.lower):
            below, above = (ndtr((end[k] - row @ cut) / row[k]) for end in (self.low, self.high))
            level = below + (above - below) * ndtr(given[k])
            cut = cut.at[k].set(ndtri(jnp.clip(level, 1e-15, 1 - 1e-15)))
        noise += self.basis @ (cut - given)

        space, point = fit.space, fit.optimum.point
        move = fit.optimum.root @ noise
        linear = space.allowed.inside(space.natural(point) + space.slope(point) * move)
        return jnp.asarray(space.natural(point + move)).at[self.near].set(linear[self.near]), noise


def off_flat_directions(fit: "Fit") -> Array:
    """The projection of the parameters' draws that holds each flat direction still.

    Where two parameters trade off, their product may be well known, and is still drawn.
    """
    rows = fit.optimum.root[fit.optimum.undetermined]
    rows = rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300)
    _, sizes, directions = np.linalg.svd(rows, full_matrices=False)
    flat = directions[sizes > 0.5]
    return np.eye(rows.shape[1]) - flat.T @ flat
