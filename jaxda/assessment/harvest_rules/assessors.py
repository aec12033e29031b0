"""The ways in which a rule can learn of the stock. The shortcut has a file of its own."""

import abc
from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from jaxda.assessment.advice.forecasts import RECRUIT_YEARS
from jaxda.assessment.advice.projection import following
from jaxda.assessment.by_age.model import Assessment, State
from jaxda.assessment.harvest_rules.fishery import Fishery, for_all_fleets
from jaxda.assessment.harvest_rules.reporting import Reporting
from jaxda.assessment.harvest_rules.truth import Course, TrueYear
from jaxda.assessment.harvest_rules.world import World
from jaxda.core.modelling.observations import Observations
from jaxda.core.results.fit import Fit
from jaxda.core.runtime.arrays import Array, PyTree, namespace
from jaxda.laplace.tracking import Track, Tracker


class Estimate(NamedTuple):
    """A refit's last flat state, the log median of its recent recruits, and its parameters."""

    state: Array
    log_recruits: Array
    values: Array


class View(NamedTuple):
    """The year of advice as it is forecast.

    `ssb` is the spawning biomass of the last assessed year, and `ssb_before` that of the year
    before the advice.
    """

    fishery: Fishery
    ssb: Array
    ssb_before: Array
    converged: Array = np.ones((), bool)
    evaluations: Array = np.zeros((), int)
    estimate: Estimate | None = None

    @classmethod
    def of(cls, ahead: list[Fishery], course: Course, assessed: Array) -> "View":
        """From a `forecast`."""
        first, last = (
            ahead[k].totals(ahead[k].own_f * course.fished[assessed + k])["ssb"]
            for k in (0, len(ahead) - 2)
        )
        return cls(ahead[-1], first, last)


class Assessor(eqx.Module):
    """Its memory is what it carries from one year to the next."""

    def first_memory(self) -> PyTree:
        return None

    @abc.abstractmethod
    def view(self, now: TrueYear, memory: PyTree) -> tuple[View, PyTree]:
        """For the advice of the year `now`."""


class Perfect(Assessor):
    def view(self, now: TrueYear, memory: None) -> tuple[View, None]:
        assessed, before = (now.course.total("ssb", x) for x in (now.assessed, now.year - 1))
        return View(now.fishery, assessed, before), None


class GivenError(Assessor):
    """The true stock of the last assessed year, with one error on the log numbers at all ages.

    The catch is known, so F errs the other way. It is that of the last year with a reported catch.
    """

    sd: Array
    autocorrelation: Array
    catch_delay: int = eqx.field(static=True)

    def first_memory(self) -> Array:
        return np.zeros(())

    def view(self, now: TrueYear, memory: Array) -> tuple[View, Array]:
        world, course, assessed = now.world, now.course, now.assessed
        kept = jnp.where(assessed > 0, self.autocorrelation, 0.0)
        fresh = self.sd * now.future.noise["assessment"][assessed]
        error, layout = kept * memory + jnp.sqrt(1 - kept**2) * fresh, world.model.state_layout
        state = layout.unflatten(course.states[assessed])
        reported = layout.unflatten(course.states[jnp.maximum(assessed - self.catch_delay, 0)])
        state |= {name: state[name] + error for name in ("log_recruits", "log_survivors")}
        state["log_f"] = reported["log_f"] - error
        recruits = course.total("recruitment", assessed - np.arange(RECRUIT_YEARS))
        ahead = forecast(world, world.model, course, assessed, state, jnp.log(jnp.median(recruits)))
        ssb = course.total("ssb", assessed) * jnp.exp(error)
        return View.of(ahead, course, assessed)._replace(ssb=ssb), error


class Full(Assessor):
    """The assessment, refitted to the `real` data and to those that have been reported since."""

    tracker: Tracker
    real: Array

    @classmethod
    def of(cls, fit: Fit, world: World, reporting: Reporting) -> "Full":
        stages = []
        for added in range(len(world.times) - world.lead):
            data = reporting.stage(added)
            inputs = data.inputs | closures(world.model, np.ones(len(data)))
            stages.append(Observations(data.values, data.times, inputs=inputs))
        return cls(Tracker.of(fit, world.model, stages), fit.observations.values)

    def first_memory(self) -> Track:
        return self.tracker.start

    def view(self, now: TrueYear, memory: Track) -> tuple[View, Track]:
        world, course, assessed = now.world, now.course, now.assessed
        refit, track = self.tracker.refit(memory, assessed, *self.data(world, course))
        model, layout = world.model_at(refit.values), world.model.state_layout
        last, states = len(self.real) - 1 + assessed, layout.unflatten(refit.states, axis=1)
        recent = states["log_recruits"][last - np.arange(min(RECRUIT_YEARS, len(self.real)))]
        state = layout.unflatten(refit.states[last])
        log_recruits = jnp.log(jnp.median(jnp.exp(recent)))
        ahead = forecast(world, model, course, assessed, state, log_recruits)
        guess = layout.flatten(ahead[1].state)
        guess = jnp.where(refit.converged, guess, track.path[last, self.tracker.states])
        view = View.of(ahead, course, assessed)._replace(
            converged=refit.converged,
            evaluations=refit.evaluations,
            estimate=Estimate(refit.states[last], log_recruits, refit.values),
        )
        return view, self.tracker.expecting(track, last + 1, guess)

    def data(self, world: World, course: Course) -> tuple[Array, dict[str, Array]]:
        """The observations and the closures of all years. A stage sees only its own part."""
        earlier, xp = len(self.real) - 1, namespace(self.real, course)
        first = xp.where(xp.isnan(self.real[-1]), course.observed[0], self.real[-1])
        observed = xp.vstack([self.real[:-1], first, course.observed[1:]])
        # A catch that was really reported was really taken, whatever the interim target.
        was_caught = (~xp.isnan(self.real[-1]) & world.reports_catch()).any()
        fished = xp.hstack(
            [np.ones(earlier), xp.maximum(course.fished[0], was_caught), course.fished[1:]]
        )
        return observed, closures(world.model, fished)


def closures(model: Assessment, fished: Array) -> dict[str, Array]:
    """The inputs that tell an assessment of years with no fishing, whose catch has no logarithm."""
    years, found = np.arange(len(fished)), dict[str, Array]()
    for when, lag in (("", 0), ("last_", 1), ("parent_", model.ages[0])):
        found |= for_all_fleets(model, fished[np.maximum(years - lag, 0), None], when)
    return found


def forecast(
    world: World, model: Assessment, course: Course, year: Array, state: State, log_recruits: Array
) -> list[Fishery]:
    """From the assessed `year` to that of the advice, with F unchanged and these recruits."""
    found = [Fishery(model, state, world.assumed_in(year))]
    for ahead in range(1, world.lead + 1):
        tables = world.assumed_in(year + ahead)
        closed = for_all_fleets(model, course.fished[year + ahead - 1], "last_")
        step = following(model, found[-1].state, world.times[year + ahead], tables | closed)
        state = step.from_noise(np.zeros(step.noise_size))
        state["log_recruits"] = log_recruits
        found.append(Fishery(model, state, tables))
    return found
