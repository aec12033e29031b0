"""A `LinearTerm`, whose Hessian is the same at every time and for every path."""

import itertools
from collections.abc import Mapping

import jax.numpy as jnp

from jaxda.core.modelling.normal import LOG_ROOT_TWO_PI
from jaxda.core.modelling.terms import LinearTerm
from jaxda.core.runtime.arrays import Array
from jaxda.laplace.banded import Blocks
from jaxda.laplace.precision import among_present, inverted
from jaxda.laplace.sites import Entries, Entry, Lagged, stopped
from jaxda.laplace.timeline import Timeline


class Linear:
    """It answers as `Sites` does. `matrices` give the errors from the whole state at each lag."""

    def __init__(self, term: LinearTerm, matrices: Mapping[int, Array], timeline: Timeline) -> None:
        self.weights = timeline.steps if any(matrices) else timeline.real
        self.matrices = {lag: term.present[:, None] * x for lag, x in matrices.items()}
        self.mean = term.present * term.mean
        self.correlation = among_present(term.covariance, term.present)[None, None]
        self.precision, log_determinant = inverted(self.correlation)
        volume = log_determinant[0, 0] / 2 + term.present.sum() * LOG_ROOT_TWO_PI
        self.constant = self.weights.sum() * volume

    def still(self) -> "Linear":
        return stopped(self, "matrices", "mean", "precision", "constant")

    def entries(self, states: Lagged) -> Entries:
        errors = sum(states[lag] @ x.T for lag, x in self.matrices.items()) - self.mean
        return Entries((errors.T * self.weights)[None], None, None, None, [])

    def weighted(self, z: Entry) -> Entry:
        return (self.precision[0, 0] @ z[0])[None]

    def blocks(self, states: Lagged) -> Blocks:
        matrices, precision = self.matrices, self.precision[0, 0]
        return {
            (i, j): jnp.outer(self.weights, matrices[i].T @ precision @ matrices[j]).reshape(
                -1, *states[i].shape[1:] * 2
            )
            for i, j in itertools.combinations_with_replacement(sorted(matrices), 2)
        }
