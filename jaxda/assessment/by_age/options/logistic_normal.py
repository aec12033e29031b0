"""A fleet whose shares by age are additive logistic normal, and whose total is lognormal."""

from typing import TYPE_CHECKING

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import logsumexp

from jaxda.assessment.by_age.sharing import Sharing
from jaxda.core.modelling.distributions import Distribution
from jaxda.core.modelling.normal import Normal
from jaxda.core.runtime.arrays import Array

if TYPE_CHECKING:
    from jaxda.assessment.by_age.design import Design


def names_of(design: "Design") -> list[str]:
    return [fleet.name for fleet in design.settings.fleets if fleet.likelihood == "logistic normal"]


def sharing(design: "Design") -> dict[str, Sharing]:
    return {"total_sd": Sharing.each(names)} if (names := names_of(design)) else {}


class LogisticNormal(Distribution):
    """Of log values by age. `ratios` describes their differences from the last.

    The change to those differences and the log total keeps volumes, so it adds nothing to the
    density. A year counts only if it has every age.
    """

    def __init__(self, mean: Array, ratios: Distribution, total_sd: Array) -> None:
        self._mean, self._ratios, self._total = mean, ratios, Normal(logsumexp(mean), total_sd)

    @property
    def noise_size(self) -> int:
        return len(self._mean)

    @property
    def is_linearisable(self) -> bool:
        return self._ratios.is_linearisable

    @property
    def has_heavy_tails(self) -> bool:
        return self._ratios.has_heavy_tails

    def centre(self) -> Array:
        return self._mean

    def from_noise(self, noise: Array) -> Array:
        logs = jnp.append(self._ratios.from_noise(noise[:-1]), 0.0)
        return logs - logsumexp(logs) + self._total.from_noise(noise[-1:])

    def log_density(self, value: Array, present: Array | None = None) -> Array:
        whole = np.True_ if present is None else jnp.all(present)
        value = jnp.where(whole, value, 0.0)
        density = self._ratios.log_density(value[:-1] - value[-1])
        return jnp.where(whole, density + self._total.log_density(logsumexp(value)), 0.0)
