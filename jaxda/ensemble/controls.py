"""What ES-MDA moves between its runs of the model.

A taper needs a position for all that it moves. A draw has one only if it moves one variable
alone. Elsewhere the first state, or the noise that a step adds to the state, is moved instead.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxda.core.modelling.system import Row
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.axes import Float
from jaxda.core.runtime.sharding import Shards
from jaxda.ensemble.members import Members
from jaxda.ensemble.timeloop import through_time


class ModelNoise(NamedTuple):
    """A step is the model's own with `draws` (time, draws, N), plus any `shift` (time, n, N).

    `effects` is what the prior draws added to the state, at the times that `mixed` marks.
    """

    draws: Float[Array, "time draws members"]
    shift: Float[Array, "time state members"] | None = None
    effects: Float[Array, "time state members"] | None = None
    mixed: Array | None = None

    @property
    def values(self) -> Array:
        """What the analysis moves."""
        if self.effects is None or self.mixed is None:
            return self.draws
        return jnp.where(self.mixed, self.effects, self.draws[:, : self.effects.shape[1]])

    def moved_to(self, values: Array) -> "ModelNoise":
        if self.effects is None or self.mixed is None:
            return ModelNoise(values)
        n = values.shape[1]
        draws = (
            jnp.asarray(self.draws).at[:, :n].set(jnp.where(self.mixed, self.draws[:, :n], values))
        )
        return ModelNoise(draws, jnp.where(self.mixed, values - self.effects, 0.0))


def locate(members: Members, rows: Row, draws: Array) -> ModelNoise:
    """ModelNoise that lie where the state's variables do, from n or more prior draws a step."""
    storage, n = members.storage, members.layouts.state.size
    changed = _separating(draws.shape[1])
    trials = Members(members.system, storage._replace(size=changed.shape[1], shards=Shards()))

    def advance(first: Any, history: Array, given: tuple[Array, Any]) -> tuple[Array, Any]:
        _, (row, z) = given
        noisy = members.advance(history, first, row, lambda size: z[:size])
        # Products with zero, since XLA's YNNPACK can return garbage for a broadcast operand.
        calm = members.advance(history, first, row, lambda size: 0 * z[:size])
        # The first member again and again, with some of its draws taken from the second.
        swapped = jnp.where(changed, z[:, 1:2], z[:, :1])
        copies = history[..., :1] + 0 * swapped[0]
        tried = trials.advance(copies, first, row, lambda size: swapped[:size])[0]
        return noisy, (noisy[0] - calm[0], _moves_others(tried, changed[:n]))

    window = storage.hold(jnp.zeros((members.system.model.lookback, n, storage.size)))
    effects, mixed = through_time(advance, window, (rows, draws))[1]
    return ModelNoise(draws, None, effects, mixed[:, None, None])


def _separating(count: int) -> Array:
    """Masks (count, trials). The first is empty, and for any i ≠ j one holds j but not i."""
    bits = (jnp.arange(count)[:, None] >> np.arange(count.bit_length())) % 2 == 1
    return jnp.hstack([jnp.zeros((count, 1), bool), bits, ~bits])


def _moves_others(tried: Array, changed: Array) -> Array:
    """Whether any variable moved, beyond rounding, in a trial that left its own draw alone."""
    rounding = 4 * jnp.finfo(tried.dtype).eps * jnp.abs(tried[:, :1])
    return jnp.any(~changed & (jnp.abs(tried - tried[:, :1]) > rounding))
