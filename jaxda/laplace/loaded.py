"""A `LoadedTerm`, whose covariance depends on the state.

With errors e and loadings s, the covariance is C = Σ sₖ sₖᵀ ∘ Vₖ, and the term is
½ eᵀ C⁻¹ e + ½ log det C. Its derivatives in e and s are written out here, since autodiff makes them
several times slower. `Sites` carries them on to the states.
"""

import functools
from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxda.core.modelling.normal import LOG_ROOT_TWO_PI
from jaxda.core.modelling.terms import LoadedTerm
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.axes import Float
from jaxda.laplace.precision import inverted
from jaxda.laplace.sites import Entries, Entry, Lagged, Sites, stopped
from jaxda.laplace.timeline import Timeline


class Loaded(Sites):
    def __init__(self, term: LoadedTerm, picks: Sequence[Array], timeline: Timeline) -> None:
        super().__init__(term.parts, picks, timeline)
        self.covariances, real = term.covariances, timeline.real[:, None]
        self.masks = [real * mask for mask in (term.present, *term.latent_gaps)]

    def still(self) -> "Loaded":
        return stopped(super().still(), "covariances")

    def entries(self, states: Lagged) -> Entries:
        pieces = self._pieces(super().entries(states).z)
        costs = jnp.stack([sign * x.cost for sign, x in pieces])[None]
        cost, guide = costs.sum(axis=1, keepdims=True), costs[:, 1:] if len(pieces) > 1 else None
        return Entries(jnp.zeros_like(cost), cost, None, guide, [])

    def coupling(self, z: Entry) -> tuple[Entry, Array]:
        pieces = self._pieces(z)
        slopes = jnp.asarray(sum(sign * x.slopes for sign, x in pieces))
        bends = jnp.asarray(sum(sign * x.bends for sign, x in pieces))
        return slopes.T.reshape(z.shape), bends[:, None]

    def _pieces(self, z: Entry) -> list[tuple[int, "_Normal"]]:
        """The errors that are present. Latent gaps add one volume, and take away another."""
        errors, loadings = z[0].T, jnp.moveaxis(z[1:], 2, 0)
        return [
            (sign, _Normal(errors if k == 0 else None, loadings, self.covariances, mask))
            for k, (sign, mask) in enumerate(zip((1, 1, -1), self.masks, strict=False))
        ]


class _Normal:
    """At each time, the negative log density and its derivatives in the errors and loadings."""

    def __init__(
        self,
        errors: Float[Array, "time site"] | None,
        loadings: Float[Array, "time source site"],
        covariances: Float[Array, "source site site"],
        mask: Float[Array, "time site"],
    ) -> None:
        (sources, sites, _), loadings = covariances.shape, loadings * mask[:, None]
        self.covariances, self.site_of = covariances, np.tile(np.eye(sites), (sources, 1))
        self.counted = jnp.hstack([mask * (errors is not None), jnp.tile(mask, sources)])
        errors = 0 * mask if errors is None else errors * mask
        # A loading changes one row and one column of C, by this.
        rows = covariances * loadings[:, :, None]
        whole = jnp.sum(loadings[..., None] * rows, axis=1) + (1 - mask)[:, None] * np.eye(sites)
        precision, log_determinant = inverted(whole[:, None])
        self.rows, self.precision = rows.reshape(len(mask), -1, sites), precision[:, 0]
        self.pull = jnp.sum(self.precision * errors[:, None], axis=2)
        volume = log_determinant[:, 0] / 2 + mask.sum(axis=1) * LOG_ROOT_TWO_PI
        self.cost = jnp.sum(errors * self.pull, axis=1) / 2 + volume

    @functools.cached_property
    def _twice_by_covariance(self) -> Any:
        return self.site_of @ (self.precision - self.pull[..., None] * self.pull[:, None])

    @property
    def slopes(self) -> Array:
        by_loading = jnp.sum(self._twice_by_covariance * self.rows, axis=2)
        return self.counted * jnp.hstack([self.pull, by_loading])

    @property
    def bends(self) -> Array:
        rows, pull, site_of = self.rows, self.pull, self.site_of
        sources, sites, _ = self.covariances.shape
        # How each error and each loading changes e − C C⁻¹ e, with the last two held.
        moved = jnp.sum(rows * pull[:, None], axis=2)[..., None] * site_of
        moved += rows * (pull @ site_of.T)[..., None]
        moved = jnp.concatenate([np.broadcast_to(np.eye(sites), self.precision.shape), -moved], 1)
        weighted = rows @ self.precision
        crossed, same_source = weighted @ site_of.T, np.kron(np.eye(sources), np.ones((sites,) * 2))
        direct = self._twice_by_covariance * self.covariances.reshape(-1, sites)
        of_volume = (direct @ site_of.T) * same_source - crossed * crossed.mT
        of_volume -= (site_of @ self.precision @ site_of.T) * (weighted @ rows.mT)
        whole = moved @ self.precision @ moved.mT + jnp.pad(of_volume, [(0, 0), *[(sites, 0)] * 2])
        return whole * self.counted[:, None] * self.counted[..., None]
