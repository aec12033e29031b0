"""The series that a stock's fleets observe."""

from typing import NamedTuple

from jaxda.assessment.by_age.settings import FleetSettings, Follows
from jaxda.assessment.by_age.sharing import describe
from jaxda.assessment.by_age.sources import NO_AGE, Source

TOTALS = ("total catch", "total landings")


class Cell(NamedTuple):
    """One observed series: a fleet at one age."""

    source: Source
    settings: FleetSettings
    age: int
    oldest_age: int

    def group(self, field: str) -> int | None:
        return getattr(self.settings, field)[self.source.ages.index(self.age)]

    @property
    def is_caught(self) -> bool:
        """Whether it is the catch of one or more fleets with states of F."""
        return self.source.kind in ("catch", "sum")

    @property
    def is_plus_group(self) -> bool:
        is_last = self.source.is_by_age and self.age == self.source.ages[-1]
        return self.settings.plus_group and is_last

    @property
    def is_sum(self) -> bool:
        """Whether it adds up several of the stock's ages."""
        older = self.is_plus_group and self.age < self.oldest_age and not self.is_caught
        return older or not self.source.is_by_age

    @property
    def follows(self) -> Follows | None:
        return "ssb" if self.source.kind == "component" else self.settings.follows

    @property
    def place(self) -> tuple[str, int]:
        return self.source.name, self.age if self.source.is_by_age else NO_AGE

    @property
    def label(self) -> str:
        period = f", period {self.age}" if self.source.kind == "component" else ""
        return describe([self.place]) + period


def has_effect(field: str, source: Source, follows: Follows | None) -> bool:
    """Whether a fleet's groups of catchability, power, variance or variance link are used."""
    if source.kind in ("sum", "tags"):
        return False
    if field == "power":
        return source.kind in ("survey", "component") or follows in ("ssb", "fishable biomass")
    if field == "variance_link":
        return source.is_by_age
    return follows not in TOTALS and (field == "variance" or source.kind != "catch")
