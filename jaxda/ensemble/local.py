"""The LETKF's analysis: each state variable is updated from the observations near it."""

import jax
import jax.numpy as jnp

from jaxda.core.modelling.scale import whiten
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.batches import equal_groups
from jaxda.ensemble.analysis import (
    Departures,
    Update,
    kalman_update,
    square_root_misfits,
    transform_update,
)
from jaxda.ensemble.neighbours import Neighbours

# The variables that are analysed at once, and the numbers that they may hold between them.
_MOST_VARIABLES, _MOST_FLOATS = 4096, 2**26


def local_update(departures: Departures, neighbours: Neighbours) -> Update:
    """An ETKF for each variable, with error variances divided by the taper (Hunt et al. 2007)."""
    scale = departures.scale
    covariance = scale @ scale.T if scale.ndim == 2 else None
    misses = jnp.column_stack([departures.anomalies, departures.innovation])

    def analyse(given: tuple[Array, Array]) -> Array:
        X, variable = given
        index, weight = neighbours.of(variable)
        if covariance is None:
            local_scale = scale[index]
        else:
            used = (weight > 0)[:, None] & (weight > 0)
            block = jnp.where(used, covariance[index[:, None], index], jnp.eye(len(index)))
            local_scale = jnp.linalg.cholesky(block)
        both = whiten(local_scale, jnp.sqrt(weight)[:, None] * misses[index])
        if len(both) > X.shape[-1]:
            products = both.T @ both
            return transform_update(products[:-1, :-1], products[-1, :-1])(X)
        S, d = both[:, :-1], both[:, -1]
        return kalman_update(S, square_root_misfits(S, d), batched=True)(X)

    def update(X: Array) -> Array:
        # Equal groups, since a remainder's LAPACK calls would run beside theirs and can deadlock.
        k, N = neighbours.most, X.shape[-1]
        each = 4 * k * N + 6 * min(k, N) ** 2 + 3 * X.size // X.shape[-2] + neighbours.work
        if covariance is not None:
            each += 3 * k**2
        order = equal_groups(X.shape[-2], min(max(_MOST_FLOATS // each, 1), _MOST_VARIABLES))
        grouped = jnp.moveaxis(X, -2, 0)[order], order
        analysed = jnp.concatenate(jax.lax.map(jax.vmap(analyse), grouped))
        return jnp.moveaxis(analysed[: X.shape[-2]], 0, -2)

    return update
