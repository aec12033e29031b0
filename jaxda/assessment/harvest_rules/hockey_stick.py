"""Recruits from a hockey stick, which each future fits to its own past."""

from typing import NamedTuple

import numpy as np

from jaxda.assessment.harvest_rules.recruit_series import unbiased, whitened
from jaxda.core.runtime.arrays import Array, namespace
from jaxda.core.runtime.axes import Float
from jaxda.core.runtime.errors import InputError

_FEWEST_YEARS = 5


class HockeyStick(NamedTuple):
    """log R = plateau + min(log S − bend, 0), for each future."""

    plateau: Array
    bend: Array

    @classmethod
    def fitted(
        cls, log_spawners: Float[Array, "future year"], log_recruits: Float[Array, "future year"]
    ) -> "HockeyStick":
        """By least squares, with the bend among the spawners that have been seen.

        Between two neighbouring biomasses the best bend is where the mean of the years below meets
        that of the years above. So the exact optimum is one of few candidates.
        """
        order = np.argsort(log_spawners, axis=1)
        x, y = (np.take_along_axis(logs, order, 1) for logs in (log_spawners, log_recruits))
        below = np.arange(1, x.shape[1])
        slopes = np.cumsum(y - x, axis=1)[:, :-1] / below
        levels = (y.sum(axis=1, keepdims=True) - np.cumsum(y, axis=1)[:, :-1]) / below[::-1]
        bends = np.clip(levels - slopes, x[:, :-1], x[:, 1:]).T

        def plateaus(bend: Array) -> Array:
            """The one that each year would choose."""
            return y - np.minimum(x - bend[:, None], 0)

        best = np.argmin([plateaus(bend).var(axis=1) for bend in bends], axis=0)
        bend = bends[best, np.arange(len(x))]
        return cls(plateaus(bend).mean(axis=1), bend)

    def log_recruits(self, log_spawners: Array) -> Array:
        return self.plateau + namespace(self, log_spawners).minimum(log_spawners - self.bend, 0)


def carried_on(
    residuals: Float[Array, "future past"],
    autocorrelation: float | None,
    uniform: Float[np.ndarray, "future year"],
    normal: Float[Array, "future year"],
) -> Float[Array, "future year"]:
    """Each future's residuals from its last one on, as an AR(1) process with resampled innovations.

    With no `autocorrelation` given, each takes that of its own past.
    """
    if autocorrelation is None:
        squares = np.maximum((residuals**2).sum(axis=1), np.finfo(float).tiny)
        lagged = (residuals[:, 1:] * residuals[:, :-1]).sum(axis=1) / squares
        rho = unbiased(lagged, residuals.shape[1])
    else:
        rho = np.full(len(residuals), autocorrelation)
    innovations = whitened(residuals, rho[:, None])
    found = resampled(innovations - innovations.mean(axis=1, keepdims=True), uniform, normal)
    found[:, 0] = residuals[:, -1]
    for year in range(1, found.shape[1]):
        found[:, year] += rho * found[:, year - 1]
    return found


def resampled(residuals: Float[Array, "future year"], uniform: np.ndarray, normal: Array) -> Array:
    """Draws from a normal kernel around each future's residuals, of Silverman's width."""
    count, (low, high) = residuals.shape[1], np.quantile(residuals, [0.25, 0.75], axis=1)
    width = 0.9 * np.minimum(residuals.std(axis=1, ddof=1), (high - low) / 1.34) * count**-0.2
    return np.take_along_axis(residuals, (uniform * count).astype(int), 1) + width[:, None] * normal


def recruit_rows(years: Array, youngest_age: int, first: int | None) -> Array:
    """Those of the years from `first` on whose parents the assessment has too."""
    rows = np.flatnonzero(years >= max(first or 0, years[0] + youngest_age))
    if len(rows) < _FEWEST_YEARS:
        since = "" if first is None else f" from {first} on"
        latest = years[-1] + 1 - _FEWEST_YEARS
        can_start = latest >= years[0] + youngest_age
        raise InputError(
            f"Too few years of recruits: a hockey stick needs {_FEWEST_YEARS} with known spawners, "
            f"but the assessment has {len(rows)}{since}. "
            + (f"Start in {latest} or earlier." if can_start else "Use the model's recruitment.")
        )
    return rows
