"""How a localised analysis moves the parameters that augment a state, which have no position."""

import jax.numpy as jnp

from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.axes import Float
from jaxda.ensemble.moments import average, centred


def moved_constants(
    constants: Float[Array, "... parameters members"], mixing: Float[Array, "members members"]
) -> Float[Array, "... parameters members"]:
    """Their mean over all the local analyses (Aksoy, Zhang and Nielsen-Gammon 2006).

    `mixing` is the mean of what those make of an identity. Chance correlations narrow every
    direction among the members, and a parameter gets no noise to widen it again. So each is widened
    by as much as the other directions were narrowed.
    """
    N = len(mixing)
    before, shrinking = centred(constants), centred(mixing)
    moved = before @ shrinking
    squares = jnp.sum(before**2, axis=-1, keepdims=True)
    own = jnp.sum(before * moved, axis=-1, keepdims=True) / jnp.where(squares > 0, squares, 1)
    by_chance = (jnp.trace(shrinking) - own) / (N - 2) if N > 2 else 1.0
    mean = average(constants) + before @ average(mixing)
    return (mean[..., None] + moved / by_chance).astype(constants.dtype)
