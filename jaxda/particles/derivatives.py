"""The particles' step forward, with derivatives that make the likelihood's gradient consistent.

A part of the state that has a density is held where it was drawn, and its weight takes the
density's derivative (Fisher's identity). That suits whole numbers and chaos. Any other part moves
with its draws held fixed (Tan, Hooker and Ionides 2024). None of this runs unless a derivative is
asked for.
"""

import functools
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.extend.core import JaxprEqn
from jax.lax import stop_gradient

from jaxda.core.modelling.densities import Density
from jaxda.core.modelling.distributions import Distribution, Joint
from jaxda.core.modelling.layout import Layout
from jaxda.core.modelling.model import Model
from jaxda.core.modelling.normal import Normal
from jaxda.core.modelling.padding import Held
from jaxda.core.modelling.scale import diagonal
from jaxda.core.modelling.system import Row, System
from jaxda.core.modelling.whole_numbers import holds_whole_numbers
from jaxda.core.runtime.arrays import Array, PyTree, is_traced
from jaxda.core.runtime.compiled import computed_once
from jaxda.core.runtime.errors import EstimationWarning, InputError
from jaxda.core.runtime.jaxprs import is_among, reached, within
from jaxda.core.runtime.last_axis import map_last_axis
from jaxda.core.runtime.random import Purpose, standard_normal
from jaxda.ensemble.members import Members, Storage

# Noise under this share of the particles' spread gives a density too steep to be of use.
_NEGLIGIBLE = 0.02
_ROUNDING, _COMPARING = {"floor", "ceil", "round"}, {"lt", "le", "gt", "ge", "sign", "argmax"}
_ADVICE = (
    "Draw counts with jaxda.Poisson, Binomial or NegativeBinomial, and write a limit with "
    "jnp.maximum or jnp.clip. jaxda.fit needs no gradient, and takes the model as it is."
)


class Step(NamedTuple):
    """All that one step depends on. The window (lags, n, N) has the latest states first."""

    model: Model
    row: Row
    window: Array
    weights: Array
    first: Any
    seed: Array
    number: Array

    @property
    def system(self) -> System:
        return System(self.model, jax.tree.map(lambda x: x[None], self.row))

    def draws(self, size: int) -> Array:
        """Draws come in pairs of rows. As two rows of half the length, a lone row wastes none."""
        count = len(self.weights)
        draw = functools.partial(standard_normal, self.seed, Purpose.STATE, self.number, 2 * size)
        # The model's arithmetic would not vectorise if it had to find its place in the halves.
        halves = computed_once(self.number >= 0, lambda: draw(-(-count // 2)))
        return halves.reshape(size, 2 * halves.shape[1])[:, :count]


@eqx.filter_custom_jvp
def advance(step: Step, *, storage: Storage) -> tuple[Array, Array]:
    """The next window, and the same weights."""
    members = Members(step.system, storage)
    return members.advance(step.window, step.first, step.row, step.draws), step.weights


@advance.def_jvp
def _advance_jvp(primals: tuple[Step], tangents: tuple[Step], *, storage: Storage) -> Any:
    held = jax.tree.map(lambda x: stop_gradient(x) if eqx.is_array(x) else x, primals[0])
    states = stop_gradient(advance(held, storage=storage)[0][0])
    return eqx.filter_jvp(lambda step: _retraced(step, states), primals, tangents)


def _retraced(step: Step, states: Array) -> tuple[Array, Array]:
    """What `advance` gave, as a function that has the right derivatives."""
    system, drawn, history = step.system, states.astype(float), step.window.astype(float)
    layouts, layout = system.layouts, system.layouts.state
    spread = layout.unflatten(drawn.std(axis=-1))

    def each(describe: Callable[[Array], Distribution], draws: int) -> tuple[Array, Array]:
        def one(history: Array, state: Array, noise: Array) -> tuple[Array, Array]:
            value, density = _redrawn(describe(history), layout.unflatten(state), noise, spread)
            return layout.flatten(value), jnp.asarray(density, float)

        return map_last_axis(one, history, drawn, step.draws(draws))

    def begin() -> tuple[Array, Array]:
        return each(lambda _: step.model.initial(), layouts.initial_noise)

    def forecast() -> tuple[Array, Array]:
        return each(lambda x: system.transition(x, step.row), layouts.transition_noise)

    if isinstance(step.first, bool):
        moved, density = (begin if step.first else forecast)()
    else:
        moved, density = jax.lax.cond(step.first, begin, forecast)
    latest = (states + (moved - stop_gradient(moved)).astype(states.dtype))[None]
    window = jnp.where(step.first, latest, jnp.concatenate([latest, step.window[:-1]]))
    return window, step.weights * jnp.exp(density - stop_gradient(density))


def _redrawn(
    described: Distribution, value: PyTree, noise: Array, spread: PyTree
) -> tuple[PyTree, Array | float]:
    """`value` again, of which some entries are held, and the log density of those."""
    if isinstance(described, Held):
        moved, density = _redrawn(described.step, value, noise, spread)
        return described.unless_held(moved), jnp.where(described.held, 0.0, density)
    if isinstance(described, Joint):
        known: dict[str, PyTree] = {}
        total: Array | float = 0.0
        for name in described._parts:
            part = described._given(name, known)
            own, noise = noise[: part.noise_size], noise[part.noise_size :]
            known[name], density = _redrawn(part, value[name], own, spread[name])
            total += density
        return known, total
    if isinstance(described, Density):
        return value, described.log_density(value)
    if isinstance(described, Normal):
        layout, scale = Layout.of(value), described.scale
        wide = jnp.abs(diagonal(scale)) > _NEGLIGIBLE * layout.flatten(spread)
        held = layout.unflatten(wide if scale.ndim == 1 else wide & wide.all())
        again = jax.tree.map(jnp.where, held, value, described.from_noise(noise))
        return again, described.log_density(value, held)
    _check_for_jumps(described, noise)
    return described.from_noise(noise), 0.0


def _check_for_jumps(described: Distribution, noise: Array) -> None:
    """With the draws held, a value that jumps has no slope, although its distribution has one."""
    program = jax.make_jaxpr(described.from_noise)(noise)
    jaxpr = program.jaxpr
    given = [name for name, x in zip(jaxpr.constvars, program.consts, strict=True) if is_traced(x)]
    moving, random = reached(jaxpr, given), reached(jaxpr, jaxpr.invars)

    def jumps(among: set[Any]) -> set[str]:
        calls = (call for call in jaxpr.eqns if any(is_among(x, among) for x in call.invars))
        return {_kind(inner) for call in calls for inner in within(call)} - {""}

    name, in_draws = type(described).__name__, jumps(moving & random)
    is_whole = any(map(holds_whole_numbers, jax.tree.leaves(described.as_written(noise))))
    if "rounds" in in_draws or (in_draws and is_whole):
        raise InputError(
            f"The particle likelihood of this model has no gradient: its jaxda.{name} draws whole "
            f"numbers, which have neither a slope nor a density. {_ADVICE}"
        )
    if found := jumps(moving):
        warnings.warn(
            f"The model's jaxda.{name} {' and '.join(sorted(found))} numbers. If that makes the "
            f"state jump as a parameter changes, the particle gradient is wrong. {_ADVICE}",
            EstimationWarning,
            stacklevel=2,
        )


def _kind(equation: JaxprEqn) -> str:
    """What it does to real numbers, if that can make a jump."""
    name = equation.primitive.name
    if name not in {*_ROUNDING, *_COMPARING, "convert_element_type"}:
        return ""
    if holds_whole_numbers(equation.invars[0].aval):
        return ""
    if name in _COMPARING:
        return "compares"
    return "rounds" if name in _ROUNDING or holds_whole_numbers(equation.outvars[0].aval) else ""
