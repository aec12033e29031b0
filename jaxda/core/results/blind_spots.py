"""Finding the entries of a state that matter to the data in ways that a linear update misses."""

from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
import numpy as np

from jaxda.core.modelling.model import Model
from jaxda.core.modelling.system import Row, System, one_time, rows_of
from jaxda.core.runtime.arrays import Array, to_host
from jaxda.core.runtime.compiled import remembered, specialised
from jaxda.core.runtime.errors import InputError
from jaxda.core.runtime.jaxprs import is_affine
from jaxda.core.runtime.last_axis import map_last_axis

if TYPE_CHECKING:
    from jaxda.core.results.result import Result

_MOST_WATCHED, _MOST_PROBED, _LARGEST_STATE = 256, 16, 2000
# Each entry is probed at 8 times, or in a large state at fewer.
_FEWEST_TIMES, _MOST_TIMES, _TIMES_BY_SIZE = 2, 8, 2048
# Effects are variances, as shares of the predicted observations'.
_NOTICEABLE, _DOMINANT = 0.005, 10.0


def watched(size: int) -> slice:
    """The entries of a flat state whose increments a method reports."""
    return slice(None, None, -(-size // _MOST_WATCHED))


def blind_spots(result: "Result", unmoved: Array, none_moved: bool) -> list[str]:
    """The names of such entries, among the watched ones that the data left `unmoved`."""
    rows = rows_of(result.model, result.observations)
    try:
        layouts = System(result.model, rows).layouts
    except InputError:  # a saved result whose model's code is not here
        return ["the state"] if none_moved else []
    layout = layouts.state
    if remembered(_is_linear, result.model, jax.tree.map(one_time, rows)):
        return []
    if layout.size > _LARGEST_STATE:
        return list(layout.names) if none_moved else []
    if result.predicted is None:
        return []
    suspects = np.arange(layout.size)[watched(layout.size)][unmoved]
    entries = _spread_over(suspects, min(layout.size, _MOST_PROBED))
    times = min(max(_TIMES_BY_SIZE // layout.size, _FEWEST_TIMES), _MOST_TIMES)
    steps = _spread_over(np.flatnonzero(~np.isnan(rows.observed).all(axis=1)), times)
    steps, entries = (grid.ravel() for grid in np.meshgrid(steps, entries))
    before = np.maximum(steps - 1, 0)

    mean, sd = (
        layout.flatten_series([part[name] for name in layout.names])
        for part in (result.mean, result.sd)
    )
    chosen = entries[:, None] == np.arange(layout.size)
    # Signs, not normal draws, so that the few probes all have the noise's typical size.
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (len(steps), layouts.transition_noise))
    probes = mean[before], chosen * sd[before], signs
    odd, other = to_host(specialised(_effects, result.model, rows.take(steps))(*probes))

    predicted_sd = layouts.observed.flatten_series(result.predicted.sd)[steps]
    with np.errstate(all="ignore"):
        weights = np.where(np.isnan(rows.observed[steps]), 0.0, predicted_sd**-2.0)
        odd, other = (np.nansum(x * weights, axis=1) @ chosen for x in (odd, other))
    blind = other > np.maximum(_DOMINANT * odd, _NOTICEABLE * chosen.sum(axis=0))
    return [layout.label(k) for k in np.flatnonzero(blind)]


def _is_linear(model: Model, row: Row) -> bool:
    """Whether it is seen to be affine in the state and the draws together, which hides nothing."""
    system = System(model, jax.tree.map(lambda x: np.zeros((1, *x.shape), x.dtype), row))
    layouts = system.layouts

    def drawn(values: tuple[Array, ...], row: Row) -> list[Array]:
        history, noise, errors = values
        later = system.transition(history, row).from_noise(noise)
        return jax.tree.leaves([later, system.observe(history[0], row).from_noise(errors)])

    sizes = (
        (model.lookback, layouts.state.size),
        layouts.transition_noise,
        layouts.observation_noise,
    )
    return is_affine(drawn, tuple(map(np.zeros, sizes)), row)


def _spread_over(positions: Array, count: int) -> Array:
    """Always `count` of them, repeated if need be, so that one program serves."""
    return positions[np.linspace(0, len(positions) - 1, count).round().astype(int)]


def _effects(
    model: Model, rows: Row, states: Array, moves: Array, noise: Array
) -> tuple[Array, Array]:
    """What moving a state to either side does to the observations, now and a step later.

    The first part is the squared shift that follows the move's sign. The second is the rest: a
    shift that is the same to both sides, and any change in the size of the noise.
    """
    system = System(model, rows)
    layouts = system.layouts

    def seen(state: Array, row: Row) -> Array:
        """The expected observations, and the size of their errors."""
        described = system.observe(state, row)
        centre = layouts.observed.flatten(described.centre())
        noisy = layouts.observed.flatten(described.from_noise(jnp.ones(described.noise_size)))
        return jnp.stack([centre, noisy - centre])

    def outcomes(row: Row, state: Array, noise: Array) -> Array:
        step = system.transition(jnp.tile(state, (model.lookback, 1)), row)
        later = layouts.state.flatten(step.from_noise(noise))
        return jnp.stack([seen(state, row), seen(later, row)])

    # The probes in order: (below, at, above) by (without, with) the transition's noise.
    sides, noisy = np.repeat([-1.0, 0.0, 1.0], 2)[:, None, None], np.tile([0.0, 1.0], 3)
    count = len(states)
    given = (
        rows.take(np.tile(np.arange(count), 6)),
        (states + sides * moves).reshape(6 * count, -1),
        (noisy[:, None, None] * noise).reshape(6 * count, noise.shape[1]),
    )
    found = map_last_axis(outcomes, *jax.tree.map(lambda x: jnp.moveaxis(x, 0, -1), given))
    found = jnp.moveaxis(found, -1, 0).reshape(3, 2, count, *found.shape[:-1])
    (below, at, above), errors = found[:, 0, :, :, 0], found[:, 0, :, :, 1]
    shocks = found[:, 1, :, :, 0] - found[:, 0, :, :, 0]
    other = (above + below - 2 * at) ** 2 / 2
    for size in (errors, shocks):
        other += ((size[2] - size[1]) ** 2 + (size[0] - size[1]) ** 2) / 2
    return ((above - below) ** 2 / 4).sum(axis=1), other.sum(axis=1)
