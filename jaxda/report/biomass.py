"""The page of a biomass assessment."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from jaxda.assessment.biomass.results import CANNOT, is_hopeless, why_undetermined
from jaxda.core.results.fit import Fit
from jaxda.report.charts import Kobe, Lines, Series
from jaxda.report.fits import parameter_section, verdict
from jaxda.report.page import Chart, Headline, Page, Section, Table, number

TITLES = {"biomass": "Biomass", "b_over_bmsy": "B over B at MSY", "f_over_fmsy": "F over F at MSY"}


def page(
    fit: Fit,
    data: pd.DataFrame,
    tables: Mapping[str, pd.DataFrame],
    source: str,
    choices: str,
    notes: Sequence[str],
) -> Page:
    title, subtitle = f"Biomass model of {source}", f"{fit.times[0]}–{fit.times[-1]}. {choices}"
    if is_hopeless(fit):
        return Page(title, subtitle, False, f"{CANNOT}, so there are no results.", notes=notes)
    if not fit.status.ok:
        advice = (
            "Try the default estimator, continuous, or hold a parameter with --fix or --depletion."
        )
        parameters = [parameter_section(fit)]
        return Page(
            title, subtitle, False, verdict(fit), notes=[*notes, advice], sections=parameters
        )
    summary, points = tables["summary"], tables["msy"]
    known = [name for name in TITLES if summary[name].notna().any()]
    msy = points.iloc[0]
    headlines = [headline("MSY", msy["estimate"], msy["low"], msy["high"])]
    for name in known:
        row = summary.dropna(subset=name).iloc[-1]
        label = f"{TITLES[name]}, {row['year']:.0f}"
        headlines.append(headline(label, row[name], row[f"{name}_low"], row[f"{name}_high"]))
    figures = [Chart(TITLES[name], bands([("", summary)], name, TITLES[name])) for name in known]
    catch = [
        Series(fit.times, summary["catch"], "catch"),
        Series(fit.times, np.full(len(data), msy["estimate"]), "MSY", look="dashed"),
    ]
    figures += [
        Chart("Kobe plot", kobe(summary), "The cross holds the last year's intervals."),
        Chart("Catch", Lines(catch, "catch")),
    ]
    shown = [Table("At MSY", points), Table("By year", summary, folded=True)]
    sections = [
        Section("The stock", "Bands are 95% intervals.", figures, shown),
        _indices(fit, data),
    ]
    if "projections" in tables:
        sections.append(projections(tables["projections"]))
    doubtful = bool(why_undetermined(fit))
    words = f"{CANNOT}: see the notes. {verdict(fit)}" if doubtful else verdict(fit)
    return Page(
        title,
        subtitle,
        True,
        words,
        headlines,
        notes,
        [*sections, parameter_section(fit)],
        doubtful,
    )


def headline(label: str, value: float, low: float, high: float) -> Headline:
    if not high < 100 * low and value > 0:
        return Headline(label, "not determined")
    return Headline(label, number(value), f"95%: {number(low)} to {number(high)}")


def bands(tables: Sequence[tuple[str, pd.DataFrame]], name: str, y_label: str) -> Lines:
    """An interval far wider than the lines would flatten them, so it runs off the top."""
    series = [
        Series(rows["year"], rows[name], label, (rows[f"{name}_low"], rows[f"{name}_high"]))
        for label, rows in tables
    ]
    top = 5 * max(rows[name].max() for _, rows in tables)
    too_wide = any((rows[f"{name}_high"] > top).any() for _, rows in tables)
    return Lines(series, y_label, y_range=(0, top) if too_wide and top > 0 else None)


def _indices(fit: Fit, data: pd.DataFrame) -> Section:
    figures = []
    for (name, observed), fitted in zip(
        data.iloc[:, 1:].items(), fit.mean["fitted"].T, strict=True
    ):
        series = [
            Series(fit.times, fitted, "fitted"),
            Series(fit.times, observed, "observed", look="points"),
        ]
        figures.append(Chart(str(name), Lines(series, "index")))
    return Section("The fit to the indices", charts=figures)


def projections(table: pd.DataFrame) -> Section:
    by_catch = [(f"catch {number(catch)}", rows) for catch, rows in table.groupby("catch")]
    risks = [Series(rows["year"], rows["p_below_bmsy"], label) for label, rows in by_catch]
    figures = [
        Chart("Biomass", bands(by_catch, "biomass", "biomass")),
        Chart("The risk of being below B at MSY", Lines(risks, "probability")),
    ]
    return Section(
        "Projections",
        "Each holds one catch in every year.",
        figures,
        [Table("By year", table, folded=True)],
    )


def kobe(summary: pd.DataFrame) -> Kobe:
    x, y = "b_over_bmsy", "f_over_fmsy"
    rows = summary.dropna(subset=[x, y])
    across, up = ((rows[f"{k}_low"].iloc[-1], rows[f"{k}_high"].iloc[-1]) for k in (x, y))
    return Kobe(rows["year"], rows[x], rows[y], across, up, TITLES[x], TITLES[y])
