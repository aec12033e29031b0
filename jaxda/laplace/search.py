"""The search for the parameters that maximise the Laplace likelihood."""

import functools
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np

from jaxda.core.modelling.space import Space
from jaxda.core.results.fit import Optimum
from jaxda.core.runtime import devices
from jaxda.core.runtime.arrays import Array, PyTree, namespace, to_host
from jaxda.core.runtime.axes import Float
from jaxda.core.runtime.compiled import compiled, is_tracing, specialised
from jaxda.core.runtime.threads import in_threads
from jaxda.laplace import marginal
from jaxda.laplace.information import Information
from jaxda.laplace.outliers import differ, has_outliers, other_modes, without_suspects
from jaxda.laplace.problem import Problem, Recipe, ValueMap
from jaxda.laplace.starts import NEGLIGIBLE, is_guided, modes
from jaxda.optimize.differences import differentiate
from jaxda.optimize.frame import Frame
from jaxda.optimize.likelihood import Outcome, find_optimum, inherited_root, with_priors
from jaxda.optimize.search import Objective, minimise

# The share of its way to the mode that a step of the outer search may leave undone.
_SLACK = 0.02
# In the joint log density.
_SAME_MODE = 0.01
_MOST_MODES = 4
# Under heavy tails: how many outliers may be set aside in turn, and how many are tried for each.
_MOST_OUTLIERS, _MOST_RIVALS = 20, 3
# BFGS learns the curvature of so few as fast as a guide would tell it.
_FEW_PARAMETERS = 5

# An optimum, and the states at it.
Searched: TypeAlias = tuple[Outcome, dict[str, Array]]


def search_highest(
    problem: Problem,
    space: Space,
    most: int,
    known: tuple[Array, Optimum] | None,
) -> tuple[Outcome, dict[str, Array], Array]:
    """The optimum, the states at it, and whether their mode has a rival.

    A search follows one mode as the parameters move. If another has overtaken it by the end, the
    search goes on from that one.
    """
    recipe, value_map, start = problem.recipe, problem.value_map, problem.start

    def recipe_at(point: Array) -> Recipe:
        return recipe.at(value_map.values(space.natural(point)))

    traced, frame = is_tracing((recipe, space, start)), Frame.of(space)
    if known is None:
        first = modes(recipe_at(frame.start), start)
        # A parameter of zero may hide the very term that makes a second mode.
        path, near, watchful = first.path, None, first.needed or traced or not space.start.all()
    else:
        (path, near), watchful = known, True

    def search_from(
        point: Array, path: Array, near: Optimum | None = None, recipe: Recipe = recipe
    ) -> Searched:
        task = recipe, value_map, space, frame._replace(start=point), path, most
        # From Python the search compiles in half the time, but a GPU would wait at every step.
        if devices.on_cpu() and not traced:
            return search(np, *task, near)
        return to_host(compiled(search)(jnp, *task, None))

    outcome, found = search_from(frame.start, path, near)
    # A model with a guess of its own gets no other search for modes.
    if not traced and is_guided(recipe) and has_outliers(recipe) and np.isfinite(found["value"]):
        return _among_outliers(problem, space, search_from, outcome, found)
    if not watchful:
        return outcome, found, first.rivalled
    for searches in range(1, _MOST_MODES + 1):
        highest = modes(recipe_at(outcome.optimum.point), start, found["path"])
        if traced or highest.lead < _SAME_MODE or searches == _MOST_MODES:
            break
        outcome, found = search_from(outcome.optimum.point, highest.path)
    return outcome, found, highest.rivalled | (namespace(highest).abs(highest.lead) >= _SAME_MODE)


def _among_outliers(
    problem: Problem,
    space: Space,
    search_from: Callable[..., Searched],
    outcome: Outcome,
    found: dict[str, Array],
) -> tuple[Outcome, dict[str, Array], Array]:
    """Move to a better mode while there is one. Modes are judged at their own best parameters."""

    def rivals(point: Array, found: dict[str, Array]) -> Iterator[Searched]:
        values = problem.value_map.values(space.natural(point))
        for path in other_modes(problem.recipe, values, found)[:_MOST_RIVALS]:
            yield search_from(point, path)
        fewer = without_suspects(problem.recipe, found)
        cleaned, there = search_from(point, found["path"], recipe=fewer)
        if np.isfinite(there["value"]):
            yield search_from(cleaned.optimum.point, there["path"])

    for _ in range(_MOST_OUTLIERS):
        rivalled = False
        for other, there in rivals(outcome.optimum.point, found):
            lead = outcome.optimum.value - other.optimum.value
            if lead > _SAME_MODE and (other.code == 0 or outcome.code != 0):
                outcome, found = other, there
                break
            rivalled |= bool(lead > -NEGLIGIBLE) and differ(found, there)
        else:
            return outcome, found, np.asarray(rivalled)
    return outcome, found, np.asarray(True)


def search(
    xp: Any,
    recipe: Recipe,
    value_map: ValueMap,
    space: Space,
    frame: Frame,
    start: Float[Array, "time state"],
    most: int,
    near: Optimum | None,
) -> Searched:
    """The optimum and the states at it. `start` is a path, and `near` an earlier optimum."""
    evaluate = specialised(marginal.evaluate, recipe)
    observed = jax.device_put(recipe.timeline.rows.observed)
    objective = objective_of(xp, evaluate, observed, value_map, space)

    def curvature(point: Array, carry: PyTree, unit: Array | float) -> tuple[Array, Array]:
        probe = functools.partial(_probe, xp, objective, carry)
        return differentiate(xp, probe, point, frame._replace(unit=unit), each)

    each = in_threads if _is_large(xp, recipe) else map
    first = jax.device_put(marginal.cold(start, recipe.model.lookback))
    if near is not None:
        _, gradient, first = objective(frame.start, first)
        root = inherited_root(near, moving=gradient != 0)
        outcome = find_optimum(xp, objective, curvature, frame, first, most, root=root)
    elif _is_large(xp, recipe) and frame.free.sum() > _FEW_PARAMETERS:
        information = Information(recipe)
        guide = functools.partial(_likeness, information, value_map, space)
        with information.compiling(value_map.values(space.start), first):
            outcome = find_optimum(xp, objective, curvature, frame, first, most, guide=guide)
    else:
        outcome = find_optimum(xp, objective, curvature, frame, first, most)
    values = value_map.values(space.natural(outcome.optimum.point))
    return outcome, to_host(evaluate(values, observed, outcome.carry, np.asarray(0.0)))


def states_at(
    problem: Problem, space: Space, point: Array, start: Float[Array, "time state"]
) -> tuple[dict[str, Array], Array]:
    """The states at a point with no search, and the derivatives of their path in it."""
    recipe, value_map = problem.recipe, problem.value_map
    evaluate, observed = specialised(marginal.evaluate, recipe), recipe.timeline.rows.observed
    values, first = (
        value_map.values(space.natural(point)),
        marginal.cold(start, recipe.model.lookback),
    )
    found = to_host(evaluate(values, observed, first, np.asarray(0.0)))
    objective = objective_of(np, evaluate, observed, value_map, space)
    probe = functools.partial(_probe, np, objective, marginal.warm(found))
    return found, differentiate(np, probe, point, Frame.of(space))[1]


def _probe(xp: Any, objective: Objective, carry: PyTree, point: Array) -> tuple[Array, Array]:
    _, gradient, (path, *_) = objective(point, carry)
    return gradient, xp.asarray(path)


def end_of_search(problem: Problem, space: Space, most: int, known: float) -> float | None:
    """The value at which a guided search comes to rest, without the Hessian that a fit adds.

    It goes no further than to come back to the `known` one.
    """
    recipe, value_map, frame = problem.recipe, problem.value_map, Frame.of(space)
    if not (is_guided(recipe) and devices.on_cpu() and _is_large(np, recipe)):
        return None
    if frame.free.sum() <= _FEW_PARAMETERS:
        return None
    evaluate = specialised(marginal.evaluate, recipe)
    observed = jax.device_put(recipe.timeline.rows.observed)
    first = jax.device_put(marginal.cold(problem.start, recipe.model.lookback))
    objective = objective_of(np, evaluate, observed, value_map, space)
    guide = functools.partial(_likeness, Information(recipe), value_map, space)
    inverse = np.eye(len(frame.start))  # until the guide's first word
    return float(
        minimise(np, objective, frame, frame.start, first, inverse, most, guide, known).value
    )


def _is_large(xp: Any, recipe: Recipe) -> bool:
    """A model with terms is large enough for threads and for a guide to pay."""
    return xp is np and recipe.layout is not None


def objective_of(
    xp: Any, evaluate: marginal.Evaluate, observed: Array, value_map: ValueMap, space: Space
) -> Objective:
    def likelihood(values: Array, carry: PyTree) -> tuple[Array, Array, PyTree]:
        found = evaluate(value_map.values(values), observed, carry, np.asarray(_SLACK))
        gradient = value_map.gradient(xp.asarray(found["gradient"]))
        return xp.asarray(found["value"]), gradient, marginal.warm(found)

    return with_priors(likelihood, space)


def _likeness(
    information: Information, value_map: ValueMap, space: Space, point: Array, mode: PyTree
) -> Array:
    """Of the Hessian on the unconstrained scale, with the priors."""
    free, values = np.flatnonzero(space.free), value_map.values(space.natural(point))
    found = np.diag(1 / space.prior_sd**2)
    directions = value_map.changes(np.diag(space.slope(point))[:, free])
    found[np.ix_(free, free)] += information(values, mode, directions)
    return found
