"""A model, written for one member, applied to all of them."""

import contextlib
import copy
from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jaxda.core.modelling.layout import Layout
from jaxda.core.modelling.model import Model
from jaxda.core.modelling.normal import Normal
from jaxda.core.modelling.observations import Observations
from jaxda.core.modelling.reads import reads_of
from jaxda.core.modelling.simulator import Simulator
from jaxda.core.modelling.system import Row, System
from jaxda.core.runtime.arrays import Array, PyTree, is_key, is_traced
from jaxda.core.runtime.axes import Float
from jaxda.core.runtime.errors import InputError
from jaxda.core.runtime.hoisting import always_taken
from jaxda.core.runtime.last_axis import map_last_axis
from jaxda.core.runtime.sharding import Shards
from jaxda.core.runtime.versions import keep_precisions_apart

# In an input's largest changes from row to row. Here float32 rounds it by 1e-4 of one.
_FARTHEST = 1000


class Storage(NamedTuple):
    """How many members there are, whether they are held in float32, and on which devices.

    `narrow` says whether the model also computes in float32.
    """

    size: int
    float32: bool
    shards: Shards
    narrow: bool

    @classmethod
    def of(
        cls, size: int, precision: str, shards: Shards, model: Model, data: Observations
    ) -> "Storage":
        float32 = precision == "float32"
        return cls(size, float32, shards, float32 and not _reads_fine_inputs(model, data))

    @property
    def floats(self) -> float:
        """The memory of one number for every member, in JAX's default floats."""
        return self.size * (0.5 if self.float32 else 1)

    def hold(self, values: Array) -> Array:
        return self.shards.split(values.astype(jnp.float32 if self.float32 else float))


class Members:
    """States are (n, N), for n variables and N members.

    A narrow model runs with JAX's 64-bit types off, so none of its constants widens them.
    """

    def __init__(self, system: System, storage: Storage) -> None:
        self.system, self.layouts, self.storage = system, system.layouts, storage
        if storage.narrow:
            keep_precisions_apart()
        self._narrow = copy.copy(system)
        with self._precision():
            self._narrow.model = self._narrowed(system.model)

    def advance(
        self,
        window: Float[Array, "lags state members"],
        first: Any,
        row: Row,
        draw: Callable[[int], Array],
        shift: Float[Array, "state members"] | None = None,
    ) -> Float[Array, "lags state members"]:
        """Push the forecast onto a window (lags, n, N) of states. The `first` step fills it.

        `shift` (n, N) is added to the forecast.
        """
        model, layouts = self._narrow.model, self.layouts

        def transition(history: Array, noise: Array) -> PyTree:
            return self._narrow.transition(history, row).from_noise(noise)

        def begin(history: Array) -> PyTree:
            return _each(model.initial().from_noise, self.storage.hold(draw(layouts.initial_noise)))

        def forecast(history: Array) -> PyTree:
            return _each(transition, history, self.storage.hold(draw(layouts.transition_noise)))

        with self._precision():
            row, history = self._narrowed(row), window[: model.lookback]
            if isinstance(first, bool):
                parts = (begin if first else forecast)(history)
            else:
                with always_taken():
                    parts = jax.lax.cond(first, begin, forecast, history)
            states = layouts.state.flatten(parts, batch=(self.storage.size,))[None]
        if shift is not None:
            states += shift
        if len(window) > 1:
            earlier = window[:-1]
            if model.lookback > 1:  # the first state stands in for those before it
                earlier = jnp.where(first, states, earlier)
            states = jnp.concatenate([states, earlier])
        return self.storage.hold(states)

    def predict(
        self, states: Float[Array, "state members"], row: Row
    ) -> Float[Array, "observed members"]:
        """The observations that each member expects, without their errors."""
        if self.layouts.is_periodic:  # in a gap, the members' angles must still share one turn
            one = self.layouts.observed.flatten(self.system.observe(states[:, 0], row).centre())
            row = row._replace(observed=jnp.where(jnp.isnan(row.observed), one, row.observed))
        return self._flat(
            lambda *given: _observe(self._narrow, *given).mean, self.layouts.observed, states, row
        )

    def derive(self, states: Array, row: Row) -> Array:
        return self._flat(self._narrow.derived, self.layouts.derived, states, row)

    def error_scale(self, mean_state: Array, row: Row) -> Array:
        """Observation errors that depend on the state are taken at the ensemble's mean."""
        return _observe(self.system, mean_state, row).scale

    def _flat(self, function: Callable[..., PyTree], to: Layout, states: Array, row: Row) -> Array:
        with self._precision():
            row = self._narrowed(row)
            flat = to.flatten(_each(lambda x: function(x, row), states), (self.storage.size,))
        return self.storage.hold(flat)

    def _precision(self) -> contextlib.AbstractContextManager[Any]:
        return jax.enable_x64(False) if self.storage.narrow else contextlib.nullcontext()

    def _narrowed(self, tree: PyTree) -> PyTree:
        def narrow(leaf: Any) -> Any:
            wide = self.storage.narrow and eqx.is_array(leaf) and not is_key(leaf)
            return leaf.astype(jax.dtypes.canonicalize_dtype(leaf.dtype)) if wide else leaf

        return jax.tree.map(narrow, tree)


def _reads_fine_inputs(model: Model, data: Observations) -> bool:
    """Whether float32 would blur what the model reads: the time, or an input that lies far from
    zero beside its changes, as a Julian day does."""
    if isinstance(model, Simulator):
        return False
    methods = reads_of(model, data)[:3]
    series = [data.inputs[name] for method in methods for name in method.known]
    if any(method.time for method in methods) or is_traced(series):
        return True
    for values in series:
        sizes, changes = np.abs(np.nan_to_num(values)), np.abs(np.diff(values, axis=0))
        largest = np.nan_to_num(changes).max(axis=0, initial=0)
        if np.any((largest > 0) & (sizes.max(axis=0) > _FARTHEST * largest)):
            return True
    return False


def _observe(system: System, state: Array, row: Row) -> Normal:
    described = system.observe(state, row)
    if not isinstance(described, Normal):
        raise InputError(
            "Ensemble methods need normal observation errors, but "
            f"{type(system.model).__name__}.observe returns {type(described).__name__}. Use "
            "jaxda.ParticleFilter or jaxda.Laplace."
        )
    return described


def _each(function: Callable[..., PyTree], *arrays: Array) -> PyTree:
    values = map_last_axis(function, *(x.astype(float) for x in arrays))
    return jax.tree.map(lambda leaf: leaf.astype(float), values)
