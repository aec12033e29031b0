"""The Laplace approximation as users see it."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import equinox as eqx
import numpy as np

from jaxda.core.modelling.model import Model
from jaxda.core.modelling.observations import Observations
from jaxda.core.modelling.parameters import with_values
from jaxda.core.modelling.space import Space
from jaxda.core.results.fit import Fit, Optimum
from jaxda.core.results.likelihood import Climb, Likelihood
from jaxda.core.results.method import Method
from jaxda.core.results.result import Result, flat_states, vague_first_state
from jaxda.core.results.status import Status
from jaxda.core.runtime.arrays import Array, is_traced, namespace, to_host, whole_number
from jaxda.core.runtime.compiled import compiled, is_tracing, specialised
from jaxda.core.runtime.threads import one_blas_thread, side_by_side
from jaxda.laplace import marginal
from jaxda.laplace.agreement import checked
from jaxda.laplace.description import compiling_description, describe
from jaxda.laplace.faults import NO_MODE, explain
from jaxda.laplace.influence import influence
from jaxda.laplace.likelihood import MarginalLikelihood
from jaxda.laplace.problem import Problem
from jaxda.laplace.residuals import one_step
from jaxda.laplace.search import end_of_search, search_highest, states_at
from jaxda.laplace.starts import has_flat_start, modes
from jaxda.optimize.likelihood import NOT_FINITE


class Laplace(Method):
    """The Laplace approximation: integrate the states out as if they were normal around their mode.

    It suits up to some tens of states, gives a likelihood and standard errors, and is exact for a
    linear Gaussian model. It takes counts, heavy tails and a `Flat` first state. Every part of the
    model needs a density, so `Exact` and `Transformed` will not do.

    Args:
        evaluations: the most evaluations of the likelihood in one search over the parameters.
            Default: 1000.
        capacity: the compiled program has room for at least this many times, so that series of
            different lengths can share it. Default: 0, which rounds the length up by at most an
            eighth, or to a multiple of 8.
    """

    evaluations: int = eqx.field(static=True, default=1000, kw_only=True)
    capacity: int = eqx.field(static=True, default=0, kw_only=True)

    def assimilate(self, model: Model, observations: Observations, seed: Array) -> Result:
        problem = self._problem(model, observations)
        recipe, highest = problem.recipe, modes(problem.recipe, problem.start)
        found = to_host(specialised(marginal.smooth, recipe)(highest.path))
        found["value"] = checked(recipe, found["path"], found["value"])
        failed = ~namespace(found).isfinite(found["value"])
        status = Status(1 * failed, {}, (NO_MODE,))
        status = explain(status, failed, model, observations, problem.trimmed(found["path"]))
        shifts = np.zeros((*problem.start.shape, 0)), np.zeros((0, 0))
        states = describe(problem, np.zeros(0), found, highest.rivalled, *shifts)
        return Result._unchecked(model, observations, self, seed, status, **states)

    def log_likelihood(self, model: Model, observations: Observations, seed: Array) -> Array:
        problem = self._problem(model, observations)
        recipe, path = problem.recipe, modes(problem.recipe, problem.start).path
        program = marginal.log_likelihood if is_tracing(recipe) else marginal.known_log_likelihood
        return checked(recipe, path, compiled(program)(recipe, path))

    def fit(self, model: Model, observations: Observations, space: Space, seed: Array) -> Fit:
        problem = self._problem(model, observations, space.fields)
        return self._fit(model, observations, space, seed, problem)

    @property
    def climb(self) -> Climb:
        return Climb("exact", self.evaluations)

    def likelihood(
        self, model: Model, observations: Observations, fields: tuple[str, ...], length: int
    ) -> Likelihood:
        return MarginalLikelihood.of(self._problem(model, observations, fields, length))

    def assimilate_padded(
        self, model: Model, observations: Observations, seed: Array, length: int
    ) -> Result:
        roomy = dataclasses.replace(self, capacity=max(self.capacity, length))
        return dataclasses.replace(roomy.assimilate(model, observations, seed), method=self)

    def doubts(self, result: Result) -> list[str]:
        if not np.any((result.symptoms or {}).get("several modes", False)):
            return []
        return [
            "The states have several modes, and the Laplace approximation describes only one. Its "
            "errors and likelihood may be off. Compare with jaxda.ParticleFilter or jaxda.EnKS, "
            "or narrow the first state."
        ]

    @property
    def remedy(self) -> str:
        return (
            "Give the model more noise, or look for a process that it lacks. If it is far from "
            "linear this may be a false mode: give it a better `guess`, or use "
            "jaxda.ParticleFilter."
        )

    def refit(
        self, earlier: Fit, model: Model, observations: Observations, space: Space, near: bool
    ) -> Fit:
        """Shorter data are padded to the earlier length, so that nothing compiles again."""
        problem = self._problem(model, observations, space.fields, len(earlier.observations))
        known = None
        if near and not is_traced((earlier, observations)) and earlier.status.ok:
            times = observations.times
            same = np.minimum(np.searchsorted(earlier.times, times), len(earlier.times) - 1)
            if np.array_equal(earlier.times[same], times):
                known = problem.padded(flat_states(earlier)[same]), earlier.optimum
        return self._fit(model, observations, space, earlier.seed, problem, known)

    def with_other_data(self, earlier: Fit, model: Model, observations: Observations) -> Fit:
        """The states given these data, with the parameters and their uncertainty as they were."""
        problem = self._problem(model, observations, earlier.space.fields)
        known = flat_states(earlier)[
            np.minimum(np.arange(len(observations)), len(earlier.times) - 1)
        ]
        space, optimum = earlier.space, earlier.optimum
        with one_blas_thread():
            found, slopes = states_at(problem, space, optimum.point, problem.padded(known))
            shifts = slopes @ optimum.root, space.slope(optimum.point)[:, None] * optimum.root
            states = describe(
                problem, space.natural(optimum.point), found, np.array(False), *shifts
            )
        status = Status(1 * ~np.isfinite(found["value"]), {}, (NO_MODE,))
        return dataclasses.replace(
            earlier, model=model, observations=observations, status=status, **states
        )

    def end_of_search(self, earlier: Fit, space: Space) -> float | None:
        problem = self._problem(earlier.model, earlier.observations, space.fields)
        problem = problem._replace(start=problem.padded(flat_states(earlier)))
        with one_blas_thread():
            return end_of_search(problem, space, self.evaluations, float(earlier.optimum.value))

    def run_all(self, jobs: Sequence[Callable[[], Any]]) -> list[Any]:
        """One evaluation keeps one core busy, so each core takes a refit."""
        return side_by_side(*jobs)

    def one_step_residuals(
        self, result: Result, first_state: tuple[Any, Any] | None, where: Array | bool = True
    ) -> Array:
        path, fields = flat_states(result), result.space.fields if isinstance(result, Fit) else ()
        problem = self._problem(result.model, result.observations, fields)
        recipe = problem.recipe
        if has_flat_start(result.model):
            centre, sd = vague_first_state(result, first_state)
            anchor = problem.widened(np.stack([centre, sd**-2.0]))
            recipe = recipe.over(recipe.timeline._replace(anchor=anchor))
        wanted = np.zeros(recipe.timeline.rows.observed.shape, bool)
        wanted[: len(path), problem.cells] = where
        return one_step(recipe, problem.padded(path), wanted)[: len(path), problem.cells]

    def influence(self, fit: Fit, slopes: Array) -> Array:
        problem, path = (
            self._problem(fit.model, fit.observations, fit.space.fields),
            flat_states(fit),
        )
        by_state, by_parameter = slopes[: path.size].reshape(path.shape), slopes[path.size :]
        found = influence(fit, problem, problem.padded(path), by_state, by_parameter)
        return found[: len(path), problem.cells]

    def _fit(
        self,
        model: Model,
        observations: Observations,
        space: Space,
        seed: Array,
        problem: Problem,
        known: tuple[Array, Optimum] | None = None,
    ) -> Fit:
        """`known` is the mode and the optimum of a similar problem."""
        with compiling_description(problem, space.start), one_blas_thread():
            outcome, found, rivalled = search_highest(problem, space, self.evaluations, known)
        xp, optimum = namespace(outcome), outcome.optimum
        values, path = space.natural(optimum.point), found["path"]
        fitted = problem.recipe.at(problem.value_map.values(values))
        found["value"] = checked(fitted, path, found["value"])
        model, shift = with_values(model, space.fields, values), outcome.extra @ optimum.root
        variances = xp.diagonal(found["covariances"], 0, 1, 2)
        status = outcome.unless_states_drift(xp, shift, variances).status(space)
        status = explain(
            status, outcome.code == NOT_FINITE, model, observations, problem.trimmed(path)
        )
        status = status.unless(~xp.isfinite(found["value"]), NO_MODE)
        parameter_shift = space.slope(optimum.point)[:, None] * optimum.root
        states = describe(problem, values, found, rivalled, shift, parameter_shift)
        return Fit(model, observations, self, seed, status, **states, space=space, optimum=optimum)

    def _problem(
        self, model: Model, data: Observations, fields: tuple[str, ...] = (), times: int = 0
    ) -> Problem:
        return Problem.of(model, data, fields, max(self.capacity, times))

    def __check_init__(self) -> None:
        whole_number(self.evaluations, "evaluations", at_least=1)
