"""A stock's recruits by year, and how well hockey sticks with autocorrelated errors fit them.

The log recruits y from the log spawning biomass x are taken to follow

    y[t] = plateau + min(x[t] − bend, 0) + shift × step[t] + e[t],   e[t] = ρ e[t−1] + normal noise,

where a step is 0 up to some year and 1 from then on.
"""

from typing import NamedTuple

import numpy as np

from jaxda.assessment.by_age.results import model_of
from jaxda.core.results.fit import Fit
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.axes import Float

AUTOCORRELATIONS = np.array([0, 0.15, 0.3, 0.45, 0.6, 0.7, 0.8, 0.87, 0.93, 0.97])
_HIGHEST_AUTOCORRELATION = 0.97
# No assessment knows its recruits better than this, on the log scale.
_LEAST_SD = 1e-3


class RecruitSeries(NamedTuple):
    """Each year's recruits, beside the spawning biomass that they came from."""

    years: Array
    log_spawners: Array
    log_recruits: Array

    @classmethod
    def of(cls, fit: Fit) -> "RecruitSeries":
        lag = model_of(fit).ages[0]
        spawners, recruits = fit.mean["ssb"][: len(fit.times) - lag], fit.mean["recruitment"][lag:]
        return cls(fit.times[lag:], np.log(spawners), np.log(recruits))

    def since(self, year: int) -> "RecruitSeries":
        return RecruitSeries(*(x[self.years >= year] for x in self))

    def curves(self, bends: Array) -> Float[Array, "bend year"]:
        return np.minimum(self.log_spawners - bends[:, None], 0)


def deviances(
    log_recruits: Float[Array, "series year"],
    curves: Float[Array, "bend year"],
    steps: Float[Array, "step year"],
    autocorrelation: float,
) -> tuple[Float[Array, "series bend step"], Float[Array, "series bend step"]]:
    """Twice the negative log likelihood, up to a constant, and the likeliest shift.

    The plateau, the shift and the noise are fitted by least squares to the whitened series. A step
    that is 0 in all years gives the fit with no shift.
    """
    count = log_recruits.shape[1]
    level = whitened(np.ones(count), autocorrelation)
    level /= np.linalg.norm(level)
    white = (whitened(x, autocorrelation) for x in (log_recruits, curves, steps))
    y, curve, step = (x - np.outer(x @ level, level) for x in white)
    squares = (y**2).sum(axis=1)[:, None] - 2 * y @ curve.T + (curve**2).sum(axis=1)
    along = (y @ step.T)[:, None] - curve @ step.T
    shifts = along / np.where(steps.any(axis=1), (step**2).sum(axis=1), 1)
    variances = np.maximum((squares[..., None] - shifts * along) / count, _LEAST_SD**2)
    return count * np.log(variances) - np.log(1 - autocorrelation**2), shifts


def whitened(series: Float[Array, "*batch year"], autocorrelation: Array | float) -> Array:
    """The innovations of a stationary AR(1) process."""
    first = np.sqrt(1 - autocorrelation**2) * series[..., :1]
    return np.concatenate([first, series[..., 1:] - autocorrelation * series[..., :-1]], axis=-1)


def unbiased(autocorrelation: Array | float, years: int) -> Array:
    """An estimate from a short series is too low, by about (1 + 3ρ) / n. None is below zero."""
    corrected = autocorrelation + (1 + 3 * autocorrelation) / years
    return np.clip(corrected, 0, _HIGHEST_AUTOCORRELATION)
