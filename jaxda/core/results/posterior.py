"""A normal distribution over a whole path, held as a Markov chain."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxda.core.runtime.arrays import Array, PyTree
from jaxda.core.runtime.axes import Float


class Chain(NamedTuple):
    """x[t] = gain[t] (x[t−1], …, x[t−L]) + root[t] z[t], with z standard normal.

    Its precision matrix is block-banded.
    """

    gain: Float[Array, "time state lags*state"]
    root: Float[Array, "time state draws"]

    def path(self, noise: Float[Array, "time draws"]) -> Float[Array, "time state"]:
        """The path (T, n) that the draws z lead to."""
        n, span = self.gain.shape[1:]

        def step(history: jax.Array, given: tuple[Array, Array]) -> tuple[jax.Array, Array]:
            gain, shock = given
            state = gain @ history + shock
            return jnp.concatenate([state, history[: span - n]]), state

        shocks = jnp.einsum("tij,tj->ti", self.root, noise)
        return jax.lax.scan(step, jnp.zeros(span), (self.gain, shocks))[1]

    def times_covariance(self, vector: Float[Array, "time state"]) -> Float[Array, "time state"]:
        """Σ v for v of shape (T, n): `path` after its own transpose."""
        n, span = self.gain.shape[1:]

        def step(later: jax.Array, given: tuple[Array, Array]) -> tuple[jax.Array, Array]:
            gain, entry = given
            total = entry + later[:n]
            return total @ gain + jnp.pad(later[n:], (0, n)), total

        totals = jax.lax.scan(step, jnp.zeros(span), (self.gain, vector), reverse=True)[1]
        return self.path(jnp.einsum("tij,ti->tj", self.root, totals))

    def covariances(self) -> list[Float[Array, "time state state"]]:
        """Of x[t] with each of x[t], …, x[t−L]: the band that Takahashi's rule gives."""
        n, span = self.gain.shape[1:]

        def step(history: jax.Array, given: tuple[Array, Array]) -> tuple[jax.Array, PyTree]:
            gain, fresh = given
            cross = gain @ history
            own = cross @ gain.T + fresh
            if span == n:
                return own, (own, cross)
            return jnp.block([[own, cross], [cross.T, history]])[:span, :span], (own, cross)

        fresh = self.root @ self.root.mT
        own, cross = jax.lax.scan(step, jnp.zeros((span, span)), (self.gain, fresh))[1]
        return [own, *jnp.split(cross, span // n, axis=2)]


class Posterior(NamedTuple):
    """Flat states: mean + chain.path(z) + shift w, where the first draws in w move the parameters.

    With `loading` (T, n, k), the chain runs backwards in time and that maps it to the states. If
    the data skip steps, it spans those too, and `given` holds the positions of the data's own rows.
    A method may leave the chain as None until `require_posterior` asks for it.
    """

    mean: Float[Array, "time state"]
    chain: Chain
    shift: Float[Array, "time state shared"]
    loading: Array | None = None
    given: Array | None = None

    def path(self, state_noise: Array, shared_noise: Array) -> Array:
        deviation = self.chain.path(state_noise)
        if self.loading is not None:
            deviation = jnp.einsum("tij,tj->ti", self.loading, deviation[::-1])
        return self.mean + deviation + self.shift @ shared_noise
