"""Checking a user's terms against the model's three methods."""

import jax
import jax.numpy as jnp
import numpy as np

from jaxda.core.modelling.terms import StructuredModel
from jaxda.core.runtime.arrays import Array, is_traced
from jaxda.core.runtime.axes import Float
from jaxda.core.runtime.compiled import specialised
from jaxda.core.runtime.errors import InputError
from jaxda.laplace.banded import band_times
from jaxda.laplace.problem import Recipe

_CAUSES = (
    "density. Check that no term is missing, that gaps are masked with present=, that each Read "
    "has its lag, that sums use x.total, and that each function returns (error, sd) or a whole log "
    "density",
    "gradient. A term's function may mix its sites, which only x.total may do",
    "curvature. A term's function may mix its sites, which only x.total may do",
)


def checked(recipe: Recipe, path: Float[Array, "time state"], value: Array) -> Array:
    """`value`, if the terms agree near `path`. If not, it raises, or under `jit` gives NaN."""
    if recipe.layout is None or not isinstance(recipe.model, StructuredModel):
        return value
    differ = specialised(_differences, recipe)(path)
    if is_traced((differ, value)):
        return jnp.where(differ.any(), jnp.nan, value)
    for differs, cause in zip(np.asarray(differ), _CAUSES, strict=True):
        if differs:
            name = type(recipe.model).__name__
            raise InputError(f"{name}.terms and the model's three methods give another {cause}.")
    return value


def _differences(recipe: Recipe, path: Float[Array, "time state"]) -> Array:
    """Whether the value, the gradient and the Hessian times a random vector differ."""
    line, dense = recipe.timeline, recipe.dense()
    nudge, vector = np.random.default_rng(0).standard_normal((2, *path.shape)) * line.real[:, None]
    path = jax.lax.stop_gradient(path * (1 + 1e-3 * nudge))  # off the mode, where slopes vanish
    (value, slopes), (_, product) = jax.jvp(jax.value_and_grad(dense.value), (path,), (vector,))
    joint = recipe.joint()
    own_value, own_slopes = jax.value_and_grad(joint.value)(path)
    pairs = (
        (value, own_value),
        (slopes, own_slopes),
        (product, band_times(joint.hessian(path), vector)),
    )
    tolerance = jnp.finfo(path.dtype).eps ** 0.4

    def differ(a: Array, b: Array) -> Array:
        """Where neither is finite, the fit has failed for a reason that its status gives."""
        apart = jnp.abs(a - b).max() > tolerance * (1 + jnp.abs(a).max())
        return apart | (jnp.isfinite(a).all() != jnp.isfinite(b).all())

    return jnp.stack([differ(*pair) for pair in pairs])
