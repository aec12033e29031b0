"""The log density of one time's observations under a localised forecast.

A small ensemble's covariance is of low rank, so it must be tapered here as in the analysis. The
observations are taken tile by tile, each given the nearest of those before it (Vecchia 1988), which
keeps the cost linear in their number.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxda.core.modelling.normal import LOG_ROOT_TWO_PI
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.linalg import inverse_root
from jaxda.ensemble.analysis import Departures
from jaxda.ensemble.localisation import Places
from jaxda.ensemble.tiles import near_tiles, stacked, tiles_of, trimmed

# The observations of a tile, and those that it is given.
_FEWEST, _MOST, _MOST_GIVEN = 40, 64, 128


class Blocks(NamedTuple):
    """For each time and tile, its `own` observations and those that it is `given`. −1 pads them."""

    places: Places
    own: Array
    given: Array

    @classmethod
    def of(cls, places: Places) -> "Blocks":
        own, given = zip(*(_blocks(places, x) for x in places.by_time), strict=True)
        return cls(places, stacked(list(own)), stacked(list(given)))

    def at(self, position: Array) -> "Blocks":
        row = position if self.places.is_moving else 0
        own, given = jnp.asarray(self.own)[row], jnp.asarray(self.given)[row]
        return Blocks(self.places.at(position), own, given)


def _blocks(places: Places, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    (placed,) = np.nonzero(np.isfinite(positions).all(axis=1))
    if not placed.size:
        return np.full((1, 1), -1), np.full((1, 1), -1)
    tiles = placed[tiles_of(positions[placed], places.reach, _FEWEST, _MOST)]
    first = np.full(len(positions) + 1, tiles.size)  # the last is where −1 looks
    np.minimum.at(first, tiles.ravel(), np.arange(tiles.size))
    own = np.where(first[tiles] == np.arange(tiles.size).reshape(tiles.shape), tiles, -1)
    near = near_tiles(positions[tiles], positions, places.reach, places.period)
    earlier = first[near] // tiles.shape[1] < np.arange(len(tiles))[:, None]
    order = np.argsort(~earlier, axis=1, kind="stable")[:, :_MOST_GIVEN]
    return own, trimmed(np.take_along_axis(np.where(earlier, near, -1), order, axis=1))


def local_log_density(departures: Departures, blocks: Blocks) -> Array:
    Y, innovation, scale, present, _ = departures
    places, N, start = blocks.places, Y.shape[1], blocks.given.shape[1]

    def of_block(index: Array) -> tuple[Array, Array, Array]:
        used = (index >= 0) & present[index]
        pairs, where = used[:, None] & used, jnp.asarray(places.observations)[index]
        taper = jnp.where(pairs, places.taper(where[:, None], where), 0.0)
        rows, d = Y[index].astype(float), jnp.where(used, innovation[index], 0.0)
        P = taper * (rows @ rows.T) / (N - 1)
        R = scale[index] @ scale[index].T if scale.ndim == 2 else jnp.diag(scale[index] ** 2)
        root = inverse_root(P + jnp.where(pairs, R, np.eye(len(index))))
        # The taper weakens true correlations too. Putting it on the data's products as well keeps
        # the estimates unbiased (Kaufman, Schervish and Nychka 2008), but would hide those of R.
        precision = root[start:].T @ root[start:]
        squares = d @ (precision * taper if scale.ndim == 1 else precision) @ d
        volume = jnp.log(jnp.diagonal(root)[start:]).sum() - used[start:].sum() * LOG_ROOT_TWO_PI
        loss = _sampling_loss(root.T @ (root @ P), taper, N)[start:].sum()
        return volume - squares / 2, loss, taper.sum() - taper[:start, :start].sum()

    index = jnp.hstack([blocks.given, blocks.own])
    density, loss, weight = map(jnp.sum, jax.lax.map(jax.checkpoint(of_block), index))
    # A taper that reaches everything leaves the plain filter's density.
    return density + loss * (1 - weight / jnp.maximum(present.sum(), 1) ** 2)


def _sampling_loss(share: Array, taper: Array, N: int) -> Array:
    """What each observation's log density loses, to order 1/N, as N members miss the true moments.

    `share` is (P + R)⁻¹ P. Unless the loss is made good, a fit takes process noise for observation
    error, which the members need not estimate. The terms are the mean's and the covariance's.
    """
    own = jnp.diagonal(share)
    products = taper**2 * (jnp.outer(own, own) + share * share.T)
    return own / (2 * N) + products.sum(axis=1) / (4 * (N - 1))
