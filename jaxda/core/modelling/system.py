"""A model joined to its data, in the flat vectors that engines work on."""

import dataclasses
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxda.core.modelling.distributions import Distribution
from jaxda.core.modelling.edits import notice_edits
from jaxda.core.modelling.labelled.matching import matched_to_earlier, matched_to_model
from jaxda.core.modelling.layout import Layout, by_name
from jaxda.core.modelling.model import Inputs, Model
from jaxda.core.modelling.normal import Normal
from jaxda.core.modelling.observations import Observations
from jaxda.core.modelling.ordering import Orders, remembering, written_orders
from jaxda.core.modelling.simulator import Simulator
from jaxda.core.modelling.spacing import default_times, next_times, with_every_step
from jaxda.core.modelling.whole_numbers import holds_whole_numbers, snapped, whole_parts
from jaxda.core.runtime.arrays import (
    Array,
    PyTree,
    is_traced,
    namespace,
    real,
    running_maximum,
    with_float_arrays,
)
from jaxda.core.runtime.compiled import remembered
from jaxda.core.runtime.errors import InputError
from jaxda.core.runtime.records import replaced


class Row(NamedTuple):
    """The data of one time, or of all times stacked.

    Where rows were added, `dt` is that of a step, and `interval` goes back to the last given row.
    """

    time: Array
    dt: Array
    known: dict[str, Array]
    observed: Array
    sd: Array | None
    interval: Array | None = None

    def inputs(self, history: PyTree = None) -> Inputs:
        """Only a transition has a `history`."""
        dt = self.dt if history is not None or self.interval is None else self.interval
        return Inputs(self.time, dt, self.known, history)

    def take(self, positions: Array | int | np.integer | slice) -> "Row":
        return jax.tree.map(lambda series: series[positions], self)


def prepare(model: Any, data: Any) -> tuple[Model, Observations]:
    """Check a verb's arguments, give each step a row and a time, and make numbers arguments."""
    if not isinstance(model, Model):
        raise InputError(f"model must be an instance of a jaxda.Model, but is {model!r}.")
    if not isinstance(data, Observations):
        data = Observations(data)
    arrays = with_float_arrays(model)
    notice_edits(arrays, data)
    if data.times is None:
        data = replaced(data, times=default_times(model, 0, len(data)))
    if data.labels:
        data = _in_model_order(model, data)
    data = with_every_step(arrays, data)
    if not is_traced(data):
        type(model).check(model, data)  # Equinox takes long to bind a method
    for field in vars(model).values():
        if type(field) is dict and (orders := written_orders(field)):
            row = jax.tree.map(one_time, rows_of(model, data))
            remembered(_inspect_sorted, model, row, orders)
    return arrays, data


def following(model: Model, earlier: Observations, later: Any) -> Observations:
    """`later` with times and in the order of `earlier`, ready to be joined to them."""
    if not isinstance(later, Observations):
        later = Observations(later)
    if later.times is None:
        later = replaced(later, times=next_times(model, earlier.times, len(later)))
    if later.labels:
        later = _in_model_order(model, later)
    return matched_to_earlier(later, earlier)


def _in_model_order(model: Model, data: Observations) -> Observations:
    """Labelled data as the model's `axes` and `observe` order them."""
    if isinstance(model, Simulator):  # which follows the data's order
        return data
    return matched_to_model(
        data, model, lambda: System(model, rows_of(model, data)).layouts.observed
    )


def rows_of(model: Model, data: Observations, previous_time: Array | None = None) -> Row:
    """With no `previous_time`, the first row's `dt` is that of the second."""
    xp = namespace(data, previous_time)
    times, before = xp.asarray(data.times, float), previous_time
    if before is None:
        second = times[min(1, len(times) - 1)] - times[0]
        before = times[0] - xp.where(second > 0, second, model.time_step)
    flat = data.layout.flatten_series
    sd = None if data.sd is None else flat(data.sd)
    rows = Row(times, times - xp.append(before, times[:-1]), data.inputs, flat(data.values), sd)
    if data.added is None:
        return rows
    given = xp.append(before, xp.where(data.added, -np.inf, times)[:-1])
    return rows._replace(interval=times - running_maximum(given))


@dataclasses.dataclass(frozen=True)
class Layouts:
    """The shapes of a model's values, and how many draws each of its methods takes.

    `counters` and `discrete` are the leaves of the state that hold whole numbers, certain and
    random. The orders are those in which `initial` and `observe` wrote their dictionaries.
    """

    state: Layout
    observed: Layout
    derived: Layout
    initial_noise: int
    transition_noise: int
    observation_noise: int
    counters: tuple[int, ...] = ()
    discrete: tuple[int, ...] = ()
    state_orders: Orders = ()
    observed_orders: Orders = ()
    is_periodic: bool = False


class System:
    """Calls a model on flat vectors, after checking that its three methods agree.

    A method passes the layout of the data that it uses, and whether the state is `analysed`.
    """

    def __init__(
        self, model: Model, rows: Row, observed: Layout | None = None, analysed: bool = True
    ) -> None:
        self.model = model
        self.layouts = remembered(_inspect, model, jax.tree.map(one_time, rows))
        if observed is not None and observed != self.layouts.observed:
            raise InputError(
                f"At each time {type(model).__name__}.observe describes {self.layouts.observed}, "
                f"but the data hold {observed}. Time must be the data's first axis."
            )
        if observed is not None and analysed and self.layouts.discrete:
            names = ", ".join(f'"{self.layouts.state.names[k]}"' for k in self.layouts.discrete)
            raise InputError(
                f"{type(model).__name__} draws whole numbers for {names}, which this method would "
                "turn into fractions. Describe the state with real numbers, or use simulate, "
                "ParticleFilter, FreeRun or an unlocalised ESMDA, which keep them whole."
            )

    def transition(self, history: Array, row: Row) -> Distribution:
        """`history` has shape (lookback, n), latest first."""
        unflatten = self._unflatten
        return self.model.transition(unflatten(history[0]), row.inputs(unflatten(history, axis=1)))

    def observe(self, state: Array, row: Row) -> Distribution:
        return self.observe_state(self._unflatten(state), row)

    def observe_state(self, state: PyTree, row: Row) -> Distribution:
        described = self.model.observe(state, row.inputs())
        if described.is_periodic:
            described = described.nearest_to(self.layouts.observed.unflatten(row.observed))
        if row.sd is None:
            return described
        sd = jnp.where(row.sd > 0, row.sd, 1.0)  # a gap may have any sd, NaN included
        return Normal(described.centre(), self.layouts.observed.unflatten(sd))

    def misfit(self, state: Array, row: Row) -> Array:
        """The squared standardised errors that the state leaves in one time's observations."""
        values, present = jnp.nan_to_num(row.observed), ~jnp.isnan(row.observed)
        return self.observe(state, row).misfit(
            *map(self.layouts.observed.unflatten, (values, present))
        )

    def derived(self, state: Array, row: Row) -> dict[str, Array]:
        return self.model.derived(self._unflatten(state), row.inputs())

    def named(self, states: Array, rows: Row) -> dict[str, Array]:
        """A path (time, n) and what is derived from it, by name."""
        derived = by_name(jax.vmap(self.derived)(states, rows))
        return self.layouts.state.named(states, axis=1) | derived

    def try_out(self, row: Row) -> None:
        """Run the model once outside `jit`, where a distribution can name a bad value."""
        state = self.layouts.state.flatten(self.model.initial().centre())
        self.transition(jnp.tile(state, (self.model.lookback, 1)), row)
        self.observe(state, row)

    def _unflatten(self, flat: Array, axis: int = 0) -> PyTree:
        state, counters = self.layouts.state.unflatten(flat, axis), self.layouts.counters
        if not counters:
            return state
        leaves = [snapped(x) if k in counters else x for k, x in enumerate(jax.tree.leaves(state))]
        return jax.tree.unflatten(self.layouts.state.structure, leaves)


def state_layout(model: Model) -> Layout:
    return remembered(_state_layout, model)


def _state_layout(model: Model) -> Layout:
    return Layout.of(jax.eval_shape(lambda: model.initial().centre()))


def one_time(series: Array) -> jax.ShapeDtypeStruct:
    return jax.ShapeDtypeStruct(series.shape[1:], series.dtype)


def _inspect_sorted(model: Model, row: Row, orders: Orders) -> Layouts:
    """Of the model as `jit` hands it on, with the dictionaries in its fields sorted."""
    with remembering(orders):
        return _inspect(jax.tree.map(lambda leaf: leaf, model), row)


def _inspect(model: Model, row: Row) -> Layouts:
    name = type(model).__name__
    noise_sizes: dict[str, int] = {}
    orders: dict[str, Orders] = {}
    whole: list[bool] = []
    periodic: list[bool] = []

    def centre(method: str, *arguments: Any) -> PyTree:
        described = getattr(model, method)(*arguments)
        if not isinstance(described, Distribution):
            raise InputError(
                f"{name}.{method} must return a distribution, such as "
                f"jaxda.Normal(mean, sd) or jaxda.Exact(value), not {type(described).__name__}."
            )
        periodic.append(described.is_periodic)
        if len(whole) < 2 and described.is_periodic:
            raise InputError(
                f"{name}.{method} has a period, which only observations can. Let the "
                "state's angle run on past a full turn, and give the period in observe."
            )
        noise_sizes[method] = described.noise_size
        value = described.centre()
        orders[method] = written_orders(value)
        if len(whole) < 2:  # `initial` and `transition`
            whole.append(_gives_whole_numbers(described, noise_sizes[method]))
        return jax.tree.map(lambda leaf: jnp.asarray(leaf, float), value)

    def stepping(state: PyTree, row: Row) -> tuple[PyTree, Inputs]:
        history = jax.tree.map(lambda x: jnp.broadcast_to(x, (model.lookback, *x.shape)), state)
        return state, row.inputs(history)

    def one_step(row: Row) -> tuple[PyTree, ...]:
        first = centre("initial")
        with remembering(next(iter(orders.values()))):
            second = centre("transition", *stepping(first, row))
            observed = centre("observe", first, row.inputs())
            return first, second, observed, model.derived(first, row.inputs())

    try:
        first, second, observed, derived = jax.eval_shape(one_step, row)
    except (TypeError, IndexError) as error:
        if not any(whole):
            raise
        raise InputError(
            f"{name} has whole numbers in its state, but a state is handed over as floats. Use "
            f".astype(int) where an integer is needed. The model raised: {error}"
        ) from error
    for part, shape in by_name(derived).items():
        real(shape, f'"{part}" in {name}.derived')
    state = Layout.of(first)
    if Layout.of(second) != state:
        raise InputError(
            f"{name}.initial describes {state}, but {name}.transition gives {Layout.of(second)}."
        )
    if clashes := set(state.names) & set(derived):
        clash = min(clashes)
        raise InputError(f'{name}.derived returns "{clash}", which is already a part of the state.')
    found: list[tuple[int, ...]] = []

    def find_whole_parts(row: Row) -> None:
        found.extend(whole_parts(model.initial, lambda x: model.transition(*stepping(x, row))))

    if any(whole):
        jax.eval_shape(find_whole_parts, row)
    counters, discrete = found or ((), ())
    state_orders, _, observed_orders = orders.values()
    initial_noise, transition_noise, observation_noise = noise_sizes.values()
    return Layouts(
        state,
        Layout.of(observed, "observed"),
        Layout.of(derived),
        initial_noise,
        transition_noise,
        observation_noise,
        counters,
        discrete,
        state_orders,
        observed_orders,
        any(periodic),
    )


def _gives_whole_numbers(described: Distribution, draws: int) -> bool:
    if isinstance(described, Normal):
        return False
    written = described.as_written(jnp.zeros(draws))
    return any(map(holds_whole_numbers, jax.tree.leaves(written)))
