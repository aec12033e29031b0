"""The terms that a food web is built from (Kvamsdal and Sandal 2014, Table 1).

Each names its species and its parameters. `flows` gives what it adds to a species' biomass and
the share of that biomass which it takes, per year. Keeping the two apart allows a stable step.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple, TypeAlias

from jaxda.core.runtime.arrays import Array

Values: TypeAlias = Mapping[str, Array | float]
# A species, what it gains, and the share of its biomass that it loses.
Flows: TypeAlias = Iterator[tuple[str, Array | float, Array | float]]


class Growth(NamedTuple):
    """Logistic growth in a food web: rate × x^power × (1 − (x + competitors) / capacity).

    Args:
        species: The name of the species, whose biomass is x.
        rate: The name of the parameter for the growth rate, which is per year if `power` is 1.
        capacity: The name of the parameter for the carrying capacity, in units of biomass.
        power: The default, 1, gives the logistic, and 2 gives the modified logistic.
        competitors: The names of other species that share the capacity. The default is none.
    """

    species: str
    rate: str
    capacity: str
    power: int = 1
    competitors: tuple[str, ...] = ()

    def flows(self, biomass: Values, parameters: Values, inflow: Values) -> Flows:
        own = biomass[self.species]
        rate = parameters[self.rate] * own ** (self.power - 1)
        gain = rate * own
        crowd = sum((biomass[name] for name in self.competitors), own)
        yield self.species, gain, rate * crowd / parameters[self.capacity]

    def parameters_by_species(self) -> dict[str, tuple[str, ...]]:
        """For each species whose equation has this term: the parameters that it estimates."""
        return {self.species: (self.rate, self.capacity)}

    @property
    def species_used(self) -> tuple[str, ...]:
        return (self.species, *self.competitors)

    @property
    def parameters_used(self) -> tuple[str, ...]:
        return (self.rate, self.capacity)


class Predation(NamedTuple):
    """A link in a food web: the prey loses rate × predator × prey, and the predator gains.

    Args:
        predator: The name of the species that eats.
        prey: The name of the species that is eaten.
        rate: The name of the parameter for the share of the prey that one unit of predator biomass
            eats per year.
        conversion: The name of the parameter for the predator's gain per unit of prey eaten.
        preferred: The name of a prey that the predator prefers, which weakens the link by the
            factor prey / (prey + preferred). The default is None.
    """

    predator: str
    prey: str
    rate: str
    conversion: str
    preferred: str | None = None

    def flows(self, biomass: Values, parameters: Values, inflow: Values) -> Flows:
        share = parameters[self.rate] * biomass[self.predator]
        if self.preferred is not None:
            share = share * biomass[self.prey] / (biomass[self.prey] + biomass[self.preferred])
        yield self.prey, 0.0, share
        yield self.predator, parameters[self.conversion] * share * biomass[self.prey], 0.0

    def parameters_by_species(self) -> dict[str, tuple[str, ...]]:
        return {self.prey: (self.rate,), self.predator: (self.conversion,)}

    @property
    def species_used(self) -> tuple[str, ...]:
        if self.preferred is None:
            return (self.predator, self.prey)
        return (self.predator, self.prey, self.preferred)

    @property
    def parameters_used(self) -> tuple[str, ...]:
        return (self.rate, self.conversion)


class Inflow(NamedTuple):
    """Biomass that enters a species of a food web from outside, such as its recruits.

    Args:
        species: The name of the species that gains.
        scale: The name of the parameter for the yearly gain per unit of the source.
        source: The name of the species whose biomass is the source. With the default, None, the
            source is this species' column in the data's `inflow`.
    """

    species: str
    scale: str
    source: str | None = None

    def flows(self, biomass: Values, parameters: Values, inflow: Values) -> Flows:
        arriving = inflow[self.species] if self.source is None else biomass[self.source]
        yield self.species, parameters[self.scale] * arriving, 0.0

    def parameters_by_species(self) -> dict[str, tuple[str, ...]]:
        return {self.species: (self.scale,)}

    @property
    def species_used(self) -> tuple[str, ...]:
        return (self.species,) if self.source is None else (self.species, self.source)

    @property
    def parameters_used(self) -> tuple[str, ...]:
        return (self.scale,)


Term: TypeAlias = Growth | Predation | Inflow
