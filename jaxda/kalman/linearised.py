"""A model as straight lines around a point, with slopes from autodiff."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxda.core.modelling.distributions import Distribution
from jaxda.core.modelling.layout import Layout
from jaxda.core.modelling.normal import Normal
from jaxda.core.modelling.scale import variances
from jaxda.core.modelling.system import Row, System, one_time
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.axes import Float
from jaxda.core.runtime.errors import InputError
from jaxda.core.runtime.jaxprs import is_affine, needed_inputs
from jaxda.core.runtime.linalg import diagonal_of, lower_root


class Tangent(NamedTuple):
    """value + slope (x − point) + noise z, for standard normal z.

    Independent noise is a vector of standard deviations, which stands for their diagonal matrix.
    """

    value: Array
    slope: Array
    noise: Array

    @property
    def noise_root(self) -> Array:
        return jnp.diag(self.noise) if self.noise.ndim == 1 else self.noise

    @property
    def noise_covariance(self) -> Array:
        return jnp.diag(self.noise**2) if self.noise.ndim == 1 else self.noise @ self.noise.T


class Start(NamedTuple):
    """The first state is `mean @ (1, δ) + root z`, with z standard normal.

    The first `flat` entries of δ have the log density `log_height`, and the others are standard
    normal. `guess` holds the state's values where the flat ones are zero.
    """

    mean: Float[Array, "state columns"]
    root: Float[Array, "state draws"]
    flat: int
    guess: Float[Array, " flat"]
    log_height: Array | float


class Linearised:
    """The filter's state is the last `lookback` states, latest first: k numbers."""

    def __init__(self, system: System, rows: Row) -> None:
        self.system, self.layouts, self.rows = system, system.layouts, rows
        self.n, self.lookback = system.layouts.state.size, system.model.lookback

    def first(self, stand_in: Array | None = None) -> Start:
        """`stand_in` holds the mean and the sd, (2, n), of a prior that replaces a flat one."""
        described, layout = self.system.model.initial(), self.layouts.state
        flat = np.flatnonzero(np.concatenate(jax.tree.leaves(described.flat_entries), axis=None))
        places = np.eye(self.n)[:, flat]

        def pinned(offsets: Array) -> Distribution:
            return described.pinned(layout.unflatten(places @ offsets))

        line = _line(pinned, layout, jnp.zeros(len(flat)))
        mean, guess, root = jnp.column_stack(line[:2]), line.value[flat], line.noise_root
        if stand_in is not None:
            mean = mean @ jnp.append(1.0, stand_in[0, flat] - guess)[:, None]
            root, flat = jnp.hstack([line.slope * stand_in[1, flat], root]), flat[:0]
        mean, root = (jnp.tile(x, (self.lookback, 1)) for x in (mean, root))
        start = Start(mean, root, len(flat), guess, described.log_height)
        return self._widened(start, flat) if len(flat) else start

    def transition(self, point: Array, row: Row) -> Tangent:
        def describe(history: Array) -> Distribution:
            return self.system.transition(history.reshape(self.lookback, self.n), row)

        line, kept = _line(describe, self.layouts.state, point), len(point) - self.n
        return Tangent(
            jnp.concatenate([line.value, point[:kept]]),
            jnp.vstack([line.slope, jnp.eye(kept, len(point))]),
            jnp.pad(line.noise, [(0, kept), (0, 0)][: line.noise.ndim]),
        )

    def observation(self, point: Array, row: Row) -> Tangent:
        def describe(history: Array) -> Distribution:
            return self.system.observe(history[: self.n], row)

        return _line(describe, self.layouts.observed, point)

    @functools.cached_property
    def is_linear(self) -> bool:
        """Whether the lines are sure to be the same around every point."""
        values = functools.partial(self._parts, lambda line: line.value)
        return not self._matrices_read[0] and is_affine(values, *self._example)

    def read_by_matrices(self, row: Row) -> list[Array]:
        """The parts of a row that the slopes and the noise depend on."""
        parts = zip(jax.tree.leaves(row), self._matrices_read[1:], strict=True)
        return [part for part, is_read in parts if is_read]

    def has_exact_observations(self, start: Start) -> Array:
        """Whether the errors leave any observation, or any combination of them, no variance."""

        def is_exact(row: Row) -> Array:
            noise = self.observation(start.mean[:, 0], row).noise
            return jnp.any((noise if noise.ndim == 1 else diagonal_of(lower_root(noise))) == 0)

        if not self.read_by_matrices(self.rows):
            return is_exact(self.rows.take(0))
        return jax.lax.map(is_exact, self.rows).any()

    def is_curved(self, state: Array, move: Array, row: Row) -> Array:
        """Whether the lines at `state` miss the model's mean or noise a `move` away."""
        point, move = (jnp.tile(x, self.lookback) for x in (state, move))

        def misses(line: Callable[[Array, Row], Tangent]) -> Array:
            here, there = line(point, row), line(point + move, row)
            size = jnp.abs(here.value) + jnp.abs(here.slope) @ (jnp.abs(point) + jnp.abs(move))
            error = jnp.abs(there.value - here.value - here.slope @ move)
            return ~((error <= 1e-9 * size).all() & jnp.allclose(here.noise, there.noise, atol=0))

        return misses(self.transition) | misses(self.observation)

    @functools.cached_property
    def _matrices_read(self) -> list[bool]:
        matrices = functools.partial(self._parts, lambda line: (line.slope, line.noise))
        return needed_inputs(jax.make_jaxpr(matrices)(*self._example).jaxpr)

    @property
    def _example(self) -> tuple[Array, Row]:
        return np.zeros(self.lookback * self.n), jax.tree.map(one_time, self.rows)

    def _parts(self, part: Callable[[Tangent], Any], point: Array, row: Row) -> list[Any]:
        return [part(line(point, row)) for line in (self.transition, self.observation)]

    def _widened(self, start: Start, flat: np.ndarray) -> Start:
        """A flat prior plus any noise is the same flat prior. With noise, an exact or very precise
        observation of it needs no case of its own. Two steps' worth suits the units."""
        point, second = start.mean[:, 0], min(1, len(self.rows.time) - 1)
        step = self.transition(point, self.rows.take(second))
        spread = variances(step.noise) + variances(step.slope @ step.noise_root)
        sd = jnp.where(spread[flat] > 0, jnp.sqrt(spread[flat]), 0.0)
        sd = jax.lax.stop_gradient(sd)
        return start._replace(root=jnp.hstack([start.root, start.mean[:, 1:] * sd]))


def _line(describe: Callable[[Array], Distribution], layout: Layout, point: Array) -> Tangent:
    described = describe(point)
    if not described.is_linearisable:
        raise InputError(
            f"The Kalman filter needs normal noise, but the model has {type(described).__name__}. "
            "Use jaxda.Laplace or jaxda.ParticleFilter."
        )
    # Apart, so that a slope or a noise that does not depend on the point is seen not to.
    slope = jax.jacfwd(lambda x: layout.flatten(describe(x).centre()))(point)
    if isinstance(described, Normal):
        noise = jnp.asarray(described.scale)
    else:
        draws = jnp.zeros(described.noise_size)
        noise = jax.jacfwd(lambda z: layout.flatten(described.from_noise(z)))(draws)
    return Tangent(layout.flatten(described.centre()), slope, noise)
