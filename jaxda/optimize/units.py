"""What the cost itself says of unknowns that have no limit, and so no natural scale.

Such an unknown may be in tonnes or in thousands of tonnes. A search takes its steps, differences
and tolerances in a unit that it measures, so that its answer is the same in either.
"""

from collections.abc import Callable, Sequence
from types import ModuleType
from typing import TypeAlias

import numpy as np

from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.axes import Bool, Float
from jaxda.optimize.curvature import FLAT, Spectrum
from jaxda.optimize.flow import at_each, repeat
from jaxda.optimize.frame import USUAL_CURVATURE, Frame

Cost: TypeAlias = Callable[[Array], Array]

# The highest curvature at which the given unit is kept.
_MOST_KEPT, _ABOVE_NOISE = 1e5, 30.0
_TRIES, _LARGEST_CHANGE, _ROOM = 8, 1000.0, 10.0
_MOST_APART = 50
# In standard errors: the distance of a probe, and how near to stationary its centre must be.
_NEAR = 0.1
# A logarithm that has moved this far may have a curvature that is mere rounding.
_FAR = 8.0
# The share of their own curvature that entries which nearly cancel have left, and how many of a
# flat direction's nominal errors away it must still be level.
_CANCELLING, _ALONG_FLAT = 1e-6, 100.0
_SIDES = np.array([[0.0], [1.0], [-1.0]])


def groups_of(labels: Sequence[str]) -> np.ndarray:
    """Each entry alone, or if they are many, those of one parameter together."""
    if len(labels) <= _MOST_APART:
        return np.arange(len(labels))
    return np.unique([label.partition("[")[0] for label in labels], return_inverse=True)[1]


def with_measured_units(
    xp: ModuleType,
    cost: Cost,
    frame: Frame,
    point: Float[Array, " unknowns"],
    groups: np.ndarray,
    probe: float,
    least: float = 1.0,
    noise: Array | float = 0.0,
) -> Frame:
    """The frame with a unit for each of the `groups`, from second differences around `point`.

    They span `probe` units, which a rough cost needs to be wide. A unit stays 1 if the curvature in
    it is at least `least` and not vast, and so does that of the group −1. A cost's `noise` from
    seed to seed is no curvature, though a chaotic filter's rises as much over the smallest step.
    """
    if frame.all_scaled:
        return frame
    signs = np.random.default_rng(0).choice([-1.0, 1.0], len(groups))
    most = xp.maximum(_MOST_KEPT, _ABOVE_NOISE * xp.nan_to_num(noise, posinf=0) / probe**2)
    open_ = frame.free & ~frame.scaled & (groups >= 0)

    def measure(state: tuple[Array, Array]) -> tuple[Array, Array]:
        waiting, units = state
        members = waiting & (groups == xp.asarray(groups)[waiting.argmax()])

        def attempt(old: tuple[Array, ...]) -> tuple[Array, ...]:
            unit, tries, *_ = old
            centre, *sides = at_each(xp, cost, point + _SIDES * (probe * unit * signs * members))
            curvature = xp.abs(sum(sides) - 2 * centre) / probe**2 / members.sum()
            curvature = xp.where(
                xp.isfinite(curvature),
                curvature,
                xp.where(tries == 0, most, _MOST_KEPT) * USUAL_CURVATURE,
            )
            lowest = xp.where(tries == 0, least, max(least, USUAL_CURVATURE / 10))
            suits = (curvature >= lowest) & (curvature <= xp.where(tries == 0, most, 1e4))
            change = xp.sqrt(USUAL_CURVATURE / xp.maximum(curvature, 1e-30))
            change = xp.clip(change, 1 / _LARGEST_CHANGE, _LARGEST_CHANGE)
            away = unit * xp.abs(sides[0] - sides[1]) / (2 * probe * curvature * members.sum())
            return xp.where(suits, unit, unit * change), tries + 1, suits, away

        first: tuple[Array, ...] = xp.ones(()), xp.asarray(0), xp.asarray(False), xp.zeros(())
        unit, _, suits, away = repeat(xp, attempt, first, lambda x: x[2] | (x[1] >= _TRIES))
        # A descent moves only a few units in all, so none shrinks far below the way still to go.
        unit = xp.maximum(unit, xp.minimum(_ROOM * away, 1.0))
        return waiting & ~members, xp.where(members & suits, unit, units)

    start = xp.asarray(open_), xp.ones(len(groups))
    return frame._replace(unit=repeat(xp, measure, start, lambda x: ~x[0].any())[1])


def levelling_off(
    xp: ModuleType,
    cost: Cost,
    frame: Frame,
    point: Float[Array, " unknowns"],
    gradient: Float[Array, " unknowns"],
    diagonal: Float[Array, " unknowns"],
) -> Bool[Array, " unknowns"]:
    """The entries that are on their way to infinity, so that their curvature means nothing.

    At a true optimum the cost rises to both sides as the Hessian's `diagonal` says. Where it only
    levels off, it is flat to one side and far steeper to the other, or flat to both.
    """
    none = xp.zeros(len(point), bool)
    if frame.all_scaled and xp is not np:
        return none
    size = xp.abs(diagonal)
    error = 1 / xp.sqrt(xp.where(size > 0, size, 1.0))
    is_vague = ~frame.scaled & (error > xp.abs(point - frame.start))
    is_far = (frame.travelled(point) > _FAR) & (size > FLAT)
    suspects = frame.free & (size > 0) & (xp.abs(gradient) * error < _NEAR) & (is_vague | is_far)

    def probe(state: tuple[Array, Array]) -> tuple[Array, Array]:
        waiting, found = state
        chosen = xp.arange(len(point)) == waiting.argmax()
        steps = _SIDES * xp.where(chosen, _NEAR * error, 0.0)
        values = at_each(xp, cost, point + steps)
        ratios = xp.abs(values - values[0] - steps @ gradient)[1:] / (_NEAR**2 / 2)
        is_minimum = ((ratios > 0.1) & (ratios < 10)).any() | (ratios >= 10).all()
        return waiting & ~chosen, found | (chosen & ~is_minimum)

    return repeat(xp, probe, (xp.asarray(suspects), none), lambda x: ~x[0].any())[1]


def on_a_false_ridge(
    xp: ModuleType, cost: Cost, frame: Frame, point: Array, spectrum: Spectrum, accuracy: float
) -> Bool[Array, " directions"]:
    """The directions whose curvature the cost does not bear out.

    An intercept and the slope on a raw year nearly cancel, and leave a curvature that rounding may
    have made or hidden. Every error that rests on it would then be wrong.
    """
    none = xp.zeros(len(point), bool)
    if frame.all_scaled:
        return none
    is_open = (1.0 * (frame.free & ~frame.scaled & ~spectrum.unused)) @ spectrum.vectors**2 > 0.5
    suspects = is_open & (xp.abs(spectrum.values) < _CANCELLING * accuracy)

    def probe(state: tuple[Array, Array]) -> tuple[Array, Array]:
        waiting, found = state
        k = waiting.argmax()
        reach = xp.where(spectrum.flat[k], _ALONG_FLAT, _NEAR / 3)
        centre, *sides = at_each(xp, cost, point + _SIDES * (reach * spectrum.root[:, k]))
        is_level = xp.abs(xp.stack(sides) - centre).max() < FLAT
        is_as_said = xp.abs((sum(sides) - 2 * centre) / reach**2 - 1) < 0.2
        chosen = xp.arange(len(point)) == k
        return waiting & ~chosen, found | (
            chosen & ~xp.where(spectrum.flat[k], is_level, is_as_said)
        )

    return repeat(xp, probe, (xp.asarray(suspects), none), lambda x: ~x[0].any())[1]


def flattened(
    xp: ModuleType, levelling: Array, frame: Frame, gradient: Array, hessian: Array
) -> tuple[Frame, Array, Array]:
    """The three as they would be if each entry that is `levelling` were a flat logarithm."""
    slight = xp.eye(len(gradient)) * FLAT**3
    return (
        frame._replace(scaled=frame.scaled | levelling),
        xp.where(levelling, 0.0, gradient),
        xp.where(levelling[:, None] | levelling, slight, hessian),
    )
