"""A model joined to its data, in the flat vectors that engines work on."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jaxda.core.arrays import Array, PyTree, is_traced, namespace
from jaxda.core.compiled import remembered
from jaxda.core.distributions import Distribution
from jaxda.core.errors import InputError
from jaxda.core.layout import Layout, by_name
from jaxda.core.model import Inputs, Model
from jaxda.core.normal import Normal
from jaxda.core.observations import Observations


class Row(NamedTuple):
    """The data of one time, or of all times stacked."""

    time: Array
    dt: Array
    known: dict[str, Array]
    observed: Array
    sd: Array | None

    def inputs(self, history: PyTree = None) -> Inputs:
        return Inputs(self.time, self.dt, self.known, history)

    def take(self, positions: Array) -> "Row":
        return jax.tree.map(lambda series: series[positions], self)


def prepare(model: Any, data: Any) -> tuple[Model, Observations]:
    """Check a verb's arguments, give the data times, and make every number an argument."""
    if not isinstance(model, Model):
        raise InputError(f"model must be an instance of a jaxda.Model, but is {model!r}.")
    if not isinstance(data, Observations):
        data = Observations(data)
    if data.times is None:
        data = with_times(data, model, start=0)
    if not is_traced(data):
        model.check(data)
    # Python floats would be compiled in, and each new value would compile again.
    if any(isinstance(leaf, float) for leaf in jax.tree.leaves(model)):
        model = jax.tree.map(lambda x: np.asarray(x) if isinstance(x, float) else x, model)
    return model, data


def with_times(data: Observations, model: Model, start: int) -> Observations:
    positions = start + np.arange(len(data))
    times = positions if model.time_step == 1 else positions * model.time_step
    return eqx.tree_at(lambda d: d.times, data, times, is_leaf=lambda node: node is None)


def rows_of(model: Model, data: Observations, previous_time: Array | None = None) -> Row:
    xp = namespace(data, previous_time)
    times = xp.asarray(data.times, float)
    before = times[0] - model.time_step if previous_time is None else previous_time
    flat = data.layout.flatten_series
    sd = None if data.sd is None else flat(data.sd)
    return Row(times, xp.diff(times, prepend=before), data.inputs, flat(data.values), sd)


@dataclasses.dataclass(frozen=True)
class Layouts:
    """The shapes of a model's values, and how many draws each of its methods takes."""

    state: Layout
    observed: Layout
    derived: Layout
    initial_noise: int
    transition_noise: int
    observation_noise: int


class System:
    """Calls a model on flat vectors, after checking that its three methods agree."""

    def __init__(self, model: Model, rows: Row, observed: Layout | None = None) -> None:
        self.model = model
        self.layouts = remembered(_inspect, model, jax.tree.map(_one_time, rows))
        if observed is not None and observed != self.layouts.observed:
            raise InputError(
                f"At each time {type(model).__name__}.observe describes {self.layouts.observed}, "
                f"but the data hold {observed}. Time must be the data's first axis."
            )

    def transition(self, history: Array, row: Row) -> Distribution:
        """`history` has shape (lookback, n), latest first."""
        unflatten = self.layouts.state.unflatten
        return self.model.transition(unflatten(history[0]), row.inputs(unflatten(history, axis=1)))

    def observe(self, state: Array, row: Row) -> Distribution:
        return self.observe_state(self.layouts.state.unflatten(state), row)

    def observe_state(self, state: PyTree, row: Row) -> Distribution:
        described = self.model.observe(state, row.inputs())
        if row.sd is None:
            return described
        sd = jnp.where(row.sd > 0, row.sd, 1.0)  # a gap may have any sd, NaN included
        return Normal(described.centre(), self.layouts.observed.unflatten(sd))

    def derived(self, state: Array, row: Row) -> dict[str, Array]:
        return self.model.derived(self.layouts.state.unflatten(state), row.inputs())

    def named(self, states: Array, rows: Row) -> dict[str, Array]:
        """A path (time, n) and what is derived from it, by name."""
        derived = by_name(jax.vmap(self.derived)(states, rows))
        return self.layouts.state.named(states, axis=1) | derived

    def try_out(self, row: Row) -> None:
        """Run the model once outside `jit`, where a distribution can name a bad value."""
        state = self.layouts.state.flatten(self.model.initial().centre())
        self.transition(jnp.tile(state, (self.model.lookback, 1)), row)
        self.observe(state, row)


def _one_time(series: Array) -> jax.ShapeDtypeStruct:
    return jax.ShapeDtypeStruct(series.shape[1:], series.dtype)


def _inspect(model: Model, row: Row) -> Layouts:
    name = type(model).__name__
    noise_sizes: dict[str, int] = {}

    def centre(method: Callable[..., Distribution], *arguments: Any) -> PyTree:
        described = method(*arguments)
        if not isinstance(described, Distribution):
            raise InputError(
                f"{name}.{method.__name__} must return a distribution, such as "
                f"jaxda.Normal(mean, sd) or jaxda.Exact(value), not {type(described).__name__}."
            )
        noise_sizes[method.__name__] = described.noise_size
        return jax.tree.map(lambda leaf: jnp.asarray(leaf, float), described.centre())

    def one_step(row: Row) -> tuple[PyTree, ...]:
        first = centre(model.initial)
        history = jax.tree.map(lambda x: jnp.broadcast_to(x, (model.lookback, *x.shape)), first)
        return (
            first,
            centre(model.transition, first, row.inputs(history)),
            centre(model.observe, first, row.inputs()),
            model.derived(first, row.inputs()),
        )

    first, second, observed, derived = jax.eval_shape(one_step, row)
    state = Layout.of(first)
    if Layout.of(second) != state:
        raise InputError(
            f"{name}.initial describes {state}, but {name}.transition gives {Layout.of(second)}."
        )
    for clash in sorted(set(state.names) & set(derived)):
        raise InputError(f'{name}.derived returns "{clash}", which is already a part of the state.')
    return Layouts(
        state, Layout.of(observed, "observed"), Layout.of(derived), *noise_sizes.values()
    )
