"""The recent regime of a stock's recruits: the years since their productivity last shifted.

The test compares hockey sticks with and without a shift, both with autocorrelated errors. So
neither few spawners nor a run of poor years counts as one. Its statistic is the likelihood ratio
at the likeliest year. No χ² distribution holds for that, so it is ranked among those of series that
are simulated with no shift: a parametric bootstrap.
"""

from typing import NamedTuple

import numpy as np

from jaxda.assessment.harvest_rules.recruit_series import (
    AUTOCORRELATIONS,
    RecruitSeries,
    deviances,
    unbiased,
    whitened,
)
from jaxda.core.runtime.arrays import Array

_SHORTEST_REGIME = 8
_SIGNIFICANCE = 0.05
_SIMULATED_SERIES = 999
_BENDS = 16


class Shift(NamedTuple):
    """From `year` on, a spawning biomass has given `factor` times the recruits that it gave."""

    year: int
    factor: float
    p_value: float


def last_shift(series: RecruitSeries) -> Shift | None:
    """The start of the recent regime, or None if all years are one.

    The years after a shift are searched again, so that the latest of several is found.
    """
    if len(series.years) < 2 * _SHORTEST_REGIME:
        return None
    found = likeliest_shift(series)
    if found.p_value > _SIGNIFICANCE:
        return None
    return last_shift(series.since(found.year)) or found


def likeliest_shift(series: RecruitSeries) -> Shift:
    """Whether or not it is significant."""
    years, _, recruits = series
    # The first start is never reached, and stands for no shift.
    starts = np.append(np.inf, years[_SHORTEST_REGIME : 1 - _SHORTEST_REGIME])
    steps = 1.0 * (years >= starts[:, None])
    curves = series.curves(np.quantile(series.log_spawners, np.linspace(0, 1, _BENDS)))
    fits = [deviances(recruits[None], curves, steps, rho) for rho in AUTOCORRELATIONS]
    deviance, shift = (np.concatenate(part) for part in zip(*fits, strict=True))
    without, shifted = deviance[..., 0], deviance[..., 1:]

    rho, bend = np.unravel_index(without.argmin(), without.shape)
    simulated = curves[bend] + _errors_like(recruits - curves[bend], AUTOCORRELATIONS[rho])
    least = [deviances(simulated, curves, steps, rho)[0].min(axis=1) for rho in AUTOCORRELATIONS]
    by_chance = np.min(least, axis=0)
    as_large = by_chance[:, 0] - by_chance[:, 1:].min(axis=1) >= without.min() - shifted.min()

    best = np.unravel_index(shifted.argmin(), shifted.shape)
    factor, p_value = np.exp(shift[..., 1:][best]), (1 + as_large.sum()) / (1 + len(as_large))
    return Shift(int(starts[1 + best[-1]]), float(factor), float(p_value))


def _errors_like(residuals: Array, autocorrelation: float) -> Array:
    """The draws are always the same, so that a stock's regime depends on no seed."""
    count = len(residuals)
    sd = whitened(residuals - residuals.mean(), autocorrelation).std()
    innovations = sd * np.random.default_rng(0).standard_normal((_SIMULATED_SERIES, count))
    return innovations @ np.linalg.inv(whitened(np.eye(count), unbiased(autocorrelation, count)))
