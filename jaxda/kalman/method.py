"""The Kalman filter as users see it."""

import dataclasses
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jaxda.core.modelling.model import Model
from jaxda.core.modelling.observations import Observations, flat_values
from jaxda.core.modelling.padding import first_rows, with_room
from jaxda.core.modelling.parameters import with_values
from jaxda.core.modelling.space import Space
from jaxda.core.modelling.spacing import with_every_step
from jaxda.core.modelling.system import Row, System, rows_of, state_layout
from jaxda.core.results.divergence import unless_diverged
from jaxda.core.results.fit import Fit
from jaxda.core.results.likelihood import Climb
from jaxda.core.results.method import Method
from jaxda.core.results.posterior import Posterior
from jaxda.core.results.result import Result, flat_states, vague_first_state
from jaxda.core.results.status import Status
from jaxda.core.runtime import devices, loop_progress
from jaxda.core.runtime.arrays import Array, namespace, on_arrays, to_host, whole_number
from jaxda.core.runtime.compiled import compiled, is_tracing
from jaxda.kalman import estimates
from jaxda.kalman.fallback import in_a_form_that_holds
from jaxda.kalman.form import Form
from jaxda.kalman.linearised import Linearised
from jaxda.optimize.frame import Frame
from jaxda.optimize.likelihood import NOT_FINITE, Outcome, find_optimum, with_hessian, with_priors


class Kalman(Method):
    """The Kalman filter and smoother, exact for a linear model with normal noise.

    On a nonlinear model it is the extended filter, with derivatives from JAX. It suits small
    states, and noise that is normal or `jaxda.Transformed` from normal draws. NaN in the data is a
    gap. A first state that is `jaxda.Flat`, or a `jaxda.Joint` with such parts, is handled exactly,
    and so are observations with no error. It draws nothing at random.

    `jaxda.assimilate` gives the smoother's estimates in the result's `mean` and `sd`, the filter's
    in `filtered`, the forecasts of the observations in `predicted`, and the negative log-likelihood
    in `nll`. `jaxda.fit` maximises the likelihood by Newton's method, and takes standard errors
    from its Hessian. `jaxda.log_likelihood` and `result.extend` work too.

    Args:
        iterations: How many times each time's observations are linearised: first around the
            forecast, then around the latest update. The default is 1. More helps only where
            `observe` is nonlinear.
        evaluations: The most evaluations of the likelihood in one search over the parameters. A
            search that ends badly starts again, at most twice. The default is 100.

    Example:
        >>> import jaxda
        >>> model = jaxda.models.RandomWalk(process_sd=1.0, noise_sd=1.0, initial_sd=1.0)
        >>> result = jaxda.assimilate(model, jaxda.Observations([1.0, 3.0]), jaxda.Kalman())
        >>> result.filtered.mean["state"].round(2).tolist()
        [0.5, 2.0]
        >>> result.mean["state"].round(2).tolist()
        [1.0, 2.0]
    """

    iterations: int = eqx.field(static=True, default=1, kw_only=True)
    evaluations: int = eqx.field(static=True, default=100, kw_only=True)

    def assimilate(self, model: Model, observations: Observations, seed: Array) -> Result:
        return Result._unchecked(
            model, observations, self, seed, **_states(self, model, observations)
        )

    def log_likelihood(self, model: Model, observations: Observations, seed: Array) -> Array:
        roomy = with_room(model, observations, observations.layout.size)
        return in_a_form_that_holds(_log_likelihood, self.iterations, model, *roomy)

    def fit(self, model: Model, observations: Observations, space: Space, seed: Array) -> Fit:
        given = self, model, observations, space
        found = compiled(_fit_each)(*given) if is_tracing(given) else _fit(*given)
        return Fit(observations=observations, method=self, seed=seed, space=space, **found)

    def whole_posterior(self, result: Result) -> Posterior:
        data = with_every_step(result.model, result.observations)
        program = compiled(estimates.whole_posterior, ynnpack=False)
        return to_host(program(self.iterations, result.model, data, result.posterior))

    def verdict(self, result: Result) -> Status:
        """On a linear model the filter is exact, however badly the model suits the data."""
        status = unless_diverged(result, result.status)
        if status is result.status:
            return status
        data, model = result.observations, result.model
        steps = np.linspace(0, len(data) - 1, 4).astype(int)
        spread = flat_states(result)[steps], flat_states(result, "sd")[steps]
        is_curved = to_host(compiled(_is_curved)(model, rows_of(model, data).take(steps), *spread))
        code = namespace(status).where(is_curved, status.code, result.status.code)
        return dataclasses.replace(status, code=code)

    def one_step_residuals(
        self, result: Result, first_state: tuple[Any, Any] | None, where: Array | bool = True
    ) -> Array:
        """The whitened innovations, (T, p), under a prior that stands in for a flat one."""
        data, first = result.observations, vague_first_state(result, first_state)
        found = compiled(estimates.whitened)(self.iterations, result.model, data, first)
        return np.where(where & ~np.isnan(flat_values(data)), found, np.nan)

    @property
    def extends_by_rerun(self) -> bool:
        return True

    @property
    def climb(self) -> Climb:
        return Climb("exact", self.evaluations)

    @property
    def remedy(self) -> str:
        return (
            "If the model is far from linear, use jaxda.EnKS, jaxda.Laplace or "
            "jaxda.ParticleFilter. Otherwise give it more noise, or look for a process that it "
            "lacks."
        )

    def __check_init__(self) -> None:
        whole_number(self.iterations, "iterations", at_least=1)
        whole_number(self.evaluations, "evaluations", at_least=1)


def _is_curved(model: Model, rows: Row, means: Array, sds: Array) -> Array:
    lines = Linearised(System(model, rows), rows)
    blind = rows._replace(observed=jnp.full_like(rows.observed, jnp.nan))
    return jnp.any(jax.vmap(lines.is_curved)(means, -2.7 * means - 1000 * sds, blind))


def _log_likelihood(form: Form, *given: Any) -> tuple[Array, Array]:
    nll, holds = estimates.nll(form, *given)
    return -nll, holds


def _states(method: Kalman, model: Model, data: Observations, *uncertain: Any) -> dict[str, Any]:
    """The fields of a result. `uncertain` are the parameters, as `estimates.states` takes them."""
    floats = model.lookback * state_layout(model).size ** 2
    roomy, count = (data, None) if uncertain else with_room(model, data, floats)
    found = in_a_form_that_holds(
        estimates.states, method.iterations, model, roomy, count, *uncertain
    )
    return first_rows(found, len(data))


def _fit_each(*arguments: Any) -> dict[str, Any]:
    """On a CPU a batch runs fit by fit. In step, each would take as long as the slowest."""
    if not devices.on_cpu() or loop_progress.may_report():
        return _fit(*arguments)
    return on_arrays(jax.custom_batching.sequential_vmap, _fit, *arguments)


def _fit(method: Kalman, model: Model, data: Observations, space: Space) -> dict[str, Any]:
    outcome = to_host(in_a_form_that_holds(_search, method, model, data, space))
    optimum, xp = outcome.optimum, namespace(outcome)
    fitted = with_values(model, space.fields, space.natural(optimum.point))
    moves = space.slope(optimum.point)[:, None] * optimum.root
    found = _states(method, fitted, data, space.fields, moves)
    outcome = outcome.unless_states_drift(xp, found["posterior"].shift, found.pop("variances"))
    # Where the search could not start, the filter knows why.
    start = dataclasses.replace(
        found["status"], code=found["status"].code * (outcome.code <= NOT_FINITE)
    )
    status = start.followed_by(outcome.status(space))
    return found | {"model": fitted, "optimum": optimum, "status": status}


def _search(
    form: Form, method: Kalman, model: Model, data: Observations, space: Space
) -> tuple[Outcome, Array]:
    """Also whether the form holds where the search has ended."""

    @jax.jit  # so that it is traced once
    def nll(values: Array) -> tuple[Array, Array]:
        moved = with_values(model, space.fields, values)
        return estimates.nll(form, method.iterations, moved, data, None)

    sloped = jax.value_and_grad(lambda values: nll(values)[0])
    objective = with_hessian(with_priors(lambda values, _: (*sloped(values), None), space))
    blank = jnp.zeros((len(space.labels),) * 2)
    outcome = find_optimum(jnp, objective, None, Frame.of(space), blank, method.evaluations)
    return outcome, nll(space.natural(outcome.optimum.point))[1]
