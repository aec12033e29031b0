"""The filter's loop over time, for any `Form`.

δ holds the flat entries of the first state, which are estimated from the innovations at the end
(de Jong 1991). So a mean has a column for 1 and one for each entry of δ, and stands for
`mean @ (1, δ)`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxda.core.modelling.normal import LOG_ROOT_TWO_PI
from jaxda.core.modelling.system import Row
from jaxda.core.runtime import loops
from jaxda.core.runtime.arrays import Array, PyTree
from jaxda.core.runtime.axes import Float
from jaxda.core.runtime.linalg import diagonal_of
from jaxda.kalman.first_state import FirstState
from jaxda.kalman.form import Form, Update
from jaxda.kalman.linearised import Linearised, Start, Tangent

# A change of the covariance, as a share of its variances, below which it has reached its limit.
_STEADY = 1e-12


class Carry(NamedTuple):
    """Before a time's data. `squares` holds the products of the whitened innovations so far,
    `largest` each entry's highest variance, and `loss` the form's worst."""

    mean: Float[Array, "state columns"]
    spread: PyTree
    squares: Float[Array, "columns columns"]
    log_scale: Array
    largest: Float[Array, " state"]
    loss: Array


class Step(NamedTuple):
    """After a time's data. The transition was linearised at `point`, and the form has `kept` what
    its smoother needs. `report` is the caller's own."""

    mean: Float[Array, "state columns"]
    point: Float[Array, " state"]
    whitened: Float[Array, "innovations columns"]
    kept: PyTree
    report: PyTree


class Run(NamedTuple):
    nll: Array
    loss: Array
    first_state: FirstState
    steps: Any
    next_rows: Row


# From the carries before and after a time, its gain and update, and its expected observations.
Report = Callable[[Carry, Carry, Any, Update, Array], PyTree]


def run(
    form: Form,
    lines: Linearised,
    start: Start,
    iterations: int,
    count: Array | None = None,
    report: Report | None = None,
) -> Run:
    """Filter the first `count` rows, or all. Steps are kept if there is a `report` to make."""
    rows, (start, spread) = lines.rows, form.start(lines, start)
    columns, room = start.mean.shape[1], len(rows.time)

    def point_for(mean: Array, squares: Array) -> Array:
        if columns == 1 or lines.is_linear:
            return mean[:, 0]
        return mean @ FirstState.roughly(squares, start.guess).weights

    def cycle(old: Carry, given: tuple[Row, Row], known: Any = None) -> tuple[Carry, Step, Any]:
        """A `known` gain is the steady one, which leaves the spread as it is."""
        row, next_row = given
        present, observed = ~jnp.isnan(row.observed), jnp.nan_to_num(row.observed)

        def updated(point: Array, is_mean: bool) -> tuple[Array, Any, Update, Array]:
            line = lines.observation(point, row)
            gain = known or form.gain(old.spread, line, present)
            expected = _through(line, old.mean, point, is_mean)
            innovation = observed[:, None] * np.eye(1, columns) - expected
            update = form.update(gain, jnp.where(present[:, None], innovation, 0.0))
            point = point_for(old.mean + update.move, old.squares + update.squares)
            return point, gain, update, expected

        point, is_mean = point_for(old.mean, old.squares), columns == 1 or lines.is_linear
        is_iterated = iterations > 1 and not lines.is_linear
        if is_iterated:
            point = jax.lax.fori_loop(1, iterations, lambda _, x: updated(x, False)[0], point)
        point, gain, update, expected = updated(point, is_mean and not is_iterated)
        mean, line = old.mean + update.move, lines.transition(point, next_row)
        new = old._replace(
            mean=_through(line, mean, point, is_mean),
            squares=old.squares + update.squares,
            log_scale=old.log_scale + gain.log_scale,
        )
        kept = None
        if not known:
            spread, kept = form.predict(gain, line, report is not None)
            largest = jax.lax.stop_gradient(jnp.maximum(old.largest, gain.prior))
            loss = jax.lax.stop_gradient(jnp.maximum(old.loss, form.loss(gain, largest)))
            new = new._replace(spread=spread, largest=largest, loss=loss)
        told = report and report(old, new, gain, update, expected)
        return new, Step(mean, point, update.whitened, kept, told), gain

    is_real = jnp.arange(room) < (room if count is None else count)
    next_rows = rows.take(jnp.minimum(jnp.arange(room) + 1, is_real.sum() - 1))
    prior = np.diag(1.0 * (np.arange(columns) > start.flat))
    zero, series, steps = jnp.zeros(()), (rows, next_rows), None
    first = Carry(start.mean, spread, prior, zero, jnp.zeros(len(spread)), zero)
    if report is None and count is not None and form.settles and lines.is_linear:
        last = _with_steady_stretches(cycle, lines, first, series, count)
    else:
        last, steps = loops.scan(lambda *given: cycle(*given)[:2], first, series, count)

    first_state, loss = FirstState.of(last.squares), last.loss
    weights = first_state.weights
    if columns > 1 and not form.settles:  # `squares` would give a small difference of large terms
        misfit = jnp.sum((steps.whitened @ weights) ** 2)  # type: ignore[union-attr]
    else:
        misfit = weights @ last.squares @ weights
        loss = jnp.maximum(loss, last.squares[0, 0] - misfit)
    if columns > 1 + start.flat:
        loss = jnp.maximum(loss, first_state.loss)
    observed = jnp.sum(~jnp.isnan(rows.observed) & is_real[:, None])
    constant = (observed - start.flat) * LOG_ROOT_TWO_PI - start.log_height
    nll = misfit / 2 + last.log_scale - first_state.log_volume + constant
    return Run(nll, loss, first_state, steps, next_rows)


def _with_steady_stretches(
    cycle: Callable[..., tuple[Carry, Step, Any]],
    lines: Linearised,
    first: Carry,
    series: tuple[Row, Row],
    count: Array,
) -> Carry:
    """Once the covariance has reached its limit, only the mean moves until a matrix or a gap
    changes. The covariance's derivatives may not have, so this never runs under a gradient."""

    def setting(rows: tuple[Row, Row]) -> list[Array]:
        return [
            jnp.isnan(rows[0].observed),
            *(x for row in rows for x in lines.read_by_matrices(row)),
        ]

    def stretch(state: tuple[Array, Carry]) -> tuple[Array, Carry]:
        position, old = state
        rows = loops.row_of(series, position)
        new, _, gain = cycle(old, rows)
        sd = jnp.sqrt(diagonal_of(new.spread))
        is_steady = jnp.all(jnp.abs(new.spread - old.spread) <= _STEADY * sd[:, None] * sd)

        def goes_on(state: tuple[Array, Carry]) -> Array:
            pairs = zip(setting(loops.row_of(series, state[0])), setting(rows), strict=True)
            is_same = jnp.stack([jnp.all(now == then) for now, then in pairs]).all()
            return is_steady & (state[0] < count) & is_same

        def step(state: tuple[Array, Carry]) -> tuple[Array, Carry]:
            return state[0] + 1, cycle(state[1], loops.row_of(series, state[0]), gain)[0]

        position, last = jax.lax.while_loop(
            goes_on, step, (position + 1, new._replace(spread=None))
        )
        return position, last._replace(spread=new.spread)

    return jax.lax.while_loop(lambda state: state[0] < count, stretch, (0 * count, first))[1]


def _through(line: Tangent, mean: Array, point: Array, is_mean: bool) -> Array:
    """A mean carried along a line through `point`, which `is_mean` says is its first column."""
    value = line.value if is_mean else line.value + line.slope @ (mean[:, 0] - point)
    if mean.shape[1] == 1:
        return value[:, None]
    return jnp.column_stack([value, line.slope @ mean[:, 1:]])
