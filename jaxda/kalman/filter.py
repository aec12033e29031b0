"""The square-root filter.

Before each time's data the state is `mean @ (1, δ) + root z`, with z standard normal. Each update
orthogonalises rows that map independent draws to variables, so no covariance is ever formed,
subtracted or inverted. δ is a flat first state, if any, which is estimated from the innovations
at the end (de Jong 1991). A mean has a column for the 1, and one for each entry of δ.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxda.core.modelling.normal import LOG_ROOT_TWO_PI
from jaxda.core.modelling.system import Row
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.axes import Float
from jaxda.core.runtime.hoisting import scan
from jaxda.core.runtime.linalg import inverse_root, orthogonalise
from jaxda.kalman.linearised import Linearised


class MeasurementUpdate(NamedTuple):
    """What one time's data say: z is `shift @ (1, δ) + spread ξ`, with ξ standard normal.

    `whitened @ (1, δ)` are the independent innovations, and `pivots` their standard deviations.
    `expected @ (1, δ)` and `variances` are the moments of the observations before the update.
    """

    shift: Float[Array, "state columns"]
    spread: Float[Array, "state draws"]
    whitened: Float[Array, "observed columns"]
    pivots: Float[Array, " observed"]
    expected: Float[Array, "observed columns"]
    variances: Float[Array, " observed"]


class Step(NamedTuple):
    """Given the next time's z′, this time's z has the further terms `gain z′ + rest ξ`."""

    mean: Float[Array, "state columns"]
    root: Float[Array, "state state"]
    update: MeasurementUpdate
    gain: Float[Array, "state state"]
    rest: Float[Array, "state draws"]


def run(
    lines: Linearised, rows: Row, iterations: int, smoothing: bool
) -> tuple[Array, Step | None]:
    """Return the negative log-likelihood and, if `smoothing`, every step."""
    first_mean, first_root = lines.first()
    k, d = len(first_root), first_mean.shape[1] - 1

    def weights(squares: Float[Array, "columns columns"]) -> Array:
        """Only to choose where to linearise, a flat first state gets a prior: as wide as it is
        large, and in any units far wider than what the data say of it."""
        if not d:
            return jnp.ones(1)
        ridge, known = 1 / jnp.maximum(first_mean[:d, 0] ** 2, 1.0), jnp.diagonal(squares)[1:]
        ridge = jnp.where(known > 0, jnp.minimum(ridge, known / 100), ridge)
        return first_state(squares + jnp.diag(jnp.pad(ridge, (1, 0))))[0]

    def cycle(
        carry: tuple[Array, ...], given: tuple[Row, Row]
    ) -> tuple[tuple[Array, ...], tuple[Step | None, Array | None]]:
        (mean, root, squares, log_scale), (row, next_row) = carry, given

        def updated(point: Float[Array, " state"]) -> tuple[MeasurementUpdate, Array, Array, Array]:
            update = _update(lines, mean, root, point, row)
            after, total = mean + root @ update.shift, squares + update.whitened.T @ update.whitened
            return update, after, total, after @ weights(total)

        point = mean @ weights(squares)
        if iterations > 1:
            point = jax.lax.fori_loop(1, iterations, lambda _, x: updated(x)[-1], point)
        update, after, total, point = updated(point)

        line = lines.transition(point, next_row)
        next_mean = _through(line.value, line.slope, after, point)
        moved = jnp.hstack([line.slope @ (root @ update.spread), line.noise])
        if smoothing:
            moved = jnp.vstack([moved, jnp.pad(update.spread, ((0, 0), (0, line.noise.shape[1])))])
        lower, rest, _ = orthogonalise(moved, k)
        carry = next_mean, lower[:k], total, log_scale + jnp.sum(jnp.log(update.pivots))
        step = Step(mean, root, update, lower[k:], rest) if smoothing else None
        return carry, (step, update.whitened if d else None)

    count = len(rows.time)
    next_rows = rows.take(np.minimum(np.arange(count) + 1, count - 1))
    start = first_mean, first_root, jnp.zeros((1 + d, 1 + d)), jnp.zeros(())
    (*_, squares, log_scale), (steps, whitened) = scan(cycle, start, (rows, next_rows))
    estimate, root = first_state(squares)
    constant = (jnp.sum(~jnp.isnan(rows.observed)) - d) * LOG_ROOT_TWO_PI
    log_volume = jnp.log(jnp.diagonal(root)).sum()
    # From `squares` it would be a small difference of large terms, if the guess at δ is far off.
    misfit = jnp.sum((whitened @ estimate) ** 2) if d else squares[0, 0]
    return misfit / 2 + log_scale - log_volume + constant, steps


def first_state(squares: Float[Array, "columns columns"]) -> tuple[Array, Array]:
    """(1, δ) that minimises the squared innovations, and a root of δ's covariance.

    Both are NaN until the data determine δ.
    """
    if len(squares) == 1:
        return jnp.ones(1), jnp.zeros((0, 0))
    root = inverse_root(squares[1:, 1:]).T
    lost = jnp.max(jnp.diagonal(root) ** 2 * jnp.diagonal(squares)[1:]) * jnp.finfo(root.dtype).eps
    root = root * jnp.where(lost < 1e-4, 1.0, jnp.nan)
    return jnp.concatenate([jnp.ones(1), -root @ (squares[0, 1:] @ root)]), root


def _update(
    lines: Linearised,
    mean: Float[Array, "state columns"],
    root: Float[Array, "state state"],
    point: Float[Array, " state"],
    row: Row,
) -> MeasurementUpdate:
    line, present = lines.observation(point, row), ~jnp.isnan(row.observed)
    expected = _through(line.value, line.slope, mean, point)
    innovation = jnp.nan_to_num(row.observed)[:, None] * np.eye(1, mean.shape[1]) - expected
    seen = jnp.hstack([line.slope @ root, line.noise])
    p, k = len(present), len(root)
    rows = jnp.vstack([jnp.where(present[:, None], seen, 0.0), np.eye(k, seen.shape[1])])
    lower, spread, inverse = orthogonalise(rows, p)
    pivots = jnp.where(present, jnp.sum(lower[:p] * np.eye(p), axis=1), 1.0)
    whitened = inverse @ jnp.where(present[:, None], innovation, 0.0)
    return MeasurementUpdate(
        lower[p:] @ whitened, spread, whitened, pivots, expected, jnp.sum(seen**2, axis=1)
    )


def _through(
    value: Array, slope: Array, mean: Float[Array, "state columns"], point: Float[Array, " state"]
) -> Array:
    """A mean, with its columns for δ, carried along a line."""
    first = np.eye(1, mean.shape[1])
    return value[:, None] * first + slope @ (mean - point[:, None] * first)
