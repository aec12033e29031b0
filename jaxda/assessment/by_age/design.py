"""The series that settings give a stock, and which of them share each parameter."""

import functools
import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from jaxda.assessment.by_age.checks import TOTALS
from jaxda.assessment.by_age.settings import FleetSettings, Follows, Settings
from jaxda.assessment.by_age.sources import Source
from jaxda.assessment.tables import span
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.axes import Bool, Float


class Cell(NamedTuple):
    """One observed series: a fleet at one age."""

    source: Source
    settings: FleetSettings
    age: int
    oldest_age: int

    def group(self, field: str) -> int | None:
        return getattr(self.settings, field)[self.source.ages.index(self.age)]

    @property
    def is_plus_group(self) -> bool:
        return self.settings.plus_group and self.age == self.source.ages[-1] >= 0

    @property
    def is_sum(self) -> bool:
        """Whether it adds up several of the stock's ages."""
        older = self.is_plus_group and self.age < self.oldest_age and self.source.kind != "catch"
        return older or self.source.kind == "biomass"

    @property
    def label(self) -> str:
        return describe([(self.source.name, self.age)])


class Sharing(NamedTuple):
    """Which of the parameters each place takes: a matrix of ones and zeros, and their names."""

    matrix: np.ndarray
    labels: list[str]

    @classmethod
    def of(cls, groups: Iterable[int | None], places: Sequence[tuple[str, int]]) -> "Sharing":
        groups = list(groups)
        used = sorted({group for group in groups if group is not None})
        is_member = [[group == number for number in used] for group in groups]
        matrix = np.array(is_member, float).reshape(len(groups), len(used))
        return cls(matrix, [describe(itertools.compress(places, column)) for column in matrix.T])

    @property
    def entries(self) -> np.ndarray:
        """The number of each place's parameter, or −1 for none."""
        return (self.matrix @ np.arange(1, len(self.labels) + 1)).astype(int) - 1

    def expand(self, values: Array | None, otherwise: float) -> Array:
        rest = otherwise * (1 - self.matrix.sum(axis=1))
        return rest if values is None else self.matrix @ values + rest


def describe(places: Iterable[tuple[str, int]]) -> str:
    """Pairs of a name and an age in words: "IBTS, ages 2–4"."""
    parts = []
    for name, members in itertools.groupby(places, key=lambda place: place[0]):
        ages = [age for _, age in members]
        listed = span(ages) if ages[-1] - ages[0] == len(ages) - 1 else " ".join(map(str, ages))
        words = "" if ages[0] < 0 else f"{'ages' if len(ages) > 1 else 'age'} {listed}"
        parts.append(", ".join(filter(None, (name, words))))
    return "; ".join(parts)


class Design:
    """`sharing` has an entry for each parameter that is shared by groups."""

    def __init__(self, ages: tuple[int, ...], sources: tuple[Source, ...], settings: Settings):
        self.ages, self.settings = np.array(ages), settings
        by_age = [("", age) for age in ages]
        self.f_states = Sharing.of(settings.f_states, by_age)
        self.fished = self.f_states.matrix.sum(axis=1) > 0
        self.cells = [
            Cell(source, fleet, age, ages[-1])
            for source, fleet in zip(sources, settings.fleets, strict=True)
            for age in source.ages
            if source.kind != "catch" or self.fished[age - ages[0]]
        ]
        self.fleet_names = np.array([cell.source.name for cell in self.cells])
        self.effort_fleets = [source.name for source in sources if source.kind == "effort"]
        self.scaled_years = np.array([year for year, _ in settings.scaled_catch])
        youngest = self.f_states.matrix.argmax(axis=0)
        scaled = [(str(year), age) for year in self.scaled_years for age in ages]
        self.sharing = {
            "f_sd": Sharing.of(
                (settings.f_variance[k] for k in youngest), [by_age[k] for k in youngest]
            ),
            "n_sd": Sharing.of(settings.n_variance, by_age),
            "catch_scale": Sharing.of((g for _, row in settings.scaled_catch for g in row), scaled),
            "catchability": self._of_cells("catchability"),
            "power": self._of_cells("power"),
            "observation_sd": self._of_cells("variance"),
            "variance_link": self._of_cells("variance_link"),
            "age_distance": self._of_cells("distances", self._has_distance),
        }
        totals = self.where(lambda cell: cell.settings.follows in TOTALS)
        # The cells whose variance depends on the state.
        self.varies = totals | (self.sharing["variance_link"].entries >= 0)

    def where(self, test: Callable[[Cell], bool]) -> Bool[np.ndarray, " observed"]:
        return np.array([test(cell) for cell in self.cells], bool)

    def ages_of(self, test: Callable[[Cell], bool]) -> Float[np.ndarray, "observed age"]:
        """A one at the age of each cell that passes."""
        return 1.0 * np.array([test(cell) & (self.ages == cell.age) for cell in self.cells])

    def fleet_pairs(self, correlation: str) -> Bool[np.ndarray, "observed observed"]:
        """Whether two cells belong to one fleet with this correlation."""
        same_fleet = self.fleet_names[:, None] == self.fleet_names
        return same_fleet & self.where(lambda cell: cell.settings.correlation == correlation)

    def _has_distance(self, cell: Cell) -> bool:
        oldest = max(other.age for other in self.cells if other.source == cell.source)
        return cell.settings.correlation == "ar" and cell.age < oldest

    def _of_cells(self, field: str, applies: Callable[[Cell], bool] | None = None) -> Sharing:
        applies = applies or (lambda cell: has_effect(field, cell.source, cell.settings.follows))
        groups = (cell.group(field) if applies(cell) else None for cell in self.cells)
        return Sharing.of(groups, [(cell.source.name, cell.age) for cell in self.cells])


def has_effect(field: str, source: Source, follows: Follows | None) -> bool:
    """Whether a fleet's groups of catchability, power, variance or variance link are used."""
    if source.kind in ("sum", "tags"):
        return False
    if field == "power":
        return source.kind in ("survey", "component") or follows in ("ssb", "fishable biomass")
    if field == "variance_link":
        return source.is_by_age
    return follows not in TOTALS and (field == "variance" or source.kind != "catch")


design_of = functools.lru_cache(64)(Design)
