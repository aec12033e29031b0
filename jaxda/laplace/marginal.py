"""The Laplace approximation of the negative log-likelihood, and its exact gradient.

With f the joint negative log density, x̂ its mode and H its Hessian there:
L(θ) = f(x̂, θ) + ½ log det H(x̂, θ) − ½ nT log 2π.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jaxda.core.modelling.normal import LOG_ROOT_TWO_PI
from jaxda.core.results.posterior import Chain
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.axes import Float
from jaxda.laplace.banded import factorise
from jaxda.laplace.joint import JointDensity
from jaxda.laplace.mode import Mode, filled, find_mode
from jaxda.laplace.problem import Recipe

# `evaluate` with its recipe bound.
Evaluate: TypeAlias = Callable[..., dict[str, Array]]


def smooth(recipe: Recipe, start: Float[Array, "time state"]) -> dict[str, Array]:
    """L, the mode and its uncertainty, with the parameters as given."""
    joint = recipe.joint()
    mode = find_mode(joint, filled(joint, start), slack=0.0)
    value = _laplace(joint, mode.value, mode.factor) - joint.latent_gaps(mode.path)
    return _outputs(value, mode, mode.factor.chain.covariances())


def evaluate(
    recipe: Recipe,
    values: Array,
    observed: Array,
    start: tuple[Array, Array, Array],
    slack: Array,
) -> dict[str, Array]:
    """The same for the parameter `values` and the data `observed`, with the gradient in each.

    `start` is `warm` of an earlier evaluation, or `cold` of a rough path.

    With Σ the band of H⁻¹ held still, h = ½ tr(Σ H) changes as ½ log det H does. The implicit
    function theorem moves the mode by −H⁻¹ ∂²f/∂x∂θ, so with v = H⁻¹ ∂h/∂x:
    dL/dθ = ∂/∂θ (f + h − v · ∂f/∂x).
    """

    def joint_at(given: tuple[Array, Array]) -> JointDensity:
        return recipe.at(given[0]).joint(given[1])

    joint = joint_at(given := (values, observed))
    mode = find_mode(joint, filled(joint, start[0]), slack, Chain(*start[1:]))
    band = mode.factor.chain.covariances()
    # The blocks off the diagonal count for their mirror images too.
    weighted = band * np.where(np.arange(band.shape[2]) < joint.n, 0.5, 1.0)

    def volume(given: tuple[Array, Array], path: Float[Array, "time state"]) -> tuple[Array, Array]:
        joint = joint_at(given)
        gaps = joint.latent_gaps(path)
        return jnp.sum(weighted * joint.expand(path)[1].rows) - gaps, gaps

    (direct, through_path), gaps = jax.grad(volume, (0, 1), has_aux=True)(given, mode.path)
    # Adding the step still to go makes f's part that of the true mode, to first order.
    move = mode.step - mode.factor.chain.times_covariance(through_path)
    rest = jax.grad(lambda v: sum(jax.jvp(joint_at(v).value, (mode.path,), (move,))))(given)

    remaining = jnp.sum(through_path * mode.step) - mode.distance**2 / 2
    value = _laplace(joint, mode.value, mode.factor) - gaps + remaining
    gradients = {"gradient": direct[0] + rest[0], "data_gradient": direct[1] + rest[1]}
    return _outputs(value, mode, band) | gradients


def cold(path: Float[Array, "time state"], lookback: int) -> tuple[Array, Array, Array]:
    steps, n = path.shape
    return path, np.zeros((steps, n, lookback * n)), np.zeros((steps, n, n))


def warm(found: dict[str, Array]) -> tuple[Array, Array, Array]:
    return found["path"], found["gain"], found["root"]


def log_likelihood(recipe: Recipe, start: Float[Array, "time state"]) -> Array:
    """−L, with derivatives of any order in the model and the data. None passes the iterations."""
    arrays, static = eqx.partition((recipe, start), eqx.is_array)
    still_recipe, start = eqx.combine(jax.lax.stop_gradient(arrays), static)
    still, joint = still_recipe.joint(), recipe.joint()
    mode = find_mode(still, filled(still, start), slack=0.0)

    def solve(hessian_times: Any, vector: Array) -> Array:
        def inverse(_: Any, vector: Array) -> Array:
            return mode.factor.chain.times_covariance(vector)

        return jax.lax.custom_linear_solve(hessian_times, vector, inverse, symmetric=True)

    path = jax.lax.custom_root(jax.grad(joint.value), mode.path + mode.step, lambda _, x: x, solve)
    value, band = joint.expand(path)
    total = _laplace(joint, value, factorise(band)) - joint.latent_gaps(path)
    return -total * jnp.where(mode.found, 1.0, jnp.nan)


def _laplace(joint: JointDensity, value: Array, factor: Any) -> Array:
    unknowns = joint.timeline.used.sum() * joint.timeline.real.sum()
    return value + factor.log_determinant / 2 - unknowns * LOG_ROOT_TWO_PI


def _outputs(value: Array, mode: Mode, band: Array) -> dict[str, Array]:
    n = mode.path.shape[1]
    return {
        "value": jnp.where(mode.found, value, jnp.nan),
        "path": jnp.where(mode.found, mode.path + mode.step, mode.path),
        "covariances": band[:, :n, :n],
        **mode.factor.chain._asdict(),
    }
