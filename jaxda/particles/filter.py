"""The bootstrap filter's loop over time (Gordon, Salmond and Smith 1993)."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jaxda.core.modelling.model import Model
from jaxda.core.modelling.observations import Observations
from jaxda.core.modelling.system import Layouts, Row, System, rows_of
from jaxda.core.results.status import Status
from jaxda.core.runtime import devices
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.axes import Float
from jaxda.core.runtime.memory import require_memory
from jaxda.core.runtime.random import Purpose, uniform
from jaxda.ensemble.members import Members, Storage
from jaxda.ensemble.timeloop import through_time
from jaxda.particles.derivatives import Step, advance
from jaxda.particles.observing import observe
from jaxda.particles.resampling import ancestors, chosen, levelled

MEMORY_ADVICE = "Use fewer members, and do not keep them."
_FAILURES = (
    "the state of a particle turned NaN or infinite. Look for a NaN input, a negative standard "
    "deviation or rate, a logarithm or root of a negative number, or a time step that is too long.",
    "the density of the observations is NaN or infinite for a particle. Look for a NaN input, a "
    "standard deviation of zero, a negative rate, or a probability outside 0 to 1.",
    "the density of the observations is zero for every particle. Look for a value that cannot "
    "occur, such as a count that is negative, fractional or above its trials. Otherwise use more "
    "members, or give the model more noise.",
    "a derived quantity is NaN or infinite for at least one particle.",
)


class Plan(NamedTuple):
    """The method's settings, as the loop needs them."""

    storage: Storage
    keep_members: bool
    resample_below: float


class Cloud(NamedTuple):
    """Recent states, latest first, with weights that add up to `total`."""

    window: Float[Array, "lags state members"]
    weights: Float[Array, " members"]
    total: Array
    effective: Array

    def mean(self, values: Float[Array, "size members"]) -> Float[Array, " size"]:
        return jnp.sum(values * self.weights, axis=-1) / self.total

    def moments(self, values: Array, own_variances: Array | float = 0.0) -> Float[Array, "2 size"]:
        """The mean and sd of a mixture with a component for each particle."""
        mean = self.mean(values)
        return jnp.stack([mean, jnp.sqrt(self.mean((values - mean[:, None]) ** 2 + own_variances))])


class Start(NamedTuple):
    """Where an earlier run stopped."""

    cloud: Cloud
    step: Array
    time: Array


class Record(NamedTuple):
    """Of one time, or of all. `is_lost` marks the first failure, and `faults` the others."""

    log_density: Array
    effective: Array
    state: Array
    derived: Array
    predicted: Array
    members: tuple[Array, Array] | None
    is_lost: Array
    faults: Array


def run(
    plan: Plan,
    model: Model,
    data: Observations,
    count: Array | None,
    seed: Array,
    start: Start | None,
) -> tuple[Layouts, Status, Record, Cloud]:
    """At each time: resample if the weights are uneven, step forward, and weigh by the data."""
    rows = rows_of(model, data, None if start is None else start.time)
    system, storage = System(model, rows, data.layout, analysed=False), plan.storage
    layouts, members = system.layouts, Members(system, storage)
    _check_memory(plan, layouts, model.lookback, len(data))
    # With no noise to part them, copies would only hide how few particles count.
    least = plan.resample_below * storage.size if layouts.transition_noise else 0.0

    def cycle(first: Any, cloud: Cloud, given: tuple[Array, Row]) -> tuple[Cloud, Record]:
        step, row = given
        offset = uniform(seed, Purpose.RESAMPLING, step)
        cloud = _resampled_if(cloud.effective < least, cloud, offset)
        window, weights = advance(
            Step(model, row, cloud.window, cloud.weights, first, seed, step), storage=storage
        )
        states, forecast = window[0], cloud._replace(window=window, weights=weights)
        densities, expected, variances = observe(system, states, row)
        cloud, log_density, highest = _weighed(forecast, densities)
        derived = members.derive(states, row)
        state_moments, derived_moments = cloud.moments(states), cloud.moments(derived)
        kept = None
        if plan.keep_members:  # of equal weight, as every user of members takes them to be
            positions = ancestors(cloud.weights, uniform(seed, Purpose.RESAMPLING, step + 1))
            kept = chosen(states, positions), chosen(derived, positions)
        faults = [
            ~jnp.isfinite(log_density) & (highest != -jnp.inf),
            highest == -jnp.inf,
            ~jnp.isfinite(derived_moments).all(),
        ]
        predicted = forecast.moments(expected, variances)
        return cloud, Record(
            log_density,
            cloud.effective,
            state_moments,
            derived_moments,
            predicted,
            kept,
            ~jnp.isfinite(states.sum(axis=-1)).all(),
            jnp.stack(faults),
        )

    def checkpointed(first: Any, *given: Any) -> Any:
        """A gradient keeps one cloud for each step, and computes the rest again."""
        return jax.checkpoint(functools.partial(cycle, first), prevent_cse=False)(*given)

    window = storage.hold(jnp.zeros((model.lookback, layouts.state.size, storage.size)))
    size = jnp.asarray(storage.size, float)
    cloud: Any = Cloud(window, jnp.ones(storage.size), size, size)
    first_step = None if start is None else start.step
    cloud, record = through_time(
        checkpointed, cloud if start is None else start.cloud, rows, first_step, count
    )
    faults = jnp.column_stack([record.is_lost, record.faults])
    status = _first_fault(faults, rows.time, first_step, model.time_name)
    return layouts, status, record, cloud


def log_likelihood(
    plan: Plan, model: Model, data: Observations, count: Array | None, seed: Array
) -> Array:
    """Its exponential is unbiased. XLA drops the work on the moments, which this does not use."""
    record = run(plan._replace(keep_members=False), model, data, count, seed, None)[2]
    return record.log_density.sum() * jnp.where(record.is_lost.any(), jnp.nan, 1.0)


def _resampled_if(is_uneven: Array, cloud: Cloud, offset: Array) -> Cloud:
    def resampled() -> Cloud:
        positions = ancestors(cloud.weights, offset)
        # The total keeps its derivative, which the likelihood has already counted.
        total = len(positions) * (cloud.total / jax.lax.stop_gradient(cloud.total))
        weights = levelled(cloud.weights, positions)
        return Cloud(chosen(cloud.window, positions), weights, total, cloud.effective)

    if devices.on_cpu():
        return jax.lax.cond(is_uneven, resampled, lambda: cloud)
    # A branch would make it wait for the host.
    return jax.tree.map(functools.partial(jnp.where, is_uneven), resampled(), cloud)


def _weighed(cloud: Cloud, log_densities: Array) -> tuple[Cloud, Array, Array]:
    """Also the log of the particles' mean density, and the highest of their log densities."""
    log_densities = jnp.where(cloud.weights > 0, log_densities, -jnp.inf)
    highest = jnp.max(jax.lax.stop_gradient(log_densities))
    weights = cloud.weights * (1 / cloud.total) * jnp.exp(log_densities - highest)
    # No weight is negative. Reading both again stops XLA from writing the new weights over one of
    # them, which a CPU would do without its vectors.
    total = jnp.where((cloud.weights[0] < 0) & (log_densities[0] > 0), jnp.nan, jnp.sum(weights))
    effective = jax.lax.stop_gradient(1 / jnp.sum((weights * (1 / total)) ** 2))
    return Cloud(cloud.window, weights, total, effective), highest + jnp.log(total), highest


def _first_fault(faults: Array, times: Array, first_step: Array | None, time_name: str) -> Status:
    step, kind = jnp.divmod(faults.argmax(), len(_FAILURES))
    return Status(
        code=jnp.where(faults.any(), kind + 1, 0),
        details={"step": step + (0 if first_step is None else first_step), "time": times[step]},
        failures=tuple(f"At {time_name} {{time:.10g}}, {failure}" for failure in _FAILURES),
    )


def _check_memory(plan: Plan, layouts: Layouts, lookback: int, steps: int) -> None:
    reported = layouts.state.size + layouts.derived.size
    held = 2 * lookback * layouts.state.size + layouts.transition_noise
    held += plan.keep_members * steps * reported
    weighing = 4 + 2 * layouts.observed.size
    require_memory(held * plan.storage.floats + weighing * plan.storage.size, MEMORY_ADVICE)
