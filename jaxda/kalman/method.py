"""The Kalman filter as users see it."""

import dataclasses
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jaxda.core.modelling.model import Model
from jaxda.core.modelling.observations import Observations, flat_values
from jaxda.core.modelling.parameters import values_of, with_values
from jaxda.core.modelling.space import Space
from jaxda.core.modelling.system import System, rows_of
from jaxda.core.results.divergence import unless_diverged
from jaxda.core.results.fit import Fit
from jaxda.core.results.likelihood import Climb
from jaxda.core.results.method import Method
from jaxda.core.results.result import Moments, Result, flat_states, vague_first_state
from jaxda.core.results.status import Status
from jaxda.core.results.uncertainty import moments
from jaxda.core.runtime import devices, loop_progress
from jaxda.core.runtime.arrays import Array, namespace, on_arrays, to_host, whole_number
from jaxda.core.runtime.compiled import compiled
from jaxda.core.runtime.memory import require_memory
from jaxda.kalman import filter, smoother
from jaxda.kalman.linearised import Linearised
from jaxda.optimize.frame import Frame
from jaxda.optimize.likelihood import NOT_FINITE, find_optimum, with_hessian, with_priors

_FAILURES = (
    "the predicted state is NaN or infinite. Look for a NaN input or a negative sd.",
    "a predicted observation is NaN or infinite.",
    "an observation has no variance left, given those before it. Give it an error above zero.",
    "the data end without having determined the flat first state. Give it a proper prior.",
)


class Kalman(Method):
    """The Kalman filter and smoother, exact for a linear model with normal noise.

    On a nonlinear model it is the extended filter, with derivatives from JAX. It suits small
    states, and noise that is normal or `jaxda.Transformed` from normal draws. NaN in the data is a
    gap, and a `jaxda.Flat` first state is handled exactly. It draws nothing at random.

    `jaxda.assimilate` gives the smoother's estimates in the result's `mean` and `sd`, the filter's
    in `filtered`, the forecasts of the observations in `predicted`, and the negative log-likelihood
    in `nll`. `jaxda.fit` maximises the likelihood by Newton's method, and takes standard errors
    from its Hessian. `jaxda.log_likelihood` works too.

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
        found = to_host(compiled(_assimilate, ynnpack=False)(self, model, observations))
        return Result(model, observations, self, seed, **found)

    def log_likelihood(self, model: Model, observations: Observations, seed: Array) -> Array:
        return compiled(_log_likelihood, ynnpack=False)(self, model, observations)

    def fit(self, model: Model, observations: Observations, space: Space, seed: Array) -> Fit:
        found = to_host(compiled(_fit_each, ynnpack=False)(self, model, observations, space))
        return Fit(observations=observations, method=self, seed=seed, space=space, **found)

    def verdict(self, result: Result) -> Status:
        """On a linear model the filter is exact, however badly the model suits the data."""
        status = unless_diverged(result, result.status)
        if status is result.status:
            return status
        data, model = result.observations, result.model
        spread = flat_states(result), flat_states(result, "sd")
        is_curved = to_host(compiled(_is_curved)(model, data, *spread))
        code = namespace(status).where(is_curved, status.code, result.status.code)
        return dataclasses.replace(status, code=code)

    def one_step_residuals(
        self, result: Result, first_state: tuple[Any, Any] | None, where: Array | bool = True
    ) -> Array:
        """The whitened innovations, (T, p), under a prior that stands in for a flat one."""
        data, first = result.observations, vague_first_state(result, first_state)
        found = compiled(_whitened)(self, result.model, data, first)
        return np.where(where & ~np.isnan(flat_values(data)), found, np.nan)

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


def _is_curved(model: Model, data: Observations, means: Array, sds: Array) -> Array:
    rows, steps = rows_of(model, data), np.linspace(0, len(data) - 1, 4).astype(int)
    moves = -2.7 * means[steps] - 1000 * sds[steps]
    lines = Linearised(System(model, rows, data.layout))
    blind = rows._replace(observed=jnp.full_like(rows.observed, jnp.nan))
    return jnp.any(jax.vmap(lines.is_curved)(means[steps], moves, blind.take(steps)))


def _whitened(method: Kalman, model: Model, data: Observations, first_state: Array) -> Array:
    return _filter(method, model, data, True, first_state)[1].update.whitened[..., 0]


def _filter(
    method: Kalman, model: Model, data: Observations, smoothing: bool, first: Array | None = None
) -> tuple[Array, Any]:
    rows = rows_of(model, data)
    lines = Linearised(System(model, rows, data.layout), first)
    width = lines.lookback * lines.n + data.layout.size
    require_memory(
        (len(data) if smoothing else 1) * 20 * width**2, "An ensemble method suits large states."
    )
    return filter.run(lines, rows, method.iterations, smoothing)


def _log_likelihood(method: Kalman, model: Model, data: Observations) -> Array:
    return -_filter(method, model, data, smoothing=False)[0]


def _assimilate(
    method: Kalman,
    model: Model,
    data: Observations,
    fields: tuple[str, ...] = (),
    moves: Array | None = None,
) -> dict[str, Any]:
    """The fields of a result. Standard normal draws move the parameters in `fields` by `moves`."""
    rows = rows_of(model, data)
    layouts = System(model, rows, data.layout).layouts
    n = layouts.state.size

    def smooth(values: Array) -> tuple[Array, tuple[Array, filter.Step]]:
        nll, steps = _filter(method, with_values(model, fields, values), data, smoothing=True)
        return smoother.smoothed_mean(steps, n)[0], (nll, steps)

    values = values_of(model, fields)
    if moves is None:
        moves, slopes = jnp.zeros((0, 0)), jnp.zeros((len(data), n, 0))
        _, (nll, steps) = smooth(values)
    else:
        slopes, (nll, steps) = jax.jacfwd(smooth, has_aux=True)(values)

    def described(estimates: smoother.Estimates, parameter_shift: Array) -> Moments:
        padded = jnp.pad(
            parameter_shift, ((0, 0), (0, estimates.shift.shape[-1] - parameter_shift.shape[1]))
        )
        return Moments(*moments(model, fields, rows, *estimates, padded))

    estimates, posterior = smoother.smoothed(steps, n)
    shift = jnp.concatenate([slopes @ moves, estimates.shift], axis=-1)
    mean, sd = described(estimates._replace(shift=shift), moves)
    return {
        "status": _status(model, rows.time, steps, nll),
        "mean": mean,
        "sd": sd,
        "predicted": Moments(
            *(layouts.observed.named(x, axis=1) for x in smoother.predicted(steps))
        ),
        "filtered": described(smoother.filtered(steps, n), moves[:, :0]),
        "nll": nll,
        "symptoms": {"increments": smoother.increments(steps, n)},
        **({"variances": jnp.diagonal(estimates.covariances, 0, 1, 2)} if fields else {}),
        "posterior": posterior._replace(shift=shift),
    }


def _fit_each(*arguments: Any) -> dict[str, Any]:
    """On a CPU a batch runs fit by fit. In step, each would take as long as the slowest."""
    if not devices.on_cpu() or loop_progress.may_report():
        return _fit(*arguments)
    return on_arrays(jax.custom_batching.sequential_vmap, _fit, *arguments)


def _fit(method: Kalman, model: Model, data: Observations, space: Space) -> dict[str, Any]:
    def nll(values: Array) -> Array:
        return -_log_likelihood(method, with_values(model, space.fields, values), data)

    objective = with_priors(lambda values, _: (*jax.value_and_grad(nll)(values), None), space)
    blank = jnp.zeros((len(space.labels),) * 2)
    outcome = find_optimum(
        jnp, with_hessian(objective), None, Frame.of(space), blank, method.evaluations
    )
    optimum = outcome.optimum
    fitted = with_values(model, space.fields, space.natural(optimum.point))
    moves = space.slope(optimum.point)[:, None] * optimum.root
    found = _assimilate(method, fitted, data, space.fields, moves)
    shift = found["posterior"].shift[..., : len(moves)]
    outcome = outcome.unless_states_drift(jnp, shift, found.pop("variances"))
    # Where the search could not start, the filter knows why.
    start = dataclasses.replace(
        found["status"], code=found["status"].code * (outcome.code <= NOT_FINITE)
    )
    status = start.followed_by(outcome.status(space))
    return found | {"model": fitted, "optimum": optimum, "status": status}


def _status(model: Model, times: Array, steps: filter.Step, nll: Array) -> Status:
    def broken(*arrays: Array) -> Array:
        return ~jnp.isfinite(jnp.hstack([x.reshape(len(times), -1) for x in arrays])).all(axis=1)

    update, last = steps.update, jnp.arange(len(times)) == len(times) - 1
    rounding = 10 * jnp.finfo(nll.dtype).eps * jnp.abs(update.expected[..., 0])
    exhausted = ((update.pivots <= rounding) & (update.pivots != 1)).any(axis=1)
    kinds = [broken(steps.mean, steps.root), broken(update.whitened) & ~exhausted, exhausted]
    faults = jnp.column_stack([*kinds, last & ~jnp.isfinite(nll)]).ravel()
    step, kind = jnp.divmod(faults.argmax(), len(_FAILURES))
    failures = tuple(f"At {model.time_name} {{time:.10g}}, {failure}" for failure in _FAILURES)
    return Status(
        jnp.where(faults.any(), kind + 1, 0), {"step": step, "time": times[step]}, failures
    )
