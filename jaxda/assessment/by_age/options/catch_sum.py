"""The catch of several fleets together.

To first order its log error is the sum of the fleets' own, each times the fleet's share of the
catch at that age. So its covariance depends on the state.
"""

from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np

from jaxda.core.modelling.normal import Normal
from jaxda.core.modelling.terms import Site
from jaxda.core.runtime.arrays import Array


def loadings(x: Site, suffixes: Sequence[str]) -> list[Array]:
    """Each catch fleet's share, times any factor from a weight."""
    fishing = [x["takes" + suffix] * jnp.exp(x["log_f" + suffix]) for suffix in suffixes]
    total = sum(fishing)
    if "is_given" in x:
        squares = sum((own * x["sd" + k]) ** 2 for own, k in zip(fishing, suffixes, strict=True))
        total = jnp.where(x.is_given, jnp.sqrt(squares + (squares == 0)), total)
    return [own * (x.observation_sd / (total + (total == 0))) for own in fishing]


class SumErrors(Normal):
    """SAM keeps missing cells as latent variables, as for `FleetErrors`. They are among the
    `declared` ones."""

    def __init__(self, mean: Array, covariance: Array, declared: Array) -> None:
        self._declared, self.sd = declared, jnp.sqrt(jnp.sum(covariance * np.eye(len(mean)), 1))
        super().__init__(mean, self.sd, correlation=covariance / self.sd[:, None] / self.sd)

    def latent_gaps(self, present: Array) -> Array:
        return self.log_density(self.mean, self._declared) - self.log_density(self.mean, present)
