"""The shortcut: the full assessment's error in every future, from its refits of a few.

A Kalman filter does most of what the assessment does. It meets the same observations and the same
surprises in the stock, so it errs when the assessment would. What it cannot do is estimate the
variances anew and smooth the whole past with them, which on North Sea cod moves the spawning
biomass by several percent, and by more the more a rule changes F. So a pilot runs the full
assessment under the rule. The filter is linearised around the pilot's estimates, and every future
adds what the filter missed in one of the pilot's futures, year for year.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxda.assessment.advice.forecasts import RECRUIT_YEARS
from jaxda.assessment.harvest_rules.assessors import Assessor, Estimate, View, forecast
from jaxda.assessment.harvest_rules.error_filter import ErrorFilter, Errors
from jaxda.assessment.harvest_rules.reporting import Reporting
from jaxda.assessment.harvest_rules.truth import Course, TrueYear
from jaxda.assessment.harvest_rules.world import World
from jaxda.core.results.fit import Fit
from jaxda.core.runtime.arrays import Array, to_host
from jaxda.core.runtime.axes import Float
from jaxda.core.runtime.compiled import specialised

PILOT_FUTURES = 32
_NO_SPREAD = 1e-12
_HIGHEST_AUTOCORRELATION = 0.95


class Pilot(NamedTuple):
    """The first futures under the full assessment. All but the courses are by future and stage."""

    courses: Course
    estimates: Estimate
    failed: Array
    ssb_error: Array

    def error_in_ssb(self) -> tuple[float, float]:
        """The root mean square and the autocorrelation of the errors in log spawning biomass.

        Both are taken around zero, so that a lasting bias counts as a large and lasting error.
        """
        logs = np.log1p(self.ssb_error)
        square, pairs = np.nanmean(logs**2), logs[:, 1:] * logs[:, :-1]
        lagged = np.nanmean(pairs) / square if pairs.size and square else 0.0
        return float(np.sqrt(square)), float(np.clip(lagged, 0, _HIGHEST_AUTOCORRELATION))


class Shortcut(Assessor):
    """The truth, plus the filter's error times its `weights`, plus what was `missed` in a pilot.

    The last entry of those two is for the log of the median recruits.
    """

    filter: ErrorFilter
    weights: Float[Array, " state"]
    missed: Float[Array, "pilot stage state+1"]
    failed: Float[Array, "pilot stage"]

    @classmethod
    def of(cls, fit: Fit, world: World, reporting: Reporting, pilot: Pilot) -> "Shortcut":
        courses, (states, log_recruits, values), failed, _ = pilot
        linear = ErrorFilter.of(
            fit, world, reporting, _typical(states, failed), _typical(values, failed)
        )
        filtered, true_recruits = to_host(specialised(_filtered, world, linear)(courses))
        errors = states - courses.states[:, : failed.shape[1]]
        errors = np.where(failed[..., None], filtered, errors)
        weights = _regression(errors, filtered)
        of_recruits = np.where(failed, 0.0, log_recruits - true_recruits)
        return cls(linear, weights, np.dstack([errors - weights * filtered, of_recruits]), failed)

    def first_memory(self) -> Errors:
        return self.filter.first_errors()

    def view(self, now: TrueYear, memory: Errors) -> tuple[View, Errors]:
        world, course, stage = now.world, now.course, now.assessed
        error, memory = self.filter.step(memory, stage, world, course)
        like = now.future.number % PILOT_FUTURES
        missed = self.missed[:, stage][like]
        state = course.states[stage] + self.weights * error + missed[:-1]
        log_recruits = _log_median_recruits(course, stage) + missed[-1]
        state = world.model.state_layout.unflatten(state)
        ahead = forecast(world, world.model, course, stage, state, log_recruits)
        return View.of(ahead, course, stage)._replace(
            converged=~self.failed[:, stage][like]
        ), memory


def _typical(estimates: Float[Array, "future stage entry"], failed: Array) -> Array:
    """The median over futures, in which a failed refit counts as the one before it."""
    last_good = np.maximum.accumulate(np.where(failed, 0, np.arange(failed.shape[1])), axis=1)
    return np.median(np.take_along_axis(estimates, last_good[..., None], 1), axis=0)


def _regression(errors: Array, filtered: Array) -> Array:
    """For each entry of the state, the weight that leaves a rest with no correlation with it.

    Otherwise a rest that is taken from another future would widen the spread.
    """
    x, y = filtered - filtered.mean(axis=0), errors - errors.mean(axis=0)
    spread = (x**2).sum(axis=(0, 1))
    varies = spread > _NO_SPREAD
    return np.where(varies, (x * y).sum(axis=(0, 1)) / np.where(varies, spread, 1), 1.0)


def _log_median_recruits(course: Course, stage: Array) -> Array:
    return jnp.log(jnp.median(course.total("recruitment", stage - np.arange(RECRUIT_YEARS))))


def _filtered(world: World, linear: ErrorFilter, courses: Course) -> tuple[Array, Array]:
    """The filter's errors in finished futures, and their true log median recruits."""

    def one(course: Course) -> tuple[Array, Array]:
        def step(memory: Errors, stage: Array) -> tuple[Errors, tuple[Array, Array]]:
            error, memory = linear.step(memory, stage, world, course)
            return memory, (error, _log_median_recruits(course, stage))

        return jax.lax.scan(step, linear.first_errors(), np.arange(len(linear.gains)))[1]

    return jax.lax.map(one, courses)
