"""A year of zero catch is a closed fishery."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

import jaxda
from jaxda import assessment, diagnostics
from jaxda.assessment import CatchFleet, CatchSum, Fleet, Stock, Target
from jaxda.report import assessment as report

YEARS, AGES, M = np.arange(1990, 2020), np.arange(1, 6), 0.2
CLOSED = [2002, 2003, 2004, 2018]


@pytest.fixture(scope="module")
def made():
    """A stock from the textbook's equations, with a survey in 2019 but no catch yet."""
    rng = np.random.default_rng(0)
    F = np.exp(rng.normal(0, 0.1, (30, 5)).cumsum(0)) * [0.2, 0.4, 0.6, 0.6, 0.6]
    F[:, -1] = F[:, -2]
    F[np.isin(YEARS, [*CLOSED, 2019])] = 0
    N = np.tile(1000 * np.exp(-0.7 * np.arange(5)), (30, 1))
    for t in range(1, 30):
        left = N[t - 1] * np.exp(-F[t - 1] - M)
        N[t] = np.r_[1000, left[:3], left[3:].sum()] * rng.lognormal(0, [0.4, *[0.05] * 4])

    def seen(values):
        return pd.DataFrame(values * rng.lognormal(0, 0.1, values.shape), YEARS, AGES)

    catch = seen(F / (F + M) * N * (1 - np.exp(-F - M))).loc[:2018]
    weights = (catch > 0) * 1.0  # a table of catch weights has none for such a year
    tables = {"natural_mortality": M, "maturity": 1, "stock_weight": 1, "catch_weight": weights}
    return Stock(catch=catch, fleets=[Fleet("Survey", seen(N / 100))], **tables), N


@pytest.fixture(scope="module")
def fit(made):
    return assessment.assess(made[0], throw=False)


def test_a_closed_year_has_no_catch_and_its_fish_survive(made, fit):
    assert fit.status.ok
    table = assessment.summary(fit).set_index("year")
    assert not table.loc[CLOSED, ["catch", "fbar", "fbar_high"]].any(axis=None)
    assert table["fbar"][2019] == 0 and (table["fbar"].drop([*CLOSED, 2019]) > 0.1).all()
    errors = np.log(table["ssb"] / made[1].sum(axis=1)) / fit.sd["log_totals"][:, 0]
    assert np.abs(errors).max() < 4
    report.page(fit, report.tables(fit), "", [], None, fit).to_html({}, {})


def test_the_three_methods_have_the_closure_too(fit):
    inputs = jaxda.Inputs(2003.0, 1.0, {k: x[13] for k, x in fit.observations.inputs.items()})
    state = {name: fit.mean[name][12] for name in fit.model.first_state}
    survivors = np.exp(fit.model.transition(state, inputs).centre()["log_survivors"])
    np.testing.assert_allclose(survivors[:3], fit.mean["numbers"][12, :3] * np.exp(-M))


def test_it_stays_closed_until_a_target_opens_it(fit):
    targets = [Target(multiple=1), Target(multiple=1), Target(f=0.3)]
    ahead = assessment.forecast(fit, targets, paths=1).summary()
    np.testing.assert_allclose(ahead["fbar"], [0, 0, 0.3])
    # Every weight is 1, so the catch is near F / Z (1 − e^−Z) of the stock.
    assert 0.1 < ahead["catch"][2] / ahead["tsb"][2] < 0.3
    assert set(assessment.catch_options(fit, paths=1)["year"]) == {2020}


@pytest.mark.slow
def test_the_diagnostics_take_a_closure(fit):
    assert np.isfinite(diagnostics.retrospective(fit, 3).mohn[["ssb", "fbar"]]).all()
    assert np.isfinite(assessment.influence(fit)[["ssb", "fbar"]]).all(axis=None)
    assert np.isfinite(assessment.residuals(fit)["residual"]).all()
    assert assessment.reference_points(fit)["estimate"].notna().any()
    assert diagnostics.self_test(fit, 2).fits


def test_one_fleet_closes_while_another_fishes(made):
    stock = made[0]
    other = CatchFleet("Nets", stock.catch + 1, catch_weight=1)
    _, data = assessment.set_up(dataclasses.replace(stock, fleets=[*stock.fleets, other]))
    assert YEARS[data.inputs["open"][:, 0] == 0].tolist() == [*CLOSED, 2019]
    assert data.inputs["open.2"].all()
    total = CatchSum("Both", stock.catch.loc[2001:2002] + 1, ["catch", "Nets"])
    with pytest.raises(jaxda.InputError, match='2002 is zero, but "Both" has a catch'):
        assessment.set_up(dataclasses.replace(stock, fleets=[*stock.fleets, other, total]))


def test_a_year_of_zeros_and_gaps_is_refused(made):
    catch = made[0].catch.copy()
    catch.loc[2003, 2] = np.nan
    with pytest.raises(jaxda.InputError, match="2003 is zero at some ages and unknown"):
        assessment.set_up(dataclasses.replace(made[0], catch=catch))
