"""Running a model forward from its controls. Reverse-mode autodiff of this is the adjoint."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jaxda.core.modelling.distributions import Flat
from jaxda.core.modelling.model import Model
from jaxda.core.modelling.system import Layouts, Row, System
from jaxda.core.runtime import slices
from jaxda.core.runtime.arrays import Array, PyTree
from jaxda.core.runtime.errors import InputError

# Without checkpoints, the adjoint keeps about thirty numbers for each state variable and step.
_MOST_STATES_KEPT = 2_000_000


class Controls(NamedTuple):
    """How many unknowns set the first state, and how many the noise of each step.

    They are standard normal draws, except that those of a `flat` first state are its offsets
    from the guess.
    """

    first: int
    each_step: int
    steps: int
    flat: bool

    @classmethod
    def of(cls, system: System, steps: int, first_state: bool, weak: bool) -> "Controls":
        layouts, kind = system.layouts, []
        jax.eval_shape(lambda: kind.append(isinstance(system.model.initial(), Flat)))
        return cls(
            first=layouts.initial_noise if first_state else 0,
            each_step=layouts.transition_noise if weak else 0,
            steps=steps - 1,
            flat=kind[0],
        )

    @property
    def size(self) -> int:
        return self.first + self.noise_size

    @property
    def noise_size(self) -> int:
        return self.each_step * self.steps

    @property
    def are_draws(self) -> Array:
        return jnp.arange(self.size) >= self.first * self.flat


def run(
    model: Model,
    layouts: Layouts,
    rows: Row,
    controls: Controls,
    values: Array,
    report: Callable[[PyTree, Row], PyTree],
    checkpoint: int | None,
) -> PyTree:
    """`report(state, row)` at every time, stacked. The adjoint keeps only every `checkpoint`-th
    state and runs the steps between again; 0 keeps all, and None decides by the size."""
    first_values, noise = jnp.split(values, [controls.first])
    first = first_state(model, layouts, controls, first_values)

    def advance(history: PyTree, given: tuple[Row, Array]) -> tuple[PyTree, PyTree]:
        row, draws = given
        past = jax.tree.map(lambda *states: jnp.stack(states), *history)
        described = model.transition(history[0], row.inputs(past))
        if controls.each_step and not described.is_linearisable:
            raise InputError("The weak constraint needs noise that is smooth in normal draws.")
        state = _floats(described.from_noise(draws) if controls.each_step else described.centre())
        return (state, *history[:-1]), report(state, row)

    if checkpoint is None:
        long = controls.steps * layouts.state.size > _MOST_STATES_KEPT
        checkpoint = math.isqrt(controls.steps) if long else 0
    series = rows.take(slice(1, None)), noise.reshape(controls.steps, controls.each_step)
    step: Any = advance
    if layouts.state.size >= slices.FEWEST:  # repeating a step is faster than storing its parts
        step = jax.checkpoint(slices.with_hidden_starts(advance), prevent_cse=False)
    later = _scan(step, (first,) * model.lookback, series, checkpoint)
    return jax.tree.map(
        lambda a, b: jnp.concatenate([a[None], b]), report(first, rows.take(0)), later
    )


def first_state(model: Model, layouts: Layouts, controls: Controls, values: Array) -> PyTree:
    described = model.initial()
    if not controls.first:
        return _floats(described.centre())
    if controls.flat:
        return jax.tree.map(jnp.add, described.centre(), layouts.state.unflatten(values))
    return _floats(described.from_noise(values))


def _scan(step: Any, carry: PyTree, series: PyTree, every: int) -> PyTree:
    count = len(jax.tree.leaves(series)[0])
    if not 0 < every < count:
        return jax.lax.scan(step, carry, series)[1]
    whole = count // every * every
    segments = jax.tree.map(
        lambda x: x[:whole].reshape(whole // every, every, *x.shape[1:]), series
    )
    segment = jax.checkpoint(lambda carry, part: jax.lax.scan(step, carry, part), prevent_cse=False)
    carry, early = jax.lax.scan(segment, carry, segments)
    late = jax.lax.scan(step, carry, jax.tree.map(lambda x: x[whole:], series))[1]
    return jax.tree.map(
        lambda a, b: jnp.concatenate([a.reshape(whole, *a.shape[2:]), b]), early, late
    )


def _floats(state: PyTree) -> PyTree:
    return jax.tree.map(lambda leaf: jnp.asarray(leaf, float), state)
