"""An assessment's residuals, by year, fleet and age."""

import dataclasses

import numpy as np
import pandas as pd

import jaxda.diagnostics as diagnostics
from jaxda.assessment.by_age.fleets import VAGUE_SD
from jaxda.assessment.by_age.observing import is_plain
from jaxda.assessment.by_age.options import biology, logistic_normal
from jaxda.assessment.by_age.results import by_observation, error_sd, model_of
from jaxda.core.modelling.observations import Observations
from jaxda.core.results.result import Result

_FALSE_ALARM_RATE = 0.05


def residuals(fit: Result) -> pd.DataFrame:
    """Compute the one-step residuals, which under a correct model are independent and N(0, 1).

    Each observation is predicted from those before it, in the order year, fleet, age, under the
    vague priors that SAM uses. The residuals of the first two years mostly measure these priors.

    Args:
        fit: The fit from `assess`.

    Returns:
        A table with a row for each observation: its `year`, `fleet`, `age` and `residual`. A
        biomass index has age −1. Tags, modelled tables and logistic normal fleets have none.
    """
    model, data = model_of(fit), fit.observations
    design, gap_error = model.design, np.zeros(data.values.shape)
    gaps = (np.isnan(data.values) & (data.inputs["declared"] > 0))[:, design.of_fleets]
    gap_error[:, design.of_fleets] = np.where(gaps & design.where(is_plain), error_sd(fit), 0.0)
    inputs = data.inputs | {"gap_error": gap_error}
    filled = Observations(np.where(gap_error > 0, 0.0, data.values), data.times, inputs=inputs)
    wanted = np.zeros(design.width, bool)
    wanted[design.of_fleets] = design.where(lambda cell: cell.settings.likelihood == "lognormal")
    # Modelled tables have a prior of their own.
    vague = {
        k: np.full(np.shape(x), np.inf if k == biology.PART else VAGUE_SD)
        for k, x in model.first_state.items()
    }
    found = diagnostics.one_step_residuals(
        dataclasses.replace(fit, observations=filled),
        first_state=(0.0, model.state_layout.flatten(vague)),
        where=wanted & (gap_error == 0),
    )
    table = by_observation(fit, {"residual": found["observed"].to_numpy()})
    return table[~table["fleet"].isin(logistic_normal.names_of(design))].reset_index(drop=True)


def process_residuals(fit: Result, *, seed: int = 0) -> pd.DataFrame:
    """Compute the standardised process noise, from one joint draw of the estimated states.

    Args:
        fit: The fit from `assess`.
        seed: The seed of the draw. The default is 0.

    Returns:
        A table with `year`, `process`, `age` and `residual`, from the second year on. The process
        is "numbers" or "fishing_mortality", with more for further fleets and modelled
        tables. Ages that share a state of F are listed under the
        youngest.
    """
    design, found = model_of(fit).design, diagnostics.process_residuals(fit, seed=seed)
    numbers = np.column_stack([found["log_recruits"], found["log_survivors"]])
    parts = {"numbers": (numbers, design.ages)}
    fleets, ages = np.divmod(design.f_states.matrix.argmax(axis=0), len(design.ages))
    for k, catch in enumerate(design.catches):
        name = "fishing_mortality" + (f" of {catch.name}" if k else "")
        parts[name] = found["log_f"].to_numpy()[:, fleets == k], design.ages[ages[fleets == k]]
    for k, field in enumerate(design.fields):
        parts[field.name] = found[biology.PART].to_numpy()[:, k], design.ages
    tables = {
        name: pd.DataFrame(np.asarray(values), fit.times, ages).iloc[1:].stack()
        for name, (values, ages) in parts.items()
    }
    table = pd.concat(tables, names=["process", "year", "age"]).rename("residual").reset_index()
    return table[["year", "process", "age", "residual"]]


def residual_patterns(table: pd.DataFrame) -> pd.DataFrame:
    """Test each fleet's one-step residuals for patterns, leaving out the first two years.

    Args:
        table: The table from `residuals`.

    Returns:
        A table with a row for each `fleet`. It has the `count` of residuals, their `mean`, their
        root mean square `rms`, and their correlation with the year before (`r_year`), with the age
        below (`r_age`) and along the cohort (`r_cohort`). `patterns` says in words what a correct
        model would not give. The chance of any false alarm in the whole table is at most 5%.
    """
    from scipy.special import ndtr

    later = table[table["year"] >= table["year"].min() + 2].dropna(subset="residual")
    found = {name: _statistics(rows) for name, rows in later.groupby("fleet", sort=False)}
    tests = sum(len(statistics) for statistics in found.values())
    rows = []
    for fleet, statistics in found.items():
        alarms = [
            words
            for _, z, words in statistics.values()
            if 2 * ndtr(-abs(z)) < _FALSE_ALARM_RATE / tests
        ]
        values = {name: value for name, (value, _, _) in statistics.items()}
        count = int((later["fleet"] == fleet).sum())
        rows.append({"fleet": fleet, "count": count, **values, "patterns": ", ".join(alarms)})
    return pd.DataFrame(rows, columns=["fleet", "count", "mean", "rms", *_NEIGHBOURS, "patterns"])


_NEIGHBOURS = {
    "r_year": (1, 0, "correlated between years"),
    "r_age": (0, 1, "correlated between ages"),
    "r_cohort": (1, 1, "correlated along cohorts"),
}


def _statistics(rows: pd.DataFrame) -> dict[str, tuple[float, float, str]]:
    """Each one's value, its standard normal score, and the words for it."""
    values = rows.set_index(["year", "age"])["residual"]
    count, mean, square = len(values), values.mean(), (values**2).mean()
    # The cube root of a chi-square is close to normal (Wilson and Hilferty 1931).
    spread = (square ** (1 / 3) - 1 + 2 / (9 * count)) / np.sqrt(2 / (9 * count))
    found = {
        "mean": (mean, mean * count**0.5, "too high" if mean > 0 else "too low"),
        "rms": (square**0.5, spread, "too wide" if square > 1 else "too narrow"),
    }
    for name, (years, ages, words) in _NEIGHBOURS.items():
        earlier = values.reindex(list(zip(rows["year"] - years, rows["age"] - ages, strict=True)))
        products = pd.Series(values.to_numpy() * earlier.to_numpy() / square).dropna()
        if len(products):
            found[name] = products.mean(), products.mean() * len(products) ** 0.5, words
    return found
