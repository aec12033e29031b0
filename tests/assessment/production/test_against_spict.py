"""The model in continuous time against SPiCT 1.3.9, on real series and on variants of them."""

import functools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxda
from jaxda import assessment, diagnostics
from jaxda.assessment.production import residuals
from tests.assessment.production.cases import tables

SPICT = json.loads(Path(__file__).with_name("spict_results.json").read_text(encoding="utf-8"))
slow = functools.partial(pytest.param, marks=pytest.mark.slow)
REFERENCES = {
    "SAA": ("data/biomass/SAA.csv", {}),
    "NNH": ("data/biomass/NNH.csv", {}),
    "NZRL": ("data/biomass/NZRL.csv", {}),
    "SAA.mid-year": ("data/biomass/SAA.csv", {"index_times": {"cpue": 0.5}}),
    "SAA.schaefer-prior": (
        "data/biomass/SAA.csv",
        {"growth": "schaefer", "priors": {"r": jaxda.Prior(0.3, 0.5)}},
    ),
    "effort": ("cases/biomass/effort.csv", {}),
    "yearly-cv": ("cases/biomass/yearly-cv.csv", {}),
}


def fitted(table, **options):
    fit = assessment.assess_biomass(table, "continuous", throw=False, **options)
    assert fit.status.ok
    return fit


def assert_status(fit, spict, years=slice(None)):
    summary = assessment.biomass_summary(fit)
    assert list(summary["year"]) == spict["years"][years]
    for name in ("biomass", "f", "b_over_bmsy", "f_over_fmsy"):
        np.testing.assert_allclose(summary[name], np.exp(spict[name]["log"])[years], rtol=0.005)
        log_sd = np.log(summary[f"{name}_spict_high"] / summary[name]) / 2
        np.testing.assert_allclose(log_sd, spict[name]["sd_log"][years], rtol=0.02)


def assert_advice(fit, spict):
    advice = assessment.biomass_advice(fit).iloc[0]
    assert advice["year"] == spict["advice"]["year"]
    assert advice["catch"] == pytest.approx(spict["advice"]["catch"], rel=0.01)


@pytest.fixture(scope="module")
def case(data_folder):
    made = tables(data_folder)
    return functools.cache(lambda name: fitted(made[name]))


@pytest.mark.parametrize("name", [slow(x) if x == "NZRL" else x for x in REFERENCES])
def test_a_reference_holds_from_default_starts(name, data_folder):
    (path, options), shared = REFERENCES[name], data_folder.parent
    spict = json.loads((shared / "reference" / "spict" / f"{name}.json").read_text())
    fit = fitted(pd.read_csv(shared / path), **options)
    assert_status(fit, spict)
    assert_advice(fit, spict)
    points = assessment.msy_points(fit)
    for ours, theirs in {"MSY": "MSYs", "F_MSY": "Fmsys", "deterministic B_MSY": "Bmsyd"}.items():
        expected, row = spict["estimates"][theirs], points.loc[ours]
        assert row["estimate"] == pytest.approx(np.exp(expected["log"]), rel=1e-4)
        assert row["sd"] / row["estimate"] == pytest.approx(expected["sd_log"], rel=1e-3)
    assert not any("cannot determine" in text for text in assessment.biomass_warnings(fit))


@pytest.mark.parametrize(
    "name", ["unknown catches", "depleted", "other units", slow("quarterly"), slow("two indices")]
)
def test_other_kinds_of_data_give_spicts_numbers(name, case):
    assert_status(case(name), SPICT[name])
    assert_advice(case(name), SPICT[name])


def test_the_advice_after_an_interim_year_is_spicts(case):
    for key, options in {"later": {"year": 1991}, "after_interim": {"interim_catch": 32}}.items():
        advice = assessment.biomass_advice(case("albacore"), **options).iloc[0]
        assert advice["year"] == 1991
        assert advice["catch"] == pytest.approx(SPICT["albacore"][key], rel=0.01)


def test_the_peels_and_mohns_rho_are_spicts(case):
    retro, spict = diagnostics.retrospective(case("albacore")), SPICT["albacore"]
    assert_status(retro.fits["peel 2"], spict["peel"], slice(-2))
    rho = retro.mohn[["mean_f_over_fmsy", "mean_b_over_bmsy"]]
    np.testing.assert_allclose(rho, [spict["mohn"]["FFmsy"], spict["mohn"]["BBmsy"]], atol=0.002)


def test_the_residuals_and_their_tests_are_spicts(case):
    table, spict = residuals.residuals(case("albacore")), SPICT["albacore"]
    tests = residuals.residual_tests(table).set_index("series")
    for name, key in {"catch": "C", "cpue": "I1"}.items():
        own = table["residual"][table["series"] == name]
        np.testing.assert_allclose(own, spict["residuals"][name], atol=0.01)
        expected = [spict["tests"][f"{test}{key}.p"] for test in ("bias", "LBox", "shapiro")]
        np.testing.assert_allclose(tests.loc[name, list(residuals.TESTS)], expected, atol=0.01)
