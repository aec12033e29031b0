"""The careful form: the state is its mean plus `root z`, with z standard normal.

Each step orthogonalises rows that map independent draws to variables, so no covariance is ever
subtracted or inverted. The smoother runs on z, so it allows singular covariances.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxda.core.modelling.system import Row
from jaxda.core.results.posterior import Chain
from jaxda.core.runtime import loops
from jaxda.core.runtime.arrays import Array, PyTree
from jaxda.core.runtime.axes import Bool, Float
from jaxda.core.runtime.linalg import diagonal_of, lower_root, orthogonalise
from jaxda.kalman.form import Form, Smoothed, Update
from jaxda.kalman.linearised import Linearised, Start, Tangent


class Gain(NamedTuple):
    """Given the whitened innovations u, z is `shift u + spread ξ`, with ξ standard normal.

    `pivots` are the innovations' standard deviations.
    """

    root: Float[Array, "state state"]
    whitener: Float[Array, "observed observed"]
    shift: Float[Array, "state observed"]
    spread: Float[Array, "state draws"]
    pivots: Float[Array, " observed"]
    variances: Float[Array, " observed"]

    @property
    def log_scale(self) -> Array:
        return jnp.sum(jnp.log(self.pivots))

    @property
    def prior(self) -> Array:
        return jnp.sum(self.root**2, axis=1)

    @property
    def filtered(self) -> Array:
        after = self.root @ self.spread
        return after @ after.T


class Link(NamedTuple):
    """Given the next time's z′ too, z is `shift u + gain z′ + rest ξ`."""

    root: Float[Array, "state state"]
    shift: Float[Array, "state observed"]
    gain: Float[Array, "state state"]
    rest: Float[Array, "state draws"]
    pivots: Float[Array, " observed"]


class SquareRoots(Form):
    def start(self, lines: Linearised, start: Start) -> tuple[Start, Array]:
        root = start.root
        if start.flat:  # an exact observation may meet a flat entry that no noise has widened
            own, widening = jnp.split(root, [root.shape[1] - start.flat], axis=1)
            is_bare = lines.has_exact_observations(start) & ~widening.any(axis=0)
            scale = jax.lax.stop_gradient(is_bare * jnp.maximum(jnp.abs(start.guess), 1.0))
            root = jnp.hstack([own, widening + start.mean[:, 1:] * scale])
        return start, lower_root(root)

    def gain(self, spread: Array, line: Tangent, present: Bool[Array, " observed"]) -> Gain:
        seen = jnp.hstack([line.slope @ spread, line.noise_root])
        p, k = len(present), len(spread)
        rows = jnp.vstack([jnp.where(present[:, None], seen, 0.0), np.eye(k, seen.shape[1])])
        lower, rest, inverse = orthogonalise(rows, p)
        pivots = jnp.where(present, diagonal_of(lower[:p]), 1.0)
        return Gain(spread, inverse, lower[p:], rest, pivots, jnp.sum(seen**2, axis=1))

    def update(self, gain: Gain, innovation: Float[Array, "observed columns"]) -> Update:
        whitened = gain.whitener @ innovation
        return Update(gain.root @ (gain.shift @ whitened), whitened, whitened.T @ whitened)

    def loss(self, gain: Gain, largest: Float[Array, " state"]) -> Array:
        return jnp.zeros(())

    def predict(self, gain: Gain, line: Tangent, smoothing: bool) -> tuple[Array, PyTree]:
        k, noise = len(gain.root), line.noise_root
        moved = jnp.hstack([line.slope @ (gain.root @ gain.spread), noise])
        if smoothing:
            moved = jnp.vstack([moved, jnp.pad(gain.spread, ((0, 0), (0, noise.shape[1])))])
        lower, rest, _ = orthogonalise(moved, k)
        return lower[:k], Link(gain.root, gain.shift, lower[k:], rest, gain.pivots)

    def smooth(
        self, lines: Linearised, steps: Any, next_rows: Row, count: Array | None, whole: bool
    ) -> Smoothed:
        n, (_, k, columns) = lines.n, steps.mean.shape

        def back(later: tuple[Array, Array], given: PyTree) -> tuple[tuple[Array, Array], PyTree]:
            mean, whitened, link = given
            pulled, root = link.gain @ later[0], link.root[:n]
            covariance = link.gain @ later[1] @ link.gain.T + link.rest @ link.rest.T
            cross = root @ covariance
            found = cross @ root.T if whole else jnp.sum(cross * root, axis=1)
            return (link.shift @ whitened + pulled, covariance), (mean[:n] + root @ pulled, found)

        # After the last time nothing is known, so z′ there is standard normal.
        last, series = (
            (jnp.zeros((k, columns)), jnp.eye(k)),
            (steps.mean, steps.whitened, steps.kept),
        )
        means, covariances = loops.scan(back, last, series, count, reverse=True)[1]
        return Smoothed(means, covariances, jnp.zeros(()))


def chain_of(links: Link) -> Chain:
    """Of z, from the last time to the first."""
    last = (jnp.arange(len(links.gain)) == len(links.gain) - 1)[:, None, None]
    roots = jax.lax.map(lower_root, jnp.concatenate([links.rest, last * links.gain], axis=2))
    return Chain(links.gain[::-1], roots[::-1])
