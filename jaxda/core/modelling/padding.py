"""Making a series longer without changing what it says, so that many lengths share a program.

Gaps alone would let the model run on, and one that overflows there would spoil every gradient.
So in the added rows the state stands still, and nothing that the model computes there is used.
"""

import dataclasses
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jaxda.core.modelling.distributions import Distribution
from jaxda.core.modelling.model import Axes, Inputs, Model
from jaxda.core.modelling.normal import Normal
from jaxda.core.modelling.observations import Observations
from jaxda.core.runtime.arrays import Array, PyTree, is_traced, namespace
from jaxda.core.runtime.records import replaced
from jaxda.core.runtime.rooms import room
from jaxda.core.runtime.versions import is_transformed

_FLAG = "jaxda.padding"
_LEAST_ROOM, _SPARE_FLOATS = 16, 2**17


def padded(model: Model, data: Observations, length: int) -> tuple[Model, Observations]:
    """With `length` rows, of which the added ones repeat the last, unobserved. 0 adds nothing."""
    if not length:
        return model, data
    xp, added = namespace(data), np.arange(length) >= len(data)
    longer = jax.tree.map(lambda x: x[np.minimum(np.arange(length), len(data) - 1)], data)
    values = jax.tree.map(lambda x: xp.where(added, np.nan, x.T).T, longer.values)
    inputs = longer.inputs | {_FLAG: 1.0 * added}
    times = xp.asarray(longer.times, float)
    return Padded(model), replaced(longer, values=values, times=times, inputs=inputs)


def with_room(
    model: Model, data: Observations, floats: int
) -> tuple[Observations, np.ndarray | None]:
    """The data with spare rows, and how many are real, for a loop that stops there.

    A run keeps so many `floats` for each row, which bounds the spare ones. Under a caller's
    transformation nothing is added, since such a loop has no gradient.
    """
    if is_transformed():
        return data, None
    count = len(data)
    spare = max(count // 8, _SPARE_FLOATS // max(floats, 1))
    new = min(max(1 << (count + count // 2).bit_length(), _LEAST_ROOM), count + spare)
    most = min(max(4 * count, _LEAST_ROOM), count + 2 * spare)
    (length,) = room(type(model), (count,), (new,), (most,))
    positions = np.minimum(np.arange(length), count - 1)
    return jax.tree.map(lambda series: series[positions], data), np.asarray(count)


def first_rows(found: PyTree, count: int) -> PyTree:
    """On the host if they are known. Every array with an axis has time first."""

    def cut(leaf: Any) -> Any:
        if not isinstance(leaf, jax.Array) or isinstance(leaf, jax.core.Tracer):
            return leaf
        return np.asarray(leaf)[:count] if leaf.ndim else np.asarray(leaf)

    return jax.tree.map(cut, found)


class Padded(Model):
    """A model for the data of `padded`. Its transition can be drawn from, but has no density."""

    model: Model

    def initial(self) -> Distribution:
        return self.model.initial()

    def transition(self, state: PyTree, inputs: Inputs) -> Distribution:
        model, cut, own = self._cut_off(state, inputs)
        return Held(model.transition(cut, own), state, inputs[_FLAG] > 0)

    def observe(self, state: PyTree, inputs: Inputs) -> Distribution:
        model, cut, own = self._cut_off(state, inputs)
        described = model.observe(cut, own)
        if isinstance(described, Normal):  # the Kalman filter multiplies by its slope, even in gaps
            return described.standard_if(inputs[_FLAG] > 0)
        return described

    def derived(self, state: PyTree, inputs: Inputs) -> dict[str, Array]:
        model, cut, own = self._cut_off(state, inputs)
        return model.derived(cut, own)

    def axes(self) -> Axes:
        return self.model.axes()

    @property
    def lookback(self) -> int:
        return self.model.lookback

    @property
    def time_name(self) -> str:
        return self.model.time_name

    @property
    def time_step(self) -> float:
        return self.model.time_step

    def __getattr__(self, name: str) -> Any:
        """A user's own method may read the model's parameters."""
        if name.startswith("_") or name == "model":
            raise AttributeError(name)
        return getattr(self.model, name)

    def _cut_off(self, state: PyTree, inputs: Inputs) -> tuple[Model, PyTree, Inputs]:
        """From an added row no derivative comes back, not even a NaN that was multiplied by 0."""

        def cut(leaf: Array) -> Array:
            if not (is_traced(leaf) and eqx.is_inexact_array(leaf)):
                return leaf
            return jnp.where(inputs[_FLAG] > 0, jax.lax.stop_gradient(leaf), leaf)

        known = {name: value for name, value in inputs.known.items() if name != _FLAG}
        model, state, history = jax.tree.map(cut, (self.model, state, inputs.history))
        return model, state, dataclasses.replace(inputs, known=known, history=history)


class Held(Distribution):
    """`step`, or if `held` the `state` as it was."""

    def __init__(self, step: Distribution, state: PyTree, held: Array) -> None:
        self.step, self._state, self.held = step, state, held

    @property
    def noise_size(self) -> int:
        return self.step.noise_size

    def from_noise(self, noise: Array) -> PyTree:
        noise = jnp.where(self.held, 0, noise)
        return self.unless_held(self.step.from_noise(noise))

    def centre(self) -> PyTree:
        return self.unless_held(self.step.centre())

    def as_written(self, noise: Array) -> PyTree:
        return self.step.as_written(noise)

    @property
    def is_linearisable(self) -> bool:
        return self.step.is_linearisable

    def unless_held(self, moved: PyTree) -> PyTree:
        return jax.tree.map(lambda old, new: jnp.where(self.held, old, new), self._state, moved)
