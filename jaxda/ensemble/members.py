"""A model, written for one member, applied to all of them."""

from collections.abc import Callable

import jax
import jax.numpy as jnp

from jaxda.core.arrays import Array, PyTree
from jaxda.core.distributions import Normal
from jaxda.core.errors import InputError
from jaxda.core.layout import Layout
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

        def begin(window: Array) -> Array:
            noise = draw(layouts.initial_noise)
            states = self._each(model.initial().from_noise, layouts.state, noise)
            return jnp.broadcast_to(states, window.shape)

        def forecast(window: Array) -> Array:
            noise = draw(layouts.transition_noise)
            states = self._each(transition, layouts.state, window[: model.lookback], noise)
            return jnp.concatenate([states[None], window[:-1]])

        return jax.lax.cond(step == 0, begin, forecast, window)

    def predict(self, states: Array, row: Row) -> Array:
        """The observations that each member expects, without their errors."""
        return self._each(lambda x: self._observe(x, row).mean, self.layouts.observed, states)

    def derive(self, states: Array, row: Row) -> Array:
        return self._each(lambda x: self.system.derived(x, row), self.layouts.derived, states)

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

    def _each(self, function: Callable[..., PyTree], layout: Layout, *arrays: Array) -> Array:
        values = jax.vmap(function, in_axes=-1, out_axes=-1)(*arrays)
        return layout.flatten(values, batch=(self.count,))


def mean_and_sd(values: Array) -> Array:
    """(…, N) to (2, …). The variance has N − 1 degrees of freedom."""
    mean = jnp.mean(values, axis=-1)
    squares = jnp.sum((values - mean[..., None]) ** 2, axis=-1)
    return jnp.stack([mean, jnp.sqrt(squares / (values.shape[-1] - 1))])
