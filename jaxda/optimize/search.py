"""A descent with backtracking, by BFGS or by Newton's method.

Each turn of the loop evaluates the objective once, so compiled code holds a single copy of it.
"""

from collections.abc import Callable
from types import ModuleType
from typing import NamedTuple, TypeAlias

import numpy as np

from jaxda.core.runtime import loop_progress
from jaxda.core.runtime.arrays import Array, PyTree
from jaxda.core.runtime.axes import Float
from jaxda.core.runtime.linalg import inverse_root
from jaxda.optimize.curvature import FLAT
from jaxda.optimize.flow import choose, repeat
from jaxda.optimize.frame import Frame

# (point, carry) to (value, gradient, carry). The carry is a warm start from the best point yet.
Objective: TypeAlias = Callable[[Array, PyTree], tuple[Array, Array, PyTree]]
# (point, carry) to a likeness of the Hessian, which costs a few evaluations.
Guide: TypeAlias = Callable[[Array, PyTree], Array]

_FIRST_STEP, _LONGEST_STEP = 0.3, 2.0
_TOLERANCE, _GAIN_LEFT = 1e-5, 1e-8
# A step that promised to gain less than this has left the curvature about as it was.
_GUIDED_GAIN = 3.0
_MOST_REFUSALS = 20
_AS_KNOWN = 1e-3
# Beside a variance near zero, rounding can keep the gradient from ever vanishing. A search that has
# gained so little in so many evaluations is only wandering.
_LEAST_GAIN, _MOST_IDLE = 1e-4, 60
# An entry may be so many of its units in size before its curvature drowns the others' in rounding.
_STIFFEST = 1000.0
LOST = 27.0  # a logarithm that has moved this far is following rounding errors


class Search(NamedTuple):
    """`inverse` estimates the inverse Hessian, and `step`, at most `reach` long, comes next.

    `milestone` is the value after the last gain worth the name, `idle` evaluations ago.
    """

    point: Float[Array, " unknowns"]
    value: Array
    gradient: Float[Array, " unknowns"]
    carry: PyTree
    inverse: Float[Array, "unknowns unknowns"] | None
    step: Float[Array, " unknowns"]
    reach: Array
    evaluations: Array
    refusals: Array
    milestone: Array
    idle: Array


def minimise(
    xp: ModuleType,
    objective: Objective,
    frame: Frame,
    point: Float[Array, " unknowns"],
    carry: PyTree,
    inverse: Float[Array, "unknowns unknowns"] | None,
    most: int,
    guide: Guide | None = None,
    known: float | None = None,
    definite: bool = False,
    close: Array | float | None = None,
) -> Search:
    """Stop when the gradient vanishes, no step helps, or `most` evaluations are spent.

    `inverse` starts BFGS. Without it the steps are Newton's, and the carry is the Hessian, or
    a `definite` likeness of it.
    With a `guide`, which needs known values, BFGS starts afresh from it after each long step. It
    also stops on coming to rest at the value of a `known` optimum, or once BFGS has only a step of
    `close` standard errors left to take.
    """
    report = loop_progress.counter("Steps of the search")

    def turn(old: Search) -> Search:
        report(old.evaluations + 1)
        value, gradient, carry = objective(old.point + old.step, old.carry)
        slope, new_slope = old.gradient @ old.step, gradient @ old.step
        # Near the optimum the gain drowns in rounding, and the slopes must speak for it.
        level = value <= old.value + 1e-9 * (1 + xp.abs(value))
        better = (value <= old.value + 1e-4 * slope) | (level & (xp.abs(new_slope) < -0.9 * slope))
        first = old.evaluations == 0
        accept = xp.isfinite(value) & xp.isfinite(gradient).all() & (better | first)

        own = frame if old.inverse is not None else frame.for_curvature(xp.diagonal(carry))
        reach = xp.clip(2 * own.length(old.step, old.point), old.reach, _LONGEST_STEP)
        if old.inverse is None:
            hessian, unit = carry, _step_units(xp, own, old.point + old.step, gradient, carry)
            if definite:
                change = xp.where(first | (-slope > _GUIDED_GAIN), 0.0, gradient - old.gradient)
                hessian = _with_secant(xp, carry, old.step, change)
            solve = _damped_step if definite else _newton_step
            step = unit * solve(xp, unit[:, None] * hessian * unit, unit * gradient, reach)
            inverse = None
        else:
            inverse = _updated(xp, old.inverse, old.step, gradient - old.gradient)
            if guide and accept and (first or -slope > _GUIDED_GAIN):
                likeness = guide(old.point + old.step, carry)
                inverse = _cautious_inverse(likeness, gradient, frame.unit)
                reach = np.maximum(reach, 1.0)
            moving = ~_arrived(xp, frame, gradient, inverse)
            step = moving * -(inverse @ (moving * gradient))
        step = step / xp.maximum(own.length(step, old.point) / reach, 1.0)
        count, point = old.evaluations + 1, old.point + old.step
        gained = accept & (value < old.milestone - _LEAST_GAIN)
        pace = xp.where(gained, value, old.milestone), xp.where(gained, 0, old.idle + 1)
        moved = Search(point, value, gradient, carry, inverse, step, reach, count, 0 * count, *pace)

        parabola = -slope / (2 * (value - old.value - slope))
        shorter = old.step * xp.clip(xp.nan_to_num(parabola), 0.1, 0.5)
        stayed = old._replace(
            step=shorter,
            reach=xp.maximum(own.length(shorter, old.point), 0.01),
            evaluations=count,
            refusals=old.refusals + 1,
            idle=old.idle + 1,
        )
        return choose(xp, accept, moved, stayed)

    def done(search: Search) -> Array:
        gradient, unit = search.gradient, frame.unit
        if search.inverse is None:
            unit = frame.for_curvature(xp.diagonal(search.carry)).unit
        else:
            gradient = gradient * ~_arrived(xp, frame, gradient, search.inverse)
        flat = (xp.abs(gradient * unit).max() < _TOLERANCE) & (search.evaluations > 1)
        if not frame.all_scaled:  # along a narrow valley a small gradient leaves much to gain
            flat &= xp.abs((gradient * ~frame.scaled) @ search.step) < _GAIN_LEFT
        stuck = (search.refusals >= _MOST_REFUSALS) | ~xp.isfinite(search.value)
        stuck |= (frame.travelled(search.point).max() > LOST) | (search.idle >= _MOST_IDLE)
        if known is not None:
            flat |= xp.abs(search.value - known) + xp.abs(gradient @ search.step) < _AS_KNOWN
        if close is not None:
            flat |= distance_left(search) < close
        return (search.evaluations > 0) & (flat | stuck | (search.evaluations >= most))

    zero, none, reach = xp.zeros_like(point), xp.asarray(0), xp.asarray(_FIRST_STEP, point.dtype)
    worst = xp.asarray(xp.inf, point.dtype)
    start = Search(point, worst, zero, carry, inverse, zero, reach, none, none, worst, none)
    return repeat(xp, turn, start, done)


def distance_left(search: Search) -> Array:
    """From a BFGS search to its optimum, in standard errors."""
    assert search.inverse is not None
    return abs(search.gradient @ search.inverse @ search.gradient) ** 0.5


def _arrived(
    xp: ModuleType,
    frame: Frame,
    gradient: Float[Array, " unknowns"],
    inverse: Float[Array, "unknowns unknowns"],
) -> Array:
    """Entries that have run to a limit. Going on would gain nothing, and a variance much nearer
    to zero would drown the other entries' gradients in rounding."""
    return frame.scaled & (xp.abs(gradient) < 5 * _TOLERANCE) & (xp.diagonal(inverse) > 1 / FLAT)


def _updated(
    xp: ModuleType,
    inverse: Float[Array, "unknowns unknowns"],
    step: Float[Array, " unknowns"],
    change: Float[Array, " unknowns"],
) -> Array:
    """The BFGS update, after any growth that a too short step calls for (Al-Baali 1993)."""
    curvature, image = step @ change, inverse @ change
    usable = curvature > 1e-10 * xp.abs(step) @ xp.abs(change)
    curvature, predicted = (xp.where(usable, x, 1.0) for x in (curvature, change @ image))
    growth = xp.clip(curvature / predicted, 1.0, 2.0)
    cross = growth * xp.outer(step, image) / curvature
    own = (1 + growth * predicted / curvature) * xp.outer(step, step) / curvature
    without_curvature = inverse * xp.where(step.any(), 2.0, 1.0)
    return xp.where(usable, growth * inverse - cross - cross.T + own, without_curvature)


def _cautious_inverse(likeness: Array, gradient: Array, unit: Array | float) -> Array:
    """With enough added that no entry's own step is long, where the likeness is flat."""
    units = np.outer(unit, unit)
    symmetric = np.nan_to_num(units * (likeness + likeness.T), posinf=0, neginf=0) / 2
    values, vectors = np.linalg.eigh(symmetric)
    definite = vectors * np.abs(values) @ vectors.T
    return units * np.linalg.inv(definite + np.diag(np.maximum(0.3 * np.abs(unit * gradient), 0.1)))


def _step_units(
    xp: ModuleType, frame: Frame, point: Array, gradient: Array, hessian: Array
) -> Array:
    """The size of each entry, in which a step is solved for. It spans the way still to go, so that
    a long step is shortened as a whole and keeps its direction."""
    if frame.all_scaled:
        return xp.ones_like(point)
    curvature = xp.abs(xp.diagonal(hessian))
    away = xp.abs(gradient) / xp.where(curvature > 0, curvature, xp.inf)
    size = xp.clip(xp.abs(point), frame.unit, _STIFFEST * frame.unit)
    return xp.where(frame.scaled, 1.0, xp.maximum(size, xp.nan_to_num(away, posinf=0)))


def _newton_step(
    xp: ModuleType,
    hessian: Float[Array, "unknowns unknowns"],
    gradient: Float[Array, " unknowns"],
    reach: Array,
) -> Array:
    """Downhill along every eigenvector, whatever its curvature, and along none very far."""
    values, vectors = xp.linalg.eigh(xp.nan_to_num(hessian, posinf=0, neginf=0))
    slopes = gradient @ vectors
    floor = xp.maximum(xp.abs(slopes) / (2 * reach), 1e-7)
    return (gradient != 0) * -(vectors @ (slopes / xp.maximum(xp.abs(values), floor)))


def _with_secant(xp: ModuleType, likeness: Array, step: Array, change: Array) -> Array:
    """With the curvature that the last step met. On a likeness alone the end comes slowly."""
    image = (likeness * step).sum(axis=1)
    met, expected = (step * change).sum(), (step * image).sum()
    usable = (met > 0.01 * expected) & (expected > 0)
    met, expected = (xp.where(usable, x, np.inf) for x in (met, expected))
    return likeness + xp.outer(change, change) / met - xp.outer(image, image) / expected


def _damped_step(
    xp: ModuleType,
    hessian: Float[Array, "unknowns unknowns"],
    gradient: Float[Array, " unknowns"],
    reach: Array,
) -> Array:
    """Levenberg's step, damped to about twice the `reach`. Unlike eigenvectors, it batches well."""

    def step(damping: Array | float) -> Array:
        root = inverse_root(hessian + damping * xp.eye(len(gradient)))
        return -(root * (root * gradient).sum(axis=1)[:, None]).sum(axis=0)

    least = 1e-7 + 1e-13 * xp.abs(hessian).max()
    free = step(least)
    length = xp.sqrt((free**2).sum()) + 1e-300
    curvature = -(gradient * free).sum() / length / length
    damped = step(least + curvature * xp.maximum(length / (2 * reach) - 1, 0))
    return (gradient != 0) * xp.nan_to_num(damped)
