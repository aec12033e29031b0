"""From a mode and its curvature to the fields of a result that describe the states."""

from contextlib import AbstractContextManager
from typing import Any

import jax
import numpy as np

from jaxda.core.modelling.stand_in import Structure
from jaxda.core.results.posterior import Chain, Posterior
from jaxda.core.results.uncertainty import moments
from jaxda.core.runtime.arrays import Array, namespace, to_host
from jaxda.core.runtime.axes import Float
from jaxda.core.runtime.compiled import compiling_meanwhile, specialised
from jaxda.laplace.problem import Problem, Recipe

# A stand-in's program takes the parameters' errors so many at a time, however many there are.
_DIRECTIONS = 48


def describe(
    problem: Problem,
    values: Array,
    found: dict[str, Array],
    rivalled: Array,
    shift: Float[Array, "time state directions"],
    parameter_shift: Float[Array, "parameters directions"],
) -> dict[str, Any]:
    """Standard normal draws move the states by `shift`, and the `values` by `parameter_shift`."""
    program, xp = specialised(_describe, problem.recipe), namespace(found, shift)
    count, size = shift.shape[-1], _directions(problem, shift.shape[-1])
    shifts = shift, problem.value_map.changes(parameter_shift)
    given = problem.value_map.values(values), found["path"]

    def with_errors(first: int, covariances: Array) -> Any:
        some = [x[..., first : first + size] for x in shifts]
        if (spare := first + size - count) > 0:
            some = [xp.pad(x, [(0, 0)] * (x.ndim - 1) + [(0, spare)]) for x in some]
        return to_host(program(*given, covariances, *some))

    mean, sd, misfit = with_errors(0, found["covariances"])
    for first in range(size, count, size or 1):
        sd = jax.tree.map(xp.hypot, sd, with_errors(first, 0 * found["covariances"])[1])
    mean, sd, misfit = jax.tree.map(lambda series: series[: problem.length], (mean, sd, misfit))
    chain = Chain(problem.trimmed(found["gain"], 2), problem.trimmed(found["root"], 2))
    return {
        "mean": problem.restore(mean),
        "sd": problem.restore(sd),
        "nll": found["value"],
        "posterior": Posterior(problem.trimmed(found["path"]), chain, problem.trimmed(shift)),
        "symptoms": {"misfit": misfit, "several modes": rivalled & np.ones(problem.length, bool)},
    }


def compiling_description(problem: Problem, values: Array) -> AbstractContextManager[None]:
    """On another core, while the search runs."""
    values, size = problem.value_map.values(values), _directions(problem, len(values))
    by_state = [np.zeros(problem.start.shape + x) for x in ((), problem.start.shape[1:], (size,))]
    program = specialised(_describe, problem.recipe)
    return compiling_meanwhile(program, values, *by_state, np.zeros((len(values), size)))


def _directions(problem: Problem, count: int) -> int:
    return _DIRECTIONS if isinstance(problem.recipe.model, Structure) else count


def _describe(recipe: Recipe, values: Array, path: Array, *spread: Array) -> tuple[Any, ...]:
    recipe = recipe.at(values)
    mean, sd = moments(recipe.model, recipe.fields, recipe.timeline.rows, path, *spread)
    joint = recipe.joint() if isinstance(recipe.model, Structure) else recipe.dense()
    return mean, sd, joint.misfit(path)
