"""Gudmundsson (2004): predicting the recruitment of Icelandic cod and haddock from surveys."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from jaxda.core.results.fit import Fit
from jaxda.core.results.verbs import assimilate, fit
from jaxda.diagnostics.significance import residual_tests
from jaxda.io.datasets import DataUnavailable, dataset_path
from jaxda.io.tables.age_table import read_age_table
from jaxda.kalman.method import Kalman
from jaxda.models.recruitment.setup import RecruitmentSettings, set_up_recruitment
from jaxda.models.recruitment.tables import hindcast, index_innovations, recruits
from jaxda.papers import gudmundsson_tables as printed
from jaxda.papers.reproduction import Reproduction
from jaxda.report import recruits as report

YEARS = printed.FIRST_YEAR + np.arange(18)
_COLUMNS = ("cod, θ free", "cod, γ free", "haddock")
# The paper's symbols, as a parameter and a position in it.
_PLACES = {
    "σ_ε1": ("sigma_epsilon", 0),
    "σ_ε2–A": ("sigma_epsilon", 1),
    "σ_κ": ("sigma_kappa", 0),
    "σ_δ1": ("sigma_delta1", 0),
    "σ_δ2–A": ("sigma_delta", 0),
    "σ_n": ("sigma_n", 0),
    "φ_1": ("phi", 0),
    "θ": ("theta", 0),
    "γ": ("gamma", 0),
}


def cod() -> tuple[pd.DataFrame, pd.Series]:
    """Table 1: the survey, and the stock in millions."""
    survey = pd.DataFrame(np.transpose(printed.INDICES), YEARS, [1, 2, 3, 4])
    return survey, pd.Series(printed.STOCK, YEARS[:-1])


def cod_fits() -> tuple[Fit, Fit]:
    """With θ free and with γ free. Both restrict one model, so they share a compiled program."""
    both = set_up_recruitment(*cod(), RecruitmentSettings(stock_dependent_mortality=True))
    return fit(*both, Kalman(), fixed=["gamma"]), fit(*both, Kalman(), fixed=["theta"])


def haddock_fit(survey_file: Path, numbers_file: Path) -> Fit:
    span = int(YEARS[0]), int(YEARS[-1])
    survey = read_age_table(survey_file, ages=(1, 3), years=span).values
    stock = read_age_table(numbers_file, ages=(3, 3), years=span).values[:-1, 0] / 1000
    settings = RecruitmentSettings(
        joint_index_error="all", first_cohorts="random", last_stock_sd=0.23
    )
    tables = pd.DataFrame(survey, YEARS, [1, 2, 3]), pd.Series(stock, YEARS[:-1])
    return fit(*set_up_recruitment(*tables, settings), Kalman(), throw=False)


def reproduce(seed: int, simulated: bool) -> Reproduction:
    theta, gamma = cod_fits()
    fits, inputs = [theta, gamma], []
    try:
        if simulated:
            raise DataUnavailable("--simulated uses no data set.")
        inputs = [dataset_path(f"iceland-haddock/{name}.csv") for name in ("survey_smb", "natage")]
    except DataUnavailable as reason:
        notes = [f"The haddock fit is left out: {reason}"]
    else:
        haddock = haddock_fit(*inputs)
        fits += [haddock] if haddock.status.ok else []
        notes = [
            "The paper does not print its haddock data. Ours are a later revision, from the "
            "Marine and Freshwater Research Institute (Iceland) and ICES, so they need not give "
            "its digits. We take the first cohorts as random, and not as parameters.",
            *(f"Haddock: {doubt}" for doubt in haddock.warnings),
            *([] if haddock.status.ok else [f"Haddock: {haddock.status.message}"]),
        ]
    past = hindcast(theta, 4)
    proportional = theta.refit(fixed={"phi": 1.0, "theta": 0.0}, throw=False)
    if proportional.status.ok:
        cost = np.asarray(proportional.nll) - np.asarray(theta.nll)
    else:
        cost = np.nan
        notes.append(f"Cod with every φ at 1: {proportional.status.message}")
    notes += [
        f"Table 5: the fit with data to {year} failed."
        for year in past["data_to"][~past["converged"]].unique()
    ]
    rows = [
        *(row for column, one in enumerate(fits) for row in _table_2(column, one)),
        ("cod: log-likelihood lost by fixing every φ at 1", 30, float(cost)),
        *_table_5(theta, past),
        *_smoothed(3, printed.SMOOTHED_THETA, theta),
        *_smoothed(4, printed.SMOOTHED_GAMMA, gamma),
    ]
    return Reproduction(
        title="Gudmundsson (2004): recruitment from survey indices",
        subtitle="Icelandic cod and haddock, 1985–2002. Numbers are millions of fish.",
        comparison=pd.DataFrame(rows, columns=["quantity", "paper", "jaxda"], dtype=object),
        figures=[
            report.recruits_chart(recruits(theta), 4),
            report.hindcast_chart(recruits(theta), past),
        ],
        notes=notes,
        result=theta,
        inputs=inputs,
    )


def _table_2(column: int, fitted: Fit) -> Iterator[tuple]:
    title = f"Table 2, {_COLUMNS[column]}"
    for symbol, (name, position) in _PLACES.items():
        if paper := printed.ESTIMATES[symbol][column]:
            yield f"{title}: {symbol}", paper[0], np.ravel(fitted.parameters[name])[position]
            yield (
                f"{title}: sd of {symbol}",
                paper[1],
                np.ravel(fitted.parameter_sd[name])[position],
            )
    (errors,) = index_innovations(fitted).values()
    for name, value in residual_tests(errors)["value"].items():
        yield f"{title}: {name}", printed.RESIDUAL_TESTS[name][column], value


def _smoothed(number: int, table: list[list[int]], fitted: Fit) -> Iterator[tuple]:
    for age, column in enumerate(table):
        for year, paper, ours in zip(YEARS, column, fitted.mean["numbers"][:, age], strict=False):
            yield f"Table {number}: age {age + 1} in {year}", paper, ours


def _table_5(fitted: Fit, past: pd.DataFrame) -> Iterator[tuple]:
    ours = past.set_index(["data_to", "years_ahead"])["recruits"]
    for year, row in zip(YEARS[-5:], printed.HINDCAST, strict=True):
        for age, paper in enumerate(row, start=1):
            yield f"Table 5: from age {age} in {year}", paper, ours[year, 4 - age]
    # As in the paper, these leave out the parameters' uncertainty.
    sds = assimilate(fitted.model, fitted.observations, Kalman()).sd["state"][:-5:-1, -1]
    for age, (rounded, sd) in enumerate(zip(printed.PREDICTION_SD, sds, strict=True), start=1):
        yield f"Table 5: sd of a prediction from age {age}", rounded, sd
