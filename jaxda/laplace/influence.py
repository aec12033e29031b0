"""How a function of the fitted parameters and states changes with every observation.

The mode solves ∂f/∂x = 0 and the estimates solve ∂L/∂θ = 0. So for a function g,
dg/dy = −∂/∂y (v · ∂f/∂x + u · ∂L/∂θ), where v and u are g's gradients times the covariances of
the states and of the parameters. The cost does not depend on the number of observations.
"""

import jax
import numpy as np

from jaxda.core.results.fit import Fit
from jaxda.core.results.posterior import Chain
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.axes import Float
from jaxda.core.runtime.compiled import specialised
from jaxda.laplace import marginal
from jaxda.laplace.problem import Problem, Recipe

# In standard errors. A central difference over it is exact to about its square.
_STEP = 1e-3


def influence(
    fit: Fit,
    problem: Problem,
    path: Float[Array, "time state"],
    by_state: Array,
    by_parameter: Array,
) -> Array:
    """dg/dy, (T, p), from g's slopes in the posterior's standard normal draws."""
    recipe, timeline = problem.recipe, problem.recipe.timeline
    evaluate = specialised(marginal.evaluate, recipe)

    def moved(draws: Array, start: tuple[Array, Array, Array]) -> dict[str, Array]:
        values = fit.space.natural(fit.optimum.point + fit.optimum.root @ draws)
        return evaluate(
            problem.value_map.values(values), timeline.rows.observed, start, np.asarray(0.0)
        )

    mode = moved(0 * by_parameter, marginal.cold(path, fit.model.lookback))
    step = _STEP / (np.linalg.norm(by_parameter) or 1.0)
    above, below = (
        np.asarray(moved(sign * step * by_parameter, marginal.warm(mode))["data_gradient"])
        for sign in (1, -1)
    )
    padded = np.pad(problem.widened(by_state), ((0, len(path) - len(by_state)), (0, 0)))
    through_states = specialised(_mixed, recipe)(*marginal.warm(mode), padded)
    return -np.asarray(through_states) - (above - below) / (2 * step)


def _mixed(
    recipe: Recipe,
    path: Float[Array, "time state"],
    gain: Array,
    root: Array,
    by_state: Array,
) -> Array:
    """∂/∂y (v · ∂f/∂x)."""
    v = Chain(gain, root).path(by_state)

    def along(observed: Array) -> Array:
        return jax.jvp(recipe.joint(observed).value, (path,), (v,))[1]

    return jax.grad(along)(recipe.timeline.rows.observed)
