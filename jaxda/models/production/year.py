"""The distribution of a year's steps, given that of the first."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxda.core.modelling.distributions import Distribution
from jaxda.core.modelling.model import Inputs
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.axes import Float
from jaxda.models.production import growth
from jaxda.models.production.closures import closed_in
from jaxda.models.production.equations import Equations, State, log_normal
from jaxda.models.production.growth import STEPS

Pairs = Float[Array, "2 step"]


class Year(Distribution):
    """The first step has this `mean`. `factors` are those on F after each step, as logarithms, and
    `log_prior` is added to the density."""

    def __init__(
        self, rates: State, mean: Array, sd: Pairs, factors: Array, log_prior: Array | float = 0.0
    ) -> None:
        self._rates, self._mean, self._sd = rates, mean, sd
        self._factors, self._log_prior = factors, log_prior

    @classmethod
    def first(cls, equations: Equations, closed: Array) -> "Year":
        factors, *sds = equations.arriving(closed, np.append(0.0, closed[:-1]))
        rates, (mean, sd) = growth.rates(equations.parameters), equations.first_step()
        sd = jnp.stack(sds).at[:, 0].set(sd)
        return cls(rates, mean, sd, jnp.roll(factors, -1), equations.log_prior())

    @classmethod
    def after(cls, equations: Equations, last: State, inputs: Inputs) -> "Year":
        factors, *sds = equations.arriving(*closed_in(inputs))
        rates = growth.rates(equations.parameters)
        mean = _following(rates, _pairs(last)[:, -1], factors[0])
        return cls(rates, mean, jnp.stack(sds), jnp.roll(factors, -1))

    @property
    def noise_size(self) -> int:
        return 2 * STEPS

    def from_noise(self, noise: Array) -> dict[str, Array]:
        def step(mean: Array, given: tuple[Array, Array]) -> tuple[Array, Array]:
            shock, season = given
            return _following(self._rates, mean + shock, season), mean + shock

        shocks = (self._sd * noise.reshape(2, STEPS)).T
        return _named(jax.lax.scan(step, self._mean, (shocks, self._factors))[1].T)

    def log_density(self, value: State, present: Any = None) -> Array:
        return log_normal(self._shocks(value), 0.0, self._sd).sum() + self._log_prior

    def misfit(self, value: State, present: Any = None) -> Array:
        return jnp.sum((self._shocks(value) / self._sd) ** 2)

    def standardise(self, value: State) -> dict[str, Array]:
        return _named(self._shocks(value) / self._sd)

    def _shocks(self, value: State) -> Pairs:
        steps = _pairs(value)
        means = _following(self._rates, steps[:, :-1], self._factors[:-1])
        return steps - jnp.hstack([self._mean[:, None], means])


def _following(rates: State, pair: Array, log_season: Array) -> Array:
    return jnp.stack([growth.next_log_biomass(rates, pair[0], pair[1] + log_season), pair[1]])


def _pairs(state: State) -> Pairs:
    return jnp.stack([state["log_biomass"], state["log_f"]])


def _named(pairs: Pairs) -> dict[str, Array]:
    return {"log_biomass": pairs[0], "log_f": pairs[1]}
