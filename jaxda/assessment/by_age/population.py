"""One year of a stock: its numbers, its mortality, and the totals that follow from them."""

import functools
from collections.abc import Mapping
from typing import TypeAlias

import jax.numpy as jnp
import numpy as np

from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.axes import Float

ByAge: TypeAlias = Float[Array, " age"]


class Population:
    """Vectors by age. `biology` holds that year's tables under their names in `Stock`."""

    def __init__(self, log_numbers: ByAge, fishing: ByAge, biology: Mapping[str, Array]) -> None:
        self.log_numbers, self.fishing, self.biology = log_numbers, fishing, biology

    @classmethod
    def per_recruit(
        cls, fishing: ByAge, biology: Mapping[str, Array], plus_group: bool
    ) -> "Population":
        """The equilibrium that one recruit a year leads to."""
        mortality, ages = _total_mortality(fishing, biology), len(fishing)
        piled_up = -jnp.log(1 - jnp.exp(-mortality[-1])) * plus_group * np.eye(ages)[-1]
        return cls(piled_up - np.tri(ages, k=-1) @ mortality, fishing, biology)

    @functools.cached_property
    def numbers(self) -> ByAge:
        return jnp.exp(self.log_numbers)

    @functools.cached_property
    def mortality(self) -> ByAge:
        return _total_mortality(self.fishing, self.biology)

    @functools.cached_property
    def exposure(self) -> ByAge:
        """(1 − e^−Z) / Z: the mean share alive over the year. The catch is F N times this."""
        return (1 - jnp.exp(-self.mortality)) / self.mortality

    @functools.cached_property
    def catch(self) -> ByAge:
        return self.fishing * self.numbers * self.exposure

    @property
    def spawning_biomass(self) -> ByAge:
        given = self.biology
        before = given["f_before_spawning"] * self.fishing
        before += given["m_before_spawning"] * given["natural_mortality"]
        return jnp.exp(self.log_numbers - before) * (given["maturity"] * given["stock_weight"])

    @property
    def catch_biomass(self) -> ByAge:
        return self.catch * self.biology["catch_weight"]

    @property
    def landed_biomass(self) -> ByAge:
        return self.catch * (self.biology["landed_fraction"] * self.biology["landing_weight"])

    @property
    def shares(self) -> tuple[ByAge, ByAge]:
        """Of the catch's weight, those landed and discarded. They add up whatever the weights."""
        by_number = self.biology["landed_fraction"]
        landed = by_number * self.biology["landing_weight"]
        both = landed + (1 - by_number) * self.biology["discard_weight"]
        share = jnp.where(both > 0, landed / jnp.where(both > 0, both, 1.0), by_number)
        return share, 1 - share

    @property
    def fishable_biomass(self) -> ByAge:
        return self.fishing / self.fishing.sum() * self.alive_at(0.5) * self.biology["catch_weight"]

    def alive_at(self, time: float) -> ByAge:
        return jnp.exp(self.log_numbers - time * self.mortality)

    def log_survivors(self, plus_group: bool) -> Array:
        """Next year's log numbers, from the second age up."""
        left = self.log_numbers - self.mortality
        if not plus_group:
            return left[:-1]
        # Plainer than logaddexp, whose third derivative takes long to compile.
        oldest = left[-1:] + jnp.log(1 + jnp.exp(left[-2:-1] - left[-1:]))
        return jnp.concatenate([left[:-2], oldest])


def _total_mortality(fishing: ByAge, biology: Mapping[str, Array]) -> ByAge:
    """Z = F + M. The floor keeps Baranov's equation defined where both are zero."""
    return fishing + jnp.maximum(biology["natural_mortality"], 1e-8)
