"""One year of the true stock: it arrives, is fished, and is observed."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxda.assessment.advice.projection import following
from jaxda.assessment.by_age.model import State
from jaxda.assessment.harvest_rules.fishery import Fishery, for_all_fleets
from jaxda.assessment.harvest_rules.futures import Future
from jaxda.assessment.harvest_rules.world import World
from jaxda.core.modelling.model import Inputs
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.axes import Float

# Keeps the logarithm of a collapsed stock finite.
_LEAST_SPAWNERS = 1e-100


class Course(NamedTuple):
    """What has happened in one future, by year from the last model year on.

    A year with no fishing has `fished` at zero, and its state keeps the last F, as an assessment's
    does. `totals` has the spawning biomass and the recruits, and starts with the future's past.
    """

    states: Float[Array, "year state"]
    fished: Float[Array, " year"]
    observed: Float[Array, "year observed"]
    totals: dict[str, Array]

    @classmethod
    def before(cls, world: World, future: Future) -> "Course":
        years, model = len(world.times), world.model
        return cls(
            jnp.zeros((years, model.state_layout.size)),
            jnp.ones(years),
            jnp.zeros((years, model.design.width)),
            {name: jnp.append(past, np.ones(years)) for name, past in future.past.items()},
        )

    def total(self, name: str, year: Array | int) -> Array:
        """Years before the last model year are negative."""
        return self.totals[name][self._past + year]

    def with_year(self, year: Array | int, new: "Course") -> "Course":
        def put(series: Array, value: Array, first: int = 0) -> Array:
            rows = np.arange(len(series)).reshape(-1, *[1] * (series.ndim - 1))
            return jnp.where(rows == first + year, value, series)

        totals = {name: put(x, new.totals[name], self._past) for name, x in self.totals.items()}
        states, fished, observed = map(put, self[:3], new[:3])
        return Course(states, fished, observed, totals)

    @property
    def _past(self) -> int:
        return len(self.totals["ssb"]) - len(self.fished)


class TrueYear:
    """Its `fishery` is the stock at the start of the year, with the F of the year before."""

    def __init__(self, world: World, future: Future, course: Course, year: Array | int) -> None:
        self.world, self.future, self.course, self.year = world, future, course, year
        self.model = world.model_at(future.values)
        self.tables = world.assumed_in(year) | self._biology(year)
        self._is_first = isinstance(year, int) and year == 0
        self.fishery = Fishery(self.model, future.state, self.tables)
        if not self._is_first:
            self.fishery = self._arrived()

    @property
    def assessed(self) -> Array:
        """The last model year of the assessment that advises on this one."""
        return jnp.asarray(self.year - self.world.lead)

    def f_for(self, catch: Array) -> Array:
        """For the catch that is to be reported."""
        taken = catch * (1 + self.world.unreported)
        fbar = self.fishery.f_for(taken)
        return self._fishery_at(fbar).f_for(taken) if self._spawns_its_recruits else fbar

    def fished_at(self, fbar: Array) -> tuple[Course, dict[str, Array]]:
        """The course with this year in it, and the year's totals."""
        fishery, world, is_fished = self._fishery_at(fbar), self.world, fbar > 0
        state = fishery.at(jnp.where(is_fished, fbar, fishery.own_f))
        known = self.tables | for_all_fleets(self.model, 1.0 * is_fished)
        errors = self.model.observe(state, Inputs(world.times[self.year], np.ones(()), known))
        observed = errors.from_noise(self.future.noise["observations"][self.year])
        observed -= world.reports_catch() * jnp.log1p(world.unreported)
        observed = jnp.where(
            world.reports_catch("fishable biomass") & ~is_fished, jnp.nan, observed
        )
        totals, flat = fishery.totals(fbar), self.model.state_layout.flatten(state)
        return self.course.with_year(self.year, Course(flat, is_fished, observed, totals)), totals

    def _biology(self, year: Array | int) -> dict[str, Array]:
        return {name: x[self.future.biology[year]] for name, x in self.world.biology.items()}

    def _arrived(self) -> Fishery:
        model, year, course = self.model, self.year, self.course
        last, before = (
            model.state_layout.unflatten(course.states[year - 1]),
            self._biology(year - 1),
        )
        known = self.tables | for_all_fleets(model, course.fished[year - 1], "last_")
        known["last_natural_mortality"] = before["natural_mortality"]
        step = following(model, last, self.world.times[year], known)
        noise = self.future.noise["state"][year]
        state = step.from_noise(noise)
        self._own_residual = state["log_recruits"] - step.from_noise(0 * noise)["log_recruits"]
        last_f = Fishery(model, last, self.tables).own_f
        state = Fishery(model, state | {"log_f": self.future.selectivity[year]}, self.tables).at(
            last_f
        )
        if self._spawns_its_recruits:  # for which last year's recruits and F stand in, at first
            fishery = Fishery(model, state | {"log_recruits": last["log_recruits"]}, self.tables)
            spawners = fishery.totals(last_f)["ssb"]
        else:
            spawners = course.total("ssb", year - model.ages[0])
        return Fishery(model, self._recruited(state, spawners), self.tables)

    @property
    def _spawns_its_recruits(self) -> bool:
        return self.model.ages[0] == 0 and not self._is_first

    def _fishery_at(self, fbar: Array) -> Fishery:
        """Fish of age 0 come from the spawners that this year's fishing leaves."""
        if not self._spawns_its_recruits:
            return self.fishery
        spawners = self.fishery.totals(fbar)["ssb"]
        return self.fishery._replace(state=self._recruited(self.fishery.state, spawners))

    def _recruited(self, state: State, spawners: Array) -> State:
        future, model, spawners = self.future, self.model, spawners + _LEAST_SPAWNERS
        if future.curve is not None and future.recruit_residuals is not None:
            expected = future.curve.log_recruits(jnp.log(spawners)) + self.world.log_recruit_factor
            return state | {"log_recruits": expected + future.recruit_residuals[self.year]}
        if model.has_spawner_curve:
            expected = model.log_recruits_from(spawners) + model.equations.shift[0]
            return state | {"log_recruits": expected + self._own_residual}
        return state
