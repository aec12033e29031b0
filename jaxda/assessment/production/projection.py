"""Draws of a stock in continuous time under constant catches."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxda.assessment.production.forecast import (
    draws_until,
    first_open_year,
    forecast,
    last_known_step,
    seasons_ahead,
)
from jaxda.assessment.production.intervals import widening
from jaxda.assessment.production.spread import Spread
from jaxda.core.results.draws import off_flat_directions
from jaxda.core.results.fit import Fit
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.memory import require_memory
from jaxda.core.runtime.random import Purpose, host_generator
from jaxda.models.biomass import COLLAPSE

DRAWS = 4000
# Beyond it, Euler's steps would take more fish than there are.
_HIGHEST_F = 8.0
_LARGEST_LOG = 700.0


def project(
    fit: Fit, catches: Sequence[float], years: int, seed: int, first: int | None = None
) -> pd.DataFrame:
    """The catches are taken from the year `first` on, by default the first open one."""
    first, size = first_open_year(fit) if first is None else first, len(fit.space.labels)
    width = size + 2 + draws_until(fit, first + years)
    require_memory(3 * DRAWS * width, "Project fewer years.")
    draws = host_generator(seed, Purpose.FORECAST).standard_normal((DRAWS, width))
    draws[:, :size] = draws[:, :size] @ off_flat_directions(fit)
    draws[:, : size + 2] *= widening(fit)
    spread = Spread.of(fit, last_known_step(fit), draws)
    rows = [row for catch in catches for row in _under(fit, spread, catch, first, years)]
    names = "biomass", "biomass_low", "biomass_high", "p_below_bmsy", "p_collapsed"
    return pd.DataFrame(rows, columns=["catch", "year", *names])


def _under(fit: Fit, spread: Spread, catch: float, first: int, years: int) -> list[tuple]:
    """A stock that cannot give the catch has collapsed, however quickly its remnant would grow."""
    level = seasons_ahead(fit, spread.parameters)[1]
    # A draw with a vast K has not collapsed merely because it starts at a small share of that.
    remnant = np.minimum(COLLAPSE * spread.parameters["K"], np.exp(spread.log_biomass) / 10)
    floor = np.log(np.maximum(remnant, catch / _HIGHEST_F))
    collapsed_in = np.full(DRAWS, np.inf)

    def fishing(year: int, _: int, log_biomass: Array, log_f: Array) -> Array:
        if year < first:
            return log_f
        collapsed_in[~(log_biomass > floor) & (collapsed_in > year)] = year
        return math.log(max(catch, 1e-300)) - np.maximum(log_biomass, floor) - level

    with np.errstate(all="ignore"):  # a collapsed stock may run to minus infinity
        found = forecast(fit, spread, first + years, fishing)
    rows = []
    for year in range(first + 1, first + years + 1):
        collapsed = (collapsed_in < year) | ~(found[year]["biomass"] > floor)
        logs = np.where(collapsed, -np.inf, found[year]["biomass"])
        biomass = np.exp(np.minimum(logs, _LARGEST_LOG))
        is_low = collapsed | (found[year]["b_over_bmsy"] < 0)
        limits = np.quantile(biomass, [0.5, 0.025, 0.975])
        rows.append((catch, year, *limits, is_low.mean(), collapsed.mean()))
    return rows
