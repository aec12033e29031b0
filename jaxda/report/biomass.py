"""The page of a biomass assessment."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from jaxda.assessment.biomass.results import CANNOT, is_hopeless, why_undetermined
from jaxda.core.results.fit import Fit
from jaxda.core.results.plot import style
from jaxda.report import charts
from jaxda.report.charts import Series
from jaxda.report.fits import parameter_section, verdict
from jaxda.report.page import Chart, Headline, Page, Section, Table, number

_TITLES = {"biomass": "Biomass", "b_over_bmsy": "B over B at MSY", "f_over_fmsy": "F over F at MSY"}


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
        advice = "Try --estimator state-space, or hold a parameter with --fix or --depletion."
        parameters = [parameter_section(fit)]
        return Page(
            title, subtitle, False, verdict(fit), notes=[*notes, advice], sections=parameters
        )
    summary, points = tables["summary"], tables["msy"]
    known = [name for name in _TITLES if summary[name].notna().any()]
    msy = points.iloc[0]
    headlines = [_headline("MSY", msy["estimate"], msy["low"], msy["high"])]
    for name in known:
        row = summary.dropna(subset=name).iloc[-1]
        label = f"{_TITLES[name]}, {row['year']:.0f}"
        headlines.append(_headline(label, row[name], row[f"{name}_low"], row[f"{name}_high"]))
    figures = [
        Chart(_TITLES[name], charts.lines([_band(summary, name)], _TITLES[name])) for name in known
    ]
    catch = [
        Series(fit.times, summary["catch"], "catch"),
        Series(fit.times, np.full(len(data), msy["estimate"]), "MSY", look="dashed"),
    ]
    figures += [
        Chart("Kobe plot", _kobe(summary), "The cross holds the last year's intervals."),
        Chart("Catch", charts.lines(catch, "catch")),
    ]
    shown = [Table("At MSY", points), Table("By year", summary, folded=True)]
    sections = [
        Section("The stock", "Bands are 95% intervals.", figures, shown),
        _indices(fit, data),
    ]
    if "projections" in tables:
        sections.append(_projections(tables["projections"]))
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


def _headline(label: str, value: float, low: float, high: float) -> Headline:
    if not high < 100 * low and value > 0:
        return Headline(label, "not determined")
    return Headline(label, number(value), f"95%: {number(low)} to {number(high)}")


def _band(table: pd.DataFrame, name: str, label: str = "") -> Series:
    """An interval far wider than the line would flatten it, so it runs off the top."""
    high = table[f"{name}_high"].clip(upper=5 * table[name].max())
    return Series(table["year"], table[name], label, (table[f"{name}_low"], high))


def _indices(fit: Fit, data: pd.DataFrame) -> Section:
    figures = []
    for (name, observed), fitted in zip(
        data.iloc[:, 1:].items(), fit.mean["fitted"].T, strict=True
    ):
        series = [
            Series(fit.times, fitted, "fitted"),
            Series(fit.times, observed, "observed", look="points"),
        ]
        figures.append(Chart(str(name), charts.lines(series, "index")))
    return Section("The fit to the indices", charts=figures)


def _projections(table: pd.DataFrame) -> Section:
    by_catch = table.groupby("catch")
    bands = [_band(rows, "biomass", f"catch {number(catch)}") for catch, rows in by_catch]
    risks = [
        Series(rows["year"], rows["p_below_bmsy"], f"catch {number(x)}") for x, rows in by_catch
    ]
    figures = [
        Chart("Biomass", charts.lines(bands, "biomass")),
        Chart("The risk of being below B at MSY", charts.lines(risks, "probability")),
    ]
    return Section(
        "Projections",
        "Each holds one catch in every year.",
        figures,
        [Table("By year", table, folded=True)],
    )


def _kobe(summary: pd.DataFrame) -> Figure:
    rows = summary.dropna(subset=["b_over_bmsy", "f_over_fmsy"])
    x, y, last = rows["b_over_bmsy"], rows["f_over_fmsy"], rows.iloc[-1]
    right, top = max(2.1, 1.1 * x.max()), max(2.0, 1.15 * y.max())
    with style():
        figure, axes = charts.blank()
        axes.grid(False)
        axes.fill_between([0, 1], 1, top, color="#f6c9c0", linewidth=0)
        axes.fill_between([1, right], 0, 1, color="#c9e8d8", linewidth=0)
        axes.set(xlim=(0, right), ylim=(0, top), facecolor="#fbf0cf")
        axes.set(xlabel=_TITLES["b_over_bmsy"], ylabel=_TITLES["f_over_fmsy"])
        axes.plot(x, y, color="#555555", linewidth=1, marker="o", markersize=3)
        axes.hlines(y.iloc[-1], last["b_over_bmsy_low"], min(last["b_over_bmsy_high"], right))
        axes.vlines(x.iloc[-1], last["f_over_fmsy_low"], min(last["f_over_fmsy_high"], top))
        for k in (0, -1):
            place = x.iloc[k], y.iloc[k]
            axes.annotate(
                str(rows["year"].iloc[k]), place, (-5, 5), textcoords="offset points", ha="right"
            )
    return figure
