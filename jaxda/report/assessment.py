"""The tables and the page of a state-space assessment."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from jaxda.assessment.by_age import results
from jaxda.core.modelling.simulate import Simulation
from jaxda.core.results.colours import COLOURS, ordered_colours
from jaxda.core.results.fit import Fit
from jaxda.core.results.result import Result
from jaxda.report import options
from jaxda.report.charts import Lines, Series, by_age
from jaxda.report.fits import parameter_section, verdict
from jaxda.report.fleets import fleet_section
from jaxda.report.page import Chart, Check, Headline, Page, Part, Section, Table, number

TITLES = {
    "ssb": "Spawning biomass",
    "fbar": "Mean fishing mortality",
    "recruitment": "Recruitment",
    "catch": "Catch",
}


def tables(result: Result) -> dict[str, pd.DataFrame]:
    at_age = results.at_age(result)
    ages, wide = results.model_of(result).ages, {}
    for name in ("numbers", "fishing_mortality"):
        values = at_age[name].to_numpy().reshape(-1, len(ages))
        wide[name] = pd.DataFrame(values, columns=list(ages))
        wide[name].insert(0, "year", result.times)
    frames = {"summary": results.summary(result), **wide, "at_age": at_age}
    frames |= {name: table for part in options.parts(result) for name, table in part.tables.items()}
    return frames | {"fitted": results.fitted(result)}


def page(
    result: Result,
    tables: Mapping[str, pd.DataFrame],
    name: str,
    notes: Sequence[str],
    truth: Simulation | None,
    fit: Fit,
    parts: Sequence[Part] = (),
) -> Page:
    """`fit` is the Laplace fit, which `result` either is or took its parameters from."""
    model, years = results.model_of(result), result.times
    title = f"Assessment of {name}"
    youngest, oldest = model.settings.fbar_ages
    subtitle = (
        f"Ages {model.ages[0]}–{model.ages[-1]}, {years[0]}–{years[-1]}, "
        f"{len(tables['fitted']):,} observations from {len(model.sources)} fleets. "
        f"Mean F is over ages {youngest}–{oldest}."
    )
    notes = [
        *notes,
        *dict.fromkeys([*other_warnings(fit), *other_warnings(result)]),
        *_outlier(tables["fitted"], bool(result.status.ok)),
    ]
    parameters, words = [parameter_section(fit)], verdict(result)
    if result is not fit and result.status.ok:
        words = f"{_agreement(result, fit)} {verdict(fit)}"
    if not result.status.ok:
        return Page(title, subtitle, False, words, notes=notes, sections=parameters)
    others = {} if truth is None else {"truth": truth.derived}
    others |= {} if fit is result else {"Laplace": fit.mean}
    sections = [
        _stock(result, tables, others),
        *(section for part in parts for section in part.sections),
        _by_age(result, tables),
        *(section for part in options.parts(result) for section in part.sections),
        fleet_section(tables["fitted"]),
    ]
    headlines = _headlines(result, tables["summary"])
    headlines += [headline for part in parts for headline in part.headlines]
    checks = [check for part in parts for check in part.checks]
    checks.sort(key=lambda check: check.passed is None)  # the verdicts before the notes
    return Page(
        title, subtitle, True, words, headlines, notes, sections + parameters, checks=checks
    )


def cautions(result: Result) -> list[Check]:
    """The warnings about the input, which stand above a page's numbers."""
    return as_checks(result.model.warnings())


def other_warnings(result: Result) -> list[str]:
    return [text for text in result.warnings if text not in result.model.warnings()]


def as_checks(warnings: Sequence[str]) -> list[Check]:
    """The first sentence of each is its label."""
    parts = (warning.partition(". ") for warning in warnings)
    return [Check(label, False, text) for label, _, text in parts]


def _agreement(result: Result, fit: Fit) -> str:
    ours, laplace, method = results.summary(result), results.summary(fit), result.method
    inside = ours["ssb"].between(laplace["ssb_low"], laplace["ssb_high"]).sum()
    members = f" with {method.members:,} members" if hasattr(method, "members") else ""
    return (
        f"{type(method).__name__}{members} finished, with spawning biomass inside the Laplace "
        f"fit's interval in {inside} of {len(ours)} years."
    )


def _outlier(fitted: pd.DataFrame, converged: bool) -> list[str]:
    size = fitted["residual"].abs().dropna()
    if size.empty or (converged and size.max() < 5):
        return []
    worst = fitted.loc[size.idxmax()]
    age = f" at age {worst['age']}" if worst["age"] >= 0 else ""
    return [
        f'The observation that fits worst is that of "{worst["fleet"]}"{age} in {worst["year"]}: '
        f"{number(worst['observed'])} against a fitted {number(worst['fitted'])}, which is "
        f"{size.max():.1f} standard deviations. Check it."
    ]


def _headlines(result: Result, summary: pd.DataFrame) -> list[Headline]:
    """F is that of the last year with a catch: after it, only the surveys speak of F."""
    fished = summary.dropna(subset="catch")
    headlines = []
    for name, title in TITLES.items():
        rows = fished if name in ("fbar", "catch") else summary
        for row in rows.tail(1).to_dict("records"):
            interval = f"95%: {number(row[f'{name}_low'])} to {number(row[f'{name}_high'])}"
            headlines.append(Headline(f"{title}, {row['year']}", number(row[name]), interval))
    return headlines


def _stock(result: Result, tables: Mapping[str, pd.DataFrame], others: dict[str, dict]) -> Section:
    model, summary, years = results.model_of(result), tables["summary"], result.times
    first, last = model.settings.fbar_ages
    units = {"ssb": "weight", "fbar": f"F, ages {first}–{last}", "catch": "weight"}
    figures = []
    for name, title in TITLES.items():
        interval = summary[f"{name}_low"].to_numpy(), summary[f"{name}_high"].to_numpy()
        series = [Series(years, summary[name].to_numpy(), "estimate", interval)]
        if name == "catch":
            series.append(
                Series(years, _reported_catch(result), "reported", look="points", colour="black")
            )
        for (label, other), colour in zip(others.items(), ("black", COLOURS[1]), strict=False):
            series.append(Series(years, other[name], label, look="dashed", colour=colour))
        unit = units.get(name, f"numbers at age {model.ages[0]}")
        figures.append(Chart(title, Lines(series, unit)))
    text = "Bands are 95% intervals. Biomass is in the unit of numbers times that of weights."
    return Section("The stock", text, figures, [Table("By year", summary, folded=True)])


def _reported_catch(result: Result) -> np.ndarray:
    design, data = results.model_of(result).design, result.observations
    values, total = np.nan_to_num(np.exp(data.values[:, design.of_fleets])), np.zeros(len(data))
    # A sum of fleets has no weights of its own, and effort fleets take those of the first.
    for catch in design.catches:
        names = [catch.name, *([] if catch.suffix else design.effort_fleets)]
        own = np.isin(design.fleet_names, names)
        at_age = values[:, own] @ design.ages_of(lambda _: True)[own]
        caught = (at_age * data.inputs["catch_weight" + catch.suffix]).sum(axis=1)
        is_closed = np.ravel(data.inputs.get("open" + catch.suffix, 1)) == 0
        total += np.where((caught > 0) | is_closed, caught, np.nan)  # unknown, which is not zero
    return np.where(data.inputs["has_catch"] > 0, total, np.nan)


def _by_age(result: Result, tables: Mapping[str, pd.DataFrame]) -> Section:
    ages, years, fishing = (
        np.array(results.model_of(result).ages),
        result.times,
        result.mean["fishing_mortality"],
    )
    fished = np.flatnonzero(result.mean["fbar"] > 0)
    shown = fished[np.unique(np.linspace(0, len(fished) - 1, 6).round().astype(int))]
    selectivity = [
        Series(ages, fishing[k] / result.mean["fbar"][k], str(years[k]), colour=colour)
        for k, colour in zip(shown, ordered_colours(len(shown)), strict=True)
    ]
    figures = [
        Chart("Selectivity", Lines(selectivity, "F over mean F", "age")),
        Chart("Fishing mortality at age", by_age(years, ages, fishing, "F")),
    ]
    names = {"numbers": "Numbers at age", "fishing_mortality": "Fishing mortality at age"}
    folded = [Table(title, tables[name], folded=True) for name, title in names.items()]
    return Section("By age", charts=figures, tables=folded)
