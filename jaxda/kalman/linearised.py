"""A model as straight lines around a point, with slopes from autodiff."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxda.core.modelling.distributions import Distribution, Flat
from jaxda.core.modelling.layout import Layout
from jaxda.core.modelling.system import Row, System
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.errors import InputError
from jaxda.core.runtime.linalg import lower_root


class Tangent(NamedTuple):
    """value + slope (x − point) + noise z, for standard normal z."""

    value: Array
    slope: Array
    noise: Array


class Linearised:
    """The filter's state is the last `lookback` states, latest first: k numbers.

    `stand_in` holds the mean and the sd of a prior that replaces a flat one, (2, n).
    """

    def __init__(self, system: System, stand_in: Array | None = None) -> None:
        self.system, self.layouts, self._stand_in = system, system.layouts, stand_in
        self.n, self.lookback = system.layouts.state.size, system.model.lookback

    def first(self) -> tuple[Array, Array]:
        """The mean (k, 1 + d) and covariance root (k, k) of the first state.

        A flat first state is an unknown δ of d numbers, and any mean is then `mean @ (1, δ)`.
        """
        mean: Array
        root: Array
        described, n = self.system.model.initial(), self.n
        if isinstance(described, Flat) and self._stand_in is not None:
            mean, root = self._stand_in[0, :, None], jnp.diag(self._stand_in[1])
        elif isinstance(described, Flat):
            guess = self.layouts.state.flatten(described.centre())
            mean, root = jnp.column_stack([guess, jnp.eye(n)]), jnp.zeros((n, n))
        else:
            line = _line(
                lambda _: described, self.layouts.state, jnp.zeros(0), self.layouts.initial_noise
            )
            mean, root = line.value[:, None], lower_root(line.noise)
        root = jnp.pad(root, ((0, 0), (0, (self.lookback - 1) * n)))
        return jnp.tile(mean, (self.lookback, 1)), jnp.tile(root, (self.lookback, 1))

    def transition(self, point: Array, row: Row) -> Tangent:
        def describe(history: Array) -> Distribution:
            return self.system.transition(history.reshape(self.lookback, self.n), row)

        line = _line(describe, self.layouts.state, point, self.layouts.transition_noise)
        kept = len(point) - self.n
        return Tangent(
            jnp.concatenate([line.value, point[:kept]]),
            jnp.vstack([line.slope, jnp.eye(kept, len(point))]),
            jnp.pad(line.noise, ((0, kept), (0, 0))),
        )

    def observation(self, point: Array, row: Row) -> Tangent:
        def describe(history: Array) -> Distribution:
            return self.system.observe(history[: self.n], row)

        size = self.layouts.observation_noise if row.sd is None else self.layouts.observed.size
        return _line(describe, self.layouts.observed, point, size)

    def is_curved(self, state: Array, move: Array, row: Row) -> Array:
        """Whether the lines at `state` miss the model's mean or noise a `move` away."""
        point, move = (jnp.tile(x, self.lookback) for x in (state, move))

        def misses(line: Callable[[Array, Row], Tangent]) -> Array:
            here, there = line(point, row), line(point + move, row)
            size = jnp.abs(here.value) + jnp.abs(here.slope) @ (jnp.abs(point) + jnp.abs(move))
            error = jnp.abs(there.value - here.value - here.slope @ move)
            return ~((error <= 1e-9 * size).all() & jnp.allclose(here.noise, there.noise, atol=0))

        return misses(self.transition) | misses(self.observation)


def _line(
    describe: Callable[[Array], Distribution], layout: Layout, point: Array, draws: int
) -> Tangent:
    described = describe(point)
    if not described.is_linearisable:
        raise InputError(
            f"The Kalman filter needs normal noise, but the model has {type(described).__name__}. "
            "Use jaxda.Laplace or jaxda.ParticleFilter."
        )
    # Apart, so that a slope or a noise that does not depend on the point is seen not to.
    slope = jax.jacfwd(lambda x: layout.flatten(describe(x).centre()))(point)
    noise = jax.jacfwd(lambda z: layout.flatten(described.from_noise(z)))(jnp.zeros(draws))
    return Tangent(layout.flatten(described.centre()), slope, noise)
