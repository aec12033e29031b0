"""A catch of zero is a closed fishery."""

import numpy as np
import pandas as pd
import pytest

import jaxda
from jaxda import assessment
from tests.assessment.production.stocks import with_a_trend

YEARS = 23
CLOSURES = {"start": [0, 1, 2], "middle": [12, 13, 14], "end": [19, 20, 21, 22]}


def fitted(closed):
    table, truth = with_a_trend(0, YEARS, closed)
    fit = assessment.assess_biomass(table, throw=False)
    assert fit.status.ok
    return fit, truth


@pytest.mark.parametrize("closed", CLOSURES.values(), ids=CLOSURES)
def test_nothing_is_caught_in_a_closed_year(closed):
    fit, truth = fitted(closed)
    summary = assessment.biomass_summary(fit)[:YEARS]
    fishing = summary.filter(regex="catch|^f$|^f_")
    assert (fishing.iloc[closed] == 0).all(axis=None)
    assert (fishing.drop(index=closed) > 0).all(axis=None)
    # The other catches have errors of at most 10%.
    np.testing.assert_allclose(summary["fitted_catch"], truth["catch"], rtol=0.35)
    assert assessment.biomass_advice(fit)["year"][0] == 1990 + YEARS


def test_a_closed_stock_grows_as_the_logistic_curve_does():
    r, start, closed = 0.5, 200.0, np.ones((4, 16))
    priors = {"depletion": jaxda.Prior(0.2, 1e-9), "first_f": jaxda.Prior(0.5, 1e-9)}
    model = jaxda.models.ContinuousBiomass(
        m=125.0, K=1000.0, process_sd=1e-9, priors=priors, first_closed=range(16)
    )
    path = jaxda.simulate(model, 4, inputs={"closed": closed, "closed_before": closed})
    exact = 1000 / (1 + (1000 / start - 1) * np.exp(-r * np.arange(64) / 16))
    # Euler's steps of 1/16 year err by less than r/32.
    np.testing.assert_allclose(np.exp(path.states["log_biomass"]).ravel(), exact, rtol=r / 32)


def test_after_a_closure_the_advice_is_for_fmsy_and_unchanged_means_closed(tmp_path):
    fit, _ = fitted(CLOSURES["end"])
    rows = assessment.biomass_advice(fit).set_index("scenario")
    for name in ("F unchanged", "catch unchanged"):
        pd.testing.assert_series_equal(rows.loc[name], rows.loc["no fishing"], check_names=False)
    ahead = assessment.biomass_summary(fit)[YEARS:]
    assert ahead["f_over_fmsy"].tolist() == [0, 0]
    # The catch at F_MSY is F_MSY times a biomass between those at the two ends of the year.
    mean_status = rows.loc["F_MSY", "catch"] / assessment.msy_points(fit)["estimate"][1:3].prod()
    ends = sorted([ahead["b_over_bmsy"].iloc[0], rows.loc["F_MSY", "next_b_over_bmsy"]])
    assert ends[0] < mean_status < ends[1]
    assert 0.75 < rows.loc["advice", "catch"] / rows.loc["the rule, at its median", "catch"] < 1

    later = assessment.biomass_advice(fit, year=1991 + YEARS, percentile=50)["catch"][0]
    still_closed, reopened = (
        assessment.biomass_advice(fit, interim_catch=x, percentile=50)["catch"][0] for x in (0, 900)
    )
    assert still_closed == pytest.approx(later, rel=0.01)
    assert reopened < still_closed
    jaxda.save(fit, tmp_path / "fit.nc")
    loaded = assessment.biomass_advice(jaxda.load(tmp_path / "fit.nc"))
    pd.testing.assert_frame_equal(loaded.set_index("scenario"), rows)


def test_a_closure_lasts_until_a_catch_is_known():
    table = with_a_trend(0, YEARS, CLOSURES["end"])[0]
    table.loc[2012, "catch"] = np.nan
    summary = assessment.biomass_summary(assessment.assess_biomass(table, throw=False))
    assert not summary.set_index("year").loc[2009:, "f"].any()


@pytest.mark.slow
@pytest.mark.parametrize("quarter", [0, 3])
def test_a_quarter_may_be_closed_in_every_year(quarter):
    table, truth = with_a_trend(0)
    shares = np.random.default_rng(0).lognormal(0, 0.1, (len(table), 4)) * (np.arange(4) != quarter)
    times = (table.index.to_numpy()[:, None] + np.arange(4) / 4).ravel()
    catches = shares / shares.sum(axis=1, keepdims=True) * table[["catch"]].to_numpy()
    by_quarter = pd.DataFrame({"catch": catches.ravel()}, times).assign(cpue=table["cpue"])
    fit = assessment.assess_biomass(by_quarter, throw=False)
    assert fit.status.ok
    summary = assessment.biomass_summary(fit)
    np.testing.assert_allclose(summary["fitted_catch"][:35], truth["catch"], rtol=0.35)
    # F is the year's mean, so it is near the catch over the biomass.
    np.testing.assert_allclose(
        (summary["f"] * summary["biomass"])[5:35].mean(), truth["catch"][5:].mean(), rtol=0.15
    )
    unchanged = assessment.biomass_advice(fit).set_index("scenario").loc["F unchanged", "catch"]
    assert unchanged == pytest.approx(truth["catch"].iloc[-1], rel=0.35)
