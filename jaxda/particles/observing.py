"""What each particle makes of one time's observations."""

import jax
import jax.numpy as jnp

from jaxda.core.modelling.densities import Density
from jaxda.core.modelling.distributions import Distribution, Joint
from jaxda.core.modelling.layout import Layout
from jaxda.core.modelling.normal import Normal
from jaxda.core.modelling.scale import variances
from jaxda.core.modelling.stacked import Stacked
from jaxda.core.modelling.system import Row, System
from jaxda.core.runtime.arrays import Array, PyTree
from jaxda.core.runtime.axes import Float
from jaxda.core.runtime.last_axis import map_last_axis


def observe(system: System, states: Float[Array, "state members"], row: Row) -> tuple[Array, ...]:
    """The log density of the data (N,), and the mean and variance of each observation (p, N).

    It works in the default floats, since a log density is a small difference of large terms.
    """
    layout, present = system.layouts.observed, ~jnp.isnan(row.observed)
    values = jnp.where(present, row.observed, 0.0)

    def one(state: Array) -> tuple[Array, ...]:
        described = system.observe(state, row)
        density = described.log_density(layout.unflatten(values), layout.unflatten(present))
        return density, *map(layout.flatten, _moments(described))

    return map_last_axis(one, states.astype(float))


def _moments(described: Distribution) -> tuple[PyTree, PyTree]:
    """NaN where they are not known."""
    if isinstance(described, Normal):
        return described.mean, Layout.of(described.mean).unflatten(variances(described.scale))
    if isinstance(described, Density):
        return described.moments()
    if isinstance(described, Joint):
        parts = {name: _moments(described._given(name, {})) for name in described._parts}
        return {k: x[0] for k, x in parts.items()}, {k: x[1] for k, x in parts.items()}
    if isinstance(described, Stacked):
        means, spreads = zip(*(_moments(part) for _, part in described.parts), strict=True)
        return described.joined(means), described.joined(spreads)
    unknown = jax.tree.map(lambda x: jnp.full(jnp.shape(x), jnp.nan), described.centre())
    return unknown, unknown
