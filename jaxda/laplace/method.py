"""The Laplace approximation as users see it."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import equinox as eqx
import jax
import numpy as np

from jaxda.core.modelling.distributions import Flat
from jaxda.core.modelling.model import Model
from jaxda.core.modelling.observations import Observations
from jaxda.core.modelling.parameters import with_values
from jaxda.core.modelling.space import Space
from jaxda.core.modelling.system import System, rows_of
from jaxda.core.results.fit import Fit, Optimum
from jaxda.core.results.method import Method
from jaxda.core.results.posterior import Chain, Posterior
from jaxda.core.results.result import Result, flat_states
from jaxda.core.results.status import Status
from jaxda.core.results.uncertainty import moments
from jaxda.core.runtime.arrays import Array, is_traced, namespace, to_host, whole_number
from jaxda.core.runtime.compiled import compiled, compiling_meanwhile, specialised
from jaxda.core.runtime.memory import require_memory
from jaxda.core.runtime.threads import side_by_side
from jaxda.laplace import marginal
from jaxda.laplace.faults import NO_MODE, explain
from jaxda.laplace.influence import influence
from jaxda.laplace.joint import JointDensity, Timeline
from jaxda.laplace.residuals import one_step
from jaxda.laplace.search import search_highest
from jaxda.laplace.starts import modes
from jaxda.optimize.likelihood import NOT_FINITE

_PADDING = 8
# The standard errors that a prior spans which stands in for a flat one.
_VAGUE = 100


class Laplace(Method):
    """The Laplace approximation: integrate the states out as if they were normal around their mode.

    It suits up to some tens of states, gives a likelihood and standard errors, and is exact for a
    linear Gaussian model. It takes counts, heavy tails and a `Flat` first state. Every part of the
    model needs a density, so `Exact` and `Transformed` will not do.

    Args:
        evaluations: the most evaluations of the likelihood in one search over the parameters.
            Default: 1000.
        capacity: the compiled program has room for at least this many times, so that series of
            different lengths can share it. Default: 0, which rounds the length up to a multiple of
            8.
    """

    evaluations: int = eqx.field(static=True, default=1000, kw_only=True)
    capacity: int = eqx.field(static=True, default=0, kw_only=True)

    def assimilate(self, model: Model, observations: Observations, seed: Array) -> Result:
        timeline, start = self._set_up(model, observations)
        highest = modes(model, timeline, start)
        found = to_host(specialised(marginal.smooth, model, timeline)(highest.path))
        failed = ~namespace(found).isfinite(found["value"])
        status = explain(Status(1 * failed, {}, (NO_MODE,)), failed, model, timeline, found["path"])
        describe = functools.partial(specialised(_describe, model, (), timeline), np.zeros(0))
        shifts = np.zeros((*start.shape, 0)), np.zeros((0, 0))
        states = _states(describe, len(observations), found, highest.rivalled, *shifts)
        return Result(model, observations, self, seed, status, **states)

    def log_likelihood(self, model: Model, observations: Observations, seed: Array) -> Array:
        timeline, start = self._set_up(model, observations)
        highest = modes(model, timeline, start)
        return compiled(marginal.log_likelihood)(model, timeline, highest.path)

    def fit(self, model: Model, observations: Observations, space: Space, seed: Array) -> Fit:
        return self._fit(model, observations, space, seed, *self._set_up(model, observations))

    def doubts(self, result: Result) -> list[str]:
        if not np.any((result.symptoms or {}).get("several modes", False)):
            return []
        return [
            "The states have several modes, and the Laplace approximation describes only one. Its "
            "errors and likelihood may be off. Compare with jaxda.EnKS, or narrow the first state."
        ]

    @property
    def remedy(self) -> str:
        return (
            "Give the model more noise, or look for a process that it lacks. If it is far from "
            "linear this may be a false mode: give it a better `guess`."
        )

    def refit(
        self, earlier: Fit, model: Model, observations: Observations, space: Space, near: bool
    ) -> Fit:
        """Shorter data are padded to the earlier length, so that nothing compiles again."""
        timeline, start = self._set_up(model, observations, len(earlier.observations))
        if near and not is_traced((earlier, observations)) and earlier.status.ok:
            times = timeline.rows.time
            same = np.minimum(np.searchsorted(earlier.times, times), len(earlier.times) - 1)
            if np.array_equal(earlier.times[same], times):
                known = flat_states(earlier)[same], earlier.optimum
                return self._fit(model, observations, space, earlier.seed, timeline, start, known)
        return self._fit(model, observations, space, earlier.seed, timeline, start)

    def run_all(self, jobs: Sequence[Callable[[], Any]]) -> list[Any]:
        """One evaluation keeps one core busy, so each core takes a refit."""
        return side_by_side(*jobs)

    def one_step_residuals(self, result: Result, first_state: tuple[Any, Any] | None) -> Array:
        timeline, _ = self._set_up(result.model, result.observations)
        path, fields = flat_states(result), result.space.fields if isinstance(result, Fit) else ()
        if isinstance(result.model.initial(), Flat):
            centre, sd = path[0], _VAGUE * flat_states(result, "sd")[0]
            if first_state is not None:
                centre, sd = (np.broadcast_to(x, centre.shape) for x in first_state)
            timeline = timeline._replace(anchor=np.stack([centre, sd**-2.0]))
        return one_step(result.model, fields, timeline, path[timeline.times])[: len(path)]

    def influence(self, fit: Fit, slopes: Array) -> Array:
        (timeline, _), path = self._set_up(fit.model, fit.observations), flat_states(fit)
        by_state, by_parameter = slopes[: path.size].reshape(path.shape), slopes[path.size :]
        return influence(fit, timeline, path[timeline.times], by_state, by_parameter)[: len(path)]

    def _fit(
        self,
        model: Model,
        observations: Observations,
        space: Space,
        seed: Array,
        timeline: Timeline,
        start: Array,
        known: tuple[Array, Optimum] | None = None,
    ) -> Fit:
        """`start` is a rough path, and `known` the mode and optimum of a similar problem."""
        describe, count = specialised(_describe, model, space.fields, timeline), len(space.labels)
        by_state = ((), start.shape[1:], (count,))
        examples = [
            np.ones(count),
            *(np.zeros(start.shape + axes) for axes in by_state),
            np.eye(count),
        ]
        with compiling_meanwhile(describe, *examples):
            outcome, found, rivalled = search_highest(
                model, timeline, space, start, self.evaluations, known
            )
        xp, optimum = namespace(outcome), outcome.optimum
        values = space.natural(optimum.point)
        model, shift = with_values(model, space.fields, values), outcome.extra @ optimum.root
        variances = xp.diagonal(found["covariances"], 0, 1, 2)
        status = outcome.unless_states_drift(xp, shift, variances).status(space)
        status = explain(status, outcome.code == NOT_FINITE, model, timeline, found["path"])
        parameter_shift = space.slope(optimum.point)[:, None] * optimum.root
        describe = functools.partial(describe, values)
        states = _states(describe, len(observations), found, rivalled, shift, parameter_shift)
        return Fit(model, observations, self, seed, status, **states, space=space, optimum=optimum)

    def _set_up(self, model: Model, data: Observations, room: int = 0) -> tuple[Timeline, Array]:
        rows = rows_of(model, data)
        layouts = System(model, rows, data.layout).layouts
        length = -(-max(len(data), self.capacity, room) // _PADDING) * _PADDING
        n, p = layouts.state.size, layouts.observed.size
        width = (model.lookback + 1) * n
        require_memory(
            length * (20 * width**2 + 20 * n * p + 8 * p**2),
            "Laplace keeps a dense block for each time. An ensemble method suits large states.",
        )
        timeline = Timeline.of(rows, model.lookback, length, n)
        guess = None if is_traced((model, data)) else model.guess(data)
        if guess is None:
            return timeline, np.full((length, n), np.nan)
        return timeline, layouts.state.flatten_series(guess)[timeline.times].astype(float)

    def __check_init__(self) -> None:
        whole_number(self.evaluations, "evaluations", at_least=1)


def _states(
    describe: Callable[..., tuple[Any, ...]],
    count: int,
    found: dict[str, Array],
    rivalled: Array,
    shift: Array,
    parameter_shift: Array,
) -> dict[str, Any]:
    """The fields of a result that describe the states, without the padding."""
    mean, sd, misfit = describe(found["path"], found["covariances"], shift, parameter_shift)
    chain = Chain(found["gain"], found["root"])
    padded = to_host((mean, sd, misfit, found["path"], chain, shift))
    mean, sd, misfit, *posterior = jax.tree.map(lambda series: series[:count], padded)
    return {
        "mean": mean,
        "sd": sd,
        "nll": found["value"],
        "posterior": Posterior(*posterior),
        "symptoms": {"misfit": misfit, "several modes": rivalled & np.ones(count, bool)},
    }


def _describe(
    model: Model,
    fields: tuple[str, ...],
    timeline: Timeline,
    values: Array,
    path: Array,
    *spread: Array,
) -> tuple[Any, ...]:
    model = with_values(model, fields, values)
    mean, sd = moments(model, fields, timeline.rows, path, *spread)
    return mean, sd, JointDensity(model, timeline).misfit(path)
