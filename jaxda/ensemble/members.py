"""A model, written for one member, applied to all of them."""

from collections.abc import Callable

import jax
import jax.numpy as jnp

from jaxda.core.arrays import Array, PyTree
from jaxda.core.batching import map_last_axis
from jaxda.core.errors import InputError
from jaxda.core.layout import Layout
from jaxda.core.normal import Normal
from jaxda.core.system import Row, System


class Members:
    """States are (n, N), for n variables and N members."""

    def __init__(self, system: System, count: int) -> None:
        self.system, self.layouts, self.count = system, system.layouts, count

    def advance(self, window: Array, step: Array, row: Row, draw: Callable[[int], Array]) -> Array:
        """Push the forecast onto a window (lags, n, N) of states. Step 0 fills the window."""
        model, layouts = self.system.model, self.layouts

        def transition(history: Array, noise: Array) -> PyTree:
            return self.system.transition(history, row).from_noise(noise)

        def begin(history: Array) -> PyTree:
            return _each(model.initial().from_noise, draw(layouts.initial_noise))

        def forecast(history: Array) -> PyTree:
            return _each(transition, history, draw(layouts.transition_noise))

        parts = jax.lax.cond(step == 0, begin, forecast, window[: model.lookback])
        states = layouts.state.flatten(parts, batch=(self.count,))[None]
        if len(window) == 1:
            return states
        return jnp.where(step == 0, states, jnp.concatenate([states, window[:-1]]))

    def predict(self, states: Array, row: Row) -> Array:
        """The observations that each member expects, without their errors."""
        return self._flat(lambda x: self._observe(x, row).mean, self.layouts.observed, states)

    def derive(self, states: Array, row: Row) -> Array:
        return self._flat(lambda x: self.system.derived(x, row), self.layouts.derived, states)

    def error_scale(self, mean_state: Array, row: Row) -> Array:
        """Observation errors that depend on the state are taken at the ensemble's mean."""
        return self._observe(mean_state, row).scale

    def _observe(self, state: Array, row: Row) -> Normal:
        described = self.system.observe(state, row)
        if not isinstance(described, Normal):
            raise InputError(
                "Ensemble methods need normal observation errors, but "
                f"{type(self.system.model).__name__}.observe returns {type(described).__name__}."
            )
        return described

    def _flat(self, function: Callable[[Array], PyTree], layout: Layout, states: Array) -> Array:
        return layout.flatten(_each(function, states), batch=(self.count,))


def _each(function: Callable[..., PyTree], *arrays: Array) -> PyTree:
    values = map_last_axis(function, *arrays)
    return jax.tree.map(lambda leaf: leaf.astype(float), values)


def average(values: Array) -> Array:
    """The mean over members, as a product: on a CPU that is one kernel, where a sum is three."""
    count = values.shape[-1]
    return (values.reshape(-1, count) @ jnp.ones(count)).reshape(values.shape[:-1]) / count


def mean_and_sd(values: Array) -> Array:
    """(…, N) to (2, …). The variance has N − 1 degrees of freedom."""
    mean, count = average(values), values.shape[-1]
    variance = average((values - mean[..., None]) ** 2) * (count / (count - 1))
    return jnp.stack([mean, jnp.sqrt(variance)])
