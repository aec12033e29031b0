"""The loop over time that the free run, every filter and the EnKS share."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jaxda.core.modelling.continuous import NOISE_REFERENCE, NOISE_ROOT
from jaxda.core.modelling.model import Model
from jaxda.core.modelling.observations import Observations
from jaxda.core.modelling.scale import variances
from jaxda.core.modelling.system import Row, System, rows_of
from jaxda.core.runtime import loops
from jaxda.core.runtime.arrays import Array, PyTree
from jaxda.core.runtime.linalg import lower_root
from jaxda.core.runtime.memory import require_memory
from jaxda.core.runtime.random import Purpose, standard_normal
from jaxda.ensemble.analysis import Departures, Update, inflate, log_density, rotate
from jaxda.ensemble.faults import first_fault, forecast_faults, summary_faults
from jaxda.ensemble.local import Tiling
from jaxda.ensemble.local_density import Blocks, local_log_density
from jaxda.ensemble.localisation import Places
from jaxda.ensemble.members import Members, Storage
from jaxda.ensemble.moments import average, centred, mean_and_covariance
from jaxda.ensemble.output import Output, Summary, with_errors
from jaxda.ensemble.symptoms import chance, increments, own_entries
from jaxda.ensemble.timeloop import through_time
from jaxda.ensemble.widening import adapted, relaxing

# Each product of updates has the square of the members, and each time takes one with the states.
_MOST_MULTIPLIED = 2000


class Plan(NamedTuple):
    """A method's settings, as the loop needs them.

    `analyse(departures, draw, geometry)` gives the update, where `draw(rows)` gives noise for
    every member. `lag` is how many earlier times each update reaches, or None for all. In a fit,
    the first `augmented` rows of the state are parameters, and there may be none.
    A gradient is cut off every `horizon` steps. An `adaptive` inflation starts from `inflation`.
    A localised `likelihood` takes the observations in `blocks`.
    """

    storage: Storage
    keep_members: bool
    analyse: Callable[[Departures, Callable[[int], Array], PyTree], Update] | None = None
    geometry: PyTree = None
    inflation: Array | None = None
    rotate: bool = False
    lag: int | None = 0
    analysis_noise: str | None = None
    augmented: int | None = None
    likelihood: bool = False
    horizon: Array | None = None
    adaptive: bool = False
    relaxation: Array | None = None
    blocks: Blocks | None = None

    @property
    def constants(self) -> int:
        """How many rows of the state are parameters."""
        return self.augmented or 0

    def inflated(self, factor: Array, rows: int) -> Array:
        """The factor on each row. A localised analysis has already widened the parameters."""
        if self.geometry is None or not self.constants:
            return factor
        return jnp.where(jnp.arange(rows)[:, None] < self.constants, 1.0, factor)

    def goes_back(self, times: int, observed: int) -> bool:
        """Whether a smoother of all the `times` had better multiply its updates together, from the
        last to the first (Ravela and McLaughlin 2007). That is linear in the times."""
        storage = self.storage
        is_whole = self.lag is None and self.geometry is None and storage.shards.count == 1
        return is_whole and storage.size <= min(2 * times * observed, _MOST_MULTIPLIED)

    @property
    def memory_advice(self) -> str:
        advice = "Use fewer members, or a filter or a short lag, and do not keep or rotate them."
        if isinstance(self.geometry, Places):
            return f"{advice} The LETKF localises large states in little memory."
        return advice


class Start(NamedTuple):
    """Where an earlier run stopped. The window may have padding after its members."""

    window: Array
    step: Array
    time: Array


def run(
    plan: Plan,
    model: Model,
    data: Observations,
    count: Array | None,
    seed: Array,
    start: Start | None,
) -> Output:
    """Carry a window (lags, n, N) of recent states, latest first, through forecast and analysis.

    It stops after `count` rows, if that is given.
    """
    rows = rows_of(model, data, None if start is None else start.time)
    members = Members(System(model, rows, data.layout, plan.analyse is not None), plan.storage)
    layouts, storage = members.layouts, plan.storage
    lag = len(data) - 1 if plan.lag is None else min(plan.lag, len(data) - 1)
    goes_back = plan.goes_back(len(data), layouts.observed.size)
    if goes_back:
        lag = 0
    shape = (max(model.lookback, lag + 1), layouts.state.size, storage.size)
    _check_memory(plan, members, (shape[0] + goes_back * len(data) // 2, *shape[1:]), len(data))
    geometry_at = _geometry_by_row(plan.geometry)

    def cycle(first: Any, carry: Any, given: tuple[Array, tuple[Row, Row]]) -> tuple[Any, Any]:
        (window, inflation), (step, (row, lagged_row)) = carry, given
        position = step if start is None else step - start.step

        def draw(purpose: Purpose, rows: int, columns: int = storage.size) -> Array:
            return storage.shards.split(standard_normal(seed, purpose, step, rows, columns))

        if plan.horizon is not None:
            window = jnp.where(step % plan.horizon == 0, jax.lax.stop_gradient(window), window)
        forced = row if plan.analysis_noise is None else _with_noise(plan, window[0], row)
        window = members.advance(window, first, forced, lambda size: draw(Purpose.STATE, size))
        forecast = window[0]
        mean, predicted = average(forecast), members.predict(forecast, row)
        scale = members.error_scale(mean, row)
        departures = Departures.of(predicted, row.observed, scale)
        faults = forecast_faults(forecast, mean, predicted, departures)
        if plan.analyse is not None and plan.geometry is None:
            departures = departures.with_gain()
        if plan.adaptive:
            inflation = adapted(inflation, departures)
        now = plan._replace(geometry=geometry_at(position), inflation=inflation)
        window = storage.hold(_analyse(now, window, departures, draw))
        current = Summary.of(members, window[0], row, plan.keep_members and plan.lag == 0)
        faults = jnp.concatenate([faults, summary_faults(current.state, current.derived)])
        finished: Any = None
        if 0 < lag < len(data) - 1:
            finished = Summary.of(members, window[lag], lagged_row, plan.keep_members)
        elif goes_back:
            finished = window[0], departures
        density = None
        if plan.blocks is not None:
            density = local_log_density(departures, plan.blocks.at(position))
        elif plan.likelihood:
            density = log_density(departures)
        expected = with_errors(predicted, variances(scale))
        signs = None
        if plan.analyse is not None:
            signs = own_entries(mean, plan.constants), chance(departures, plan.geometry is not None)
        return (window, inflation), (current, finished, expected, faults, density, signs, inflation)

    def checkpointed(first: Any, *given: PyTree) -> tuple[Array, Any]:
        """A gradient keeps one ensemble for each step, and computes the rest again."""
        return jax.checkpoint(functools.partial(cycle, first), prevent_cse=False)(*given)

    window = jnp.zeros(shape) if start is None else start.window[..., : storage.size]
    lagged_rows = rows.take(jnp.maximum(jnp.arange(len(data)) - lag, 0))
    (window, _), (current, finished, predicted, faults, densities, signs, inflations) = (
        through_time(
            checkpointed if plan.likelihood else cycle,
            (storage.hold(window), plan.inflation),
            (rows, lagged_rows),
            None if start is None else start.step,
            count,
        )
    )
    status = first_fault(faults, rows.time, start.step if start else 0, model.time_name)
    output = Output(layouts, status, current, predicted)
    if signs is not None:
        moved = increments(signs[0], own_entries(current.state, plan.constants))
        output = output._replace(symptoms={"increments": moved, "chance": signs[1]})
    if plan.adaptive:
        output = output._replace(inflation=inflations)
    if plan.augmented is not None:
        output = output._replace(constants=mean_and_covariance(window[0, : plan.constants]))
    if plan.likelihood:
        output = output._replace(nll=-densities.sum())
    if plan.lag == 0:
        return storage.shards.whole(output)._replace(checkpoint=storage.shards.padded(window))
    if goes_back:
        states, departures = finished
        smoothed = _smoothed_backwards(plan, members, states, departures, rows, count, seed)
    else:
        smoothed = _with_last_window(
            members, finished, window[: lag + 1], rows, count, plan.keep_members
        )
    return storage.shards.whole(output._replace(estimate=smoothed, filtered=current))


def log_likelihood(
    plan: Plan, model: Model, data: Observations, count: Array | None, seed: Array
) -> Array:
    """The sum of each time's forecast density. A smoother's is its filter's."""
    output: Any = run(plan._replace(lag=0, keep_members=False), model, data, count, seed, None)
    return -output.nll * jnp.where(output.status.ok, 1.0, jnp.nan)


def _geometry_by_row(geometry: Places | Tiling | None) -> Callable[[Array], PyTree]:
    """What the analysis of a row takes. Tapers that stay the same are made once."""
    if isinstance(geometry, Tiling):
        return geometry.at
    if geometry is not None and geometry.is_moving:
        return lambda position: geometry.at(position).tapers()
    tapers = None if geometry is None else geometry.tapers()
    return lambda _: tapers


def _with_noise(plan: Plan, states: Array, row: Row) -> Row:
    """The last analysis's covariance as the next forecast's noise (Kvamsdal and Sandal 2014)."""
    states = states[plan.constants :]
    anomalies = centred(states) / (plan.storage.size - 1) ** 0.5
    noise = {NOISE_ROOT: lower_root(anomalies)}
    if plan.analysis_noise == "state-dependent":
        noise[NOISE_REFERENCE] = average(states)
    return row._replace(known=row.known | noise)


def _analyse(
    plan: Plan, window: Array, departures: Departures, draw: Callable[..., Array]
) -> Array:
    """With no observation the update is zero, and nothing is inflated or rotated either."""
    if plan.analyse is None:
        return window
    update = plan.analyse(departures, lambda rows: draw(Purpose.OBSERVATION, rows), plan.geometry)
    forecast, window, observed = window[0], update(window), departures.present.any()
    factor = plan.inflation
    if plan.relaxation is not None:
        factor = relaxing(forecast, window[0], plan.relaxation) * (1 if factor is None else factor)
    if factor is not None:
        latest = (jnp.arange(len(window)) == 0)[:, None, None]
        factor = plan.inflated(factor, len(forecast))
        window = inflate(window, jnp.where(observed & latest, factor, 1.0))
    if plan.rotate:
        noise = draw(Purpose.ROTATION, plan.storage.size - 1, plan.storage.size - 1)
        window = jnp.where(observed, rotate(window, noise), window)
    return window


def _smoothed_backwards(
    plan: Plan,
    members: Members,
    states: Array,
    departures: Departures,
    rows: Row,
    count: Array | None,
    seed: Array,
) -> Summary:
    """An update multiplies the members by an N × N matrix, and a time takes all the later ones."""
    size, analyse = plan.storage.size, plan.analyse
    assert analyse is not None

    def back(later: Array, given: PyTree) -> tuple[Array, Summary]:
        """`later` is the transpose of their product."""
        step, own, departures, row = given
        mean = average(own)[:, None]
        smoothed = plan.storage.hold(mean + (own - mean) @ later.T)
        draw = functools.partial(standard_normal, seed, Purpose.OBSERVATION, step, members=size)
        (earlier,) = jax.linear_transpose(analyse(departures, draw, None), later)(later)
        return earlier, Summary.of(members, smoothed, row, plan.keep_members)

    series = jnp.arange(len(states), dtype=jnp.int32), states, departures, rows
    return loops.scan(back, jnp.eye(size), series, count, reverse=True)[1]


def _with_last_window(
    members: Members,
    finished: Summary | None,
    window: Array,
    rows: Row,
    count: Array | None,
    keep: bool,
) -> Summary:
    """A smoother's estimates: those that left the window, then those still in it."""
    lag = len(window) - 1
    start = (len(rows.time) if count is None else count) - lag - 1
    last_rows = jax.tree.map(lambda x: jax.lax.dynamic_slice_in_dim(x, start, lag + 1), rows)
    last = jax.lax.map(lambda x: Summary.of(members, x[0], x[1], keep), (window[::-1], last_rows))
    if finished is None:
        return last

    def joined(early: Array, late: Array) -> Array:
        return jax.lax.dynamic_update_slice_in_dim(jnp.roll(early, -lag, axis=0), late, start, 0)

    return jax.tree.map(joined, finished, last)


def _check_memory(plan: Plan, members: Members, window: tuple[int, ...], steps: int) -> None:
    layouts, storage, states = members.layouts, plan.storage, window[0] * window[1]
    reported = steps * (layouts.state.size + layouts.derived.size)
    held = 2 * states + layouts.transition_noise
    held += plan.keep_members * reported * storage.shards.count  # each device gets them all
    analysing = states + 3 * layouts.observed.size + plan.rotate * 5 * storage.size
    floats = held * storage.floats + analysing * storage.size + 2 * reported
    if isinstance(plan.geometry, Places):
        p = layouts.observed.size
        floats += (layouts.state.size + states + 4 * p) * p
    require_memory(floats, plan.memory_advice, storage.shards.count)
