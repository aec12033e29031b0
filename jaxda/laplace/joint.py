"""The joint negative log density of a path and its data, however it is differentiated."""

import abc
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jaxda.core.modelling.layout import Layout
from jaxda.core.modelling.model import Model
from jaxda.core.modelling.stand_in import Structure
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.axes import Float
from jaxda.laplace.banded import Blocks, band_of
from jaxda.laplace.timeline import Timeline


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

    def hessian(self, path: Float[Array, "time state"]) -> list[Array]:
        """As `band_of` gives it. Padding gets a curvature of one."""
        blocks, line = self._blocks(path), self.timeline
        padding = (1 - line.real[:, None] * line.used)[..., None] * np.eye(self.n)
        first = np.eye(len(path), 1)[..., None] * jax.hessian(self._first)(path[0])
        return band_of(blocks | {(0, 0): blocks[0, 0] + first + padding}, self.model.lookback)

    @abc.abstractmethod
    def still(self) -> "JointDensity":
        """The same, with no derivatives in the parameters or the data."""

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
    def _blocks(self, path: Float[Array, "time state"]) -> Blocks:
        """The second derivatives of `_value`."""

    def _still_arguments(self) -> tuple[Any, Timeline, Array]:
        arrays, others = eqx.partition((self.model, self.timeline, self.observed), eqx.is_array)
        return eqx.combine(jax.lax.stop_gradient(arrays), others)

    def _first(self, state: Array) -> Array:
        centre, precision = self.timeline.anchor
        own = self.initial.log_density(self.layout.unflatten(state))
        return jnp.sum(precision * (state - centre) ** 2) / 2 - own
