"""Drawing states and observations from a model."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxda.core.modelling.layout import Layout
from jaxda.core.modelling.model import Model
from jaxda.core.modelling.observations import Observations
from jaxda.core.modelling.padding import first_rows, with_room
from jaxda.core.modelling.spacing import as_given, skips_steps
from jaxda.core.modelling.substeps import TOO_LONG, is_euler, substeps_needed
from jaxda.core.modelling.system import Row, System, prepare, rows_of, state_layout
from jaxda.core.runtime import loops
from jaxda.core.runtime.arrays import Array, PyTree, is_traced, whole_number
from jaxda.core.runtime.compiled import compiled
from jaxda.core.runtime.errors import EstimationError, InputError
from jaxda.core.runtime.random import Purpose, checked_seed, standard_normal
from jaxda.core.runtime.records import Record, replaced

# Spare rows draw their noise too, which costs as much as keeping so many numbers for each.
_SPARE_COST = 64


class Simulation(Record):
    """One path of a model, as `simulate` returns it. Every array has time as its first axis.

    Args:
        states: the true states, with the structure of the model's state.
        derived: what the model's `derived` gives for them, by name.
        observations: the simulated data, ready for `assimilate` or `fit`.
    """

    states: PyTree
    derived: dict[str, Array]
    observations: Observations


def simulate(
    model: Model,
    steps: int | None = None,
    *,
    times: Any = None,
    inputs: Mapping[str, Any] | None = None,
    like: Observations | None = None,
    seed: int | Array = 0,
) -> Simulation:
    """Draw one path of states from a model, and observations of it.

    Give exactly one of `steps`, `times` and `like`.

    Args:
        model: an instance of your `Model`, with its parameters.
        steps: how many times there are. They start at 0 and lie `model.time_step` apart.
        times: the times themselves, increasing.
        inputs: known series by name, with a row for each time, which the model reads. Default:
            none.
        like: `Observations` whose times, inputs, errors and gaps the new ones take.
        seed: a whole number that fixes every random draw. Default: 0.

    Returns:
        A `Simulation`, with the true `states` and the `observations`.

    Example:
        >>> import jaxda
        >>> truth = jaxda.simulate(jaxda.models.RandomWalk(), times=[2000, 2001, 2005])
        >>> truth.states.shape, truth.observations.times
        ((3,), array([2000, 2001, 2005]))
    """
    if sum(choice is not None for choice in (steps, times, like)) != 1:
        raise InputError("simulate needs exactly one of steps, times and like.")
    if like is not None and inputs is not None:
        raise InputError("simulate takes its inputs from like, so inputs cannot be given too.")
    if like is None:
        count = np.size(times) if steps is None else whole_number(steps, "steps", at_least=1)
        template = Observations(np.zeros(count), times, inputs=inputs)
    else:
        template = like
    is_whole = isinstance(template, Observations) and template.added is not None
    model, template = prepare(model, template)
    roomy = with_room(model, template, _SPARE_COST * state_layout(model).size)
    found = compiled(_draw)(model, *roomy, checked_seed(seed), like is not None)
    states, derived, values, finite = first_rows(found, len(template))
    fails = skips_steps(model, template)
    if is_euler(model, template):
        needed = substeps_needed(model, template, Layout.of(states).flatten_series(states))
        if not is_traced(needed) and needed:
            raise EstimationError(TOO_LONG.format(substeps_needed=needed))
        fails |= needed > 0
    if is_traced(fails):
        states, values = jax.tree.map(lambda x: jnp.where(fails, jnp.nan, x), (states, values))
    if not is_traced(finite) and not finite.all():
        rows = rows_of(model, template)
        System(model, rows).try_out(rows.take(finite.argmin()))
        raise EstimationError(
            f"The simulation turned NaN or infinite at {model.time_name} "
            f"{rows.time[finite.argmin()]:g}."
        )
    observations = Observations(values, template.times, inputs=template.inputs, sd=template.sd)
    observations = replaced(observations, labels=template.labels, added=template.added)
    if is_whole or template.added is None:
        return Simulation(states, derived, observations)
    given = ~template.added
    states, derived = jax.tree.map(lambda series: series[given], (states, derived))
    return Simulation(states, derived, as_given(observations))


def _draw(
    model: Model, template: Observations, count: Array | None, seed: Array, keep_gaps: bool
) -> tuple[Any, ...]:
    rows = rows_of(model, template)
    system = System(model, rows, template.layout if keep_gaps else None, analysed=False)
    layouts, steps = system.layouts, len(template)

    def noise(purpose: Purpose, step: int, size: int, count: int) -> Array:
        return standard_normal(seed, purpose, step, size, count).T

    def advance(history: jax.Array, given: tuple[Row, Array]) -> tuple[jax.Array, Array]:
        row, draws = given
        state = layouts.state.flatten(system.transition(history, row).from_noise(draws))
        return jnp.concatenate([state[None], history[:-1]]), state

    def observe(state: Array, row: Row, draws: Array) -> Array:
        return layouts.observed.flatten(system.observe(state, row).from_noise(draws))

    first_draws = noise(Purpose.TRUE_STATE, 0, layouts.initial_noise, 1)[0]
    first = layouts.state.flatten(model.initial().from_noise(first_draws))
    later_rows = rows.take(slice(1, None))
    later_draws = noise(Purpose.TRUE_STATE, 1, layouts.transition_noise, steps - 1)
    history, series = jnp.tile(first, (model.lookback, 1)), (later_rows, later_draws)
    _, later = loops.scan(advance, history, series, None if count is None else count - 1)
    states = jnp.concatenate([first[None], later])

    errors = noise(Purpose.TRUE_OBSERVATION, 0, layouts.observation_noise, steps)
    values = jax.vmap(observe)(states, rows, errors)
    gaps = jnp.isnan(rows.observed) if keep_gaps else False
    return (
        layouts.state.unflatten(states, axis=1),
        jax.vmap(system.derived)(states, rows),
        layouts.observed.unflatten(jnp.where(gaps, jnp.nan, values), axis=1),
        jnp.isfinite(states).all(axis=1) & (jnp.isfinite(values) | gaps).all(axis=1),
    )
