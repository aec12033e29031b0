"""The search for the best breakpoint of a stock–recruit curve.

The likelihood can have an optimum between any two years' spawning biomass. At a sharp corner it
also jumps, and where a year's most probable biomass lies in the corner the Laplace approximation
does not exist. So the search runs from several breakpoints with the corner rounded off, and then
sharpens it again near the best.
"""

import dataclasses
import functools
from collections.abc import Iterable
from typing import Any

import numpy as np

from jaxda.assessment.by_age import recruitment
from jaxda.assessment.by_age.settings import Settings
from jaxda.core.results.fit import Fit
from jaxda.core.runtime import progress
from jaxda.core.runtime.arrays import Array

_BEND = "spawner_breakpoint"
# This averages the corner over an error of 9% in the spawning biomass, which is a usual one.
_WIDTH = 0.05
_QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
_GAPS = 4
# Rounding moves a log-likelihood by about this much, so a smaller gain is no better optimum.
_ROUNDING = 0.25
_SAME = 1e-3
# Nearer than this, on the log scale, the sharp corner's curvature shows in the likelihood.
_IN_CORNER = 4e-4
ROUNDED = (
    "The stock–recruit curve is rounded. Its best breakpoint is at the spawning biomass of one of "
    "the years, where a sharp corner has no Laplace approximation. Rounding lowers the expected "
    "recruits at the breakpoint by 5% or less."
)


def best_fit(fit: Fit, settings: Settings, lag: int) -> Fit:
    """`lag` is the age of the recruits. With a `start` in the settings, no other is tried."""
    is_cornered = _has_corner(fit, settings.recruitment)
    roams = _is_free(fit, _BEND) and not settings.start
    is_sound = fit.status.ok and _width(fit) is None and not _is_in_corner(fit, lag)
    if not roams and (is_sound or not is_cornered):
        return fit
    width = _WIDTH if is_cornered else None
    found = _searches(fit, width, [None], settings, lag) if is_cornered else [fit]
    if roams and np.isfinite(spawners := _spawners(found[0], lag)).all():
        found += _searches(found[0], width, np.quantile(spawners, _QUANTILES), settings, lag)
    smooth = _best(found)
    if not is_cornered or not smooth.status.ok:
        return _best([fit, smooth])
    bends: list[float | None] = [None]
    if roams:
        close = (x for x in found if x.status.ok and _SAME < _value(x) - _value(smooth) < _ROUNDING)
        bends += {round(_value(x), 2): float(x.parameters[_BEND]) for x in close}.values()
        bends += _gaps_near(smooth, lag).tolist()
    sharp = [fit, *_searches(smooth, None, bends, settings, lag)]
    sharp = [x for x in sharp if x.status.ok and _width(x) is None and not _is_in_corner(x, lag)]
    if sharp and _value(_best(sharp)) < _value(smooth) + _ROUNDING:
        return _best(sharp)
    return smooth


def _searches(
    fit: Fit, width: float | None, bends: Iterable[float | None], settings: Settings, lag: int
) -> list[Fit]:
    """From the estimates with each of the breakpoints, where None is the fit's own."""
    rounding: dict[str, Any] = {recruitment.CORNER: width and np.asarray(width)}
    model, space = dataclasses.replace(fit.model, **rounding), fit.space
    # A parameter that ran to a limit could never come back from it.
    is_known = space.free & ~fit.optimum.undetermined & bool(fit.status.ok)
    values = np.where(is_known, space.natural(fit.optimum.point), space.start)

    def search(bend: float | None) -> Fit:
        start = values if bend is None else _with_bend(fit, values, bend, settings, lag)
        found = fit.method.refit(fit, model, fit.observations, space.starting_at(start), near=True)
        return dataclasses.replace(found, space=space)

    jobs = [functools.partial(search, bend) for bend in bends]
    return fit.method.run_all(progress.counted("Searches for the breakpoint", jobs))


def _with_bend(fit: Fit, values: Array, bend: float, settings: Settings, lag: int) -> Array:
    """With the curve's height set so that it passes through the estimated recruits."""
    space, form = fit.space, settings.recruitment
    values = np.where(space.select(_BEND), bend, values)
    names = recruitment.parameters_of(form)
    curve = {name: values[space.select(name)] for name in names}
    curve[recruitment.CORNER] = np.zeros(())
    expected = recruitment.log_recruits_from(form, curve, _spawners(fit, lag))
    factor = np.exp(np.mean(fit.mean["log_recruits"][1:] - np.asarray(expected)))
    height = space.select(next(name for name in names if name != _BEND)) & space.free
    return np.where(space.free, space.allowed.inside(np.where(height, factor, 1) * values), values)


def _spawners(fit: Fit, lag: int) -> Array:
    """The parents of each year's recruits, from the second year on."""
    return fit.mean["ssb"][np.maximum(np.arange(1, len(fit.times)) - lag, 0)]


def _gaps_near(fit: Fit, lag: int) -> Array:
    """The middles of the gaps between spawning biomasses that lie nearest the breakpoint."""
    logs = np.log(np.unique(_spawners(fit, lag)))
    edges = np.r_[logs[0] - 4 * _WIDTH, logs, logs[-1] + 4 * _WIDTH]
    middles = (edges[1:] + edges[:-1]) / 2
    return np.exp(middles[np.argsort(np.abs(middles - np.log(fit.parameters[_BEND])))[:_GAPS]])


def _has_corner(fit: Fit, form: str) -> bool:
    """A hyperbola has one if its bend is narrow, or may have become so in a failed search."""
    if form != "bent hyperbola":
        return form in recruitment.CORNERED
    is_narrow = fit.parameters["curve_shape"] < 0.01 * fit.parameters[_BEND]
    return bool(is_narrow or _width(fit) or (_is_free(fit, "curve_shape") and not fit.status.ok))


def _is_free(fit: Fit, name: str) -> bool:
    return bool(fit.space.free[fit.space.select(name)].any())


def _is_in_corner(fit: Fit, lag: int) -> bool:
    return bool(np.abs(np.log(_spawners(fit, lag) / fit.parameters[_BEND])).min() < _IN_CORNER)


def _width(fit: Fit) -> Array | None:
    return getattr(fit.model, recruitment.CORNER)


def _value(fit: Fit) -> float:
    return float(np.nan_to_num(fit.optimum.value, nan=np.inf))


def _best(fits: list[Fit]) -> Fit:
    """The best that converged, if any did, and the first of several that are as good."""
    fits = [fit for fit in fits if fit.status.ok] or fits
    lowest = min(map(_value, fits))
    return next(fit for fit in fits if _value(fit) <= lowest + _SAME)
