"""One year of a stock: its numbers, its mortality, and the totals that follow from them."""

import functools
from collections.abc import Mapping
from typing import TypeAlias

import jax.numpy as jnp
import numpy as np

from jaxda.core.runtime.arrays import Array, namespace
from jaxda.core.runtime.axes import Float

ByAge: TypeAlias = Float[Array, " age"]


class Population:
    """Vectors by age. `biology` holds that year's tables under their names in `Stock`."""

    def __init__(self, log_numbers: ByAge, fishing: ByAge, biology: Mapping[str, Array]) -> None:
        self.log_numbers, self.fishing, self.biology = log_numbers, fishing, biology

    @classmethod
    def at(cls, x: Mapping[str, Array]) -> "Population":
        """From the tables, with `log_numbers` and `log_f` by age."""
        fishing = x["fished"] * namespace(x["log_f"]).exp(x["log_f"]) + x.get("effort_fishing", 0)
        return cls(x["log_numbers"], fishing * x["f_multiplier"], x)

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
        return _exp(self.log_numbers)

    @functools.cached_property
    def mortality(self) -> ByAge:
        return _total_mortality(self.fishing, self.biology)

    @functools.cached_property
    def exposure(self) -> ByAge:
        """(1 − e^−Z) / Z: the mean share alive over the year. The catch is F N times this."""
        return (1 - _exp(-self.mortality)) / self.mortality

    @functools.cached_property
    def catch(self) -> ByAge:
        return self.fishing * self.numbers * self.exposure

    @property
    def spawning_biomass(self) -> ByAge:
        given = self.biology
        before = given["f_before_spawning"] * self.fishing
        before = before + given["m_before_spawning"] * given["natural_mortality"]
        return _exp(self.log_numbers - before) * (given["maturity"] * given["stock_weight"])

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

    def alive_at(self, time: Array | float) -> ByAge:
        return _exp(self.log_numbers - time * self.mortality)


def _total_mortality(fishing: ByAge, biology: Mapping[str, Array]) -> ByAge:
    """Z = F + M. The floor keeps Baranov's equation defined where both are zero."""
    natural = biology["natural_mortality"]
    return fishing + namespace(natural).maximum(natural, 1e-8)


def _exp(logs: Array) -> Array:
    return namespace(logs).exp(logs)
