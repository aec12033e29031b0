"""Grønnevik and Evensen (2001), "Application of ensemble-based techniques in fish stock
assessment", Sarsia 86: 517–526. Icelandic cod of ages 4–10 in 1977–1990, in millions.
"""

from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from jaxda.core.modelling.observations import Observations
from jaxda.core.modelling.simulate import simulate
from jaxda.core.results.colours import COLOURS
from jaxda.core.results.result import Result
from jaxda.core.results.verbs import assimilate
from jaxda.core.runtime.arrays import Array
from jaxda.ensemble.methods import ES, EnKF, EnKS, FreeRun
from jaxda.io.datasets import dataset_path
from jaxda.io.tables.age_table import read_age_table
from jaxda.models.cohort.model import Cohort
from jaxda.models.cohort.setup import catch_observations
from jaxda.papers.reproduction import Reproduction
from jaxda.report.charts import Lines, Series
from jaxda.report.page import Chart

AGES, YEARS = (4, 10), (1977, 1990)
_PRINTED_SD = {"free run": 90, "EnKF": 44, "ES": 14, "EnKS": 14}
_AGE_7, _YEAR_1980 = 7 - AGES[0], 1980 - YEARS[0]


def model() -> Cohort:
    """Table 1 and section 4. The noise levels are `Cohort`'s defaults."""
    return Cohort(
        first_numbers=np.array([133.82, 63.75, 47.92, 15.69, 8.93, 3.35, 1.00]),
        first_log_f=np.array([-1.7487, -1.0527, -0.7744, -0.3011, -0.2169, -0.1508, -0.1800]),
        first_selectivity=np.array([-1.64, -0.95, -0.67, -0.20, -0.11, -0.05]),
        first_effort=-0.1,
        recruitment=133.82,
        trend=0.025,
        first_age=AGES[0],
    )


def in_millions(path: Path) -> Array:
    """The paper's ages and years from a table in thousands."""
    return read_age_table(path, ages=AGES, years=YEARS).values / 1000


def observations(catches: Array) -> Observations:
    return catch_observations(catches, np.arange(YEARS[0], YEARS[1] + 1))


def simulated_catches(seed: int) -> tuple[Array, Array]:
    """Catches and true numbers from the model, redrawn if its noise makes a number negative."""
    while True:
        path = simulate(model(), times=np.arange(YEARS[0], YEARS[1] + 1), seed=seed)
        if (path.observations.values > 0).all():
            return path.observations.values, path.states.numbers
        seed = (seed + 2**16 + 1) % 2**32


def experiments(
    data: Observations,
    seed: int,
    members: int = 500,
    precision: Literal["float64", "float32"] = "float64",
) -> dict[str, Result]:
    methods = {"free run": FreeRun, "EnKF": EnKF, "ES": ES, "EnKS": EnKS}
    return {
        k: assimilate(model(), data, kind(members, precision=precision), seed=seed)
        for k, kind in methods.items()
    }


def reproduce(
    seed: int, simulated: bool, precision: Literal["float64", "float32"] = "float64"
) -> Reproduction:
    inputs = [] if simulated else [dataset_path(f"iceland-cod/{x}age.csv") for x in ("cat", "nat")]
    catches, numbers = simulated_catches(seed) if simulated else map(in_millions, inputs)
    runs = experiments(observations(catches), seed, precision=precision)
    source = (
        "The catches are simulated from the model, so only the rough sizes can match the paper."
        if simulated
        else "The catches and the official stock are today's revision, from the Marine and "
        "Freshwater Research Institute (Iceland) and ICES. The paper does not print its own."
    )
    return Reproduction(
        title="Grønnevik and Evensen (2001): ensembles on Icelandic cod",
        subtitle="Ages 4–10, 1977–1990, 500 members. Numbers are millions of fish.",
        comparison=_comparison(runs, numbers.sum(axis=1), "true" if simulated else "official"),
        figures=_figures(runs, catches),
        notes=[
            source,
            _spread_note(runs),
            "The catch follows Baranov's equation. Equations 1 and 12 print exp(−Z) where it "
            "has 1 − exp(−Z).",
            f"{runs['free run'].mean['negative_ages'].mean() / len(catches.T):.1%} of the free "
            "run's numbers at age are negative. They are counted, not clipped.",
        ],
        result=runs["EnKS"],
        tables={"totals": _totals(runs)},
        inputs=inputs,
    )


def _spread_note(runs: dict[str, Result]) -> str:
    sentences = []
    for name in ("ES", "EnKS"):
        ours, printed = round(float(np.median(runs[name].sd["total"])), 1), _PRINTED_SD[name]
        side = "above" if ours > printed else "below" if ours < printed else "equal to"
        sentences.append(
            f"The median standard deviation of the {name} is {ours:.1f} million, {side} the "
            f"paper's {printed}."
        )
    return " ".join(sentences)


def _comparison(runs: dict[str, Result], reference: Array, kind: str) -> pd.DataFrame:
    rows: list[tuple] = [("free run: mean total", 300, runs["free run"].mean["total"].mean())]
    for name, printed in _PRINTED_SD.items():
        rows.append((f"{name}: median sd of the total", printed, np.median(runs[name].sd["total"])))
    gap = runs["EnKS"].mean["total"][-1] - runs["EnKF"].mean["total"][-1]
    rows.append(("EnKS minus EnKF in 1990", 0, gap))
    for name in ("EnKF", "ES", "EnKS"):
        at_age_7 = runs[name].mean["numbers"][_YEAR_1980, _AGE_7]
        rows.append((f"{name}: age 7 in 1980", None, at_age_7))
    for name in ("ES", "EnKS"):
        error = np.abs(runs[name].mean["total"] / reference - 1).mean()
        rows.append((f"{name}: mean % off the {kind} total", None, 100 * error))
    return pd.DataFrame(rows, columns=["quantity", "paper", "jaxda"]).astype({"paper": "Int64"})


def _totals(runs: dict[str, Result]) -> pd.DataFrame:
    return pd.concat(
        pd.DataFrame(
            {"method": name, "year": r.times, "total": r.mean["total"], "total_sd": r.sd["total"]}
        )
        for name, r in runs.items()
    )


def _figures(runs: dict[str, Result], catches: Array) -> list[Chart]:
    return [
        Chart("Figure 1. Numbers of ages 4–10", _figure(runs, "total", "millions", catches.sum(1))),
        Chart("Figure 2. Numbers at age 7", _figure(runs, "numbers", "millions")),
        Chart("Figure 3. Fishing mortality at age 7", _figure(runs, "fishing_mortality", "F")),
        Chart(
            "Figure 4. Catch at age 7",
            _figure(runs, "catch", "millions", catches[:, _AGE_7]),
            "As in the paper, the free run's variance is left out.",
        ),
    ]


def _figure(
    runs: dict[str, Result], name: str, unit: str, caught: Array | None = None
) -> list[Lines]:
    """Estimates above and their variances below."""
    years = runs["EnKF"].times
    means, variances = [], []
    for (label, run), colour in zip(runs.items(), (COLOURS[4], *COLOURS), strict=False):
        mean, sd = (x[name] if name == "total" else x[name][:, _AGE_7] for x in (run.mean, run.sd))
        means.append(Series(years, mean, label, colour=colour))
        if (name, label) != ("catch", "free run"):
            variances.append(Series(years, sd**2, colour=colour, name=label))
    if caught is not None:
        means.append(Series(years, caught, "catch", look="dashed", colour="black"))
    return [Lines(means, unit), Lines(variances, "variance")]
