"""What forecasts, catch options and reference points add to an assessment's page."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxda.assessment.advice.forecasts import Forecast
from jaxda.assessment.advice.projection import fleet_series
from jaxda.assessment.advice.targets import Target
from jaxda.assessment.by_age import results
from jaxda.core.results.colours import COLOURS
from jaxda.core.results.result import Result
from jaxda.report.assessment import TITLES
from jaxda.report.charts import Lines, Series
from jaxda.report.page import Chart, Check, Headline, Part, Section, Table, number

_PAST_YEARS = 15
_MEDIANS = "A median of totals over ages need not equal the total that the fit reports."


def forecast(fit: Result, ahead: Forecast, limit: float | None) -> Part:
    past, summary = results.summary(fit).iloc[-_PAST_YEARS:], ahead.summary()
    details = ahead.summary(["landings", "discards"])
    details.insert(1, "target", [str(target) for target in ahead.targets])
    if limit is not None:
        details["probability_below"] = ahead.probability_below(limit).to_numpy()
    figures = []
    for name, title in TITLES.items():
        series = [
            _band(past, name, "estimate", COLOURS[0]),
            _band(summary, name, "forecast", COLOURS[1]),
        ]
        if name == "ssb" and limit is not None:
            ends = np.array([past["year"].iloc[0], ahead.years[-1]])
            series.append(Series(ends, np.full(2, limit), "limit", look="dashed", colour="black"))
        unit = {"fbar": "F", "recruitment": "numbers"}.get(name, "weight")
        figures.append(Chart(title, Lines(series, unit)))
    medians = details.merge(summary[["year", "ssb", "fbar", "catch"]])
    first = ["year", "target", "fbar", "catch", "landings", "discards", "ssb"]
    shown = medians[first if limit is None else [*first, "probability_below"]]
    unless = " unless it is modelled" if results.model_of(fit).design.fields else ""
    text = (
        f"Medians and 95% ranges of {ahead.paths['ssb'].shape[1]:,} paths. Biology is the mean of "
        f"the last five years{unless}, and recruits are drawn from the last ten. {_MEDIANS}"
    )
    last = shown.iloc[-1]
    detail = f"F = {number(last['fbar'])}, catch {number(last['catch'])}"
    if limit is not None:
        detail += f"; {last['probability_below']:.1%} risk of being below the limit"
    headline = Headline(f"Forecast spawning biomass, {last['year']}", number(last["ssb"]), detail)
    listed = [Table("Medians", _in_percent(shown)), Table("With limits", summary, folded=True)]
    if by_fleet := fleet_series(results.model_of(fit)):
        listed.insert(1, Table("Medians by fleet", summary[["year", *by_fleet]]))
    tables = {"forecast": summary, "forecast_details": details}
    return Part(tables, [Section("Forecast", text, figures, listed)], headlines=[headline])


def catch_options(
    table: pd.DataFrame, interim: Sequence[Target], limit: float | None, may_be_preliminary: bool
) -> Part:
    """`may_be_preliminary` says that the data do not show the last catch to be last year's."""
    year, headlines, checks = table["year"].iloc[0], [], []
    if may_be_preliminary:
        words = (
            f"It is {year}, two years after the last catch. If that catch is a preliminary one for "
            f"the current year, --interim x1 gives the advice for {year - 1}."
        )
        checks.append(Check("Advice year", None, words))
    until = "; ".join(f"{x} in {year - len(interim) + k}" for k, x in enumerate(interim))
    for row in table[table["option"] == "advice"].to_dict("records"):
        detail = f"F = {number(row['fbar'])}"
        if limit is not None:
            share = row["probability_below"]
            risk = "under 0.1%" if share < 0.001 else f"{share:.1%}"
            detail += f"; {risk} risk of then being below the limit"
        headlines.append(Headline(f"Advised catch, {year}", number(row["catch"]), detail))
        if row["note"]:
            checks.append(Check("The limit", None, row["note"]))
    text = (
        f"Each row is a way to fish in {year}, and gives medians. Until then the stock is fished "
        f"with {until}. Next SSB is that of {year + 1}, and its change is from {year}."
    )
    if limit is not None:
        text += f" The probability is the risk that it lies below {limit:,.10g}."
    text = " ".join([text, *filter(None, table["note"])])
    shown = _in_percent(table.drop(columns=["year", "note"]))
    section = Section("Catch options", text, tables=[Table(f"Options for {year}", shown)])
    return Part({"catch_options": table}, [section], checks, headlines)


def reference_points(points: pd.DataFrame, curves: pd.DataFrame) -> Part:
    rates = points[
        points["point"].str.startswith("F") & (points["estimate"] <= curves["fbar"].max())
    ]
    figures = []
    for name, title in {"yield": "Yield per recruit", "ssb": "Spawners per recruit"}.items():
        x, y = curves["fbar"].to_numpy(), curves[name].to_numpy()
        series = [Series(x, y, colour="black", name=title.lower())] + [
            Series(np.array([f]), np.interp([f], x, y), point, look="marks", colour=colour)
            for point, f, colour in zip(rates["point"], rates["estimate"], COLOURS, strict=False)
        ]
        figures.append(Chart(title, Lines(series, "weight", "mean F")))
    text = (
        "In equilibrium, with the selectivity and biology of the last 15 years. The limits cover "
        "the uncertainty of the fit, but not that of a table taken as given."
    )
    shown = points if points["note"].any() else points.drop(columns="note")
    section = Section("Reference points", text, figures, [Table("Points", shown)])
    record = {"reference_points": points.set_index("point").drop(columns="note").to_dict("index")}
    found = points.dropna(subset="estimate").itertuples()
    words = ", ".join(f"{row.point} is {number(row.estimate)}" for row in found) or "None exists"
    tables = {"reference_points": points, "per_recruit": curves}
    return Part(tables, [section], [Check("Reference points", None, f"{words}.")], record=record)


def _in_percent(table: pd.DataFrame) -> pd.DataFrame:
    forms = {"ssb_change": "{:+.1%}", "probability_below": "{:.1%}"}
    return table.assign(
        **{
            k: table[k].map(form.format, na_action="ignore")
            for k, form in forms.items()
            if k in table
        }
    )


def _band(table: pd.DataFrame, name: str, label: str, colour: str) -> Series:
    x, y, *limits = (table[k].to_numpy() for k in ("year", name, f"{name}_low", f"{name}_high"))
    return Series(x, y, label, (limits[0], limits[1]), colour=colour)
