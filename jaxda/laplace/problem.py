"""A model and its data in the form that the compiled programs take, and the way back from it."""

from collections.abc import Callable
from typing import NamedTuple

import equinox as eqx
import numpy as np

from jaxda.core.modelling.layout import Layout
from jaxda.core.modelling.model import Model
from jaxda.core.modelling.observations import Observations
from jaxda.core.modelling.parameters import named_values, values_of, with_values
from jaxda.core.modelling.stand_in import HasStandIn, StandIn, Structure
from jaxda.core.modelling.system import System, rows_of
from jaxda.core.modelling.terms import StructuredModel
from jaxda.core.runtime.arrays import Array, is_traced, namespace
from jaxda.core.runtime.axes import Float
from jaxda.core.runtime.memory import require_memory
from jaxda.core.runtime.records import Record
from jaxda.laplace.dense import DenseDensity
from jaxda.laplace.joint import JointDensity
from jaxda.laplace.structured import StructuredDensity
from jaxda.laplace.timeline import Timeline

_PADDING = 8
_INNER = ("parameters",)


class Recipe(Record):
    """All that a compiled program knows. Its values are the numbers in the model's `fields`.

    `layout` is that of the observations if the model's terms are used, and None if its three
    methods are.
    """

    model: Model | Structure
    timeline: Timeline
    fields: tuple[str, ...] = eqx.field(static=True)
    layout: Layout | None = eqx.field(static=True)

    def at(self, values: Array) -> "Recipe":
        model = with_values(self.model, self.fields, values)
        return Recipe._unchecked(model, self.timeline, self.fields, self.layout)

    def over(self, timeline: Timeline) -> "Recipe":
        return Recipe(self.model, timeline, self.fields, self.layout)

    def joint(self, observed: Array | None = None) -> JointDensity:
        if self.layout is None:
            return self.dense(observed)
        assert isinstance(self.model, StructuredModel | Structure)
        return StructuredDensity(self.model, self.timeline, observed, self.layout)

    def dense(self, observed: Array | None = None) -> DenseDensity:
        assert isinstance(self.model, Model)
        return DenseDensity(self.model, self.timeline, observed)


class ValueMap(NamedTuple):
    """The recipe's values are `held + matrix @ values`, or with no matrix the user's own."""

    matrix: Float[Array, "inner parameters"] | None = None
    held: Array | float = 0.0

    @classmethod
    def of(cls, stand_in: StandIn, model: Model, fields: tuple[str, ...]) -> "ValueMap":
        """Parameters outside the model's `fields` are held."""
        count = len(values_of(model, fields))
        numbered = named_values(model, fields, np.arange(count))
        entries = [
            np.append(numbered[shared.name], -1)[shared.entries]
            if shared.name in numbered
            else np.full(shared.entries.shape, -1)
            for _, shared in sorted(stand_in.parameters.items())
        ]
        matrix = 1.0 * (np.concatenate(entries, axis=None)[:, None] == np.arange(count))
        return cls(matrix, ~matrix.any(axis=1) * values_of(stand_in.model, _INNER))

    def values(self, values: Array) -> Array:
        return values if self.matrix is None else self.held + self.matrix @ values

    def changes(self, changes: Float[Array, "parameters directions"]) -> Array:
        return changes if self.matrix is None else self.matrix @ changes

    def gradient(self, gradient: Array) -> Array:
        return gradient if self.matrix is None else gradient @ self.matrix


class Problem(NamedTuple):
    """`states` and `cells` are where the user's flat states and observations lie in the recipe's.

    `start` is a rough path, `length` the number of real times, and `restore` as in `StandIn`.
    """

    recipe: Recipe
    value_map: ValueMap
    start: Float[Array, "time state"]
    length: int
    states: np.ndarray
    cells: np.ndarray
    restore: Callable[[dict[str, Array]], dict[str, Array]] = dict

    @classmethod
    def of(
        cls, model: Model, data: Observations, fields: tuple[str, ...] = (), times: int = 0
    ) -> "Problem":
        """With room for at least so many `times`, and with the parameters in `fields` as values."""
        times, stand_in = max(times, len(data)), None
        if isinstance(model, HasStandIn) and data.sd is None and not is_traced(data):
            stand_in = model.stand_in(data, times)
        if stand_in is None:
            problem = cls.direct(model, data, fields, times)
        else:
            problem = cls._standing_in(stand_in, model, fields)
        guess = (
            None
            if is_traced((model, data)) and stand_in is None
            else type(model).guess(model, data)
        )
        if guess is None:
            return problem
        return problem._replace(start=problem.padded(Layout.of(guess).flatten_series(guess)))

    @classmethod
    def direct(
        cls, model: Model, data: Observations, fields: tuple[str, ...], times: int
    ) -> "Problem":
        """Without any stand-in."""
        rows = rows_of(model, data)
        layouts = System(model, rows, data.layout).layouts
        grain = max(_PADDING, 1 << max(times.bit_length() - 4, 0))
        length, n, p = -(-times // grain) * grain, layouts.state.size, layouts.observed.size
        structured = isinstance(model, StructuredModel) and data.sd is None
        _require_room(length, (model.lookback + 1) * n, 20 * n * p + 8 * p**2)
        timeline = Timeline.of(rows, model.lookback, length, np.ones(n))
        recipe = Recipe._unchecked(
            model, timeline, fields, layouts.observed if structured else None
        )
        start = np.full((length, n), np.nan)
        return cls(recipe, ValueMap(), start, len(data), np.arange(n), np.arange(p))

    @classmethod
    def _standing_in(cls, stand_in: StandIn, model: Model, fields: tuple[str, ...]) -> "Problem":
        structure, data = stand_in.model, stand_in.observations
        n = Layout.of(structure.initial().centre()).size
        _require_room(stand_in.capacity, (structure.lookback + 1) * n, 20 * n * data.layout.size)
        used = 1.0 * np.isin(np.arange(n), stand_in.states)
        timeline = Timeline.of(rows_of(model, data), structure.lookback, stand_in.capacity, used)
        recipe = Recipe(structure, timeline, _INNER, data.layout)
        value_map = ValueMap.of(stand_in, model, fields)
        start, places = np.zeros((stand_in.capacity, n)), (stand_in.states, stand_in.observed)
        return cls(recipe, value_map, start, len(data), *places, stand_in.restore)

    def padded(self, path: Float[Array, "time state"]) -> Array:
        """From a path of the user's states to one of the recipe's."""
        return self.widened(path[self.recipe.timeline.times])

    def widened(self, states: Array) -> Array:
        """With zeros in the recipe's spare states, along the last axis."""
        xp, positions = namespace(states), np.full(self.start.shape[1], -1)
        positions[self.states] = np.arange(len(self.states))
        return xp.where(positions >= 0, states[..., positions], 0.0)

    def trimmed(self, series: Array, state_axes: int = 1) -> Array:
        """Without the padding in time, and in so many further axes of states or of windows."""
        series, n = series[: self.length], self.start.shape[1]
        for axis in range(1, 1 + state_axes):
            lags = np.arange(0, series.shape[axis], n)
            series = series.take((lags[:, None] + self.states).ravel(), axis)
        return series


def _require_room(length: int, window: int, for_observations: int) -> None:
    require_memory(
        length * (20 * window**2 + for_observations),
        "Laplace keeps a dense block for each time. An ensemble method suits large states.",
    )
