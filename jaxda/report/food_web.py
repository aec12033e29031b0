"""The page of a food web."""

from collections.abc import Mapping, Sequence

import pandas as pd

from jaxda.assessment.food_web.results import noise_by_species
from jaxda.assessment.food_web.sampling_error import monte_carlo_share
from jaxda.core.results.colours import COLOURS
from jaxda.core.results.fit import Fit
from jaxda.report.charts import Lines, Series
from jaxda.report.fits import verdict
from jaxda.report.page import Chart, Headline, Page, Section, Table, number


def page(
    fit: Fit,
    tables: Mapping[str, pd.DataFrame],
    flows: Sequence[pd.DataFrame],
    source: str,
    notes: Sequence[str],
) -> Page:
    """`flows` are the catch and the inflow."""
    title, subtitle = (
        f"Food web of {source}",
        f"{fit.times[0]}–{fit.times[-1]}, in the units of the data.",
    )
    if not fit.status.ok:
        return Page(title, subtitle, False, verdict(fit), notes=notes)
    summary, notes = tables["summary"], [*notes, *fit.warnings]
    if negative := int(summary["negative_members"].sum()):
        notes.append(
            f"A member's biomass turned negative {negative:,} times, and was raised above zero."
        )
    headlines = [
        Headline(f"{row.species}, {row.year}", number(row.biomass), f"sd {number(row.biomass_sd)}")
        for row in summary[summary["year"] == fit.times[-1]].itertuples()
    ]
    headlines += [
        Headline(f"{name}, process noise", f"{noise:.0%}", "of the biomass, a year")
        for name, noise in noise_by_species(fit).items()
    ]
    if "monte_carlo_sd" in tables["estimates"]:
        share = f"{monte_carlo_share(fit):.0%}"
        headlines.append(Headline("Monte Carlo error", share, "of a standard error, at most"))
    by_species = list(summary.groupby("species", sort=False))
    stocks = [
        Chart(name, Lines(_stock(name, rows, *flows), "biomass")) for name, rows in by_species
    ]
    gains = [Series(rows["year"], rows["gain"], name) for name, rows in by_species]
    paths = [
        Chart(name, Lines([_band(rows, "alpha", "")], "α", scale="span"))
        for name, rows in tables["parameter_path"].groupby("parameter", sort=False)
    ]
    gain = Chart("Kalman gain", Lines(gains, "gain"), "Near 1, the model adds little to the data.")
    sections = [
        Section(
            "The stocks",
            "Bands reach two standard deviations to each side.",
            stocks,
            [Table("By year", summary, True)],
        ),
        Section(
            "Parameters",
            "α is log c. Contraction is the final standard deviation over the prior's. The plots "
            "show each estimate from the data up to that year.",
            paths,
            [Table("Estimates", tables["estimates"])],
        ),
        Section(
            "The filter",
            "",
            [gain],
            [Table("Scores", tables["scores"]), Table("Noise", tables["noise"], True)],
        ),
    ]
    doubtful = bool(fit.method.doubts(fit))
    words = (
        "The run finished, but the filter cannot be trusted: see the notes."
        if doubtful
        else verdict(fit)
    )
    return Page(title, subtitle, True, words, headlines, notes, sections, doubtful)


def biomass_panels(summary: pd.DataFrame, catch: pd.DataFrame, inflow: pd.DataFrame) -> list[Lines]:
    return [
        Lines(_stock(name, rows, catch, inflow), name)
        for name, rows in summary.groupby("species", sort=False)
    ]


def _stock(
    name: str, rows: pd.DataFrame, catch: pd.DataFrame, inflow: pd.DataFrame
) -> list[Series]:
    series = [
        _band(rows, "biomass", "estimate"),
        Series(rows["year"], rows["observed"], "observed", look="points", colour="black"),
    ]
    for label, table, colour in (("catch", catch, COLOURS[1]), ("inflow", inflow, COLOURS[2])):
        if name in table and table[name].any():
            series.append(Series(table.index, table[name], label, look="dashed", colour=colour))
    return series


def _band(rows: pd.DataFrame, name: str, label: str) -> Series:
    mean, sd = rows[name], rows[f"{name}_sd"]
    return Series(rows["year"], mean, label, (mean - 2 * sd, mean + 2 * sd))
