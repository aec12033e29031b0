"""Several saved runs on one page."""

from collections.abc import Mapping

import jax
import numpy as np
import pandas as pd

from jaxda.assessment.by_age import results
from jaxda.assessment.by_age.model import Assessment
from jaxda.core.results.colours import COLOURS
from jaxda.core.results.fit import Fit
from jaxda.core.results.result import Result
from jaxda.diagnostics.comparison import shared_variables
from jaxda.report.assessment import TITLES, cautions, other_warnings
from jaxda.report.charts import Lines, Series
from jaxda.report.page import Chart, Page, Section, Table

_MOST_SERIES = 12


def tables(runs: Mapping[str, Result], records: Mapping[str, dict]) -> dict[str, pd.DataFrame]:
    """`records` holds the run.json of each run that has one."""
    sound = {name: run for name, run in runs.items() if run.status.ok}
    if all(isinstance(run.model, Assessment) for run in sound.values()):
        series = {name: results.summary(run) for name, run in sound.items()}
    else:
        variables = shared_variables(list(sound.values()))
        series = {name: _series(run, variables) for name, run in sound.items()}
    overview = [_overview(name, run, records.get(name, {})) for name, run in runs.items()]
    table = pd.DataFrame(overview).dropna(axis="columns", how="all")
    counts = {name: "Int64" for name in ("parameters", "mohn_peels") if name in table}
    return {
        "summary": pd.concat(series, names=["run"]).reset_index("run"),
        "runs": table.astype(counts),
    }


def page(runs: Mapping[str, Result], tables: Mapping[str, pd.DataFrame], notes: list[str]) -> Page:
    summary, figures = tables["summary"], []
    time, names = summary.columns[1], list(summary.columns[2::3])
    for name in names[:_MOST_SERIES]:
        series = []
        for k, (run, rows) in enumerate(summary.groupby("run", sort=False)):
            x, y, *ends = (rows[c].to_numpy() for c in (time, name, f"{name}_low", f"{name}_high"))
            series.append(
                Series(x, y, str(run), (ends[0], ends[1]), colour=COLOURS[k % len(COLOURS)])
            )
        title = (TITLES | {"tsb": "Total biomass"}).get(name, name)
        figures.append(Chart(title, Lines(series, name)))
    notes = notes + [
        f'"{name}" failed, so it is not drawn. {run.status.message}'
        for name, run in runs.items()
        if not run.status.ok
    ]
    notes += [f'"{name}": {text}' for name, run in runs.items() for text in other_warnings(run)]
    if len(names) > _MOST_SERIES:
        notes.append(f"Only {_MOST_SERIES} of {len(names)} series are drawn; the table has all.")
    if "nll" in tables["runs"] and not _same_data(list(runs.values())):
        notes.append("The runs used different data, so their likelihoods cannot be compared.")
    notes += _fbar_notes(runs)
    if "mohn_peels" in tables["runs"] and tables["runs"]["mohn_peels"].nunique() > 1:
        notes.append("Mohn's rho covers different numbers of peels, so it cannot be compared.")
    last = summary.groupby("run", sort=False).tail(1)[["run", time, *names[:_MOST_SERIES]]]
    listed = [Table("The runs", readable(tables["runs"])), Table("Each run's last estimates", last)]
    sections = [
        Section("Runs", tables=listed),
        Section("Estimates", "Bands are 95% intervals.", figures),
    ]
    verdict = f"{summary['run'].nunique()} of {len(runs)} runs succeeded."
    doubts = [
        check._replace(label=f'"{name}": {check.label}')
        for name, run in runs.items()
        for check in cautions(run)
    ]
    title = "Comparison of runs"
    return Page(
        title, ", ".join(runs), True, verdict, notes=notes, sections=sections, cautions=doubts
    )


def readable(runs: pd.DataFrame) -> pd.DataFrame:
    """Likelihoods are compared by their differences, so they keep their decimals."""
    shown = (name for name in ("nll", "aic") if name in runs)
    return runs.assign(**{k: runs[k].map("{:,.2f}".format, na_action="ignore") for k in shown})


def _series(run: Result, variables: list[str]) -> pd.DataFrame:
    columns = {run.model.time_name: run.times}
    for name in variables:
        means, sds = (x[name].reshape(len(run.times), -1).T for x in (run.mean, run.sd))
        axes = list(run.model.axes().get(name, {}).values())
        ticks = axes[0] if len(axes) == 1 else range(len(means))
        for tick, mean, sd in zip(ticks, means, sds, strict=True):
            label = name if run.mean[name].ndim == 1 else f"{name}[{tick}]"
            columns |= {label: mean, f"{label}_low": mean - 2 * sd, f"{label}_high": mean + 2 * sd}
    return pd.DataFrame(columns)


def _overview(name: str, run: Result, record: dict) -> dict[str, object]:
    row = {"run": name, "method": type(run.method).__name__, "converged": bool(run.status.ok)}
    if isinstance(run, Fit) and run.nll is not None and run.status.ok:
        row |= {
            "nll": float(run.nll),
            "parameters": int(run.parameter_count),
            "aic": float(run.aic),
        }
    return row | {f"mohn_{name}": rho for name, rho in record.get("mohn", {}).items()}


def _fbar_notes(runs: Mapping[str, Result]) -> list[str]:
    models = {name: run.model for name, run in runs.items() if run.status.ok}
    ages = {k: x.settings.fbar_ages for k, x in models.items() if isinstance(x, Assessment)}
    if len(set(ages.values())) < 2:
        return []
    each = ", ".join(f'{first}–{last} in "{name}"' for name, (first, last) in ages.items())
    return [f"Mean F covers different ages, so it cannot be compared: {each}."]


def _same_data(runs: list[Result]) -> bool:
    """In any order of the fleets."""
    first, *others = (
        np.sort(np.concatenate([x[~np.isnan(x)] for x in jax.tree.leaves(run.observations.values)]))
        for run in runs
    )
    return all(np.array_equal(first, other) for other in others)
