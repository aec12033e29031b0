"""The page of a biomass model in continuous time, with the checklist of SPiCT's guidelines."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from jaxda.assessment.biomass.results import CANNOT, is_hopeless
from jaxda.assessment.production import doubts
from jaxda.assessment.production.advice import LIMIT, TRIGGER
from jaxda.assessment.production.data import values_in
from jaxda.assessment.production.forecast import last_closures
from jaxda.assessment.production.interim import end_of_catches
from jaxda.assessment.production.spread import model_of
from jaxda.core.results.colours import COLOURS
from jaxda.core.results.fit import Fit
from jaxda.io.cells.wording import numbered
from jaxda.models.production import growth
from jaxda.models.production.priors import WIDE_SD
from jaxda.report.biomass import TITLES, bands, headline, kobe, projections
from jaxda.report.charts import Lines, Series
from jaxda.report.fits import parameter_section, verdict
from jaxda.report.page import Chart, Check, Headline, Page, Part, Section, Table, number

RESIDUALS, RETROSPECTIVE, STARTS = "3. Residuals", "4. Retrospective", "7. Starting values"
_FLAGS = {RESIDUALS: "--residuals", RETROSPECTIVE: "--retro 5", STARTS: "--jitter 10"}
_PEAKS = 0.1, 0.9


def cautions(fit: Fit) -> list[Check]:
    reasons = [f"{x[0].upper()}{x[1:]}." for x in doubts.why_undetermined(fit)]
    return [Check(CANNOT, False, " ".join(reasons))] if reasons else []


def notes(fit: Fit, times: Mapping[str, float]) -> list[str]:
    series, seen = model_of(fit).series, ~np.isnan(values_in(fit.observations))
    found = []
    is_yearly = [
        x for x in series if x.kind == "index" and [y.name for y in series].count(x.name) == 1
    ]
    if at_start := [f'"{x.name}"' for x in is_yearly if not x.time and x.name not in times]:
        found.append(
            f"Taken to hold at the start of each year: {', '.join(at_start)}. For a survey in "
            "July, or a catch rate over the whole year, give --index-time NAME=0.5."
        )
    catches = [
        (x, fit.times[own]) for x, own in zip(series, seen.T, strict=True) if x.kind == "catch"
    ]
    if parts := [(x.length, years[0]) for x, years in catches if x.length < 1]:
        length, first = min(parts)
        unit = "quarter" if length < 0.5 else "half year"
        found.append(f"From {first} on, each catch is taken to be that of one {unit}.")
    if closed := fit.times[(values_in(fit.observations) == 0).any(axis=1)].tolist():
        found.append(
            f"A catch of zero is a closed fishery, so F is zero then: {numbered('year', closed)}."
        )
    covered = seen @ np.array([x.length * (x.kind == "catch") for x in series])
    if (covered[np.flatnonzero(covered)[0] + 1 : np.flatnonzero(covered)[-1]] < 1).any():
        found.append(
            "Some catches are unknown, and are estimated. SPiCT 1.3.9 gives other numbers for such "
            "data, since it takes the catch before a gap to be that of the gap too."
        )
    return found


def page(
    fit: Fit,
    tables: Mapping[str, pd.DataFrame],
    source: str,
    form: str,
    notes: Sequence[str],
    parts: Sequence[Part],
) -> Page:
    title = f"Biomass model of {source}"
    subtitle = f"{fit.times[0]}–{fit.times[-1]}. Growth: {form}. Estimator: continuous."
    if is_hopeless(fit):
        return Page(title, subtitle, False, f"{CANNOT}, so there are no results.", notes=notes)
    if not fit.status.ok:
        notes = [*notes, _remedy(fit)]
        return Page(
            title, subtitle, False, verdict(fit), notes=notes, sections=[parameter_section(fit)]
        )
    summary = tables["summary"][~tables["summary"]["forecast"]]
    last, msy = summary.iloc[-1], tables["msy"].iloc[0]
    headlines = [
        headline(f"{TITLES[x]}, start of {last['year']}", *last[[x, f"{x}_low", f"{x}_high"]])
        for x in ("b_over_bmsy", "f_over_fmsy")
    ]
    headlines.append(headline("MSY", *msy[["estimate", "low", "high"]]))
    listed, others = _checklist(fit, [check for part in parts for check in part.checks])
    passed, unknown = (sum(x.passed is value for x in listed) for value in (True, None))
    words = (
        f"The fit converged, with an objective of {fit.nll:.4f}, priors included. Of the "
        f"{len(listed)} acceptance checks in SPiCT's guidelines, {passed} passed, "
        f"{len(listed) - passed - unknown} failed and {unknown} had no result."
    )
    sections = [_status(summary, tables), *(x for part in parts for x in part.sections)]
    if "projections" in tables:
        sections.append(projections(tables["projections"]))
    estimates = Table("Estimates", tables["parameters"])
    sections += [_fits(fit), _priors(tables["priors"]), Section("Parameters", tables=[estimates])]
    headlines += [x for part in parts for x in part.headlines]
    return Page(title, subtitle, True, words, headlines, notes, sections, checks=[*listed, *others])


def advice(
    fit: Fit, table: pd.DataFrame, percentile: float, interim: float | None, doubtful: bool
) -> Part:
    row = table.iloc[0]
    year, status = int(row["year"]), row["next_b_over_bmsy"] / (1 + row["biomass_change"])
    detail = f"percentile {percentile:g} at F_MSY"
    if status < LIMIT:
        detail = f"the stock starts the year at {status:.2f} B_MSY, below the limit of {LIMIT:g}"
    elif status < TRIGGER:
        detail = (
            f"percentile {percentile:g} at {status / TRIGGER:.0%} of F_MSY, as the stock is low"
        )
    if doubtful:
        detail += "; DOUBTFUL: see the warning"
    text = (
        f"The advice is percentile {percentile:g} of the catch that is forecast for {year} at "
        f"F_MSY, with F lowered in proportion below {TRIGGER:g} B_MSY, and to zero below "
        f"{LIMIT:g} B_MSY. Each row gives the medians that go with its catch."
    )
    if interim is not None:
        text += f" The catch of {math.floor(end_of_catches(fit))} is taken to be {interim:,.10g}."
    elif year > end_of_catches(fit):
        until = (
            "the fishery is taken to stay closed"
            if last_closures(fit).all()
            else "F is taken to stay as it is"
        )
        text += f" From the last known catch until then, {until}."
    shown = _without_spict(table).drop(columns=["year", *([] if table["note"].any() else ["note"])])
    shown["biomass_change"] = shown["biomass_change"].map("{:+.1%}".format, na_action="ignore")
    section = Section("Advice", text, tables=[Table(f"Scenarios for {year}", shown)])
    record = {"year": year, "catch": row["catch"], "percentile": percentile, "doubtful": doubtful}
    headlines = [Headline(f"Advised catch, {year}", number(row["catch"]), detail)]
    return Part({"advice": table}, [section], [], headlines, {"advice": record})


def _without_spict(table: pd.DataFrame) -> pd.DataFrame:
    return table[[name for name in table if "spict_" not in name]]


def _remedy(fit: Fit) -> str:
    ways = {
        "n": "--growth schaefer",
        "depletion": "a prior on the first year's share of K, such as --prior depletion=0.9,0.2",
        "r": "a prior on r",
        "K": "a prior on K",
        "catch_sd": "a prior on catch_sd",
    }
    untried = [way for name, way in ways.items() if name not in doubts.informed(fit)]
    return f"Try one or more of these: {'; '.join([*untried, 'fewer years without an index'])}."


def _checklist(fit: Fit, run: Sequence[Check]) -> tuple[list[Check], list[Check]]:
    """The seven of the guidelines in their order, and the other checks that were run."""
    peak = float(growth.rates(model_of(fit).equations.parameters)["peak"])
    orders = doubts.orders_of_magnitude(fit)
    lost = [
        x for x, sd in zip(fit.space.labels, fit.summary()["sd"], strict=True) if not sd < np.inf
    ]
    spans = " and ".join(f"{count} for {name}" for name, count in orders.items())
    found = [
        Check(
            "1. Convergence",
            True,
            f"The largest gradient is {np.abs(fit.optimum.gradient).max():.0e}.",
        ),
        Check(
            "2. Finite variances",
            not lost,
            f"There is none for {', '.join(lost)}." if lost else "Every parameter has one.",
        ),
        Check(
            "5. Production curve",
            _PEAKS[0] <= peak <= _PEAKS[1],
            "B_MSY is {:.2f} of K, and should be from {:g} to {:g}.".format(peak, *_PEAKS),
        ),
        Check(
            "6. Uncertainty",
            max(orders.values()) <= 1,
            f"Orders of magnitude in SPiCT's last interval: {spans}. One is accepted.",
        ),
    ]
    done = {check.label: check for check in run}
    found += [
        done.pop(x, Check(x, None, f"Not run. Add {flag} or --all.")) for x, flag in _FLAGS.items()
    ]
    return sorted(found, key=lambda check: check.label), list(done.values())


def _status(summary: pd.DataFrame, tables: Mapping[str, pd.DataFrame]) -> Section:
    figures = [Chart("Status", kobe(summary), "The cross holds the last year's intervals.")]
    for name in ("b_over_bmsy", "f_over_fmsy", "biomass"):
        plot = bands([("", summary)], name, TITLES[name])
        level = tables["msy"]["estimate"].iloc[1] if name == "biomass" else 1.0
        ends = summary["year"].iloc[[0, -1]]
        at_msy = Series(ends, np.full(2, level), name="at MSY", look="dashed", colour="black")
        plot.series = [*plot.series, at_msy]
        figures.append(Chart(TITLES[name], plot))
    text = (
        "For the start of each year, with 95% intervals that allow for the length of the series. "
        "SPiCT's own are narrower, and the tables have them as spict_low and spict_high. The "
        "reference points allow for the noise in biomass."
    )
    listed = [
        Table("At MSY", tables["msy"]),
        Table("By year", _without_spict(tables["summary"]), folded=True),
    ]
    spict = tables["summary"].filter(regex="^year$|_spict_")
    listed.append(Table("SPiCT's limits by year", spict, folded=True))
    return Section("The stock", text, figures, listed)


def _fits(fit: Fit) -> Section:
    series, figures = model_of(fit).series, []
    for name in dict.fromkeys(x.name for x in sorted(series, key=lambda x: x.kind != "catch")):
        own = [k for k, x in enumerate(series) if x.name == name]
        times = (fit.times[:, None] + np.array([series[k].time for k in own])).ravel()
        # As rates, so that years and quarters compare.
        lengths = np.array([series[k].weights.sum() for k in own])
        seen = (values_in(fit.observations)[:, own] / lengths).ravel()
        fitted = (fit.mean["fitted"][:, own] / lengths).ravel()
        shown = np.flatnonzero(~np.isnan(seen)) if len(own) > 1 else np.arange(len(times))
        shown = shown[np.argsort(times[shown], kind="stable")]
        lines = [
            Series(times[shown], fitted[shown], "fitted"),
            Series(times[shown], seen[shown], "observed", look="points"),
        ]
        kind = series[own[0]].kind
        figures.append(Chart(name, Lines(lines, kind if kind == "index" else f"{kind} a year")))
    return Section("The fit to the data", charts=figures)


def _priors(table: pd.DataFrame) -> Section:
    figures = []
    for row in table[table["prior_sd"] < WIDE_SD].itertuples():
        curves = {"prior": (row.prior_centre, row.prior_sd), "estimate": (row.estimate, row.log_sd)}
        lines = []
        for (label, (centre, sd)), colour in zip(curves.items(), COLOURS[::-6], strict=True):
            z = np.linspace(-3, 3, 61)
            density = np.exp(-(z**2) / 2) / sd / math.sqrt(2 * math.pi)
            lines.append(Series(math.log(centre) + sd * z, density, label, colour=colour))
        caption = f"Prior {number(row.prior_centre)}, estimate {number(row.estimate)}."
        figures.append(Chart(row.prior, Lines(lines, "density", f"log {row.prior}"), caption))
    text = (
        "Where the two curves are alike, the data have added little. The priors with a standard "
        f"deviation of {WIDE_SD:g} only steady the search, and are not drawn."
    )
    return Section("Priors", text, figures, [Table("Priors and estimates", table, folded=True)])
