"""Ussif, Sandal, Steinshamn and Morey, "Data assimilation into biomass dynamics models: a Monte
Carlo simulation experiment". It gives no first values; ours are B = 0.1 and h = 0.005.
"""

from collections.abc import Iterator

import equinox as eqx
import numpy as np
import pandas as pd

from jaxda.core.modelling.observations import Observations
from jaxda.core.modelling.parameters import values_of, with_values
from jaxda.core.modelling.quantiles import normal_cdf
from jaxda.core.modelling.simulate import simulate
from jaxda.core.results.verbs import fit
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.threads import in_threads
from jaxda.diagnostics.twin import Twin, twin_experiment
from jaxda.models.harvest import Harvest
from jaxda.papers.reproduction import Reproduction
from jaxda.report.charts import Lines, Series
from jaxda.report.page import Chart
from jaxda.variational.method import Variational

MODELS = {1: Harvest(), 2: Harvest(rho1=0.2), 3: Harvest(theta=1.0)}
METHOD, SAMPLES, SIMULATIONS = Variational(cost="plain"), 95, 500
LEVELS = (0, 5, 10, 15, 20, 30, 40, 50)
# Tables 1–3: the mean estimates at 0, 5, 10, 15 and 20% noise. Table 2 misprints ρ₁ = 0.2.
_PRINTED: dict[int, dict[str, tuple[float, ...]]] = {
    1: {
        "r": (0.4, 0.4007, 0.4014, 0.4019, 0.4025),
        "K": (1.0, 1.0097, 1.0095, 1.0118, 1.0152),
        "rho0": (-0.2, -0.1965, -0.2004, -0.2056, -0.2155),
        "alpha": (0.01, 0.0109, 0.0113, 0.0112, 0.0119),
    },
    2: {
        "r": (0.4, 0.3994, 0.3989, 0.3999, 0.3983),
        "K": (1.0, 1.0052, 1.0143, 1.0186, 1.0402),
        "rho0": (-0.2, -0.1969, -0.1999, -0.2072, -0.1833),
        "rho1": (0.02, 0.1924, 0.1910, 0.1916, 0.1319),
        "alpha": (0.01, 0.0100, 0.0101, 0.0103, 0.0102),
    },
    3: {
        "r": (0.4, 0.4080),
        "theta": (1.0, 1.0093),
        "K": (1.0, 0.9999),
        "rho0": (-0.2, -0.1995),
        "alpha": (0.01, 0.01),
    },
}


class UniformNoise(eqx.Module):
    """Multiplies each value by 1 + U(−level, level)."""

    level: Array

    def __call__(self, values: Array, draws: Array) -> Array:
        return values * (1 + self.level * (2 * normal_cdf(draws) - 1))


def off_by(model: Harvest, factor: float) -> Harvest:
    fields = ("r", "K", "rho0", "alpha", "rho1", "theta")
    return with_values(model, fields, factor * values_of(model, fields))


def experiment(number: int, percent: float, seed: int = 0, simulations: int = SIMULATIONS) -> Twin:
    """Every fit starts with each parameter 30% too large."""
    model, noise = MODELS[number], UniformNoise(np.asarray(percent / 100))
    like = Observations(dict.fromkeys(("biomass", "harvest"), np.zeros(SAMPLES)))
    start = off_by(model, 1.3)
    return twin_experiment(
        model, METHOD, like, simulations=simulations, start=start, noise=noise, seed=seed
    )


def reproduce(seed: int, simulated: bool) -> Reproduction:
    def summarise(case: tuple[int, int]) -> pd.DataFrame:
        return experiment(*case, (seed * len(LEVELS) + LEVELS.index(case[1])) % 2**32).summary()

    # The models come first, so that they compile side by side.
    cases = [(number, level) for level in LEVELS for number in MODELS]
    runs = dict(zip(cases, in_threads(summarise, cases), strict=True))
    table = pd.concat(
        {case: runs[case] for case in sorted(cases)}, names=["model", "noise_percent"]
    ).reset_index()
    clean, rng = simulate(MODELS[1], SAMPLES).observations.values, np.random.default_rng(seed)
    noisy = {name: values * rng.uniform(0.8, 1.2, SAMPLES) for name, values in clean.items()}
    example = fit(off_by(MODELS[1], 1.3), Observations(noisy), METHOD, throw=False)
    figures = []
    for name, values in noisy.items():
        series = [
            Series(example.times, values, "observed", look="points"),
            Series(example.times, example.mean[name], "fitted"),
        ]
        figures.append(Chart(f"Model 1 with 20% noise: {name}", Lines(series, name, "time")))
    return Reproduction(
        title="Ussif and others: the variational adjoint method on biomass models",
        subtitle=f"The mean of {SIMULATIONS} fits at each level of noise.",
        comparison=pd.DataFrame(
            _rows(table), columns=["quantity", "paper", "jaxda", "sd", "left_out"]
        ),
        figures=figures + _figures(table),
        notes=[
            "left_out counts the fits that failed, or in which a parameter such as K ran to a "
            "limit. They are not in the means.",
            _spread_note(table),
            "The paper could not take Model 3 beyond 5% noise, and prints nothing above 20%.",
        ],
        result=example,
        tables={"twins": table},
    )


def _spread_note(table: pd.DataFrame) -> str:
    percent = LEVELS[4]  # the most that the paper prints
    rows = table[(table["model"] == 2) & (table["noise_percent"] == percent)]
    shares = (f"{row.sd / abs(row.truth):.0%} for {row.parameter}" for row in rows.itertuples())
    return f"In Model 2 at {percent}% noise, the sd over the true value is {', '.join(shares)}."


def _rows(table: pd.DataFrame) -> Iterator[tuple]:
    for row in table.itertuples():
        printed = dict(zip(LEVELS, _PRINTED[row.model][row.parameter], strict=False))
        name = f"Table {row.model}, {row.noise_percent}% noise: {row.parameter}"
        yield (
            name,
            printed.get(row.noise_percent, np.nan),
            row.mean,
            row.sd,
            row.failed + row.undetermined,
        )


def _figures(table: pd.DataFrame) -> list[Chart]:
    rows = table[table["parameter"] == "K"].assign(
        left_out=lambda x: x["failed"] + x["undetermined"]
    )

    def chart(title: str, column: str, label: str) -> Chart:
        series = [
            Series(x["noise_percent"], x[column], f"Model {k}") for k, x in rows.groupby("model")
        ]
        return Chart(title, Lines(series, label, "noise, %"))

    return [
        chart("The spread of K", "sd", "sd"),
        chart("Fits left out", "left_out", f"of {SIMULATIONS}"),
    ]
