"""The catch that the rule of ICES advises from a fit in continuous time, and other scenarios."""

import dataclasses
import math
import numbers
import statistics
from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxda.assessment.production import results
from jaxda.assessment.production.forecast import (
    draws_until,
    first_open_year,
    forecast,
    is_fished,
    last_known_step,
    scaled,
)
from jaxda.assessment.production.interim import with_interim_catch
from jaxda.assessment.production.intervals import both_limits, profiled
from jaxda.assessment.production.spread import Spread, by_delta_method, model_of
from jaxda.core.results.fit import Fit
from jaxda.core.results.uncertainty import require_posterior
from jaxda.core.runtime.arrays import Array, float_array
from jaxda.core.runtime.errors import InputError

PERCENTILE = 35.0
ADVICE = "advice"
# Of B_MSY. Below the first F falls in proportion, and below the second it is zero.
TRIGGER, LIMIT = 0.5, 0.3
_FURTHEST_YEAR = 10
# The F at which catches are forecast, to find the F for a given one between them.
_RATES = np.geomspace(1e-8, 8, 2000)
_NO_FISHING = math.log(1e-300)


def biomass_advice(
    fit: Fit,
    *,
    percentile: float = PERCENTILE,
    year: int | None = None,
    interim_catch: float | None = None,
    catches: Sequence[float] = (),
    limit: float = LIMIT,
) -> pd.DataFrame:
    """Advise a catch by the rule of ICES, from a fit by the "continuous" estimator.

    The advice is a low percentile of the catch that is forecast at F_MSY. That F is lowered in
    proportion if the biomass at the start of the year is below half of B_MSY, and below 0.3 of
    B_MSY the advice is zero. This is the rule of 2025, which SPiCT calls "ices".

    Args:
        fit: The fit from `assess_biomass`. Read `biomass_warnings` before you use the advice.
        percentile: The percentile of the forecast catch. The default is 35.
        year: The year of the advice. Until then F stays as it is. The default, None, is the year
            after the last that has any data or an interim catch.
        interim_catch: The catch that is expected from the last known one to the end of its year,
            or else in the next year. It counts as an observation of the stock, but leaves the
            parameters as they are. Zero is a closed fishery. The default is None.
        catches: Further catches, each of which gets a row. The default is none.
        limit: The share of B_MSY below which no catch is advised. The default is 0.3, and 0 gives
            the rule as it was before 2025.

    Returns:
        A table with a row for each `scenario`, of which the first is "advice". It has the `year`,
        the `catch`, and the `f_over_fmsy` that takes it. `next_b_over_bmsy` is the status at the
        start of the next year, with limits as in `biomass_summary`, and
        `biomass_change` the relative change until then. A catch that no F can take has a `note`.
    """
    model_of(fit)
    require_posterior(fit)
    further, share = checked_catches(catches), checked_percentile(percentile) / 100
    if not isinstance(limit, numbers.Real) or not 0 <= limit <= TRIGGER:
        raise InputError(f"limit must be a share of B_MSY from 0 to {TRIGGER:g}, but is {limit}.")
    last_catch = pd.Series(results.reported_catch(fit)).dropna().tail(1).tolist()

    def ahead_of(own: Fit) -> _Ahead:
        return _Ahead.of(
            own if interim_catch is None else with_interim_catch(own, interim_catch), year
        )

    ahead = ahead_of(fit)
    now = ahead.under(0.0)[0]
    at_fmsy, status = -now["f_over_fmsy"][0], math.exp(now["b_over_bmsy"][0])
    by_rule = at_fmsy + math.log(min(status / TRIGGER, 1))
    median, sd = by_delta_method(ahead.under(by_rule)[0]["catch"])
    advised = math.exp(median + statistics.NormalDist().inv_cdf(share) * sd)
    if status < limit:
        by_rule, advised = _NO_FISHING, 0.0

    by_catch = {ADVICE: advised} | ({"catch unchanged": last_catch[0]} if last_catch else {})
    by_catch |= {f"catch = {x:,.10g}": x for x in further}
    factors = ahead.log_factors_for(list(by_catch.values()), now["f"][0])
    scenarios = dict(zip(by_catch, factors, strict=True))
    by_f = {"the rule, at its median": float(by_rule), "F_MSY": float(at_fmsy), "F unchanged": 0.0}
    scenarios = {ADVICE: scenarios[ADVICE], **by_f, "no fishing": _NO_FISHING} | scenarios

    def tabulate(own: Fit, widening: float) -> pd.DataFrame:
        its = ahead if own is fit else ahead_of(own)
        rows = [its.row(name, factor, widening) for name, factor in scenarios.items()]
        return pd.DataFrame(rows, columns=list(its.row("", 0.0, widening)))

    table = profiled(fit, tabulate)
    return table.assign(catch=table["scenario"].map(by_catch).fillna(table["catch"]))


def checked_year(fit: Fit, year: int | None) -> int:
    """By default the year after the assessment, which cannot be made before the last data."""
    first, year = first_open_year(fit), int(fit.times[-1]) + 1 if year is None else year
    if not isinstance(year, numbers.Integral) or not first <= year <= first + _FURTHEST_YEAR:
        raise InputError(
            f"After these data the advice can be for {first} to {first + _FURTHEST_YEAR}, but "
            f"not for {year}."
        )
    return int(year)


def checked_percentile(percentile: float) -> float:
    if not isinstance(percentile, numbers.Real) or not 1 <= percentile <= 99:
        raise InputError(f"The percentile must be from 1 to 99, such as 35, but is {percentile}.")
    return percentile


def checked_catches(catches: Sequence[float]) -> list[float]:
    amounts = float_array(catches, "catches").ravel()
    if not np.all(np.isfinite(amounts) & (amounts >= 0)):
        raise InputError(
            f"A projected catch must be finite and not negative, but they are {catches}."
        )
    return amounts.tolist()


@dataclasses.dataclass(frozen=True)
class _Ahead:
    """The year of the advice, under a factor on the F before it."""

    fit: Fit
    year: int
    spread: Spread

    @classmethod
    def of(cls, fit: Fit, year: int | None) -> "_Ahead":
        year = checked_year(fit, year)
        return cls(fit, year, Spread.nudged(fit, last_known_step(fit), draws_until(fit, year + 1)))

    def under(
        self, log_factor: Array | float, cases: slice = slice(None)
    ) -> list[dict[str, Array]]:
        """That year and the next."""
        spread, fishing = self.spread.among(cases), scaled({self.year: log_factor})
        found = forecast(self.fit, spread, self.year + 1, fishing)
        return [found[self.year], found[self.year + 1]]

    def log_factors_for(self, catches: list[float], log_f: Array) -> list[float]:
        """NaN for a catch that is out of reach."""
        factors = np.log(_RATES) - log_f
        taken = self.under(factors, slice(1))[0]["catch"]
        rising = slice(taken.argmax() + 1)
        logs = np.log(np.maximum(catches, 1e-300))
        found = np.interp(logs, taken[rising], factors[rising], right=np.nan)
        # Below the least rate the catch is proportional to F.
        return np.maximum(found + np.minimum(logs - taken[0], 0), _NO_FISHING).tolist()

    def row(self, name: str, log_factor: float, widening: float) -> dict[str, object]:
        row: dict[str, object] = {"scenario": name, "year": self.year}
        if math.isnan(log_factor):
            return row | {"note": "The stock is not forecast to give this catch at any F."}
        own, following = self.under(log_factor)
        row |= {
            x: float(is_fished(own["f"][0])) * math.exp(own[x][0]) for x in ("catch", "f_over_fmsy")
        }
        limits = both_limits(
            "next_b_over_bmsy", *by_delta_method(following["b_over_bmsy"]), widening
        )
        row |= {column: float(value) for column, value in limits.items()}
        change = math.expm1(following["biomass"][0] - own["biomass"][0])
        return row | {"biomass_change": change, "note": ""}
