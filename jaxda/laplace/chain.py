"""A `ChainTerm`, whose Hessian changes with the time but not with the path."""

import jax.numpy as jnp
import numpy as np

from jaxda.core.modelling.normal import LOG_ROOT_TWO_PI
from jaxda.core.modelling.terms import ChainTerm
from jaxda.core.runtime.arrays import Array
from jaxda.laplace.banded import Blocks
from jaxda.laplace.precision import inverted
from jaxda.laplace.sites import Entries, Entry, Lagged, stopped, times
from jaxda.laplace.timeline import Timeline


class Chained:
    """It answers as `Sites` does. Its part of the state starts at the flat position `first`."""

    def __init__(self, term: ChainTerm, first: int, timeline: Timeline) -> None:
        self.weights = timeline.real if term.from_start else timeline.steps
        self.mean, self.gain, self.correlation = term.mean, term.gain, term.covariance
        self.first, self.last = first, first + term.mean.size
        self.precision, log_determinant = inverted(term.covariance)
        volumes = log_determinant.sum(axis=1) / 2 + term.mean.size * LOG_ROOT_TWO_PI
        self.constant = self.weights @ volumes

    def still(self) -> "Chained":
        return stopped(self, "mean", "gain", "precision", "constant")

    def entries(self, states: Lagged) -> Entries:
        now, before = (
            states[lag][:, self.first : self.last].T.reshape(*self.mean.shape, -1)
            - self.mean[..., None]
            for lag in (0, 1)
        )
        return Entries((now - times(self.gain, before)) * self.weights, None, None, None, [])

    def weighted(self, z: Entry) -> Entry:
        return times(self.precision, z)

    def blocks(self, states: Lagged) -> Blocks:
        own = self.precision * self.weights[:, None, None, None]
        between, n = -own @ self.gain, states[0].shape[1]
        found = {(0, 0): own, (0, 1): between, (1, 1): -self.gain.mT @ between}
        return {lags: self._placed(block, n) for lags, block in found.items()}

    def _placed(self, blocks: Array, n: int) -> Array:
        size, diagonal = self.mean.size, np.eye(len(self.mean))[:, None, :, None]
        together = (blocks[:, :, :, None] * diagonal).reshape(-1, size, size)
        return jnp.pad(together, [(0, 0)] + [(self.first, n - self.last)] * 2)
