"""The smoothers that analyse every time in one step: ES and ES-MDA."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy.linalg import block_diag

from jaxda.core.modelling.model import Model
from jaxda.core.modelling.observations import Observations
from jaxda.core.modelling.scale import variances
from jaxda.core.modelling.system import Row, System, rows_of
from jaxda.core.runtime import loop_progress
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.memory import require_memory
from jaxda.core.runtime.random import Purpose, standard_normal
from jaxda.ensemble import schemes
from jaxda.ensemble.analysis import Departures, Update, inflate
from jaxda.ensemble.controls import ModelNoise, locate
from jaxda.ensemble.faults import first_fault, forecast_faults, summary_faults
from jaxda.ensemble.members import Members
from jaxda.ensemble.moments import average, mean_and_covariance
from jaxda.ensemble.output import Output, Summary, with_errors
from jaxda.ensemble.sequential import Plan
from jaxda.ensemble.symptoms import chance, increments, own_entries
from jaxda.ensemble.timeloop import through_time


class _Path(NamedTuple):
    """A free run, time first, and how it compares with the data."""

    states: Array
    departures: Departures
    predicted: Array
    faults: Array


class _FirstRun(NamedTuple):
    """What the output needs of the free run that met the data first."""

    mean: Array
    predicted: Array
    chance: Array


def smooth(plan: Plan, model: Model, data: Observations, seed: Array) -> Output:
    """ES: the analysis moves the states of the free run itself."""
    members, rows = _set_up(plan, model, data, moves_states=True)
    prior = _free_run(members, rows, ModelNoise(_prior_noise(members, len(data), seed)))
    states, found = _analyse(plan, prior, prior.states, seed, iteration=0, weight=1)
    return _output(plan, members, rows, states, found, prior.faults)


def iterate(plan: Plan, iterations: int, model: Model, data: Observations, seed: Array) -> Output:
    """ES-MDA: the analysis moves what drives the model, which then runs again."""
    members, rows = _set_up(plan, model, data, moves_states=plan.geometry is not None)
    if plan.geometry is None:
        prior = ModelNoise(_prior_noise(members, len(data), seed))
    else:
        draws = _prior_noise(members, len(data), seed, at_least=members.layouts.state.size)
        prior = locate(members, rows, draws)

    def assimilate_once(values: Array, iteration: Array) -> tuple[Array, Any]:
        path = _free_run(members, rows, prior.moved_to(values))
        values, found = _analyse(plan, path, values, seed, iteration, weight=iterations)
        return values, (found, path.faults)

    values, (passes, faults) = loop_progress.scan(
        "Iterations", assimilate_once, prior.values, jnp.arange(iterations), inner_loops=True
    )
    last = _free_run(members, rows, prior.moved_to(values))
    # A fault spoils every later pass from its first time on, so report the earliest pass with one.
    faults = jnp.concatenate([faults, last.faults[None]])
    earliest = jnp.argmax(faults[..., 0].any(axis=(1, 2)))
    first = jax.tree.map(lambda each: each[0], passes)
    return _output(plan, members, rows, last.states, first, faults[earliest])


def _set_up(
    plan: Plan, model: Model, data: Observations, moves_states: bool
) -> tuple[Members, Row]:
    rows = rows_of(model, data)
    members = Members(System(model, rows, data.layout, moves_states), plan.storage)
    layouts, p = members.layouts, rows.observed.size
    per_time = 3 * layouts.state.size + 2 * layouts.transition_noise + 4 * layouts.observed.size
    first_row = rows.take(0)
    scale = jax.eval_shape(members.error_scale, jnp.zeros(layouts.state.size), first_row)
    square = p if plan.geometry is not None or scale.ndim == 2 else min(p, plan.storage.size)
    require_memory(
        len(data) * per_time * plan.storage.size + 4 * square**2,
        plan.memory_advice,
        plan.storage.shards.count,
    )
    return members, rows


def _prior_noise(members: Members, steps: int, seed: Array, at_least: int = 0) -> Array:
    """The draws that a filter with this seed would meet, (time, draws, N)."""
    layouts, storage = members.layouts, members.storage
    shape = max(layouts.initial_noise, layouts.transition_noise, at_least), storage.size
    draw = jax.vmap(lambda step: standard_normal(seed, Purpose.STATE, step, *shape))
    return storage.hold(draw(jnp.arange(steps)))


def _free_run(members: Members, rows: Row, controls: ModelNoise) -> _Path:
    def advance(first: Any, history: Array, given: tuple[Array, Any]) -> tuple[Array, _Path]:
        _, (row, draws, shift) = given
        history = members.advance(history, first, row, lambda size: draws[:size], shift)
        states = history[0]
        mean, predicted = average(states), members.predict(states, row)
        scale = members.error_scale(mean, row)
        departures = Departures.of(predicted, row.observed, scale)
        faults = forecast_faults(states, mean, predicted, departures)
        return history, _Path(states, departures, with_errors(predicted, variances(scale)), faults)

    shape = members.system.model.lookback, members.layouts.state.size, members.storage.size
    series = rows, controls.draws, controls.shift
    return through_time(advance, members.storage.hold(jnp.zeros(shape)), series)[1]


def _analyse(
    plan: Plan, path: _Path, values: Array, seed: Array, iteration: Array | int, weight: int
) -> tuple[Array, _FirstRun]:
    values, share = analyse(plan, path.departures, values, seed, iteration, weight)
    return values, _FirstRun(average(path.states), path.predicted, share)


def analyse(
    plan: Plan, by_time: Departures, values: Array, seed: Array, iteration: Array | int, weight: int
) -> tuple[Array, Array]:
    """Update `values` (…, n, N) with all the data, their error variance times `weight`.

    The departures have time as their first axis. Their `chance` comes back beside the values.
    """
    steps = len(by_time.innovation)
    scale = block_diag(*by_time.scale) if by_time.scale.ndim == 3 else by_time.scale.ravel()
    departures = Departures(
        by_time.anomalies.reshape(-1, plan.storage.size),
        by_time.innovation.ravel(),
        scale * math.sqrt(weight),
        by_time.present.ravel(),
    )
    tapers = None if plan.geometry is None else plan.geometry.tapers(steps)

    def draw(size: int) -> Array:
        noise = standard_normal(seed, Purpose.OBSERVATION, iteration, size, plan.storage.size)
        return plan.storage.shards.split(noise)

    update: Update = schemes.perturbed(departures, draw, tapers)
    values = update(values)
    if plan.inflation is not None:
        factor = jnp.where(departures.present.any(), plan.inflation ** (1 / weight), 1.0)
        values = inflate(values, plan.inflated(factor, values.shape[-2]))
    return plan.storage.hold(values), chance(departures, tapers is not None)


def _output(
    plan: Plan, members: Members, rows: Row, states: Array, prior: _FirstRun, faults: Array
) -> Output:
    estimate = jax.lax.map(
        lambda x: Summary.of(members, x[0], x[1], plan.keep_members), (states, rows)
    )
    # The analysis spreads a forecast's fault to all times, which would hide where it began.
    later = jax.vmap(summary_faults)(estimate.state, estimate.derived) * ~faults[..., 0].any()
    faults = jnp.concatenate([faults, later], axis=1)
    status = first_fault(faults, rows.time, 0, members.system.model.time_name)
    constants = None
    if plan.augmented is not None:
        constants = mean_and_covariance(states[-1, : plan.constants])
    means = (own_entries(part, plan.constants) for part in (prior.mean, estimate.state))
    symptoms = {
        "misfit": jax.vmap(members.system.misfit)(estimate.state[:, 0], rows),
        "increments": increments(*means),
        "chance": jnp.full(len(states), prior.chance),
    }
    output = Output(
        members.layouts, status, estimate, prior.predicted, constants=constants, symptoms=symptoms
    )
    return plan.storage.shards.whole(output)
