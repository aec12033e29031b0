"""Widening an ensemble that its analyses leave too narrow."""

import jax.numpy as jnp

from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.axes import Float
from jaxda.ensemble.analysis import Departures
from jaxda.ensemble.moments import average, centred

# An adaptive inflation starts here, and its logarithm moves by this much for each standard
# deviation by which the misses exceed their expectation. One wild time counts for little.
FIRST_INFLATION, _RATE, _MOST_SURPRISE, _MOST_INFLATION = 1.04, 0.001, 5.0, 2.0


def adapted(inflation: Array, departures: Departures) -> Array:
    """The next inflation: larger if the forecast missed by more than its spread explains."""
    S, d = departures.whitened()
    count = jnp.maximum(departures.present.sum(), 1)
    expected = count + jnp.sum(S**2) / (S.shape[1] - 1)
    surprise = (d @ d / expected - 1) * jnp.sqrt(count / 2) * departures.present.any()
    step = _RATE * jnp.minimum(surprise, _MOST_SURPRISE)
    return jnp.clip(inflation * jnp.exp(step), 1.0, _MOST_INFLATION)


def relaxing(
    forecast: Float[Array, "state members"], analysed: Float[Array, "state members"], share: Array
) -> Float[Array, "state 1"]:
    """The factors that give back this share of the spread lost (Whitaker and Hamill 2012)."""
    before, after = (average(centred(X) ** 2) for X in (forecast, analysed))
    varies = (before > 0) & (after > 0)
    ratio = jnp.sqrt(jnp.where(varies, before, 1) / jnp.where(varies, after, 1))
    return (1 + share * (ratio - 1))[:, None]
