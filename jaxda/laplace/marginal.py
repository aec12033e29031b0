"""The Laplace approximation of the negative log-likelihood, and its exact gradient.

With f the joint negative log density, x̂ its mode and H its Hessian there:
L(θ) = f(x̂, θ) + ½ log det H(x̂, θ) − ½ nT log 2π.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np

from jaxda.core.modelling.normal import LOG_ROOT_TWO_PI
from jaxda.core.results.posterior import Chain
from jaxda.core.runtime.arrays import Array, PyTree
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
    return _outputs(value, mode, mode.factor.chain.covariances()[0])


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
    function theorem moves the mode by −H⁻¹ ∂²f/∂x∂θ. So L changes as f + h at that moving mode.
    """

    def likewise(values: Array, observed: Array, share: Array) -> tuple[Array, PyTree]:
        """Its derivative in `share` is what the step still to go would add to h."""
        joint = recipe.at(values).joint(observed)
        still = joint.still()
        mode = find_mode(still, filled(still, start[0]), slack, Chain(*start[1:]))
        band = mode.factor.chain.covariances()
        own, slopes = jax.value_and_grad(joint.value)(mode.path)
        path = _following(mode, slopes, share)
        gaps = joint.latent_gaps(path)
        # The blocks off the diagonal count for their mirror images too.
        traces = [jnp.vdot(a, b) for a, b in zip(band, joint.hessian(path), strict=True)]
        # The step still to go makes f's part that of the true mode, to first order.
        total = own + jnp.vdot(mode.step, slopes) + traces[0] / 2 + sum(traces[1:]) - gaps
        return total, (mode, band[0], _laplace(still, mode.value, mode.factor) - gaps)

    changes = jax.grad(likewise, (0, 1, 2), has_aux=True)
    (gradient, data_gradient, remaining), (mode, own, value) = changes(values, observed, 0.0)
    value += remaining - mode.distance**2 / 2
    return _outputs(value, mode, own) | {"gradient": gradient, "data_gradient": data_gradient}


@jax.custom_vjp
def _following(mode: Mode, slopes: Array, share: Array) -> Array:
    """The mode's path. It moves to keep the slopes as they are, and by a `share` of its step."""
    return mode.path


def _pulled_back(mode: Mode, pull: Array) -> tuple[None, Array, Array]:
    return None, -mode.factor.chain.times_covariance(pull), jnp.vdot(pull, mode.step)


_following.defvjp(lambda mode, *_: (mode.path, mode), _pulled_back)


def cold(path: Float[Array, "time state"], lookback: int) -> tuple[Array, Array, Array]:
    steps, n = path.shape
    return path, np.zeros((steps, n, lookback * n)), np.zeros((steps, n, n))


def warm(found: dict[str, Array]) -> tuple[Array, Array, Array]:
    return found["path"], found["gain"], found["root"]


def known_log_likelihood(recipe: Recipe, start: Float[Array, "time state"]) -> Array:
    """−L, where no derivative is wanted."""
    return -smooth(recipe, start)["value"]


def log_likelihood(recipe: Recipe, start: Float[Array, "time state"]) -> Array:
    """−L, with derivatives of any order in the model and the data. None passes the iterations."""
    joint = recipe.joint()
    still, start = joint.still(), jax.lax.stop_gradient(start)
    mode = find_mode(still, filled(still, start), slack=0.0)

    def solve(hessian_times: Any, vector: Array) -> Array:
        def inverse(_: Any, vector: Array) -> Array:
            return mode.factor.chain.times_covariance(vector)

        return jax.lax.custom_linear_solve(hessian_times, vector, inverse, symmetric=True)

    path = jax.lax.custom_root(jax.grad(joint.value), mode.path + mode.step, lambda _, x: x, solve)
    value, factor = joint.value(path), factorise(joint.hessian(path), jnp.zeros_like(path))
    total = _laplace(joint, value, factor) - joint.latent_gaps(path)
    return -total * jnp.where(mode.found, 1.0, jnp.nan)


def _laplace(joint: JointDensity, value: Array, factor: Any) -> Array:
    unknowns = joint.timeline.used.sum() * joint.timeline.real.sum()
    return value + factor.log_determinant / 2 - unknowns * LOG_ROOT_TWO_PI


def _outputs(value: Array, mode: Mode, covariances: Array) -> dict[str, Array]:
    return {
        "value": jnp.where(mode.found, value, jnp.nan),
        "path": jnp.where(mode.found, mode.path + mode.step, mode.path),
        "covariances": covariances,
        **mode.factor.chain._asdict(),
    }
