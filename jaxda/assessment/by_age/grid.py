"""An assessment's settings as arrays on a grid of fleets by ages, which may have spare room."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxda.assessment.by_age import recruitment
from jaxda.assessment.by_age.cells import Cell
from jaxda.assessment.by_age.design import Design
from jaxda.assessment.by_age.options import catch_fleets, components, extra_sd
from jaxda.assessment.by_age.settings import Follows
from jaxda.assessment.by_age.sharing import in_rows
from jaxda.core.modelling.stand_in import Shared
from jaxda.core.runtime.arrays import Array

# Times the variance, what moves the centre of a lognormal to its log's mean.
_CENTRES = {"median": 0.0, "mean": -0.5, "mode": 1.0}


class Form(NamedTuple):
    """The settings that change the equations, and so the compiled program.

    `catches` has the suffix and the row of each catch fleet, `summed` the row of
    each sum of them, and `fields` the modelled tables. The last two depend on the data.
    """

    recruitment: str
    parents_lag: int
    follows: tuple[Follows, ...]
    sums: bool
    correlated: bool
    catches: tuple[tuple[str, int], ...]
    summed: tuple[int, ...]
    fields: tuple[str, ...]
    field_years: int = 0
    summed_gaps: bool = True

    @property
    def has_spawner_curve(self) -> bool:
        return self.recruitment in recruitment.CURVES

    @property
    def lookback(self) -> int:
        return max(self.parents_lag, 1) if self.has_spawner_curve else 1

    @property
    def suffixes(self) -> list[str]:
        return [suffix for suffix, _ in self.catches]


class Grid(NamedTuple):
    """The other settings. `ages` holds vectors by age, and `fleets` arrays of (fleet, 1, age),
    whose middle axis is for the time.

    `f_share` weighs the states of F in their mean. Their correlation, plus `f_parallel`, holds for
    the pairs in `f_pairs`, to the power `f_gaps`. `f_whole` makes their steps from the process's
    own parts. `options` has the arrays that only some stocks need.
    """

    ages: dict[str, Array]
    fleets: dict[str, Array]
    f_share: Array
    f_parallel: Array
    f_pairs: Array
    f_gaps: Array
    f_whole: Array
    separable: Array
    options: dict[str, Array]


class Placing:
    """Where a design's cells and parameters lie on a grid with so many fleets and states of F.

    The stand-in's observations are this grid, and then the others as they are.
    """

    def __init__(self, design: Design, fleets: int, f_states: int) -> None:
        self.design, self.f_states, self.shape = design, f_states, (fleets, len(design.ages))
        self.fleet = np.array([design.row_names.index(name) for name in design.fleet_names])
        self.age = np.array(
            [x.age - design.ages[0] if x.source.is_by_age else max(x.age, 0) for x in design.cells]
        )
        others = np.prod(self.shape) + np.arange(design.width - len(design.cells))
        self.cells = np.append(np.ravel_multi_index((self.fleet, self.age), self.shape), others)
        self.grid, self.parameters = self._grid(), self._parameters()

    def spread(self, by_cell: Array, otherwise: float = 0) -> np.ndarray:
        """From a last axis of cells to the two of the grid."""
        placed = np.full((*by_cell.shape[:-1], *self.shape), otherwise, np.asarray(by_cell).dtype)
        placed[..., self.fleet, self.age] = by_cell[..., self.design.of_fleets]
        return placed

    def _grid(self) -> Grid:
        design, count = self.design, len(self.design.f_states.labels)
        owners = self._by_state(catch_fleets.owners(design))
        process = np.array([catch.process for catch in design.catches])[owners, None]
        gaps = np.abs(np.subtract.outer(*[np.arange(self.f_states)] * 2))
        whole, separable = np.eye(self.f_states), design.settings.f_process == "separable"
        if separable:
            whole[count - 1, :count], whole[:count, count - 1] = -1, 1
        return Grid(
            self._ages(),
            {name: values[:, None] for name, values in self._fleets().items()},
            (np.arange(self.f_states) < count) / count,
            catch_fleets.PARALLEL * (process == "parallel"),
            1.0 * (owners[:, None] == owners),
            np.where(process == "ar", gaps, np.minimum(gaps, 1)),
            whole,
            np.asarray(separable),
            self._options(),
        )

    def _ages(self) -> dict[str, Array]:
        design, settings = self.design, self.design.settings
        position, (first, last) = np.arange(len(design.ages)), settings.fbar_ages
        in_fbar = (design.ages >= first) & (design.ages <= last)
        found = {
            "fbar_share": in_fbar / in_fbar.sum(),
            "caught": 1.0 * design.ages_of(lambda cell: cell.source.kind == "catch").any(axis=0),
            "is_oldest": 1.0 * (position == position[-1]),
            "joins_oldest": 1.0 * (position == len(position) - 2) * settings.fleets[0].plus_group,
        }
        states = design.f_states.entries.reshape(len(design.catches), -1)
        for catch, own in zip(design.catches, states, strict=True):
            found |= {"f_state" + catch.suffix: own, "fished" + catch.suffix: 1.0 * catch.fished}
        if set(settings.centres) != {"median"}:
            found["centre"] = np.where(position == 0, *(_CENTRES[x] for x in settings.centres))
        return found

    def _fleets(self) -> dict[str, Array]:
        design, form = self.design, form_of(self.design)
        found = {
            "time": self._by_fleet(lambda cell: cell.source.time),
            "is_catch": self._by_fleet(lambda cell: cell.is_caught),
            "fishes": self._by_fleet(lambda cell: cell.is_caught or cell.source.kind == "effort"),
            "is_ar": self._by_fleet(lambda cell: cell.settings.correlation == "ar"),
            "is_linked": self.spread(design.sharing["variance_link"].entries >= 0),
            "is_summed": self._by_fleet(lambda cell: cell.source.kind == "sum"),
            "has_variances": self._by_fleet(lambda cell: cell.settings.weights_are_variances),
        }
        if form.sums:
            plus = design.where(lambda cell: cell.is_sum and cell.is_plus_group)
            found["is_sum"] = self.spread(design.where(lambda cell: cell.is_sum))
            found["in_plus_group"] = 1.0 * self.spread(plus).cumsum(axis=1)
        for kind in form.follows:
            found[f"follows {kind}"] = self._marks([x.follows == kind for x in design.cells])
        if len(design.catches) > 1 or form.summed:
            for catch in design.catches:
                takes = self._marks([catch.is_part_of(cell.source) for cell in design.cells])
                found["takes" + catch.suffix] = takes * catch.fished
        if names := components.names_of(design):
            number = self._marks([names.index(x) if x in names else 0 for x in design.fleet_names])
            logits = np.arange(1, len(design.ages) + 1)
            found["is_period"] = 1.0 * self.spread(np.isin(design.fleet_names, names))
            found["is_component"] = found["is_period"][:, :1]
            found["own_logit"] = 1.0 * (number == logits)
            found["is_logit"] = 1.0 * (logits < len(names))[None]
        return found

    def _by_fleet(self, of_cell: Callable[[Cell], float]) -> Array:
        return self._marks([of_cell(cell) for cell in self.design.cells])

    def _marks(self, by_cell: list) -> Array:
        """A column with the value that each fleet's cells share."""
        values = np.zeros((self.shape[0], 1))
        values[self.fleet, 0] = by_cell
        return values

    def _by_state(self, values: Array) -> np.ndarray:
        return np.append(values, np.full(self.f_states - len(values), -1))

    def _options(self) -> dict[str, Array]:
        design, found = self.design, dict[str, Array]()
        if design.effort_fleets:
            found["effort_ages"] = self._effort_ages()
        if len(design.scaled_years):
            found["scaled_years"] = in_rows(1.0 * design.scaled_years, np.inf)
        if design.settings.recruitment == "constant":
            breaks = np.array([*design.settings.recruitment_breaks, np.inf])
            found["recruitment_breaks"] = in_rows(breaks, np.inf)
        if "extra_sd" in design.sharing:
            years, cells = extra_sd.places(design)
            found |= {"extra_years": years, "extra_cells": self.spread(cells)}
        return found

    def _effort_ages(self) -> np.ndarray:
        """(effort fleet, fleet, age, age): the cell whose catchability applies at each age."""
        design = self.design
        marks = np.zeros((len(design.effort_fleets), *self.shape, self.shape[1]))
        for cell, fleet, age in zip(design.cells, self.fleet, self.age, strict=True):
            if cell.source.kind == "effort":
                ages = slice(age, None if cell.is_plus_group else age + 1)
                marks[design.effort_fleets.index(cell.source.name), fleet, age, ages] = 1
        return marks

    def _parameters(self) -> dict[str, Shared]:
        """Those of the process of F are always there, so that a change of it compiles nothing."""
        design, none = self.design, np.zeros(0, int)
        entries = {name: sharing.entries for name, sharing in design.sharing.items()}
        entries.setdefault("f_persistence", np.full(2, -1))
        for name in ("f_sd", "f_correlation", "f_intercept"):
            entries[name] = self._by_state(entries.get(name, none))
        for name in entries.keys() & _BY_CELL:
            entries[name] = self.spread(entries[name], -1)
        for name, shape in self._shapes().items():
            entries[name] = entries[name].reshape(shape)
        pairs, (older, younger) = np.full((*self.shape, self.shape[1]), -1), design.coupled_pairs.T
        pairs[self.fleet[older], self.age[older], self.age[younger]] = entries["age_coupling"]
        entries["age_coupling"] = pairs
        for name in entries.keys() & {"catch_scale", "extra_sd", "recruitment_level"}:
            entries[name] = in_rows(entries[name], -1) if entries[name].ndim else entries[name]
        if design.settings.recruitment in recruitment.CORNERED:
            entries[recruitment.CORNER] = np.zeros((), int)
        idle = {name for name in _OPTIONAL if not design.sharing[name].labels}
        idle |= set() if form_of(design).correlated else {"age_distance"}
        return {
            name: Shared(name, entries[name], 0.0 if name in _ZERO_IF_ABSENT else 1.0)
            for name in sorted(entries.keys() - idle)
        }

    def _shapes(self) -> dict[str, tuple[int, ...]]:
        design, form = self.design, self.design.settings.recruitment
        scalars = [name for name, sharing in design.sharing.items() if sharing.is_scalar]
        scalars += recruitment.parameters_of(form) if form != "constant" else []
        found: dict[str, tuple[int, ...]] = {x: () for x in scalars if x != "f_correlation"}
        found["catch_scale"] = len(design.scaled_years), len(design.ages)
        if design.fields:
            found |= dict.fromkeys(("biology_mean", "biology_smoothing"), (len(design.fields), -1))
        return found


_BY_CELL = {
    "catchability",
    "power",
    "observation_sd",
    "variance_link",
    "age_distance",
    "period_factor",
}
_OPTIONAL = ("variance_link", "age_coupling", "catch_scale")
_ZERO_IF_ABSENT = (
    "f_correlation",
    "f_intercept",
    "age_distance",
    "age_coupling",
    "biology_smoothing",
    recruitment.CORNER,
)


@functools.lru_cache(64)
def form_of(design: Design) -> Form:
    rows, sums = design.row_names, [source for source in design.sources if source.kind == "sum"]
    return Form(
        design.settings.recruitment,
        int(design.ages[0]),
        tuple(sorted({cell.follows for cell in design.cells if cell.follows is not None})),
        any(cell.is_sum for cell in design.cells),
        any(fleet.correlation != "independent" for fleet in design.settings.fleets),
        tuple((catch.suffix, rows.index(catch.name)) for catch in design.catches),
        tuple(rows.index(source.name) for source in sums),
        tuple(field.table for field in design.fields),
    )
