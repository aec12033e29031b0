"""Forecasts under a target for each year, and the table of catch options."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxda.assessment.advice import projection
from jaxda.assessment.advice.projection import Year, adding_up, median
from jaxda.assessment.advice.targets import OutOfReach, Target, multiplier_for
from jaxda.assessment.advice.years import advice_year
from jaxda.assessment.by_age.equations import SERIES
from jaxda.assessment.by_age.results import model_of
from jaxda.core.results.result import Result
from jaxda.core.results.uncertainty import require_posterior
from jaxda.core.runtime.arrays import Array, whole_number
from jaxda.core.runtime.errors import EstimationError, InputError

PATHS = 20_000
BIOLOGY_YEARS = 5
RECRUIT_YEARS = 10
STATUS_QUO = Target(multiple=1)


@dataclasses.dataclass(frozen=True, repr=False)
class Forecast:
    """The simulated futures of a stock, as `forecast` returns them.

    Attributes:
        years: The years, from the last model year on.
        targets: The target of each year.
        paths: Arrays of years by paths for `ssb`, `fbar`, `recruitment`, `catch`, `tsb`, `landings`
            and `discards`. With several catch fleets each has its own, as in `catch[Trawl]` and
            `fbar[Trawl]`.
    """

    years: Array
    targets: Sequence[Target]
    paths: dict[str, Array]

    def summary(self, series: Sequence[str] | None = None) -> pd.DataFrame:
        """Tabulate the medians of the paths, with limits that hold 95% of them.

        Args:
            series: Names from `paths`. The default is all but `landings` and `discards`.

        Returns:
            A table with `year` and, for each series, its median and its 2.5% and 97.5% quantiles,
            as in `ssb`, `ssb_low` and `ssb_high`. The parts of a total add up to it: discards are
            the catch less the landings, and the fleets' medians are scaled alike.
        """
        columns = {"year": self.years}
        usual = [*SERIES, *(name for name in self.paths if name.endswith("]"))]
        medians = adding_up({name: np.median(x, axis=1) for name, x in self.paths.items()})
        for name in usual if series is None else series:
            low, high = np.quantile(self.paths[name], [0.025, 0.975], axis=1)
            columns |= {name: medians[name], f"{name}_low": low, f"{name}_high": high}
        return pd.DataFrame(columns)

    def probability_below(self, limit: float) -> pd.Series:
        """Find the risk that the spawning biomass is below a limit.

        Args:
            limit: A spawning biomass such as Blim, in the units of `ssb`.

        Returns:
            A series by year of the share of paths below the limit.
        """
        below = self.paths["ssb"] < checked_limit(limit)
        return pd.Series(below.mean(axis=1), pd.Index(self.years, name="year"))

    def __repr__(self) -> str:
        return repr(self.summary())


class Projected(NamedTuple):
    """The totals of each year that met its target, the year after them, and the last multiplier."""

    totals: list[dict[str, Array]]
    following: Year
    multiplier: Array | float = 1.0

    def then(self, targets: Sequence[Target]) -> "Projected":
        totals, year, multiplier = self
        for target in targets:
            year = year.with_fleets(target.by_fleet or {})
            multiplier = multiplier_for(target, year, totals[-1] if totals else None)
            totals, year = [*totals, year.totals(multiplier)], year.next(multiplier)
        return Projected(totals, year, multiplier)


def forecast(
    fit: Result,
    targets: Sequence[Target],
    *,
    paths: int = PATHS,
    seed: int = 0,
    biology_years: int = BIOLOGY_YEARS,
    recruit_years: int = RECRUIT_YEARS,
) -> Forecast:
    """Project an assessed stock by simulation, with a target for the fishing of each year.

    Args:
        fit: The fit from `assess`.
        targets: A list with a `Target` for the last model year and one for each year after it. A
            target that no fishing can meet raises `InputError`.
        paths: The number of simulated futures. The default is 20,000. With 1, the one path has no
            noise at all.
        seed: The seed of the random draws. The default is 0.
        biology_years: Weights, maturity and natural mortality are the means of this many last
            years, unless they are modelled. The default is 5.
        recruit_years: Recruits are resampled from this many last years. The default is 10.

    Returns:
        A `Forecast`. Its `summary()` is a table of medians and limits by year, its
        `probability_below(limit)` the risk to the spawning biomass, and its `paths` the draws.
    """
    targets = checked_targets(targets)
    first = _first_year(fit, len(targets), paths, seed, biology_years, recruit_years)
    totals = Projected([], first).then(targets).totals
    names = *SERIES, "landings", "discards", *projection.fleet_series(model_of(fit))
    series: dict[str, Array] = {name: np.stack([year[name] for year in totals]) for name in names}
    if not all(np.isfinite(values).all() for values in series.values()):
        raise EstimationError("The forecast turned NaN or infinite. A target may be far too high.")
    return Forecast(first.future.years[:-1], targets, series)


def catch_options(
    fit: Result,
    advice: Target | None = None,
    *,
    interim: Sequence[Target] | None = None,
    limit: float | None = None,
    options: Mapping[str, Target] | None = None,
    **settings: int,
) -> pd.DataFrame:
    """Compare ways to fish the advice year, all on the same simulated paths.

    The usual options are no fishing, and 0.5, 0.75, 1, 1.25 and 1.5 times the F of the year before.
    Advice by the rule adds its full F, and the F that leaves the trigger biomass.

    Args:
        fit: The fit from `assess`.
        advice: The `Target` of the first row, "advice". The default, None, gives no such row.
        interim: A `Target` for each year from the last model year to the one before the advice
            year. By default F is unchanged, and the advice is for two years after the last catch,
            or for the year after the last model year if that is later. If the last catch is a
            preliminary one for the current year, give one target.
        limit: Blim, in the units of `ssb`. Advice with an `f` is lowered to reach it, or to zero if
            it cannot. It also adds the option that leaves this biomass, and the column
            `probability_below`. The default is the advice's own `limit`, if any.
        options: Further targets, by the name of their row. The default is none.
        **settings: The `paths`, `seed`, `biology_years` and `recruit_years` of `forecast`.

    Returns:
        A table with a row for each `option`. It has the `year`, that year's median `fbar`, `catch`,
        `landings`, `discards` and `ssb`, the next year's `next_ssb`, and their relative
        `ssb_change`. `probability_below` is the risk that next year's spawning biomass is under
        `limit`. Several catch fleets each have their own columns, as in `catch[Trawl]`. The parts
        of a total add up to it. An option that is out of reach has no numbers, and a `note` that
        says why, as has advice that the limit lowered.
    """
    interim = checked_targets(default_interim(fit) if interim is None else interim)
    if advice is not None:
        advice = _with_limit(checked_targets([advice])[0], limit)
        limit = limit or advice.limit or None
    choices = _usual_options(advice, limit) | dict(options or {})
    checked_targets(list(choices.values()))
    before = Projected([], _first_year(fit, len(interim) + 1, **settings)).then(interim)
    rows = []
    for name, target in choices.items():
        row: dict[str, object] = {"option": name, "year": before.following.year}
        try:
            after = before.then([target])
        except OutOfReach as error:
            rows.append(row | {"note": str(error)})
            continue
        next_ssb = after.following.totals(after.multiplier)["ssb"]
        medians = adding_up({total: median(x) for total, x in after.totals[-1].items()})
        medians["next_ssb"] = median(next_ssb)
        note = _about_the_limit(target, before, after.multiplier)
        row.update(medians, ssb_change=medians["next_ssb"] / medians["ssb"] - 1, note=note)
        if limit is not None:
            row["probability_below"] = np.mean(next_ssb < limit)
        rows.append(row)
    columns = ["fbar", "catch", "landings", "discards", "ssb", "next_ssb", "ssb_change"]
    if limit is not None:
        columns.append("probability_below")
    columns += projection.fleet_series(model_of(fit))
    return pd.DataFrame(rows, columns=["option", "year", *columns, "note"])


def default_interim(fit: Result) -> list[Target]:
    """F unchanged, from the last model year to the one before the advice."""
    return [STATUS_QUO] * (advice_year(fit) - int(fit.times[-1]))


def checked_targets(targets: Sequence[Target]) -> tuple[Target, ...]:
    listed = isinstance(targets, Sequence) and len(targets) > 0
    if not listed or not all(isinstance(target, Target) for target in targets):
        raise InputError(f"A forecast needs a list such as [Target(f=0.3)], not {targets!r}.")
    return tuple(targets)


def _with_limit(advice: Target, limit: float | None) -> Target:
    if limit is None or checked_limit(limit) == advice.limit or advice.f is None:
        return advice
    if advice.limit is not None:
        raise InputError(f"The limit is {limit:g}, but the advice has {advice.limit:g}. Give one.")
    return dataclasses.replace(advice, limit=limit)


def _about_the_limit(target: Target, before: Projected, multiplier: Array | float) -> str:
    if not target.limit:
        return ""
    if multiplier >= before.then([dataclasses.replace(target, limit=None)]).multiplier:
        return ""
    goal = f"a spawning biomass of {target.limit:,.10g} in {before.following.year + 1}"
    if multiplier == 0:
        return f"The advice is zero, since even no fishing does not leave {goal}."
    return f"The advised F is lowered to leave {goal}."


def _usual_options(advice: Target | None, limit: float | None) -> dict[str, Target]:
    named = {} if advice is None else {"advice": advice}
    usual = [Target(f=0), *(Target(multiple=factor) for factor in (0.5, 0.75, 1, 1.25, 1.5))]
    if advice is not None and (advice.trigger is not None or advice.limit is not None):
        usual.append(Target(f=advice.f))
    if advice is not None and advice.trigger is not None:
        usual.append(Target(ssb=advice.trigger))
    if limit is not None:
        usual.append(Target(ssb=checked_limit(limit)))
    return named | {str(target): target for target in usual}


def checked_limit(limit: float) -> float:
    if not 0 < limit < np.inf:
        raise InputError(f"The limit must be a spawning biomass above zero, but is {limit}.")
    return limit


def _first_year(
    fit: Result,
    years: int,
    paths: int = PATHS,
    seed: int = 0,
    biology_years: int = BIOLOGY_YEARS,
    recruit_years: int = RECRUIT_YEARS,
) -> Year:
    model = model_of(fit)
    require_posterior(fit)
    whole_number(biology_years, "biology_years", at_least=1)
    whole_number(recruit_years, "recruit_years", at_least=1)
    if whole_number(paths, "The number of paths", at_least=1) > 1:
        return projection.drawn(fit, years, paths, seed, biology_years, recruit_years)
    ahead = projection.tables_ahead(fit, years, biology_years)
    return projection.central(model, fit.mean, ahead, recruit_years)
