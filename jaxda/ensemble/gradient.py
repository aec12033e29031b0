"""Estimating parameters by descending an ensemble filter's likelihood."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jaxda.core.modelling.model import Model
from jaxda.core.modelling.observations import Observations
from jaxda.core.modelling.parameters import with_values
from jaxda.core.modelling.space import Space
from jaxda.core.results.fit import Fit, Optimum, as_fit
from jaxda.core.results.likelihood import Climb, Likelihood
from jaxda.core.results.method import Method
from jaxda.core.results.result import Result
from jaxda.core.results.status import Status
from jaxda.core.runtime import loop_progress
from jaxda.core.runtime.arrays import Array, to_host, whole_number
from jaxda.core.runtime.errors import InputError
from jaxda.core.runtime.memory import within_memory
from jaxda.ensemble import sequential
from jaxda.ensemble.methods import ETKF, DEnKF, EnKF, EnKS
from jaxda.optimize.descent import Descent, descend
from jaxda.optimize.frame import Frame
from jaxda.optimize.probing import Ending, gain_downhill, polish
from jaxda.optimize.units import groups_of, with_measured_units

MOST_FOR_ERRORS = 50
# A rise in log-likelihood that is no more than the noise of the ensemble.
_NEGLIGIBLE = 0.5
_HORIZON = 8
_OTHER_SEEDS = np.arange(3, dtype=np.uint32)
_FAILURES = (
    "The likelihood or its gradient turned NaN after {steps} steps. Use a smaller learning rate. "
    "If that was at once, look for a NaN input, which spoils a gradient even beside a gap.",
    "The fit did not converge: after {steps} steps the log-likelihood could still rise by about "
    "{gain:.2g}. Take more steps, or change the learning rate.",
)


class GradientDescent(Method):
    """Estimate parameters by maximising an ensemble filter's likelihood.

    Pass it to `jaxda.fit`, as in `jaxda.fit(model, data, jaxda.GradientDescent(jaxda.EnKF(200)))`.
    Unlike a fit with the filter alone, it can estimate noise levels. JAX must be able to
    differentiate the model. The filter's random draws are held fixed by the `seed` of the fit.

    A chaotic model's gradient explodes while the filter is off track. So in the first half of the
    steps the gradient looks back at most 8 times, and in the second half it is exact.

    The fit has converged if the log-likelihood could rise by less than 0.5. Standard errors are NaN
    above 50 parameters, and where the likelihood is rough. The states come from one run of the
    filter at the estimates, so their `sd` leaves out the parameters' uncertainty.

    Args:
        filter: A `jaxda.EnKF`, `DEnKF`, `ETKF`, `LETKF` or `EnKS`, with its own settings.
        optimiser: Any optax optimiser, such as `optax.adam(0.05)`. It moves the parameters on their
            unconstrained scale: the logarithm, for a positive one. One with no limit is rescaled if
            its units are extreme. The default, None, is Adam with a learning rate that falls from
            0.1 to 0 in each half. It is not saved with a result.
        steps: The most steps that the optimiser takes, in both halves together. Each runs the
            filter and its gradient once. The default is 200.
        fit_inflation: Whether to estimate the filter's inflation too, starting from its own value.
            The estimate is `fit.method.filter.inflation`. The default is False.
    """

    filter: EnKF | ETKF | DEnKF | EnKS
    optimiser: Any = eqx.field(static=True, default=None)
    steps: int = eqx.field(static=True, default=200, kw_only=True)
    fit_inflation: bool = eqx.field(static=True, default=False, kw_only=True)

    def assimilate(self, model: Model, observations: Observations, seed: Array) -> Result:
        return self.filter.assimilate(model, observations, seed)

    def log_likelihood(self, model: Model, observations: Observations, seed: Array) -> Array:
        return self.filter.log_likelihood(model, observations, seed)

    @property
    def climb(self) -> Climb:
        if self.fit_inflation:
            raise InputError("fit_inflation works on one series, not for a panel or under NUTS.")
        return Climb("seeded", self.steps, self.optimiser)

    def likelihood(
        self, model: Model, observations: Observations, fields: tuple[str, ...], length: int
    ) -> Likelihood:
        return self.filter.likelihood(model, observations, fields, length)

    def verdict(self, result: Result) -> Status:
        return self.filter.verdict(result)

    def doubts(self, result: Result) -> list[str]:
        found = self.filter.doubts(result)
        if isinstance(result, Fit) and np.isnan(result.optimum.root).any():
            found.append(
                "There are no standard errors: the likelihood is too rough, or has too many "
                "parameters."
            )
        return found

    @property
    def remedy(self) -> str:
        return self.filter.remedy

    def fit(self, model: Model, observations: Observations, space: Space, seed: Array) -> Fit:
        plan = self.filter._scoring_plan(model, observations)
        train = within_memory(_train, plan.memory_advice, plan.storage.shards.count)
        optimum, inflation, nll, status = to_host(
            train(self._recipe, plan, model, observations, space, seed)
        )
        method = self
        if self.fit_inflation:
            method = eqx.tree_at(lambda m: m.filter.inflation, self, inflation)
        result = method.assimilate(
            with_values(model, space.fields, space.natural(optimum.point)), observations, seed
        )
        status = result.status.followed_by(status)
        return as_fit(result, method=method, nll=nll, status=status, space=space, optimum=optimum)

    @property
    def _recipe(self) -> tuple[Any, ...]:
        return _Static(self.optimiser), self.steps, self.fit_inflation

    def __check_init__(self) -> None:
        whole_number(self.steps, "steps", at_least=1)
        if not isinstance(self.filter, EnKF | ETKF | DEnKF | EnKS):
            raise InputError(f"filter must be one such as jaxda.EnKF(100), but is {self.filter!r}.")
        if self.fit_inflation and self.filter._is_adaptive:
            raise InputError("fit_inflation estimates one inflation, so it cannot be adaptive too.")


class _Static(eqx.Module):
    value: Any = eqx.field(static=True)


def _measured_groups(model: Model, space: Space) -> np.ndarray:
    """The weights of a network have no units, however little one of them matters."""
    fields = (getattr(model, label.partition("[")[0]) for label in space.labels)
    return np.where([isinstance(x, eqx.Module) for x in fields], -1, groups_of(space.labels))


def _train(
    recipe: Any, plan: sequential.Plan, model: Model, data: Observations, space: Space, seed: Array
) -> Any:
    """The last unknown is ten times the log inflation, which a step of 0.1 moves by 1%."""
    import optax

    given, steps, fit_inflation = recipe
    count, first = len(space.labels), 1.0 if plan.inflation is None else plan.inflation
    frame = Frame.of(space).appended(10 * jnp.log(first), fit_inflation, np.array(True), True)
    groups = np.append(_measured_groups(model, space), -1)

    def penalty(point: Array) -> Array:
        return space.penalty(space.natural(point[:count]))[0]

    @jax.jit
    def cost(point: Array, horizon: Array, seed: Array = seed) -> Array:
        point = jnp.where(frame.free, point, frame.start)
        inflation = jnp.exp(point[-1] / 10) if fit_inflation else plan.inflation
        tuned = plan._replace(inflation=inflation, horizon=horizon)
        moved = with_values(model, space.fields, space.natural(point[:count]))
        return penalty(point) - sequential.log_likelihood(tuned, moved, data, None, seed)

    half = (steps + 1) // 2
    adam = optax.adam(optax.cosine_decay_schedule(0.1, half), b1=0.7, b2=0.9)
    optimiser = given.value or adam

    def stage(point: Array, horizon: Array) -> tuple[Array, tuple[Descent, Array]]:
        def limited(point: Array) -> Array:
            return cost(point, horizon)

        noise = jnp.ptp(jax.lax.map(lambda other: cost(point, horizon, other), seed + _OTHER_SEEDS))
        unit = with_measured_units(jnp, limited, frame, point, groups, 0.1, noise=noise).unit
        found = descend(limited, point, optimiser, half, unit)
        return found.point, (found, jnp.ones_like(point) * unit)

    whole = jnp.asarray(len(data))
    horizons = jnp.array([_HORIZON, whole])
    _, (stages, units) = loop_progress.scan(
        "Halves", stage, frame.start, horizons, inner_loops=True
    )
    found, frame = jax.tree.map(lambda x: x[-1], stages), frame._replace(unit=units[-1])
    if count <= MOST_FOR_ERRORS:
        end = polish(lambda x: cost(x, whole), found.point, frame, _NEGLIGIBLE / 10)
    else:
        # A learning rate that falls to zero ends every descent with a small gain, arrived or not.
        gain = gain_downhill(lambda x: cost(x, whole), found.point, found.gradient, frame)
        none, unknown = jnp.zeros(count + 1, bool), jnp.full((count + 1, count + 1), jnp.nan)
        gain = jnp.maximum(gain, found.late_gain)
        end = Ending(found.point, found.value, found.gradient, unknown, gain, none, none)
    code = jnp.select([~stages.finite[0], ~(end.gain < _NEGLIGIBLE)], [1, 2])
    taken = stages.steps.sum()
    optimum = Optimum(
        point=end.point[:count],
        root=end.root[:count, :count],
        value=end.value,
        gradient=end.gradient[:count],
        undetermined=end.undetermined[:count],
        unused=end.unused[:count],
        evaluations=taken,
    )
    status = Status(code, {"steps": taken, "gain": end.gain}, _FAILURES)
    found = optimum, jnp.exp(end.point[-1] / 10), end.value - penalty(end.point), status
    return plan.storage.shards.whole(found)
