"""What a test of harvest rules found, and its tables."""

import dataclasses
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from jaxda.assessment.harvest_rules.rules import HarvestRule, Rule, name_of
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.axes import Float

ByFuture = Float[Array, "year future"]
ACCEPTED_RISK = 0.05
_MOST_FAILED = 0.005
_NORMAL_95 = 1.645
_FANS = ("ssb", "fbar", "catch", "recruitment", "advice", "ssb_error")


@dataclasses.dataclass(frozen=True, repr=False)
class Evaluation:
    """The simulated futures of a stock under each rule, as `mse` returns them.

    Attributes:
        rules: The rules, in the order of the tables' rows.
        years: The years, from the last model year on.
        first_advice: The first year whose catch the rules set.
        limit: The spawning biomass that the risk refers to.
        paths: Arrays of rules by years by futures. `ssb`, `fbar`, `catch` and `recruitment` are the
            true stock's. `advice` is the catch advised for that year, from a spawning biomass of
            `forecast_ssb`. The assessment behind it had the relative `ssb_error` in its own last
            year, took so many `evaluations` of its likelihood, and may have `failed`. `capped`
            marks an advice that F = 2 could not take.
        notes: What was assumed.
        trials: After a search, a row for each rule that was tried on fresh futures, and whether it
            was `confirmed`. Otherwise None.
        recruit_years: The years of recruits that the hockey stick was fitted to, or None if the
            recruits follow the assessment's own process.
        checkpoint_files: The files in which this run kept its futures. No other run needs them.
    """

    rules: Sequence[Rule]
    years: Array
    first_advice: int
    limit: float
    paths: dict[str, Array]
    notes: Sequence[str] = ()
    trials: pd.DataFrame | None = None
    recruit_years: Array | None = None
    checkpoint_files: Sequence[Path] = ()

    @property
    def judged_years(self) -> Array:
        """The last half of the years of advice, by which `summary` judges a rule."""
        return last_half(self.years[self.years >= self.first_advice])

    @property
    def failed_shares(self) -> Array:
        """For each rule, the share of its refits that failed, in all years."""
        return self.paths["failed"][:, self.years >= self.first_advice].mean(axis=(1, 2))

    @property
    def often_failed(self) -> Array:
        """For each rule, whether so much advice was repeated that its figures are not its own."""
        return self.failed_shares > _MOST_FAILED

    def summary(self) -> pd.DataFrame:
        """Judge each rule by the last half of its years.

        Returns:
            A table with a row for each rule: its `f` and `trigger`, and the medians over years and
            futures of `catch`, `ssb` and `fbar`. `risk` is the highest yearly share of futures
            below the limit, and `catch_change` the median size of the yearly change in catch, as a
            share. `failed` and `capped` are shares of the years. Each has its Monte Carlo standard
            error, as in `catch_se`. `rule` is the rule in words. `early_risk` is the risk in the
            first half of the years. `risk_high` is the upper 95% confidence limit of the risk.
            `verdict` is "safe" if that is at most 5%, "unsafe" if the risk itself is higher, and
            else "undecided". A rule is never "safe" if more than 0.5% of its refits failed.
        """
        count, rows = len(self.judged_years), []
        for k, rule in enumerate(self.rules):
            late = {name: paths[k, -count:] for name, paths in self.paths.items()}
            below = late["ssb"] < self.limit
            found = {name: _median(late[name]) for name in ("catch", "ssb", "fbar")}
            found["risk"] = _highest_share(below)
            found["catch_change"] = _median(_changes(self.paths["catch"][k])[-count:])
            found |= {name: _share(late[name]) for name in ("failed", "capped")}
            early = self.paths["ssb"][k, self.years >= self.first_advice][:-count]
            found["early_risk"] = _highest_share(early < self.limit)
            errors = {f"{name}_se": error for name, (_, error) in found.items()}
            figures = {name: value for name, (value, _) in found.items()}
            high = _upper_limit(figures["risk"], below.shape[1])
            verdict = "safe" if high <= ACCEPTED_RISK and not self.often_failed[k] else "undecided"
            verdict = "unsafe" if figures["risk"] > ACCEPTED_RISK else verdict
            judged = {"rule": name_of(rule), "risk_high": high, "verdict": verdict}
            rows.append(_settings(rule) | figures | errors | judged)
        return pd.DataFrame(rows)

    def by_year(self) -> pd.DataFrame:
        """Follow each rule through the years.

        Returns:
            A table with a row for each rule and `year`. It has the medians of `ssb`, `fbar`,
            `catch`, `recruitment`, `advice` and `ssb_error`, with the 5% and 95% quantiles as in
            `ssb_low` and `ssb_high`, and the shares `risk`, `failed` and `capped`.
        """
        tables = []
        for k, rule in enumerate(self.rules):
            columns: dict[str, object] = {**_settings(rule), "year": self.years}
            for name in _FANS:
                with warnings.catch_warnings(action="ignore"):  # an interim year has no advice
                    quantiles = np.nanquantile(self.paths[name][k], [0.5, 0.05, 0.95], axis=1)
                columns |= dict(zip((name, f"{name}_low", f"{name}_high"), quantiles, strict=True))
            risks = [_share(year[None] < self.limit) for year in self.paths["ssb"][k]]
            columns["risk"], columns["risk_se"] = np.transpose(risks)
            columns |= {name: self.paths[name][k].mean(axis=1) for name in ("failed", "capped")}
            tables.append(pd.DataFrame(columns | {"rule": name_of(rule)}))
        return pd.concat(tables, ignore_index=True)

    def __repr__(self) -> str:
        return repr(self.summary())


def last_half(by_year: Array) -> Array:
    return by_year[len(by_year) // 2 :]


def _settings(rule: Rule) -> dict[str, float]:
    own = isinstance(rule, HarvestRule)
    return {name: float(getattr(rule, name)) if own else np.nan for name in ("f", "trigger")}


def _share(marks: ByFuture) -> tuple[float, float]:
    """The years of one future are not independent, so the error is that among the futures."""
    shares = np.mean(marks, axis=0)
    error = shares.std(ddof=1) / len(shares) ** 0.5 if len(shares) > 1 else np.nan
    return float(shares.mean()), float(error)


def _highest_share(marks: ByFuture) -> tuple[float, float]:
    return _share(marks[marks.mean(axis=1).argmax()][None]) if len(marks) else (np.nan, np.nan)


def _upper_limit(share: float, count: int) -> float:
    """Wilson's, one-sided. Unlike a standard error, it does not vanish with a share of zero."""
    spread = _NORMAL_95**2 / count
    width = (spread * share * (1 - share) + spread**2 / 4) ** 0.5
    return (share + spread / 2 + width) / (1 + spread)


def _median(values: ByFuture) -> tuple[float, float]:
    """Its error follows from that of the share below it (Woodruff's interval)."""
    median = float(np.median(values))
    error = _share(values < median)[1]
    if np.isnan(error):
        return median, np.nan
    levels = np.clip([0.5 - 2 * error, 0.5 + 2 * error], 0, 1)
    low, high = np.quantile(values, levels, method="nearest").tolist()
    return median, (high - low) / 4


def _changes(catch: ByFuture) -> ByFuture:
    """From no catch to some, the change is infinite."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(catch[1:] == catch[:-1], 0.0, np.abs(catch[1:] / catch[:-1] - 1))
