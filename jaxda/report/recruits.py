"""The page of a recruitment prediction."""

from collections.abc import Mapping, Sequence

import pandas as pd

from jaxda.core.results.colours import COLOURS
from jaxda.core.results.fit import Fit
from jaxda.diagnostics.significance import residual_tests
from jaxda.models.recruitment.tables import index_innovations, recruits
from jaxda.report.charts import Bubbles, Lines, Series
from jaxda.report.fits import parameter_section, verdict
from jaxda.report.page import Chart, Headline, Page, Section, Table, number

_ROUGH = 0.01


def tables(fit: Fit, past: pd.DataFrame | None) -> dict[str, pd.DataFrame]:
    frames = {"summary": recruits(fit)}
    if fit.status.ok:
        errors = {k: x for k, x in index_innovations(fit).items() if x.count().sum() >= 4}
        long = pd.concat({name: x.stack().dropna() for name, x in errors.items()})
        frames["innovations"] = long.rename_axis(["survey", "year", "age"]).reset_index(
            name="standardised"
        )
        tests = pd.concat({name: residual_tests(x) for name, x in errors.items()}, names=["survey"])
        frames["residual_tests"] = tests.reset_index()
    return frames | ({} if past is None else {"hindcast": past})


def page(fit: Fit, tables: Mapping[str, pd.DataFrame], source: str, notes: Sequence[str]) -> Page:
    summary, age = tables["summary"], fit.model.axes()["state"]["age"][-1]
    title, subtitle = f"Recruitment from {source}", f"Numbers at age {age}, in the stock's units."
    notes = [*notes, *fit.warnings]
    if not fit.status.ok:
        return Page(
            title, subtitle, False, verdict(fit), notes=notes, sections=[parameter_section(fit)]
        )
    tests = tables["residual_tests"]
    for test in tests[tests["p_value"] < _ROUGH].itertuples():
        notes.append(f'"{test.survey}" fails the test {test.statistic} (p = {test.p_value:.2g}).')
    headlines = [
        Headline(
            f"Recruits in {row.year}",
            number(row.recruits),
            f"95%: {number(row.recruits_low)} to {number(row.recruits_high)}",
        )
        for row in summary[summary["predicted"]].tail(4).itertuples()
    ]
    figures, shown = [recruits_chart(summary, age)], [Table("By year", summary, folded=True)]
    if "hindcast" in tables:
        past = tables["hindcast"]
        figures.append(hindcast_chart(summary, past))
        shown.append(Table("Hindcast", past, folded=True))
        notes += [
            f"The hindcast's fit with data to {year} failed."
            for year in past["data_to"][~past["converged"]].unique()
        ]
    bubbles = [
        Chart(
            f"{name}: prediction errors",
            Bubbles(x.index.to_numpy(), x.columns.to_numpy(), x.to_numpy()),
        )
        for name, x in index_innovations(fit).items()
    ]
    text = (
        "Blue indices were higher than predicted a year before, and orange ones lower. g1 tests "
        "their skewness, g2 their kurtosis, r_t their correlation in time and r_c along cohorts."
    )
    sections = [
        Section("Recruits", "The band includes the parameters' uncertainty.", figures, shown),
        Section("The fit to the surveys", text, bubbles, [Table("Tests", tests)]),
        parameter_section(fit),
    ]
    return Page(title, subtitle, True, verdict(fit), headlines, notes, sections)


def recruits_chart(summary: pd.DataFrame, age: int) -> Chart:
    def band(rows: pd.DataFrame, label: str) -> Series:
        return Series(
            rows["year"], rows["recruits"], label, (rows["recruits_low"], rows["recruits_high"])
        )

    known = (~summary["predicted"]).sum()
    series = [
        band(summary[:known], "estimated"),
        band(summary[known - 1 :], "predicted"),
        _stock(summary),
    ]
    return Chart(f"Recruits at age {age}", Lines(series, "numbers"))


def hindcast_chart(summary: pd.DataFrame, past: pd.DataFrame) -> Chart:
    series = [
        Series(rows["year"], rows["recruits"], str(year), colour=COLOURS[k % len(COLOURS)])
        for k, (year, rows) in enumerate(past.groupby("data_to"))
    ]
    recent = summary[summary["year"] >= past["year"].min() - 2]
    caption = "Each line holds the predictions from the data up to one year, with a fit of its own."
    return Chart("Hindcast", Lines([*series, _stock(recent)], "numbers"), caption)


def _stock(summary: pd.DataFrame) -> Series:
    return Series(
        summary["year"], summary["stock_estimate"], "stock", look="points", colour="black"
    )
