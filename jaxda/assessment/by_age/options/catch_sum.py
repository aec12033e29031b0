"""The catch of several fleets together.

To first order its log error is the sum of the fleets' own, each times the fleet's share of the
catch at that age. So its covariance depends on the state.
"""

from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np

from jaxda.core.modelling.normal import Normal
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.axes import Float


def covariance(
    fishing: Sequence[Float[Array, " age"]], covariances: Sequence[Float[Array, "age age"]]
) -> Float[Array, "age age"]:
    """From the F and the covariance of each fleet in the sum. An unfished age gets a one."""
    total = sum(fishing)
    unfished = total == 0
    shares = [own / (total + unfished) for own in fishing]
    parts = (share[:, None] * share * own for share, own in zip(shares, covariances, strict=True))
    return sum(parts, np.eye(len(fishing[0])) * unfished)


class SumErrors(Normal):
    """SAM keeps missing cells as latent variables, as for `FleetErrors`. They are among the
    `declared` ones, which may be None if none is missing."""

    def __init__(self, mean: Array, sd: Array, correlation: Array, declared: Array | None) -> None:
        self._declared, self.sd = declared, sd
        super().__init__(mean, sd, correlation=correlation)

    def latent_gaps(self, present: Array) -> Array:
        if self._declared is None:
            return jnp.zeros(())
        return self.log_density(self.mean, self._declared) - self.log_density(self.mean, present)
