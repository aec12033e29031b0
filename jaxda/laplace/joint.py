"""The joint negative log density of a path and its data, however it is differentiated."""

import abc
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from jaxda.core.modelling.layout import Layout
from jaxda.core.modelling.model import Model
from jaxda.core.modelling.stand_in import Structure
from jaxda.core.runtime.arrays import Array, PyTree
from jaxda.core.runtime.axes import Float
from jaxda.laplace.banded import Band
from jaxda.laplace.timeline import Timeline

# The derivatives of each time's terms by lag, as `Band.of` takes them.
Derivatives = tuple[dict[int, Array], dict[tuple[int, int], Array]]


class JointDensity(abc.ABC):
    """Paths have shape (T, n).

    `observed` replaces the timeline's values. What it hides is absent, not a latent gap.
    """

    def __init__(
        self, model: Model | Structure, timeline: Timeline, observed: Array | None
    ) -> None:
        self.observed = timeline.rows.observed if observed is None else observed
        self.model, self.timeline, self.initial = model, timeline, model.initial()
        self.layout = Layout.of(self.initial.centre())
        self.n = self.layout.size

    def value(self, path: Float[Array, "time state"]) -> Array:
        return self._first(path[0]) + self._value(path)

    def expand(self, path: Float[Array, "time state"]) -> tuple[Array, Band]:
        """The value, and its first and second derivatives."""
        first, (value, (slopes, blocks)) = (
            with_derivatives(self._first)(path[0]),
            self._expand(path),
        )
        start, line = np.eye(len(path), 1), self.timeline
        padding = (1 - line.real[:, None] * line.used)[..., None] * np.eye(self.n)
        slopes[0] += start * first[1]
        blocks[0, 0] += start[..., None] * first[2] + padding
        return first[0] + value, Band.of(slopes, blocks, self.model.lookback)

    @abc.abstractmethod
    def latent_gaps(self, path: Float[Array, "time state"]) -> Array:
        """The part of `value` that only guides the mode: see `Distribution.latent_gaps`."""

    @abc.abstractmethod
    def misfit(self, path: Float[Array, "time state"]) -> Float[Array, " time"]:
        """For each time, the squared standardised noise and errors that the path needs."""

    @abc.abstractmethod
    def _value(self, path: Float[Array, "time state"]) -> Array:
        """Of all but the first state's term."""

    @abc.abstractmethod
    def _expand(self, path: Float[Array, "time state"]) -> tuple[Array, Derivatives]:
        """Of all but the first state's term."""

    def _first(self, state: Array) -> Array:
        centre, precision = self.timeline.anchor
        own = self.initial.log_density(self.layout.unflatten(state))
        return jnp.sum(precision * (state - centre) ** 2) / 2 - own


def with_derivatives(term: Callable[..., Array]) -> Callable[..., tuple[Array, Array, Array]]:
    """The value, gradient and Hessian in the first argument."""

    def expanded(point: Array, *given: PyTree) -> tuple[Array, Array, Array]:
        def slope(point: Array) -> tuple[Array, tuple[Array, Array]]:
            value, gradient = jax.value_and_grad(term)(point, *given)
            return gradient, (value, gradient)

        hessian, (value, gradient) = jax.jacfwd(slope, has_aux=True)(point)
        return value, gradient, hessian

    return expanded
