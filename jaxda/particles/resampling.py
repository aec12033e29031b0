"""Systematic resampling (Kitagawa 1996), in time linear in the particles."""

import jax
import jax.numpy as jnp

from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.axes import Float


def ancestors(weights: Float[Array, " members"], offset: Array) -> Array:
    """For each j, the particle whose share of the unit interval holds (j + offset) / N.

    The copies of particle i end at ⌈N cᵢ − offset⌉, where c is the cumulative share. So the
    ancestor of j is the number of particles whose copies end by j, and nothing is searched for.
    """
    count = len(weights)
    totals = jnp.cumsum(jax.lax.stop_gradient(weights))
    ends = jnp.ceil(totals * (count / totals[-1]) - offset).astype(jnp.int32)
    ending = jnp.zeros(count + 1, jnp.int32)
    ending = ending.at[jnp.clip(ends[:-1], 0, count)].add(1, mode="promise_in_bounds")
    return jnp.cumsum(ending[:count], dtype=jnp.int32)


def chosen(values: Float[Array, "... members"], positions: Array) -> Float[Array, "... members"]:
    """Row by row, since XLA would otherwise gather with the members first and then transpose."""
    rows = values.reshape(-1, values.shape[-1])
    found = jax.lax.map(lambda row: row.at[positions].get(mode="promise_in_bounds"), rows)
    return found.reshape(values.shape)


@jax.custom_jvp
def levelled(weights: Float[Array, " members"], positions: Array) -> Float[Array, " members"]:
    """The weights after resampling: all 1, but with the relative derivatives of the ancestors'.

    They stand for how the parameters changed the chance of being chosen (Ścibior and Wood 2021).
    """
    return jnp.ones_like(weights)


@levelled.defjvp
def _levelled_jvp(
    primals: tuple[Array, Array], tangents: tuple[Array, Array]
) -> tuple[Array, Array]:
    weights, positions = primals
    ones = levelled(weights, positions)
    return ones, ones * tangents[0][positions] / weights[positions]
