"""Minimising a cost that is noisy and jumps, from its values alone.

Each round fits a quadratic to a cloud of points, takes Newton's step, and reshapes the cloud
towards the size of the standard errors. A last, larger cloud gives the estimate and its errors.
"""

from types import ModuleType
from typing import NamedTuple

import numpy as np

from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.axes import Float
from jaxda.optimize.curvature import FLAT
from jaxda.optimize.flow import choose, repeat
from jaxda.particles.surface import Costs, Design, Surface

FAILURES = (
    "The likelihood is zero or NaN at the starting values. Start elsewhere, or use more members.",
    "The fit did not converge: the filter fails at {failed:.0%} of the points around the estimate. "
    "Use more members, or bound the parameters.",
    "The fit did not converge: the log-likelihood varies by {noise:.2g} from one run of the filter "
    "to the next. Use more members, or start nearer.",
    "The fit did not converge: after {evaluations} runs of the filter there is no clear maximum, "
    "mostly along {which}. Start again from these estimates, fix it, or use more members.",
)
_ROUNDS, _ATTEMPTS, _PROBES = 60, 3, 8
_MOST_NOISE, _MOST_FAILED = 4.0, 0.05
# The cloud's first size, and its largest: on a log or logit scale, and in units of the start.
_FIRST, _WIDEST_SCALED, _WIDEST = 0.1, 1.0, 1e4
# A bend, in the cloud's units, below which Newton's step is not believed.
_LEAST_BEND = 0.25


class Found(NamedTuple):
    """`code` counts in `FAILURES`. `error` is the estimate's Monte Carlo error, in standard errors.

    `misfit` is how far the cost strays from a quadratic, beyond its noise.
    """

    point: Float[Array, " unknowns"]
    root: Float[Array, "unknowns unknowns"]
    value: Array
    undetermined: Array
    code: Array
    which: Array
    evaluations: Array
    noise: Array
    error: Array
    misfit: Array
    failed: Array


class _Search(NamedTuple):
    """The next cloud is centre + root z. `ceiling` is what its centre must beat, or go `back`."""

    centre: Array
    root: Array
    back: Array
    ceiling: Array
    rounds: Array
    spent: Array
    is_ready: Array


def minimise(xp: ModuleType, costs: Costs, start: Array, scaled: Array) -> Found:
    """`scaled` marks the logarithms and logits among the unknowns."""
    count, widest = len(start), xp.where(scaled, _WIDEST_SCALED, _WIDEST)
    rough, final = Design.of(count, final=False), Design.of(count, final=True)

    def one_round(search: _Search) -> _Search:
        surface = Surface.around(xp, costs, rough, search.centre, search.root, search.spent)
        spent = search.spent + len(rough.offsets)
        return _next(xp, search._replace(rounds=search.rounds + 1, spent=spent), surface, widest)

    def attempt(state: tuple[Array, _Search, Found]) -> tuple[Array, _Search, Found]:
        attempts, search, _ = state
        search = repeat(xp, one_round, search, lambda s: s.is_ready | (s.rounds >= _ROUNDS))
        surface = Surface.around(xp, costs, final, search.centre, search.root, search.spent)
        spent = search.spent + len(final.offsets)
        rises = _rises(xp, costs, surface, spent)
        search = search._replace(spent=spent + 2 * count * _PROBES)
        found = _judged(xp, surface, rises, widest, search.spent)
        return attempts + 1, _next(xp, search, surface, widest), found

    def done(state: tuple[Array, _Search, Found]) -> Array:
        attempts, _, found = state
        return (attempts >= _ATTEMPTS) | ((attempts > 0) & (found.code <= 1))

    none, zero, root = xp.asarray(0), xp.asarray(0.0), _FIRST * xp.eye(count)
    search = _Search(start, root, start, xp.asarray(np.inf), none, none, xp.asarray(False))
    blank = Found(start, root, zero, xp.zeros(count, bool), none, none, none, *[zero] * 4)
    return repeat(xp, attempt, (none, search, blank), done)[2]


def _next(xp: ModuleType, search: _Search, surface: Surface, widest: Array) -> _Search:
    count, slopes = len(widest), surface.slopes
    rise = xp.maximum(surface.noise, 1.0)
    bends = xp.maximum(xp.abs(surface.bends), _LEAST_BEND * rise)
    step = -slopes / bends
    step = step / xp.maximum(xp.linalg.norm(step) / (2.5 * count**0.5), 1.0)
    gain = -slopes @ step / 2
    # The cloud is to rise above the noise, and far from the minimum it grows with the steps.
    wanted = xp.maximum(rise, gain / (2 * count)) / xp.maximum(xp.abs(surface.bends), 1e-9)
    growth = xp.clip(xp.sqrt(wanted), 1 / 3, xp.where(surface.failed > 0.25, 0.5, 2.0))
    turn, sizes, _ = xp.linalg.svd(xp.nan_to_num(surface.axes * growth / widest[:, None]))
    root = widest[:, None] * turn * xp.minimum(sizes, 1.0)
    change = xp.linalg.svd(xp.linalg.solve(surface.axes, root), compute_uv=False)
    is_settled = (change.min() > 0.6) & (change.max() < 1.7)
    is_near = gain < 0.2 + xp.sum(surface.slope_error**2 / bends)
    onward = search._replace(
        centre=surface.centre + surface.axes @ step,
        root=root,
        back=surface.centre,
        ceiling=surface.level + 2 + 3 * surface.noise,
        is_ready=is_settled & is_near,
    )
    retreat = search._replace(
        centre=search.back,
        root=search.root / 2,
        ceiling=xp.asarray(np.inf),
        is_ready=(search.rounds == 1) & (surface.failed == 1),  # there is no way to go
    )
    is_sound = (surface.level < search.ceiling) & xp.isfinite(step).all()
    return choose(xp, is_sound, onward, retreat)


def _rises(xp: ModuleType, costs: Costs, surface: Surface, spent: Array) -> Array:
    """Two standard errors out along each axis: the lesser side's rise, over the quadratic's.

    A cost that levels off towards a limit bends like one with a minimum, but rises to one side.
    """
    rise, bends = 2 * xp.maximum(surface.noise, 1.0), xp.maximum(surface.bends, _LEAST_BEND)
    steps = (surface.axes * xp.sqrt(2 * rise / bends)).T
    lowest = surface.centre + surface.axes @ surface.step
    points = lowest + xp.repeat(xp.concatenate([steps, -steps]), _PROBES, axis=0)
    found = costs(points, spent).reshape(2, len(steps), _PROBES).mean(axis=-1)
    return (xp.where(xp.isnan(found), xp.inf, found).min(axis=0) - surface.least) / rise


def _judged(xp: ModuleType, surface: Surface, rises: Array, widest: Array, spent: Array) -> Found:
    """A direction is flat if its bend cannot be told from none, or one side hardly rises."""
    slopes, bends, axes = surface.slopes, surface.bends, surface.axes
    step, flat = surface.step, surface.straight | (rises < 0.25)
    used = xp.where(flat, FLAT, bends)
    undetermined = (axes**2 * flat).sum(axis=1) > 0.2 * (axes**2).sum(axis=1)
    error = xp.where(flat, 0.0, surface.slope_error / xp.sqrt(used))
    root = axes * xp.sqrt((1 + error**2) / used) * (undetermined[:, None] | ~flat)

    # Each is above 1 if the minimum lies outside the cloud, or the cloud on a slope or a ridge.
    outside = xp.abs(step) / max(1.0, len(step) ** 0.5 / 2)
    sloping = surface.straight * xp.abs(slopes) / (0.1 + 3 * surface.slope_error)
    ridged = -bends / (0.1 + 4 * surface.bend_error)
    # A cloud that never found its size may look flat only because it is small.
    cramped = flat * 0.3 / xp.linalg.norm(axes / widest[:, None], axis=0)
    unrest = xp.stack([outside, sloping, ridged, cramped, -2 * rises]).max(axis=0)
    faults = [
        surface.failed == 1,
        surface.failed > _MOST_FAILED,
        ~(surface.noise <= _MOST_NOISE),
        ~(unrest.max() <= 1),
    ]
    code = xp.select(faults, [1, 2, 3, 4])
    step = xp.where(code == 0, step, 0.0)
    return Found(
        point=surface.centre + axes @ step,
        root=root,
        value=xp.where(code == 1, xp.nan, surface.value + slopes @ step / 2),
        undetermined=undetermined,
        code=code,
        which=(axes[:, unrest.argmax()] ** 2 / (axes**2).sum(axis=1)).argmax(),
        evaluations=spent,
        noise=surface.noise,
        error=error.max(),
        misfit=xp.sqrt(xp.maximum(surface.scatter**2 - 2 * surface.noise**2, 0.0)),
        failed=surface.failed,
    )
