"""The joint density from a model's three methods, differentiated in every entry of the state."""

import itertools
from collections.abc import Callable

import jax
import jax.numpy as jnp

from jaxda.core.modelling.model import Model
from jaxda.core.modelling.system import Row, System
from jaxda.core.runtime.arrays import Array, PyTree
from jaxda.core.runtime.axes import Float
from jaxda.core.runtime.compiled import computed_once
from jaxda.core.runtime.last_axis import map_last_axis
from jaxda.laplace.banded import Blocks
from jaxda.laplace.joint import JointDensity
from jaxda.laplace.timeline import Timeline


class DenseDensity(JointDensity):
    """One term for each time's transition, and one for its observations."""

    def __init__(self, model: Model, timeline: Timeline, observed: Array | None = None) -> None:
        self.system = System(model, timeline.rows)
        super().__init__(model, timeline, observed)

    def still(self) -> "DenseDensity":
        return DenseDensity(*self._still_arguments())

    def terms(self, path: Float[Array, "time state"]) -> tuple[Array, Array, Array]:
        """The first state's term, and each time's for the transition and the observations."""
        steps, seen = self._over_time(lambda term: term, path)
        return self._first(path[0]), steps, seen

    def latent_gaps(self, path: Float[Array, "time state"]) -> Array:
        def gaps(state: Array, row: Row) -> Array:
            return -self.system.observe(state, row).latent_gaps(self._present(row.observed))

        line = self.timeline
        return jnp.sum(_each_time(gaps, line.real, path[line.times], line.rows))

    def misfit(self, path: Float[Array, "time state"]) -> Array:
        line = self.timeline

        def at_one_time(state: Array, history: Array, row: Row, stepped: Array) -> Array:
            step = self.system.transition(history, row).misfit(self.layout.unflatten(state))
            return jnp.where(stepped, step, 0.0) + self.system.misfit(state, row)

        given = path[line.times], path[line.windows[:, 1:]], line.rows, line.steps > 0
        first = self.initial.misfit(self.layout.unflatten(path[0]))
        return jnp.asarray(jax.vmap(at_one_time)(*given)).at[0].add(first)

    def seen(self, state: Array, row: Row, observed: Array) -> Array:
        """One time's term for its observations."""
        described = self.system.observe(state, row)
        values = self.system.layouts.observed.unflatten(jnp.where(jnp.isnan(observed), 0, observed))
        gaps = described.latent_gaps(self._present(row.observed))
        return -described.log_density(values, self._present(observed)) - gaps

    def _value(self, path: Float[Array, "time state"]) -> Array:
        steps, seen = self._over_time(lambda term: term, path)
        return steps.sum() + seen.sum()

    def _blocks(self, path: Float[Array, "time state"]) -> Blocks:
        steps, seen = self._over_time(jax.hessian, path)
        lags = [slice(lag * self.n, (lag + 1) * self.n) for lag in range(self.model.lookback + 1)]
        pairs = itertools.combinations_with_replacement(range(len(lags)), 2)
        blocks = {(i, j): steps[:, lags[i], lags[j]] for i, j in pairs}
        return blocks | {(0, 0): blocks[0, 0] + seen}

    def _over_time(
        self, transform: Callable[..., PyTree], path: Float[Array, "time state"]
    ) -> PyTree:
        line = self.timeline
        windows = path[line.windows].reshape(len(path), -1)
        return (
            _each_time(transform(self._step), line.steps, windows, line.transition_rows),
            _each_time(transform(self.seen), line.real, path[line.times], line.rows, self.observed),
        )

    def _step(self, window: Array, row: Row) -> Array:
        state, history = window[: self.n], window[self.n :].reshape(-1, self.n)
        return -self.system.transition(history, row).log_density(self.layout.unflatten(state))

    def _present(self, observed: Array) -> PyTree:
        return self.system.layouts.observed.unflatten(~jnp.isnan(observed))


def _each_time(function: Callable[..., PyTree], weights: Array, *series: PyTree) -> PyTree:
    """Time goes last for the work, since it is the one axis long enough to vectorise."""
    outputs = map_last_axis(function, *jax.tree.map(lambda x: jnp.moveaxis(x, 0, -1), series))
    outputs = jax.tree.map(lambda x: x * weights, outputs)
    outputs = computed_once(weights[0] >= 0, lambda x: x, outputs)  # not inside the transposition
    return jax.tree.map(lambda x: jnp.moveaxis(x, -1, 0), outputs)
