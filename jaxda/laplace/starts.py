"""Other places from which to search for the mode, where the density may have several.

Newton's method finds the nearest mode. A particle filter keeps to the data as it goes, so its
best path starts near the highest one.
"""

import contextlib
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jaxda.core.modelling.distributions import Flat
from jaxda.core.modelling.model import Model
from jaxda.core.modelling.system import Row
from jaxda.core.runtime.arrays import Array, PyTree, to_host
from jaxda.core.runtime.axes import Float
from jaxda.core.runtime.compiled import is_tracing, remembered, specialised
from jaxda.core.runtime.errors import InputError
from jaxda.core.runtime.last_axis import map_last_axis
from jaxda.core.runtime.random import Purpose, standard_normal
from jaxda.laplace.dense import DenseDensity
from jaxda.laplace.mode import filled, find_mode
from jaxda.laplace.problem import Recipe

_FILTERS, _PARTICLES = 6, 1000
# A start that has missed a turn still serves if the next filter covers it, so their noise varies.
_WIDTHS = np.array([1.0, 1.5, 1.0, 3.0, 1.0, 10.0])
_CHORDS = 400
_REACHES = np.array([0.1, 0.3, 1.0, 3.0])
# Two modes are distinct this many standard deviations apart. The lesser counts unless it is this
# much less probable, on the log scale.
_APART, NEGLIGIBLE = 3.0, 2.0


class Modes(NamedTuple):
    """`path` leads to the highest mode found from scratch.

    `lead` is how much lower the joint negative log density is there than at the mode that was
    known. `rivalled` says whether a distinct mode is about as probable as the highest of all.
    `needed` is false where nothing suggested a second mode, and so none was looked for.
    """

    path: Float[Array, "time state"]
    lead: Array
    rivalled: Array
    needed: bool = True


def modes(recipe: Recipe, start: Float[Array, "time state"], known: Array | None = None) -> Modes:
    """Look for the highest mode, and set it against the one at the path `known`, if any."""
    known, nothing = (
        start if known is None else known,
        Modes(start, np.zeros(()), np.array(False), False),
    )
    if not needs_exploring(recipe, start):
        return nothing
    arrays, others = eqx.partition((recipe, start, known), eqx.is_array)
    if is_tracing(arrays):
        arrays = jax.lax.stop_gradient(arrays)
    recipe, start, known = eqx.combine(arrays, others)
    path, lead, rivalled = to_host(specialised(_explore, recipe)(start, known))
    return Modes(path, lead, rivalled)


def needs_exploring(recipe: Recipe, start: Float[Array, "time state"]) -> bool:
    """Known values need not wait for the filters to compile, unless those are needed."""
    if is_guided(recipe):
        return False
    return is_tracing((recipe, start)) or bool(specialised(_may_have_several, recipe)(start))


def is_guided(recipe: Recipe) -> bool:
    """With a flat first state a filter has nothing to go on but the model's own guess."""
    model = recipe.model
    if not isinstance(model, Model):
        return True
    return type(model).guess is not Model.guess and has_flat_start(model)


def has_flat_start(model: Model) -> bool:
    return remembered(_has_flat_start, model)


def _has_flat_start(model: Model) -> bool:
    flat = []
    jax.eval_shape(lambda: flat.append(isinstance(model.initial(), Flat)))
    return flat[0]


def _may_have_several(recipe: Recipe, start: Float[Array, "time state"]) -> Array:
    """Whether any time's term is seen not to be convex, at the middle of random chords."""
    joint = recipe.dense()
    start = filled(joint, start)
    # A state's size suits a logarithm. The model's own noise suits any units and origin.
    sizes = 1 + jnp.abs(start), jnp.broadcast_to(_spread(joint, start[0]), start.shape)
    reaches = jnp.concatenate([size * _REACHES[:, None, None] for size in sizes])
    # A long series has times enough to share the reaches among them.
    count, times = min(-(-_CHORDS // len(start)), len(reaches)), np.arange(len(start))
    reaches = reaches[(np.arange(count)[:, None] + count * (times // 2)) % len(reaches), times]
    first, second = start + reaches * np.random.default_rng(0).standard_normal((2, *reaches.shape))
    paths = jnp.concatenate([first, second, (first + second) / 2])
    terms = jnp.column_stack(jax.vmap(joint.terms)(paths))
    first, second, middle = jnp.split(terms, 3)
    return (middle > (first + second) / 2 + 1e-6 * (1 + jnp.abs(middle))).any()


def _spread(joint: DenseDensity, state: Float[Array, " state"]) -> Float[Array, " state"]:
    """About how far the first state and one step scatter each entry, where they can be drawn."""
    history = jnp.tile(state, (joint.model.lookback, 1))
    step = joint.system.transition(history, joint.timeline.transition_rows.take(0))
    total, flatten = jnp.zeros_like(state), joint.layout.flatten
    for described in (joint.initial, step):
        with contextlib.suppress(InputError):
            drawn = described.from_noise(jnp.ones(described.noise_size))
            total += jnp.abs(flatten(drawn) - flatten(described.centre()))
    return total


def _explore(
    recipe: Recipe,
    start: Float[Array, "time state"],
    known: Float[Array, "time state"],
) -> tuple[Array, ...]:
    """The fields of `Modes`, after searching from `known`, from `start` and from each filter."""
    joint, dense = recipe.joint(), recipe.dense()
    given = jnp.stack([filled(joint, known), filled(joint, start)])
    filters = _FILTERS if _can_draw(dense, given[1]) else 0
    count, needed = 2 + filters, _may_have_several(recipe, start)

    def search(carry: tuple[jax.Array, PyTree]) -> tuple[jax.Array, PyTree]:
        k, found = carry
        path = given[jnp.minimum(k, 1)]
        if filters:
            path = jax.lax.cond(k < 2, lambda: path, lambda: _filtered(dense, given[1], k - 2))
        mode = find_mode(joint, path, slack=0.0)
        value = jnp.where(mode.found, mode.value, jnp.inf)
        variances = jnp.diagonal(mode.factor.chain.covariances()[0], 0, 1, 2)
        new = mode.path, variances, value, value + mode.factor.log_determinant / 2
        return k + 1, jax.tree.map(lambda old, x: old.at[k].set(x), found, new)

    # A loop, since under `vmap` a branch would run even where it is not needed.
    paths, none = jnp.tile(given[1], (count, 1, 1)), jnp.full(count, jnp.inf)
    paths, variances, values, masses = jax.lax.while_loop(
        lambda carry: needed & (carry[0] < count),
        search,
        (jnp.asarray(0), (paths, paths, none, none)),
    )[1]
    best, highest = 1 + values[1:].argmin(), values.argmin()
    squares = (paths - paths[highest]) ** 2 / jnp.maximum(variances, variances[highest])
    apart = (squares * recipe.timeline.real[:, None]).max(axis=(1, 2)) > _APART**2
    rivalled = (apart & (masses < masses[highest] + NEGLIGIBLE)).any()
    return paths[best], jnp.nan_to_num(values[0] - values[best], posinf=1e9, neginf=-1e9), rivalled


def _can_draw(joint: DenseDensity, start: Float[Array, "time state"]) -> bool:
    try:
        jax.eval_shape(lambda: _filtered(joint, start, jnp.asarray(0)))
    except InputError:
        return False
    return True


def _filtered(joint: DenseDensity, start: Float[Array, "time state"], number: Array) -> Array:
    """The most probable path that survives in a bootstrap filter."""
    system, line = joint.system, joint.timeline
    layouts, width = system.layouts, jnp.asarray(_WIDTHS)[number]

    def draw(step: Array, size: int) -> Array:
        return standard_normal(number.astype(jnp.uint32), Purpose.STATE, step, size, _PARTICLES)

    def begin(noise: Array) -> Array:
        described = system.model.initial()
        if isinstance(described, Flat):
            return start[0] + (jnp.abs(start[0]) + 10 * _spread(joint, start[0])) * noise
        return layouts.state.flatten(described.from_noise(noise))

    def cycle(carry: tuple[Array, Array], given: tuple[Array, Array, Row, Row]) -> PyTree:
        (history, costs), (step, real, row, arrival) = carry, given

        def advance(history: Array, noise: Array) -> tuple[Array, Array]:
            moved = layouts.state.flatten(system.transition(history, arrival).from_noise(noise))
            state = jnp.where(step == 0, history[0], moved)
            return state, joint.seen(state, row, row.observed)

        noise = draw(step + 1, layouts.transition_noise)
        states, surprise = map_last_axis(advance, history, width * noise)
        surprise = real * jnp.nan_to_num(surprise, nan=1e300, posinf=1e300)
        costs += surprise + real * (step > 0) * jnp.sum((width * noise) ** 2, axis=0) / 2
        total = jnp.cumsum(jnp.exp(surprise.min() - surprise))
        kept = jnp.searchsorted(total / total[-1], (np.arange(_PARTICLES) + 0.5) / _PARTICLES)
        history = jnp.concatenate([states[None], history[:-1]])
        return (history[..., kept], costs[kept]), (states, kept)

    noise = width * draw(jnp.asarray(0), layouts.initial_noise)
    first = jnp.tile(map_last_axis(begin, noise), (system.model.lookback, 1, 1))
    series = jnp.arange(len(start)), line.real, line.rows, line.transition_rows
    (_, costs), ancestry = jax.lax.scan(cycle, (first, jnp.zeros(_PARTICLES)), series)

    def back(child: jax.Array, given: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, Array]:
        states, kept = given
        return kept[child], states[:, kept[child]]

    path = jax.lax.scan(back, costs.argmin().astype(ancestry[1].dtype), ancestry, reverse=True)[1]
    return path[line.times]
