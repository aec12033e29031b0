"""One year of a stock: its numbers, its mortality, and the totals that follow from them."""

import functools
import math
import operator
from collections.abc import Iterable, Mapping
from typing import TypeAlias

import jax.numpy as jnp
import numpy as np

from jaxda.assessment.by_age.options.biology import tables_in
from jaxda.core.runtime.arrays import Array, namespace
from jaxda.core.runtime.axes import Float

ByAge: TypeAlias = Float[Array, " age"]


class Population:
    """Vectors by age. `by_fleet` holds the fishing of each catch fleet, by its suffix, and
    `biology` that year's tables under their names in `Stock`."""

    def __init__(
        self, log_numbers: ByAge, by_fleet: Mapping[str, ByAge], biology: Mapping[str, Array]
    ) -> None:
        self.log_numbers, self.by_fleet, self.biology = log_numbers, by_fleet, biology
        self.fishing = _sum(by_fleet.values())

    @classmethod
    def at(cls, x: Mapping[str, Array]) -> "Population":
        """From the tables, with `log_numbers`, each fleet's `log_f` and any fields by age."""
        suffixes = sorted(name.removeprefix("log_f") for name in x if name.startswith("log_f"))
        fishing = {k: x["fished" + k] * _exp(x["log_f" + k]) for k in suffixes}
        if "open" in x:
            fishing = {k: own * x["open" + k] for k, own in fishing.items()}
        if "effort_fishing" in x:
            fishing[""] += x["effort_fishing"]
        if "f_multiplier" in x:
            fishing = {k: own * x["f_multiplier" + k] for k, own in fishing.items()}
        return cls(x["log_numbers"], fishing, {**x, **tables_in(x)})

    @classmethod
    def per_recruit(
        cls, by_fleet: Mapping[str, ByAge], biology: Mapping[str, Array], plus_group: bool
    ) -> "Population":
        """The equilibrium that one recruit a year leads to."""
        mortality = _total_mortality(_sum(by_fleet.values()), biology)
        ages = len(mortality)
        piled_up = -jnp.log(1 - jnp.exp(-mortality[-1])) * plus_group * np.eye(ages)[-1]
        return cls(piled_up - np.tri(ages, k=-1) @ mortality, by_fleet, biology)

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
        before = self.fishing_times("f_before_spawning")
        before = before + given["m_before_spawning"] * given["natural_mortality"]
        return _exp(self.log_numbers - before) * (given["maturity"] * given["stock_weight"])

    @property
    def catch_biomass(self) -> ByAge:
        return self.caught_times("catch_weight")

    @property
    def landed_biomass(self) -> ByAge:
        return self.caught_times("landed_fraction", "landing_weight")

    def fishing_times(self, *tables: str) -> ByAge:
        """The sum over the fleets of their F times their own tables."""
        return _sum(
            math.prod((self.biology[table + suffix] for table in tables), start=own)
            for suffix, own in self.by_fleet.items()
        )

    def caught_times(self, *tables: str) -> ByAge:
        return self.fishing_times(*tables) * self.numbers * self.exposure

    def fleet_biomass(self, suffix: str) -> ByAge:
        """One fleet's catch in weight."""
        weight = self.biology["catch_weight" + suffix]
        return self.by_fleet[suffix] * weight * self.numbers * self.exposure

    def shares(self, suffix: str) -> tuple[ByAge, ByAge]:
        """Of a fleet's weight, those landed and discarded. They add up whatever the weights."""
        by_number = self.biology["landed_fraction" + suffix]
        landed = by_number * self.biology["landing_weight" + suffix]
        both = landed + (1 - by_number) * self.biology["discard_weight" + suffix]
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


def _sum(arrays: Iterable[Array]) -> Array:
    return functools.reduce(operator.add, arrays)
