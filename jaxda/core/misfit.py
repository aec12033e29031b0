"""How far a value lies from what a distribution expects."""

import jax.numpy as jnp

from jaxda.core.arrays import Array, PyTree
from jaxda.core.distributions import Distribution


def misfit(described: Distribution, value: PyTree, present: PyTree = None) -> Array:
    """Twice the fall in log density from the centre."""
    at_centre = described.log_density(described.centre(), present)
    return jnp.asarray(2 * (at_centre - described.log_density(value, present)))
