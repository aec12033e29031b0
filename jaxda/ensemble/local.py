"""The LETKF's analysis: each state variable is updated from the observations near it."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxda.core.modelling.scale import whiten
from jaxda.core.runtime import devices
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.batches import equal_groups
from jaxda.core.runtime.sharding import Shards
from jaxda.ensemble.analysis import Departures, Update
from jaxda.ensemble.constants import moved_constants
from jaxda.ensemble.local_transform import transform, transform_correlated
from jaxda.ensemble.localisation import Places
from jaxda.ensemble.moments import average
from jaxda.ensemble.tiles import near_tiles, stacked, tiles_of

# The variables of one tile, and its pairs of a variable and an observation.
_FEWEST, _MOST, _MOST_PAIRS = 16, 128, 2**22
# The numbers in one array of the tiles that are analysed together. A CPU wants them in its cache.
_AT_ONCE_ON_A_CPU, _AT_ONCE = 2**13, 2**24


class Tiling(NamedTuple):
    """Tiles of variables, and for each time the observations `near` each, padded with −1.

    `slots` says where each variable lies among those of all the tiles.
    """

    places: Places
    tiles: Array
    slots: Array
    near: Array
    shards: Shards

    @classmethod
    def of(cls, places: Places, shards: Shards) -> "Tiling":
        def tiled(most: int) -> tuple[np.ndarray, np.ndarray]:
            tiles = tiles_of(states, reach, _FEWEST, most)
            lists = [near_tiles(states[tiles], x, reach, places.period) for x in places.by_time]
            return tiles, stacked(lists)

        states, reach = np.asarray(places.states), places.reach
        tiles, near = tiled(_MOST)
        if tiles.shape[1] * near.shape[-1] > _MOST_PAIRS:
            tiles, near = tiled(max(_MOST_PAIRS // near.shape[-1], 1))
        slots = np.empty(len(states), np.int32)
        slots[tiles.ravel()] = np.arange(tiles.size)
        return cls(places, tiles.astype(np.int32), slots, near, shards)

    def at(self, position: Array) -> "Tiling":
        """As the analysis of one row of the data takes it."""
        near = jnp.asarray(self.near)[position if self.places.is_moving else 0]
        return self._replace(places=self.places.at(position), near=near)


def local_update(departures: Departures, tiling: Tiling) -> Update:
    """An ETKF for each variable, with error variances divided by the taper (Hunt et al. 2007)."""
    places, scale = tiling.places, departures.scale
    misses: Array = jnp.column_stack([departures.anomalies, departures.innovation])
    covariance = scale @ scale.T if scale.ndim == 2 else None
    if covariance is None:
        misses = whiten(scale, misses)

    def analyse(rows: Array, variables: Array, near: Array) -> Array:
        """`rows` (tiles, rows, N) are members of anything that lies where these `variables` do."""
        here, there = jnp.asarray(places.states)[variables], jnp.asarray(places.observations)[near]
        weights = jnp.where(near[:, None] >= 0, places.taper(here[:, :, None], there[:, None]), 0)
        mean = average(rows).astype(rows.dtype)[..., None]
        if covariance is None:
            return mean + transform(rows - mean, weights, misses[near])
        blocks = covariance[near[:, :, None], near[:, None]]
        return mean + transform_correlated(rows - mean, weights, misses[near], blocks)

    def update(X: Array) -> Array:
        (lags, _, N), size = X.shape, tiling.tiles.shape[1]
        constants, own = jnp.split(X, [X.shape[1] - len(places.states)], axis=1)

        def of_group(given: tuple[Array, Array]) -> Array:
            tiles, near = given
            rows = jnp.concatenate(own[:, tiles], axis=1)
            variables = jnp.tile(tiles, lags)
            if constants.size:  # what becomes of the identity says what would become of anything
                identity = jnp.broadcast_to(jnp.eye(N, dtype=X.dtype), (len(tiles), N, N))
                rows = jnp.concatenate([rows, identity], axis=1)
                variables = jnp.hstack([variables, jnp.tile(tiles[:, size // 2, None], N)])
            return analyse(rows, variables, near)

        def of_device(tiles: Array, near: Array) -> Array:
            at_once = _AT_ONCE_ON_A_CPU if devices.on_cpu() else _AT_ONCE
            each = max(lags * size, N) * max(near.shape[1], N)
            order = equal_groups(len(tiles), max(at_once // each, 1))
            kept = jax.checkpoint(of_group, prevent_cse=False)  # a gradient holds one at a time
            found = jax.lax.map(kept, (tiles[order], near[order]))
            return found.reshape(-1, *found.shape[2:])[: len(tiles)]

        found = tiling.shards.divide(of_device, jnp.asarray(tiling.tiles), tiling.near)
        tile, slot = jnp.divmod(tiling.slots, size)
        analysed = found[tile, slot + size * np.arange(lags)[:, None]]
        if not constants.size:
            return analysed
        moved = moved_constants(constants, found[:, lags * size :].mean(axis=0))
        return jnp.concatenate([moved, analysed], axis=1)

    return update
