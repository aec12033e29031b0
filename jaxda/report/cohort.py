"""The tables and the page of a cohort analysis."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

import jaxda.diagnostics as diagnostics
from jaxda.core.results.colours import COLOURS
from jaxda.core.results.result import Result
from jaxda.ensemble.methods import ES, ESMDA, EnKS, FreeRun
from jaxda.models.cohort.setup import BackCalculation
from jaxda.report.charts import Bubbles, Lines, Series, by_age
from jaxda.report.page import Chart, Headline, Page, Section, Table, number


def tables(result: Result, start: BackCalculation) -> dict[str, pd.DataFrame]:
    data = result.to_xarray()
    summary = data[["total", "total_sd"]].assign(
        back_calculated_total=("year", start.numbers.sum(axis=1)),
        members_with_negative_numbers=(data["any_negative"] * _members(result)).round(),
    )
    names = [
        f"{name}{sd}" for name in ("numbers", "fishing_mortality", "catch") for sd in ("", "_sd")
    ]
    at_age = data[names].assign(
        observed_catch=data["observed"],
        standardised_innovation=diagnostics.innovations(result)["standardised"],
    )
    if result.filtered is not None:
        at_age["smoother_minus_filter"] = diagnostics.smoother_gap(result, "numbers")
    frames = {"summary": summary.to_dataframe(), "at_age": at_age.to_dataframe(("year", "age"))}
    counts = {"members_with_negative_numbers": "Int64"}
    return {
        "summary": frames["summary"].reset_index().astype(counts),
        "at_age": frames["at_age"].reset_index(),
    }


def page(result: Result, start: BackCalculation, source: str, notes: Sequence[str]) -> Page:
    data = result.to_xarray()
    years, ages = data["year"].values, data["age"].values
    method = f"{type(result.method).__name__} with {_members(result):,} members"
    title = f"Cohort analysis of {source}"
    subtitle = f"Ages {ages[0]}–{ages[-1]}, {years[0]}–{years[-1]}. {method}."
    if not result.status.ok:
        verdict = f"The run failed, so its numbers must not be used. {result.status.message}"
        return Page(title, subtitle, False, verdict, notes=notes)
    return Page(
        title,
        subtitle,
        True,
        "The run finished with every member finite. Numbers are in the units of the catches.",
        _headlines(data),
        [*notes, *result.warnings, *_cautions(result, data)],
        [_stock(result, data, start), _fit(result, data)],
    )


def _members(result: Result) -> int:
    return result.method.members  # type: ignore[attr-defined]


def _headlines(data: xr.Dataset) -> list[Headline]:
    last = data.isel(year=-1)
    year, total, sd = (last[name].item() for name in ("year", "total", "total_sd"))
    return [
        Headline(f"Stock in {year}", number(total), f"standard deviation {number(sd)}"),
        Headline(
            "Against the long-run mean",
            f"{total / data['total'].mean().item() - 1:+.0%}",
            f"the mean is {number(data['total'].mean().item())}",
        ),
        Headline(
            f"Fishing mortality in {year}",
            number(last["fishing_mortality"].mean().item(), 2),
            "mean over all ages",
        ),
    ]


def _cautions(result: Result, data: xr.Dataset) -> list[str]:
    members, observations = _members(result), int(data["observed"].count())
    if isinstance(result.method, EnKS) and result.method.lag is not None:
        observations = min(observations, (result.method.lag + 1) * data.sizes["age"])
    cautions = [
        "Catches alone say little about the last years: those cohorts are still being fished, "
        "so a large stock fished lightly looks like a small one fished hard. Intervals take the "
        "natural mortality and the noise levels as known."
    ]
    if isinstance(result.method, FreeRun):
        cautions.append("This is a free run: the catches set its start, and are not assimilated.")
    if isinstance(result.method, EnKS | ES | ESMDA) and observations > members / 5:
        cautions.append(
            f"{members:,} members are few for smoothing {observations:,} observations: chance "
            f"correlations make the intervals too narrow. Use at least {5 * observations:,}."
        )
    negative = data["any_negative"] * members
    if negative.max() > 0:
        share = data["negative_ages"].mean().item() / data.sizes["age"]
        cautions.append(
            f"{number(100 * share, 2)}% of the members' numbers at age are negative, in at most "
            f"{negative.max().item():,.0f} members in one year ({negative.idxmax().item():.0f}). "
            "The model's noise allows that, and they are counted, not clipped."
        )
    below = data["numbers"] < 0
    if below.any():
        years = ", ".join(map(str, data["year"][below.any("age")].values))
        cautions.append(
            f"In {years} some ages have too few fish to tell from none: their estimates lie below "
            "zero, by less than two standard deviations."
        )
    return cautions


def _stock(result: Result, data: xr.Dataset, start: BackCalculation) -> Section:
    years, ages = data["year"].values, data["age"].values

    def estimate(part: xr.Dataset, name: str, label: str = "") -> Series:
        mean, sd = part[name].values, part[f"{name}_sd"].values
        return Series(years, mean, label, (mean - 2 * sd, mean + 2 * sd))

    totals = [
        estimate(data, "total", "estimate"),
        Series(years, start.numbers.sum(axis=1), "back-calculation", look="dashed"),
        Series(years, data["observed"].values.sum(axis=1), "catch", None, "points", COLOURS[-1]),
    ]
    recruits = [estimate(data.isel(age=0), "numbers")]
    return Section(
        "The stock",
        "Shading spans two standard deviations to each side of the ensemble mean.",
        [
            Chart("Total numbers", Lines(totals, "numbers")),
            Chart(f"Recruits at age {ages[0]}", Lines(recruits, "numbers")),
            Chart("Numbers by age", by_age(years, ages, data["numbers"].values, "numbers")),
            Chart(
                "Fishing mortality by age",
                by_age(years, ages, data["fishing_mortality"].values, "F, per year"),
            ),
        ],
        [Table("Totals by year", tables(result, start)["summary"], folded=True)],
    )


def _fit(result: Result, data: xr.Dataset) -> Section:
    years, ages = data["year"].values, data["age"].values
    surprises = diagnostics.innovations(result)["standardised"].values
    figures = [
        Chart(
            "Catches against their forecasts",
            Bubbles(years, ages, surprises),
            "Standardised innovations: blue where more was caught than forecast, else orange. "
            f"The largest is {np.nanmax(np.abs(surprises)):.1f} standard deviations.",
        )
    ]
    if result.filtered is not None:
        gap = diagnostics.smoother_gap(result, "numbers") / data["numbers_filtered_sd"]
        year, age = np.unravel_index(np.abs(gap.fillna(0).values).argmax(), gap.shape)
        figures.append(
            Chart(
                "What later catches changed",
                Bubbles(years, ages, gap.values),
                "Smoother minus filter, in the filter's standard deviations. A run of blue along "
                "a cohort can mean that fish migrated in. The largest gap is "
                f"{gap.values[year, age]:+.1f}, at age {ages[age]} in {years[year]}.",
            )
        )
    return Section("The fit", charts=figures)
