"""The joint negative log density of a path and its data, as one term for each time."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxda.core.modelling.model import Model
from jaxda.core.modelling.system import Row, System
from jaxda.core.runtime.arrays import Array, PyTree
from jaxda.core.runtime.axes import Float
from jaxda.core.runtime.compiled import computed_once
from jaxda.core.runtime.last_axis import map_last_axis
from jaxda.laplace.banded import Blocks


class Timeline(NamedTuple):
    """The data, padded so that series of similar length share one compiled program.

    A term that does not exist, such as the transition to the first time, is a copy of one that
    does with weight zero. So it is finite. `windows` holds the times in each transition's window.
    `anchor` holds the centre and the precision of a further prior on the first state, (2, n).
    """

    rows: Row
    times: Array
    real: Array
    transition_rows: Row
    windows: Array
    steps: Array
    anchor: Array

    @classmethod
    def of(cls, rows: Row, lookback: int, length: int, n: int) -> "Timeline":
        count, position = len(rows.time), np.arange(length)
        times = np.minimum(position, count - 1)
        arrivals = np.minimum(np.maximum(position, 1), count - 1)
        windows = np.maximum(arrivals[:, None] - np.arange(lookback + 1), 0)
        real = 1.0 * (position < count)
        steps, anchor = real * (position > 0), np.zeros((2, n))
        return cls(rows.take(times), times, real, rows.take(arrivals), windows, steps, anchor)

    def until(self, last: int) -> "Timeline":
        """With the times after position `last` turned into padding."""
        kept = np.arange(len(self.real)) <= last
        return self._replace(real=self.real * kept, steps=self.steps * kept)


class JointDensity:
    """Paths have shape (T, n). Windows are flat, and hold w = (L + 1) n numbers.

    `observed` replaces the timeline's values. What it hides is absent, not a latent gap.
    """

    def __init__(self, model: Model, timeline: Timeline, observed: Array | None = None) -> None:
        self.observed = timeline.rows.observed if observed is None else observed
        self.system, self.timeline = System(model, timeline.rows), timeline
        self.n = self.system.layouts.state.size

    def value(self, path: Float[Array, "time state"]) -> Array:
        first, steps, seen = self.terms(path)
        return first + steps.sum() + seen.sum()

    def terms(self, path: Float[Array, "time state"]) -> tuple[Array, Array, Array]:
        """The first state's term, and each time's for the transition and the observations."""
        return self._over_time(lambda term: term, path)

    def latent_gaps(self, path: Float[Array, "time state"]) -> Array:
        """The part of `value` that only guides the mode: see `Distribution.latent_gaps`."""

        def gaps(state: Array, row: Row) -> Array:
            return -self.system.observe(state, row).latent_gaps(self._present(row.observed))

        return jnp.sum(
            _each_time(gaps, self.timeline.real, path[self.timeline.times], self.timeline.rows)
        )

    def misfit(self, path: Float[Array, "time state"]) -> Array:
        """For each time, the squared standardised noise and errors that the path needs."""
        line, layouts = self.timeline, self.system.layouts

        def at_one_time(state: Array, history: Array, row: Row, stepped: Array) -> Array:
            step = self.system.transition(history, row).misfit(layouts.state.unflatten(state))
            return jnp.where(stepped, step, 0.0) + self.system.misfit(state, row)

        given = path[line.times], path[line.windows[:, 1:]], line.rows, line.steps > 0
        first = self.system.model.initial().misfit(layouts.state.unflatten(path[0]))
        return jnp.asarray(jax.vmap(at_one_time)(*given)).at[0].add(first)

    def expand(self, path: Float[Array, "time state"]) -> tuple[Array, Blocks]:
        """The value, and its first and second derivatives."""
        first, steps, seen = self._over_time(_with_derivatives, path)
        start, padding = np.eye(len(path), 1), 1 - self.timeline.real
        slopes = seen[1] + start * first[1]
        own = seen[2] + start[..., None] * first[2] + padding[:, None, None] * jnp.eye(self.n)
        return first[0] + steps[0].sum() + seen[0].sum(), Blocks(slopes, own, *steps[1:])

    def _over_time(
        self, transform: Callable[..., PyTree], path: Float[Array, "time state"]
    ) -> PyTree:
        line = self.timeline
        windows = path[line.windows].reshape(len(path), -1)
        return (
            transform(self._first)(path[0]),
            _each_time(
                transform(self._step), line.steps, windows, line.transition_rows, line.windows
            ),
            _each_time(transform(self.seen), line.real, path[line.times], line.rows, self.observed),
        )

    def _first(self, state: Array) -> Array:
        own = self.system.model.initial().log_density(self.system.layouts.state.unflatten(state))
        centre, precision = self.timeline.anchor
        return jnp.sum(precision * (state - centre) ** 2) / 2 - own

    def _step(self, window: Array, row: Row, times: Array) -> Array:
        state, history = window[: self.n], window[self.n :].reshape(-1, self.n)
        if len(history) > 1:
            # The first state stands in for earlier ones, so their derivatives belong to it.
            lags = jnp.arange(len(history))
            history = (
                1.0 * (jnp.minimum(lags, jnp.maximum(times[0], 1) - 1)[:, None] == lags)
            ) @ history
        described = self.system.transition(history, row)
        return -described.log_density(self.system.layouts.state.unflatten(state))

    def seen(self, state: Array, row: Row, observed: Array) -> Array:
        """One time's term for its observations."""
        described = self.system.observe(state, row)
        values = self.system.layouts.observed.unflatten(jnp.where(jnp.isnan(observed), 0, observed))
        gaps = described.latent_gaps(self._present(row.observed))
        return -described.log_density(values, self._present(observed)) - gaps

    def _present(self, observed: Array) -> PyTree:
        return self.system.layouts.observed.unflatten(~jnp.isnan(observed))


def _with_derivatives(term: Callable[..., Array]) -> Callable[..., tuple[Array, Array, Array]]:
    def expanded(point: Array, *given: PyTree) -> tuple[Array, Array, Array]:
        def slope(point: Array) -> tuple[Array, tuple[Array, Array]]:
            value, gradient = jax.value_and_grad(term)(point, *given)
            return gradient, (value, gradient)

        hessian, (value, gradient) = jax.jacfwd(slope, has_aux=True)(point)
        return value, gradient, hessian

    return expanded


def _each_time(function: Callable[..., PyTree], weights: Array, *series: PyTree) -> PyTree:
    """Time goes last for the work, since it is the one axis long enough to vectorise."""
    outputs = map_last_axis(function, *jax.tree.map(lambda x: jnp.moveaxis(x, 0, -1), series))
    outputs = jax.tree.map(lambda x: x * weights, outputs)
    outputs = computed_once(weights[0] >= 0, lambda x: x, outputs)  # not inside the transposition
    return jax.tree.map(lambda x: jnp.moveaxis(x, -1, 0), outputs)
