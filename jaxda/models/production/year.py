"""The distribution of a year's steps, given that of the first."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxda.core.modelling.distributions import Distribution
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.axes import Float
from jaxda.models.production import growth
from jaxda.models.production.equations import Equations, State, log_normal
from jaxda.models.production.growth import STEPS

Pairs = Float[Array, "2 step"]


class Year(Distribution):
    """The first step has this `mean` and `sd`, and `log_factor` is added to the density."""

    def __init__(
        self, equations: Equations, mean: Array, sd: Array, log_factor: Array | float = 0.0
    ) -> None:
        self._rates, self._seasons = growth.rates(equations.parameters), equations.log_seasons
        self._mean, self._log_factor = mean, log_factor
        self._sd = jnp.where(np.arange(STEPS) == 0, sd[:, None], equations.step_sd[:, None])

    @classmethod
    def after(cls, equations: Equations, last: State) -> "Year":
        rates, season = growth.rates(equations.parameters), equations.log_seasons[-1]
        return cls(equations, _following(rates, _pairs(last)[:, -1], season), equations.step_sd)

    @property
    def noise_size(self) -> int:
        return 2 * STEPS

    def from_noise(self, noise: Array) -> dict[str, Array]:
        def step(mean: Array, given: tuple[Array, Array]) -> tuple[Array, Array]:
            shock, season = given
            return _following(self._rates, mean + shock, season), mean + shock

        shocks = (self._sd * noise.reshape(2, STEPS)).T
        return _named(jax.lax.scan(step, self._mean, (shocks, self._seasons))[1].T)

    def log_density(self, value: State, present: Any = None) -> Array:
        return log_normal(self._shocks(value), 0.0, self._sd).sum() + self._log_factor

    def misfit(self, value: State, present: Any = None) -> Array:
        return jnp.sum((self._shocks(value) / self._sd) ** 2)

    def standardise(self, value: State) -> dict[str, Array]:
        return _named(self._shocks(value) / self._sd)

    def _shocks(self, value: State) -> Pairs:
        steps = _pairs(value)
        means = _following(self._rates, steps[:, :-1], self._seasons[:-1])
        return steps - jnp.hstack([self._mean[:, None], means])


def _following(rates: State, pair: Array, log_season: Array) -> Array:
    return jnp.stack([growth.next_log_biomass(rates, pair[0], pair[1] + log_season), pair[1]])


def _pairs(state: State) -> Pairs:
    return jnp.stack([state["log_biomass"], state["log_f"]])


def _named(pairs: Pairs) -> dict[str, Array]:
    return {"log_biomass": pairs[0], "log_f": pairs[1]}
