"""From the filter's steps to estimates given all the data.

The pass runs on the standardised z, so it inverts nothing and allows singular covariances.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxda.core.results.blind_spots import watched
from jaxda.core.results.posterior import Chain, Posterior
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.axes import Float
from jaxda.core.runtime.linalg import lower_root
from jaxda.kalman.filter import Step, first_state


class Estimates(NamedTuple):
    """Means (T, n) and covariances (T, n, n) for a given δ, and how δ's draws `shift` the means."""

    mean: Float[Array, "time state"]
    covariances: Float[Array, "time state state"]
    shift: Float[Array, "time state draws"]


def smoothed_mean(steps: Step, n: int) -> tuple[Array, Array]:
    """The mean, and how the draws of a flat first state shift it."""

    def back(later: jax.Array, given: tuple[Array, Array]) -> tuple[jax.Array, jax.Array]:
        shift, gain = given
        z = jnp.add(shift, gain @ later)
        return z, z

    shifts = steps.update.shift
    z = jax.lax.scan(back, jnp.zeros_like(shifts[0]), (shifts, steps.gain), reverse=True)[1]
    means = (steps.mean + steps.root @ z)[:, :n]
    estimate, root = first_state(_squares(steps).sum(axis=0))
    return means @ estimate, means[..., 1:] @ root


def smoothed(steps: Step, n: int) -> tuple[Estimates, Posterior]:
    mean, shift = smoothed_mean(steps, n)
    # After the last time nothing is known, so z′ there is standard normal.
    last = (jnp.arange(len(mean)) == len(mean) - 1)[:, None, None]
    roots = jax.vmap(lower_root)(jnp.concatenate([steps.rest, last * steps.gain], axis=2))
    chain, loading, k = (
        Chain(steps.gain[::-1], roots[::-1]),
        steps.root[:, :n],
        steps.root.shape[-1],
    )
    covariances = loading @ chain.covariances()[0][::-1, :k, :k] @ loading.mT
    return Estimates(mean, covariances, shift), Posterior(mean, chain, shift, loading)


def filtered(steps: Step, n: int) -> Estimates:
    """Given the data up to each time. NaN until those determine a flat first state."""
    means = (steps.mean + steps.root @ steps.update.shift)[:, :n]
    estimates, roots = jax.vmap(first_state)(jnp.cumsum(_squares(steps), axis=0))
    spread = steps.root[:, :n] @ steps.update.spread
    return Estimates(
        jnp.einsum("tij,tj->ti", means, estimates), spread @ spread.mT, means[..., 1:] @ roots
    )


def predicted(steps: Step) -> tuple[Array, Array]:
    """The mean and sd of each time's observations, given the earlier ones."""
    squares = jnp.cumsum(jnp.pad(_squares(steps)[:-1], ((1, 0), (0, 0), (0, 0))), axis=0)
    estimates, roots = jax.vmap(first_state)(squares)
    expected = steps.update.expected
    variances = steps.update.variances + jnp.sum((expected[..., 1:] @ roots) ** 2, axis=-1)
    return jnp.einsum("tij,tj->ti", expected, estimates), jnp.sqrt(variances)


def increments(steps: Step, n: int) -> Array:
    """The square of each update's move, in the forecast's sd. NaN for an entry that has none."""
    root = steps.root[:, :n][:, watched(n)]
    moves = jnp.sum((root @ steps.update.shift) ** 2, axis=-1)
    return moves / jnp.sum(root**2, axis=-1)


def _squares(steps: Step) -> Array:
    return steps.update.whitened.mT @ steps.update.whitened
