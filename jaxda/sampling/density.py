"""The posterior's log density, on the unconstrained scale of the free parameters."""

import jax
import jax.numpy as jnp
import numpy as np

from jaxda.core.modelling.labelled.alignment import brief
from jaxda.core.modelling.space import Space
from jaxda.core.runtime.arrays import Array, namespace
from jaxda.core.runtime.errors import InputError
from jaxda.panels.cost import Cost

# Beyond this a logarithm no longer changes its parameter, and the density would be level for ever.
_FARTHEST = 80.0


def log_prior(space: Space, point: Array) -> Array:
    """Up to a constant. A `Prior` is normal on the scale of the declared range, and bounds cut it
    off. The sampler moves on the scale of the bounds, so the slopes of both maps enter. A parameter
    with no prior is uniform in its natural units."""
    xp, values = namespace(space, point), space.natural(point)
    inside = space.allowed.inside(values)  # a fixed value may lie at a limit
    declared = xp.where(xp.isfinite(space.prior_sd), space.declared.slope(inside), 1.0)
    stretch = xp.sum(space.free * (xp.log(space.allowed.slope(inside)) - xp.log(declared)))
    sound = space.allowed.holds(values) & (~space.allowed.has_end | (xp.abs(point) < _FARTHEST))
    return xp.where(xp.all(sound | ~space.free), stretch - space.penalty(values)[0], -np.inf)


def log_posterior(cost: Cost, point: Array) -> Array:
    """With first derivatives only. Where the likelihood fails, the sampler meets a divergence."""
    values = cost.space.natural(point)[cost.places]
    still = jax.lax.stop_gradient(values)
    # Each series gives its own gradient, so that no tape is kept across them.
    logs, slopes = cost.likelihoods.with_gradients(still)
    slopes = jnp.where(cost.space.free[cost.places], slopes, 0.0)
    total = logs.sum() + jnp.vdot(slopes, values - still) + log_prior(cost.space, point)
    return jnp.where(jnp.isfinite(total), total, -jnp.inf)


def uniform_priors(space: Space) -> list[str]:
    """The free parameters with no prior. Without two limits their posterior may not exist."""
    labels, bare = np.array(space.labels), space.free & ~np.isfinite(space.prior_sd)
    if not space.free.any():
        raise InputError("Every parameter is fixed, so NUTS has nothing to sample.")
    endless = labels[bare & ~np.isfinite(space.allowed.high - space.allowed.low)].tolist()
    if endless:
        raise InputError(
            f"NUTS needs a prior for every free parameter, and has none for {brief(endless)}. Pass "
            f'priors={{"{endless[0]}": jaxda.Prior(centre, sd)}}, hold it with fixed, or give it '
            "both bounds for a uniform prior."
        )
    return labels[bare].tolist()
