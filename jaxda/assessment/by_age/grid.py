"""An assessment's settings as arrays on a grid of fleets by ages, which may have spare room."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxda.assessment.by_age.design import Cell, Design
from jaxda.assessment.by_age.settings import Follows
from jaxda.core.modelling.stand_in import Shared
from jaxda.core.runtime.arrays import Array

# Rows of parameters that belong to certain years come in multiples of this.
_ROWS = 16


class Form(NamedTuple):
    """The settings that change the equations, and so the compiled program."""

    recruitment: str
    parents_lag: int
    follows: tuple[Follows, ...]
    sums: bool
    correlated: bool

    @property
    def has_spawner_curve(self) -> bool:
        return self.recruitment in ("ricker", "beverton-holt")

    @property
    def lookback(self) -> int:
        return max(self.parents_lag, 1) if self.has_spawner_curve else 1


class Grid(NamedTuple):
    """The other settings. `ages` holds vectors by age, and `fleets` arrays of (fleet, 1, age),
    whose middle axis is for the time.

    `f_share` weighs the states of F in their mean, `f_gaps` is the power of their correlation, and
    `f_whole` makes their steps from the process's own parts.
    """

    ages: dict[str, Array]
    fleets: dict[str, Array]
    f_share: Array
    f_gaps: Array
    f_whole: Array
    separable: Array
    effort_ages: Array | None
    scaled_years: Array | None
    recruitment_breaks: Array | None


class Placing:
    """Where a design's cells and parameters lie on a grid with so many fleets and states of F."""

    def __init__(self, design: Design, fleets: int, f_states: int) -> None:
        self.design, self.f_states, self.shape = design, f_states, (fleets, len(design.ages))
        names = [fleet.name for fleet in design.settings.fleets]
        self.fleet = np.array([names.index(cell.source.name) for cell in design.cells])
        self.age = np.array([max(cell.age - design.ages[0], 0) for cell in design.cells])
        self.cells = np.ravel_multi_index((self.fleet, self.age), self.shape)
        self.grid, self.parameters = self._grid(), self._parameters()

    def spread(self, by_cell: Array, otherwise: float = 0) -> np.ndarray:
        """From a last axis of cells to the two of the grid."""
        placed = np.full((*by_cell.shape[:-1], *self.shape), otherwise, np.asarray(by_cell).dtype)
        placed[..., self.fleet, self.age] = by_cell
        return placed

    def _grid(self) -> Grid:
        design, settings = self.design, self.design.settings
        position, count = np.arange(len(design.ages)), len(design.f_states.labels)
        first, last = settings.fbar_ages
        in_fbar = (design.ages >= first) & (design.ages <= last)
        ages = {
            "f_state": design.f_states.entries,
            "fished": 1.0 * design.fished,
            "fbar_share": in_fbar / in_fbar.sum(),
            "caught": 1.0 * design.ages_of(lambda cell: cell.source.kind == "catch").any(axis=0),
            "is_oldest": 1.0 * (position == position[-1]),
            "joins_oldest": 1.0 * (position == len(position) - 2) * settings.fleets[0].plus_group,
        }
        used = np.arange(self.f_states) < count
        gaps = np.abs(np.subtract.outer(*[np.arange(self.f_states)] * 2))
        whole = np.eye(self.f_states)
        if settings.f_process == "separable":
            whole[count - 1, :count], whole[:count, count - 1] = -1, 1
        years, breaks = design.scaled_years, settings.recruitment_breaks
        return Grid(
            ages,
            {name: values[:, None] for name, values in self._fleets().items()},
            used / count,
            gaps if settings.f_process == "ar" else np.minimum(gaps, 1),
            whole,
            np.asarray(settings.f_process == "separable"),
            self._effort_ages() if design.effort_fleets else None,
            _in_rows(1.0 * years, np.inf) if len(years) else None,
            _in_rows(np.array([*breaks, np.inf]), np.inf) if self._is_constant else None,
        )

    def _fleets(self) -> dict[str, Array]:
        def by_fleet(of_cell: Callable[[Cell], float]) -> Array:
            values = np.zeros((self.shape[0], 1))
            values[self.fleet, 0] = [of_cell(cell) for cell in self.design.cells]
            return values

        design = self.design
        found = {
            "time": by_fleet(lambda cell: cell.source.time),
            "is_catch": by_fleet(lambda cell: cell.source.kind == "catch"),
            "fishes": by_fleet(lambda cell: cell.source.kind in ("catch", "effort")),
            "is_ar": by_fleet(lambda cell: cell.settings.correlation == "ar"),
            "is_linked": self.spread(design.sharing["variance_link"].entries >= 0),
        }
        if form_of(design).sums:
            plus = design.where(lambda cell: cell.is_sum and cell.is_plus_group)
            found["is_sum"] = self.spread(design.where(lambda cell: cell.is_sum))
            found["in_plus_group"] = 1.0 * self.spread(plus).cumsum(axis=1)
        for kind in form_of(design).follows:
            marks = np.array([fleet.follows == kind for fleet in design.settings.fleets], float)
            found[f"follows {kind}"] = np.pad(marks, (0, self.shape[0] - len(marks)))[:, None]
        return found

    def _effort_ages(self) -> Array:
        """(effort fleet, fleet, age, age): the cell whose catchability applies at each age."""
        design = self.design
        marks = np.zeros((len(design.effort_fleets), *self.shape, self.shape[1]))
        for cell, fleet, age in zip(design.cells, self.fleet, self.age, strict=True):
            if cell.source.kind == "effort":
                ages = slice(age, None if cell.is_plus_group else age + 1)
                marks[design.effort_fleets.index(cell.source.name), fleet, age, ages] = 1
        return marks

    def _parameters(self) -> dict[str, Shared]:
        design, settings = self.design, self.design.settings
        entries = {name: sharing.entries for name, sharing in design.sharing.items()}
        separable, one = settings.f_process == "separable", np.array(0)

        def by_state(values: Array) -> np.ndarray:
            return np.append(values, np.full(self.f_states - len(values), -1))

        count, none = len(design.f_states.labels), np.full(self.f_states, -1)
        # The separable model has one variance for the deviations, and one for the mean.
        f_sd = 1 * (np.arange(count) == count - 1) if separable else entries["f_sd"]
        places = {
            "n_sd": (entries["n_sd"], 1.0),
            "f_sd": (by_state(f_sd), 1.0),
            "f_correlation": (one, 0.0),
            "f_persistence": (np.arange(2), 1.0),
            "f_intercept": (by_state(np.arange(count)) if separable else none, 0.0),
        }
        by_cell = ["catchability", "power", "observation_sd"]
        by_cell += ["variance_link"] if design.sharing["variance_link"].labels else []
        places |= {name: (self.spread(entries[name], -1), 1.0) for name in by_cell}
        if form_of(design).correlated:
            places["age_distance"] = self.spread(entries["age_distance"], -1), 0.0
        rows, columns = np.nonzero(np.tril(design.fleet_pairs("unstructured"), -1))
        if len(rows):
            pairs = np.full((*self.shape, self.shape[1]), -1)
            pairs[self.fleet[rows], self.age[rows], self.age[columns]] = np.arange(len(rows))
            places["age_coupling"] = pairs, 0.0
        if len(design.scaled_years):
            by_year = entries["catch_scale"].reshape(len(design.scaled_years), -1)
            places["catch_scale"] = _in_rows(by_year, -1), 1.0
        if self._is_constant:
            periods = np.arange(len(settings.recruitment_breaks) + 1)
            places["recruitment_level"] = _in_rows(periods, -1), 1.0
        elif settings.recruitment != "random walk":
            places |= dict.fromkeys(("recruits_per_spawner", "density_dependence"), (one, 1.0))
        return {name: Shared(name, *place) for name, place in places.items()}

    @property
    def _is_constant(self) -> bool:
        return self.design.settings.recruitment == "constant"


@functools.lru_cache(64)
def form_of(design: Design) -> Form:
    fleets = design.settings.fleets
    return Form(
        design.settings.recruitment,
        int(design.ages[0]),
        tuple(sorted({fleet.follows for fleet in fleets if fleet.follows is not None})),
        any(cell.is_sum for cell in design.cells),
        any(fleet.correlation != "independent" for fleet in fleets),
    )


def _in_rows(values: Array, otherwise: float) -> np.ndarray:
    spare = np.full((-len(values) % _ROWS, *values.shape[1:]), otherwise, values.dtype)
    return np.concatenate([values, spare])
