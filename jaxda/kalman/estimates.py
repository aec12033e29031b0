"""From the filter's run to the fields of a result."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jaxda.core.modelling.model import Model
from jaxda.core.modelling.observations import Observations
from jaxda.core.modelling.parameters import values_of, with_values
from jaxda.core.modelling.system import System, rows_of
from jaxda.core.results.blind_spots import watched
from jaxda.core.results.posterior import Posterior
from jaxda.core.results.result import Moments
from jaxda.core.results.status import Status
from jaxda.core.results.uncertainty import moments
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.linalg import diagonal_of
from jaxda.core.runtime.memory import require_memory
from jaxda.kalman import filter
from jaxda.kalman.filter import Carry, Run
from jaxda.kalman.first_state import FirstState
from jaxda.kalman.form import Form, Smoothed, Update
from jaxda.kalman.linearised import Linearised
from jaxda.kalman.square_root import SquareRoots, chain_of

# The relative error that rounding may leave in a form's variances, before the next form is tried.
_MOST_ROUNDING = 1e-8
_FAILURES = (
    "the predicted state is NaN or infinite. Look for a NaN input or a negative sd.",
    "a predicted observation is NaN or infinite.",
    "an observation has no variance left, given those before it. Give it an error above zero.",
    "the data end without having determined the flat first state. Give it a proper prior.",
)


class Report(NamedTuple):
    """Of one time: the filter's estimate, the forecast of the data, and which `_FAILURES` show."""

    filtered: tuple[Array, Array, Array]
    predicted: tuple[Array, Array]
    increments: Array
    faults: Array
    loss: Array


def lines_of(model: Model, data: Observations) -> Linearised:
    rows = rows_of(model, data)
    return Linearised(System(model, rows, data.layout), rows)


def nll(
    form: Form, iterations: int, model: Model, data: Observations, count: Array | None
) -> tuple[Array, Array]:
    """The negative log-likelihood, and whether the form has kept its digits."""
    lines = lines_of(model, data)
    _require_room(lines, 1)
    run = filter.run(form, lines, lines.first(), iterations, count)
    return run.nll, _holds(run.nll, run.loss)


def states(
    form: Form,
    iterations: int,
    model: Model,
    data: Observations,
    count: Array | None,
    fields: tuple[str, ...] = (),
    moves: Array | None = None,
) -> tuple[dict[str, Any], Array]:
    """The same for a result. Standard normal draws move the parameters in `fields` by `moves`."""
    lines = lines_of(model, data)

    def smoothed_mean(values: Array) -> tuple[Array, tuple[Run, Smoothed]]:
        own = lines_of(with_values(model, fields, values), data)
        run, smoothed = _smooth(form, own, iterations, count)
        return smoothed.means @ run.first_state.weights, (run, smoothed)

    if moves is None:
        moves, by_parameters = jnp.zeros((0, 0)), jnp.zeros((len(data), lines.n, 0))
        run, smoothed = _smooth(form, lines, iterations, count)
    else:
        slopes, (run, smoothed) = jax.jacfwd(smoothed_mean, has_aux=True)(values_of(model, fields))
        by_parameters = slopes @ moves

    def described(mean: Array, covariances: Array, shift: Array, moves: Array) -> Moments:
        padded = jnp.pad(moves, ((0, 0), (0, shift.shape[-1] - moves.shape[1])))
        return Moments(*moments(model, fields, lines.rows, mean, covariances, shift, padded))

    (path, by_first), report = run.first_state.resolved(smoothed.means), run.steps.report
    shift = jnp.concatenate([by_parameters, by_first], axis=-1)
    mean, sd = described(path, smoothed.covariances, shift, moves)
    found: dict[str, Any] = {
        "status": _status(model, lines.rows.time, count, report.faults, run.nll),
        "mean": mean,
        "sd": sd,
        "predicted": Moments(*(lines.layouts.observed.named(x, 1) for x in report.predicted)),
        "filtered": described(*report.filtered, moves[:, :0]),  # type: ignore[call-arg]
        "nll": run.nll,
        "symptoms": {"increments": report.increments},
        "posterior": Posterior(path, None, by_parameters),  # type: ignore[arg-type]
    }
    if fields:
        spread = smoothed.covariances
        found["variances"] = spread if spread.ndim == 2 else jax.vmap(diagonal_of)(spread)
    loss = jnp.maximum(run.loss, smoothed.loss)
    if getattr(form, "vague_start", False):
        loss = jnp.maximum(loss, report.loss.max())
    return found, _holds(run.nll, loss) & found["status"].ok


def whole_posterior(
    iterations: int, model: Model, data: Observations, known: Posterior
) -> Posterior:
    """`known`, with the chain that joint draws need, and with δ's draws in its shift."""
    lines = lines_of(model, data)
    run, smoothed = _smooth(SquareRoots(), lines, iterations, None)
    shift = jnp.concatenate([known.shift, run.first_state.resolved(smoothed.means)[1]], axis=-1)
    links = run.steps.kept
    return known._replace(chain=chain_of(links), shift=shift, loading=links.root[:, : lines.n])


def whitened(iterations: int, model: Model, data: Observations, stand_in: Array) -> Array:
    """The independent innovations, under a prior that stands in for a flat one."""
    lines = lines_of(model, data)
    return filter.run(SquareRoots(), lines, lines.first(stand_in), iterations).steps.whitened[
        ..., 0
    ]


def _smooth(
    form: Form, lines: Linearised, iterations: int, count: Array | None
) -> tuple[Run, Smoothed]:
    n, whole = lines.n, lines.layouts.derived.size > 0

    def report(old: Carry, new: Carry, gain: Any, update: Update, expected: Array) -> Report:
        before, after = FirstState.of(old.squares), FirstState.of(new.squares)
        mean, shift = after.resolved((old.mean + update.move)[:n])
        covariance = gain.filtered[:n, :n]
        forecast, unsure = before.resolved(expected)
        moved = jnp.sum(update.move[:n] ** 2, axis=1) / gain.prior[:n]
        return Report(
            (mean, covariance if whole else diagonal_of(covariance), shift),
            (forecast, jnp.sqrt(gain.variances + jnp.sum(unsure**2, axis=1))),
            moved[watched(n)],
            _faults(old, gain, update, expected),
            after.loss,
        )

    _require_room(lines, len(lines.rows.time))
    run = filter.run(form, lines, lines.first(), iterations, count, report)
    return run, form.smooth(lines, run.steps, run.next_rows, count, whole)


def _holds(nll: Array, loss: Array) -> Array:
    return jnp.isfinite(nll) & (loss * jnp.finfo(loss.dtype).eps < _MOST_ROUNDING)


def _faults(old: Carry, gain: Any, update: Update, expected: Array) -> Array:
    """Only the last form's failures reach a user, so only it tells why a variance is zero."""
    pivots = getattr(gain, "pivots", jnp.ones(()))
    rounding = 10 * jnp.finfo(expected.dtype).eps * jnp.abs(expected[:, 0])
    exhausted = jnp.any((pivots <= rounding) & (pivots != 1))
    is_sound = jnp.isfinite(old.mean).all() & jnp.isfinite(gain.prior).all()
    return jnp.stack([~is_sound, ~jnp.isfinite(update.whitened).all() & ~exhausted, exhausted])


def _status(model: Model, times: Array, count: Array | None, faults: Array, nll: Array) -> Status:
    last = jnp.arange(len(times)) == (len(times) if count is None else count) - 1
    faults = jnp.column_stack([faults, last & ~jnp.isfinite(nll)]).ravel()
    step, kind = jnp.divmod(faults.argmax(), len(_FAILURES))
    failures = tuple(f"At {model.time_name} {{time:.10g}}, {failure}" for failure in _FAILURES)
    return Status(
        jnp.where(faults.any(), kind + 1, 0), {"step": step, "time": times[step]}, failures
    )


def _require_room(lines: Linearised, times: int) -> None:
    k, p = lines.lookback * lines.n, lines.layouts.observed.size
    floats = times * 4 * k * (k + p) + 20 * k * (k + p)
    require_memory(floats, "An ensemble method suits large states.")
