"""The three ways in which a rule can learn of the stock."""

import abc
import numbers
from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from jaxda.assessment.advice.forecasts import RECRUIT_YEARS
from jaxda.assessment.advice.projection import following
from jaxda.assessment.by_age.model import Assessment, State
from jaxda.assessment.harvest_rules.checks import number_from_zero
from jaxda.assessment.harvest_rules.fishery import Fishery, for_all_fleets
from jaxda.assessment.harvest_rules.reporting import Reporting
from jaxda.assessment.harvest_rules.truth import Course, TrueYear
from jaxda.assessment.harvest_rules.world import World
from jaxda.core.modelling.observations import Observations
from jaxda.core.results.fit import Fit
from jaxda.core.runtime.arrays import Array, PyTree, namespace
from jaxda.core.runtime.errors import EstimationError, InputError
from jaxda.diagnostics.refits import retrospective
from jaxda.laplace.tracking import Track, Tracker

_PEELS, _FEWEST_PEELS = 7, 3
_HIGHEST_CORRELATION = 0.9


class View(NamedTuple):
    """The year of advice as it is forecast, and the spawning biomass in the last assessed year."""

    fishery: Fishery
    ssb: Array
    converged: Array = np.ones((), bool)
    evaluations: Array = np.zeros((), int)


class Assessor(eqx.Module):
    """Its memory is what it carries from one year to the next."""

    def first_memory(self) -> PyTree:
        return None

    @abc.abstractmethod
    def view(self, now: TrueYear, memory: PyTree) -> tuple[View, PyTree]:
        """For the advice of the year `now`."""


class Perfect(Assessor):
    def view(self, now: TrueYear, memory: None) -> tuple[View, None]:
        return View(now.fishery, now.course.total("ssb", now.assessed)), None


class Shortcut(Assessor):
    """The true stock of the last assessed year, with one error on the log numbers at all ages.

    The catch is known, so F errs the other way. It is that of the last year with a reported catch.
    """

    sd: Array
    autocorrelation: Array
    catch_delay: int = eqx.field(static=True)

    @classmethod
    def of(
        cls, fit: Fit, reporting: Reporting, sd: float | None, autocorrelation: float | None
    ) -> "Shortcut":
        if (
            not isinstance(autocorrelation, numbers.Real | None)
            or not abs(autocorrelation or 0) < 1
        ):
            raise InputError(
                f"The error's autocorrelation must lie between −1 and 1, but is {autocorrelation}."
            )
        size = None if sd is None else number_from_zero(sd, "The error's standard deviation")
        if size is None or autocorrelation is None:
            measured = _error_of_peels(fit)
            size = np.asarray(measured[0]) if size is None else size
            autocorrelation = measured[1] if autocorrelation is None else autocorrelation
        return cls(size, np.asarray(autocorrelation, float), reporting.catch_delay)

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
        ahead = _forecast(world, world.model, course, assessed, state, recruits)
        return View(ahead[-1], course.total("ssb", assessed) * jnp.exp(error)), error


def _error_of_peels(fit: Fit) -> tuple[float, float]:
    """The root mean square and the autocorrelation of their errors in log spawning biomass.

    Both are taken around zero, so that a lasting bias counts as a large and lasting error.
    """
    peels = retrospective(fit, max(min(_PEELS, len(fit.times) // 3), 1))
    errors = np.log1p(peels.differences()["ssb"].to_numpy())
    if len(errors) < _FEWEST_PEELS:
        raise EstimationError(
            f"Only {len(errors)} peels converged, which cannot measure the assessment's error. "
            "Give its standard deviation and its autocorrelation."
        )
    correlation = errors[1:] @ errors[:-1] / (errors @ errors)
    return float(np.sqrt(np.mean(errors**2))), float(np.clip(correlation, 0, _HIGHEST_CORRELATION))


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
        ahead = _forecast(world, model, course, assessed, state, jnp.exp(recent))
        ssb = ahead[0].totals(ahead[0].own_f * course.fished[assessed])["ssb"]
        guess = layout.flatten(ahead[1].state)
        guess = jnp.where(refit.converged, guess, track.path[last, self.tracker.states])
        view = View(ahead[-1], ssb, refit.converged, refit.evaluations)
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


def _forecast(
    world: World, model: Assessment, course: Course, year: Array, state: State, recruits: Array
) -> list[Fishery]:
    """From the assessed `year` to that of the advice, with F unchanged and the median recruits."""
    found = [Fishery(model, state, world.assumed_in(year))]
    for ahead in range(1, world.lead + 1):
        tables = world.assumed_in(year + ahead)
        closed = for_all_fleets(model, course.fished[year + ahead - 1], "last_")
        step = following(model, found[-1].state, world.times[year + ahead], tables | closed)
        state = step.from_noise(np.zeros(step.noise_size))
        state["log_recruits"] = jnp.log(jnp.median(recruits))
        found.append(Fishery(model, state, tables))
    return found
