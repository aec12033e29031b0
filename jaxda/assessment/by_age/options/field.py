"""A Gaussian Markov random field over years and ages, as a chain of years.

Its precision is the identity plus multiples of the Laplacians of three graphs, which join
neighbouring years at one age, along a cohort, and in the oldest age. Integrating out the later
years leaves each year normal given the one before, in a way that depends on how many are left.
"""

import jax
import jax.numpy as jnp
import numpy as np

from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.axes import Float
from jaxda.core.runtime.linalg import inverse_root

Matrices = Float[Array, "time field age age"]


def chain(
    smoothing: Float[Array, "field 3"],
    ages: int,
    years_left: Float[Array, "time field"],
    is_first: Float[Array, " time"],
    most_years: int,
) -> tuple[Matrices, Matrices]:
    """The gain on the year before and the covariance, for a standard deviation of 1."""
    eye = np.eye(ages)
    graphs = np.stack([eye, np.eye(ages, k=-1), np.diag(eye[-1])])
    links = jnp.tensordot(smoothing, graphs, 1)  # from each age to those of the year before
    backward, forward = (links.sum(axis)[..., None] * eye for axis in (2, 1))

    def add_year(later: jax.Array, _: None) -> tuple[jax.Array, jax.Array]:
        """`later` is the precision that the years to come give to this one."""
        whitened = _roots(eye + backward + later) @ links
        return forward - whitened.mT @ whitened, later

    by_years_left = jax.lax.scan(add_year, jnp.zeros_like(links), length=most_years)[1]
    picks = 1.0 * (jnp.clip(years_left, 0, most_years - 1)[..., None] == np.arange(most_years))
    stepped = (1 - is_first)[:, None, None, None]
    roots = jax.vmap(_roots)(
        eye + stepped * backward + jnp.einsum("tfk,kfij->tfij", picks, by_years_left)
    )
    covariance = roots.mT @ roots
    return stepped * covariance @ links, covariance


_roots = jax.vmap(inverse_root)
