"""Searching again from inside, before a limit is accepted or the data are blamed.

On its unconstrained scale a likelihood levels off towards every limit, so a search can come to
rest there although a better optimum lies within.
"""

import abc
import dataclasses
import functools
from typing import TYPE_CHECKING

import numpy as np

from jaxda.core.modelling.model import Model
from jaxda.core.modelling.space import HasPriors, Restricted, Space
from jaxda.core.runtime import progress
from jaxda.core.runtime.arrays import Array, is_traced

if TYPE_CHECKING:
    from jaxda.core.results.fit import Fit

# Errors that leave room for another optimum, and a move that can only be towards a limit.
_LOOSE_LOG, _LOOSE_LOGIT, _FAR = 2.0, 1.0, 6.0
# Where each new search puts the doubtful entries. One with a single limit is moved from its first
# start by so much, and one with two goes to that logit.
_SHIFTS, _LOGITS = (0.0, -1.5, 2.5), (0.0, 4.0, -2.0)
_OTHER_UNITS, _LEFT_BEHIND, _RESCALINGS = 3.0, 9.0, 3
_SAME_OPTIMUM = 1e-3


class HasSeveralOptima(Model):
    """A model that knows where else its likelihood may have an optimum."""

    @abc.abstractmethod
    def best_fit(self, fit: "Fit") -> "Fit":
        """`fit`, which may have failed, or a better one from those places."""


def second_look(fit: "Fit") -> "Fit":
    """`fit`, or a better one found from other starts. A batch is left as it is."""
    if is_traced(fit) or fit.optimum.gradient is None:
        return fit
    if isinstance(fit.model, HasSeveralOptima):
        fit = fit.model.best_fit(fit)
    is_chosen = isinstance(fit.model, Restricted) and fit.model.has_chosen_start
    if is_chosen or not np.isfinite(fit.optimum.value):
        return fit
    return _in_other_units(_from_inside(fit))


def _from_inside(fit: "Fit") -> "Fit":
    doubtful = _doubtful(fit)
    if not doubtful.any():
        return fit
    space, two_limits = fit.space, _has_two_limits(fit)
    # After a failure the other estimates are no guide either.
    others = fit.optimum.point if fit.status.ok else space.first_point
    points = [
        np.where(doubtful, np.where(two_limits, logit, space.first_point + shift), others)
        for shift, logit in zip(_SHIFTS, _LOGITS, strict=True)
    ]
    jobs = [functools.partial(_unless_the_same, fit, space.natural(point)) for point in points]
    found = fit.method.run_all(progress.counted("Further searches", jobs))
    return functools.reduce(better_of, found, fit)


def _in_other_units(fit: "Fit") -> "Fit":
    """If the other logarithms moved far, the start was in other units, so move these as far."""
    space, best, latest = fit.space, fit, fit
    one_limit = space.free & space.allowed.has_end & ~_has_two_limits(fit)
    for _ in range(_RESCALINGS):
        point, ok = latest.optimum.point, bool(latest.status.ok)
        travel = point - space.first_point
        # Beside a variance so much larger, its curvature may be mere rounding.
        is_left_behind = travel < travel[one_limit].max(initial=0) - _LEFT_BEHIND
        moved = one_limit & (_doubtful(latest) | is_left_behind | (not ok))
        travel = travel[one_limit & ~(moved & ok)]
        if not (moved.any() and travel.size and np.median(np.abs(travel)) > _OTHER_UNITS):
            break
        shift, others = (np.median(travel), point) if ok else (travel.max(), space.first_point)
        latest = restarted(fit, space.natural(np.where(moved, space.first_point + shift, others)))
        best = better_of(best, latest)
        if ok:
            break
    return best


def restarted(fit: "Fit", values: Array) -> "Fit":
    """The same problem, searched from other `values`."""
    found = fit.method.refit(fit, fit.model, fit.observations, _from(fit, values), near=False)
    return dataclasses.replace(found, space=fit.space)


def better_of(fit: "Fit", other: "Fit") -> "Fit":
    """`other` if it converged and gains something. A failure that had got further stands, since
    it shows that `other` is not the answer either."""
    needed = _SAME_OPTIMUM if fit.status.ok else -_SAME_OPTIMUM
    gains = other.status.ok and float(other.optimum.value) < float(fit.optimum.value) - needed
    return other if gains else fit


def is_same_optimum(fit: "Fit", other: "Fit") -> bool:
    if is_traced((fit, other)) or fit.optimum.gradient is None:
        return False
    gap = abs(float(other.optimum.value) - float(fit.optimum.value))
    return bool(fit.status.ok and other.status.ok and gap < _SAME_OPTIMUM)


def _unless_the_same(fit: "Fit", values: Array) -> "Fit":
    """Most searches come back to the same optimum, whose Hessian is then known."""
    end = fit.method.end_of_search(fit, _from(fit, values)) if fit.status.ok else None
    is_same = end is not None and abs(end - float(fit.optimum.value)) < _SAME_OPTIMUM
    return fit if is_same else restarted(fit, values)


def _from(fit: "Fit", values: Array) -> Space:
    return fit.space.starting_at(np.where(fit.space.free, values, fit.space.start))


def _doubtful(fit: "Fit") -> Array:
    optimum, space = fit.optimum, fit.space
    loose = np.where(_has_two_limits(fit), _LOOSE_LOGIT, _LOOSE_LOG)
    # Under a prior, a wide error is no sign that the objective has levelled off.
    is_loose = (np.linalg.norm(optimum.root, axis=1) > loose) & (
        not isinstance(fit.model, HasPriors)
    )
    # An entry that has moved was used, until rounding hid it.
    is_lost = optimum.unused & (np.abs(optimum.point - space.first_point) > _OTHER_UNITS)
    doubtful = optimum.undetermined | is_loose | is_lost
    if not fit.status.ok:
        doubtful |= np.abs(optimum.point - space.first_point) > _FAR
    return doubtful & space.free & space.allowed.has_end


def _has_two_limits(fit: "Fit") -> Array:
    return np.isfinite(fit.space.allowed.low) & np.isfinite(fit.space.allowed.high)
