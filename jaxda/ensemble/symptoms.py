"""What an ensemble leaves for the check of a finished run: see `doubts` in the core."""

import jax.numpy as jnp

from jaxda.core.results.blind_spots import watched
from jaxda.core.results.doubts import MOST_CHANCE
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.axes import Float
from jaxda.ensemble.analysis import Departures, degrees_for_signal


def chance(departures: Departures, localised: bool) -> Array:
    """The share of the ensemble's degrees of freedom that the data take up, or a bound on it."""
    p, N = departures.anomalies.shape
    if localised or p <= MOST_CHANCE * (N - 1):
        return jnp.minimum(departures.present.sum() / (N - 1), 1.0)
    return degrees_for_signal(departures) / (N - 1)


def own_entries(states: Array, constants: int) -> Array:
    """The watched entries along the last axis, after any `constants` that augment the state."""
    own = states[..., constants:]
    return own[..., watched(own.shape[-1])]


def increments(
    before: Float[Array, "time state"], after: Float[Array, "time 2 state"]
) -> Float[Array, "time state"]:
    """From the means before the analysis, (T, n), and the means and sds after it, (T, 2, n)."""
    mean, sd = after[:, 0], after[:, 1]
    return jnp.where(sd > 1e-12 * jnp.abs(mean), ((mean - before) / sd) ** 2, jnp.nan)
