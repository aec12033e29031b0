"""What several fleets, modelled biology, components and tags add to an assessment's page."""

import numpy as np
import pandas as pd

from jaxda.assessment.by_age import results
from jaxda.assessment.by_age.options import biology, components, logistic_normal
from jaxda.assessment.limits import limits_from_logs
from jaxda.core.results.colours import COLOURS
from jaxda.core.results.result import Result
from jaxda.core.runtime.arrays import Array
from jaxda.report.charts import Lines, Series, by_age
from jaxda.report.page import Chart, Check, Part, Section, Table


def parts(result: Result) -> list[Part]:
    """One for each of those options that the stock uses."""
    design = results.model_of(result).design
    used = {
        _fleets: len(design.catches) > 1,
        _biology: design.fields,
        _components: components.names_of(design),
        _tags: design.tag_rows,
    }
    return [part(result) for part, is_used in used.items() if is_used]


def left_out(result: Result, residuals: bool, influence: bool, leave_out: bool) -> Part:
    """What the diagnostics that were asked for have no meaning for."""
    design, words = results.model_of(result).design, []
    beside = [
        name
        for name, used in (("tags", design.tag_rows), ("modelled tables", design.fields))
        if used
    ]
    whole = [f'the logistic normal "{name}"' for name in logistic_normal.names_of(design)]
    if residuals and (beside or whole):
        words.append(f"There are no one-step residuals for {' or '.join([*beside, *whole])}.")
    if influence and beside:
        words.append(f"The influence of {' and '.join(beside)} is not traced.")
    if leave_out and components.names_of(design):
        words.append("Component indices are never left out, since they divide one stock.")
    return Part({}, [], [Check("Not covered", None, " ".join(words))] if words else [])


def _fleets(result: Result) -> Part:
    names, years = [catch.name for catch in results.model_of(result).design.catches], result.times
    columns: dict[str, Array] = {
        "year": np.repeat(years, len(names)),
        "fleet": np.tile(names, len(years)),
    }
    figures = []
    for name, title, unit in (("catch", "Catch", "weight"), ("fbar", "Mean F", "F")):
        mean, sd = result.mean[f"fleet_{name}"], result.sd[f"fleet_{name}"]
        size = np.where(mean == 0, 1.0, mean).ravel()
        columns |= limits_from_logs(name, np.log(size), sd.ravel() / size, mean.ravel() != 0)
        series = [Series(years, own, fleet) for own, fleet in zip(mean.T, names, strict=True)]
        figures.append(Chart(f"{title} by fleet", Lines(series, unit)))
    table = pd.DataFrame(columns)
    section = Section("By fleet", charts=figures, tables=[Table("By fleet", table, folded=True)])
    return Part({"by_fleet": table}, [section])


def _biology(result: Result) -> Part:
    design, years, figures, rows = results.model_of(result).design, result.times, [], []
    given = result.observations.values[:, design.of_fields].reshape(result.mean[biology.PART].shape)
    for k, field in enumerate(design.fields):
        mean, sd = result.mean[biology.PART][:, k], result.sd[biology.PART][:, k]
        scaled = {
            "observed": given[:, k],
            "estimate": mean,
            "low": mean - 2 * sd,
            "high": mean + 2 * sd,
        }
        values = {name: biology.natural(field.table, x) for name, x in scaled.items()}
        lines = by_age(years, design.ages, values["estimate"], field.name).series
        points = [
            Series(years, own, look="points", colour=line.colour, name=f"observed at {line.name}")
            for own, line in zip(values["observed"].T, lines, strict=True)
        ]
        figures.append(Chart(field.name.capitalize(), Lines([*lines, *points], field.name)))
        places = {"year": years.repeat(len(design.ages)), "age": np.tile(design.ages, len(years))}
        rows.append(
            pd.DataFrame({"table": field.name} | places | {k: x.ravel() for k, x in values.items()})
        )
    text = "Points are the tables as given and lines are estimated, with a colour for each age."
    return Part(
        {"biology": pd.concat(rows, ignore_index=True)},
        [Section("Modelled biology", text, figures)],
    )


def _components(result: Result) -> Part:
    names = components.names_of(results.model_of(result).design)
    shares = result.mean["component_shares"]
    table = pd.DataFrame({"year": result.times} | dict(zip(names, shares.T, strict=True)))
    series = [Series(result.times, own, name) for own, name in zip(shares.T, names, strict=True)]
    chart = Chart("Shares of the spawning biomass", Lines(series, "share"))
    text = "In a component's own charts, the sampling periods stand in the place of ages."
    return Part({"components": table}, [Section("Components", text, [chart])])


def _tags(result: Result) -> Part:
    design = results.model_of(result).design
    counts, logs = (
        x[:, design.of_tags] for x in (result.observations.values, result.mean["log_fitted"])
    )
    year, cell = np.nonzero(~np.isnan(counts))
    row, age = np.divmod(cell, len(design.ages))
    records = {
        "fleet": [design.tag_rows[k].fleet for k in row],
        "year": result.times[year],
        "age": design.ages[age],
        "recaptured": counts[year, cell],
        "fitted": np.exp(logs[year, cell]),
    }
    table = pd.DataFrame(records).groupby(["fleet", "year", "age"], as_index=False).sum()
    figures = []
    for fleet, own in table.groupby("fleet"):
        for axis in ("year", "age"):
            totals = own.groupby(axis)[["recaptured", "fitted"]].sum()
            totals = totals.reindex(range(totals.index[0], totals.index[-1] + 1))
            x = totals.index.to_numpy()
            series = [
                Series(x, totals["fitted"].to_numpy(), "fitted", colour=COLOURS[0]),
                Series(
                    x, totals["recaptured"].to_numpy(), "recaptured", look="points", colour="black"
                ),
            ]
            title = f"{fleet}: recaptures by {axis} of release"
            figures.append(Chart(title, Lines(series, "fish", "age" if axis == "age" else "")))
    return Part({"tags": table}, [Section("Tags", charts=figures)])
