"""The series that settings give a stock, and which of them share each parameter."""

import functools
from collections.abc import Callable

import numpy as np

from jaxda.assessment.by_age import recruitment
from jaxda.assessment.by_age.cells import TOTALS, Cell, has_effect
from jaxda.assessment.by_age.options import (
    biology,
    catch_fleets,
    components,
    extra_sd,
    first_year,
    logistic_normal,
    restrictions,
    tags,
)
from jaxda.assessment.by_age.settings import Settings
from jaxda.assessment.by_age.sharing import Sharing, describe
from jaxda.assessment.by_age.sources import Source
from jaxda.core.runtime.axes import Bool, Float

# Each gives the `sharing` of its own parameters, which is empty unless the stock uses it.
_OPTIONS = (recruitment, biology, components, extra_sd, first_year, logistic_normal, tags)


class Design:
    """`sharing` has an entry for each parameter, and `untied` the same before any ties.

    A year's observations are the `cells` of the fleets, then the modelled tables, then the tags.
    """

    def __init__(self, ages: tuple[int, ...], sources: tuple[Source, ...], settings: Settings):
        self.ages, self.sources, self.settings = np.array(ages), sources, settings
        self.catches = catch_fleets.catches_of(sources, settings)
        self.f_states = catch_fleets.states_of(self.catches, ages)
        self.fished = np.any([catch.fished for catch in self.catches], axis=0)
        self.cells = [
            Cell(source, fleet, age, ages[-1])
            for source, fleet in zip(sources, settings.fleets, strict=True)
            for age in source.ages
            if source.kind != "tags" and self._is_seen(source, age)
        ]
        self.fleet_names = np.array([cell.source.name for cell in self.cells])
        self.row_names = [source.name for source in sources if source.kind != "tags"]
        self.effort_fleets = [source.name for source in sources if source.kind == "effort"]
        self.scaled_years = np.array([year for year, _ in settings.scaled_catch])
        self.fields, self.tag_rows = biology.fields_of(self), tags.rows_of(sources)
        ends = np.cumsum([len(self.cells), len(self.fields) * len(ages)]).tolist()
        self.width = ends[1] + len(self.tag_rows) * len(ages)
        self.of_fleets, self.of_fields, self.of_tags = map(slice, [0, *ends], [*ends, self.width])
        self.untied = self._sharing()
        for option in _OPTIONS:
            self.untied |= option.sharing(self)
        self.sharing, self.tied_names = restrictions.tied(self.untied, settings.tied)
        # The cells whose variance depends on the state.
        self.varies = self.where(lambda cell: cell.follows in TOTALS or cell.source.kind == "sum")
        self.varies |= self.sharing["variance_link"].entries >= 0

    def where(self, test: Callable[[Cell], bool]) -> Bool[np.ndarray, " observed"]:
        return np.array([test(cell) for cell in self.cells], bool)

    def ages_of(self, test: Callable[[Cell], bool]) -> Float[np.ndarray, "observed age"]:
        """A one at the age of each cell that passes."""
        return 1.0 * np.array([test(cell) & (self.ages == cell.age) for cell in self.cells])

    @functools.cached_property
    def coupled_pairs(self) -> np.ndarray:
        """The older and the younger cell of each pair with an "unstructured" correlation."""
        coupled = self.where(
            lambda cell: cell.settings.correlation == "unstructured" and self._has_error(cell)
        )
        same_fleet = self.fleet_names[:, None] == self.fleet_names
        return np.argwhere(np.tril(same_fleet & coupled & coupled[:, None], -1))

    @property
    def labels(self) -> list[str]:
        """Of all of a year's observations."""
        others = [*(field.name for field in self.fields), *(row.name for row in self.tag_rows)]
        by_age = [describe([(name, age)]) for name in others for age in self.ages]
        return [*(cell.label for cell in self.cells), *by_age]

    def _sharing(self) -> dict[str, Sharing]:
        settings = self.settings
        scaled = [(str(year), age) for year in self.scaled_years for age in self.ages]
        pairs = (describe(self.cells[k].place for k in pair[::-1]) for pair in self.coupled_pairs)
        return catch_fleets.sharing(self) | {
            "n_sd": Sharing.of(settings.n_variance, [("", age) for age in self.ages]),
            "catch_scale": Sharing.of((g for _, row in settings.scaled_catch for g in row), scaled),
            "catchability": self._of_cells("catchability"),
            "power": self._of_cells("power"),
            "observation_sd": self._of_cells("variance", self._has_error),
            "variance_link": self._of_cells("variance_link"),
            "age_distance": self._of_cells("distances", self._has_distance),
            "age_coupling": Sharing.each(pairs),
        }

    def _is_seen(self, source: Source, age: int) -> bool:
        """A catch at an age that is not fished is dropped."""
        takers = [catch for catch in self.catches if catch.is_part_of(source)]
        return not takers or any(catch.fished[age - self.ages[0]] for catch in takers)

    def _oldest_with_error(self, cell: Cell) -> int:
        """The last age of a logistic normal is only the base of the others' ratios."""
        oldest = max(other.age for other in self.cells if other.source == cell.source)
        return oldest - (cell.settings.likelihood == "logistic normal")

    def _has_error(self, cell: Cell) -> bool:
        used = has_effect("variance", cell.source, cell.settings.follows)
        return used and cell.age <= self._oldest_with_error(cell)

    def _has_distance(self, cell: Cell) -> bool:
        return cell.settings.correlation == "ar" and cell.age < self._oldest_with_error(cell)

    def _of_cells(self, field: str, applies: Callable[[Cell], bool] | None = None) -> Sharing:
        applies = applies or (lambda cell: has_effect(field, cell.source, cell.settings.follows))
        groups = (cell.group(field) if applies(cell) else None for cell in self.cells)
        return Sharing.of(groups, [cell.place for cell in self.cells])


design_of = functools.lru_cache(64)(Design)
