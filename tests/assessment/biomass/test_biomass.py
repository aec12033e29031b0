import dataclasses
import re

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import jaxda
from jaxda import assessment
from jaxda.assessment import biomass_warnings, msy_points
from jaxda.models import Biomass

slow = pytest.mark.slow


def assess_biomass(table, estimator="observation-error", *others, **options):
    return assessment.assess_biomass(table, estimator, *others, **options)


@pytest.fixture(scope="module")
def series(data_folder):
    """Polacheck, Hilborn and Punt (1993)."""
    return lambda name: pd.read_csv(data_folder / "biomass" / f"{name}.csv", index_col="year")


@pytest.mark.parametrize("unit", [1, 1e-6, 1e9])
@pytest.mark.parametrize(
    ("name", "expected"),
    [  # r, K, q, σ and MSY by least squares in SciPy
        ("SAA", [0.3197, 243.37, 0.2642, 0.1104, 19.453]),
        ("NNH", [0.3701, 2822.9, 4.269e-4, 0.1245, 261.19]),
    ],
)
def test_albacore_and_hake_match_in_any_unit(series, name, expected, unit):
    fit = assess_biomass(series(name) * [unit, 1])
    found = [*fit.summary()["estimate"], msy_points(fit).loc["MSY", "estimate"]]
    np.testing.assert_allclose(found / np.array([1, unit, 1 / unit, 1, unit]), expected, rtol=1e-3)


def test_the_lobster_is_flat_along_r_and_k_and_says_so(series):
    with pytest.warns(jaxda.EstimationWarning) as caught:
        table = assess_biomass(series("NZRL")).summary().set_index("parameter")
    assert "interval for K is very wide" in str(caught[0].message)
    assert table.loc["sigma", "estimate"] == pytest.approx(0.2070, abs=1e-3)
    assert table.loc["r", "high"] > 10 * table.loc["r", "low"]


def test_data_that_cannot_determine_the_model_say_why(series):
    constant = assess_biomass(series("SAA").assign(cpue=5.0), throw=False)
    assert "the index is constant" in biomass_warnings(constant)[0]
    assert not constant.status.ok
    three = series("SAA").assign(cpue=lambda x: x["cpue"][:3])
    assert "3 index values are too few" in biomass_warnings(assess_biomass(three, throw=False))[0]


def test_a_projection_follows_the_dynamics_and_counts_collapses(series):
    fit = assess_biomass(series("NNH"))
    table = assessment.project_biomass(fit, [0, 250, 2000], years=3).set_index(["catch", "year"])
    r, K, B = fit.parameters["r"], fit.parameters["K"], fit.mean["biomass"][-1]
    for catch in (series("NNH")["catch"].iloc[-1], 250, 250):
        B += r * B * (1 - B / K) - catch
    last = table.xs(fit.times[-1] + 3, level="year")
    assert last.loc[250, "biomass"] == pytest.approx(B, rel=0.01)
    assert last["p_collapsed"].tolist() == [0, 0, 1]


@pytest.mark.parametrize(
    ("growth", "shape", "curve"),
    [
        ("schaefer", {}, lambda B: 0.3 * B * (1 - B / 100)),
        ("fox", {}, lambda B: 0.3 * B * np.log(100 / B)),
        ("pella-tomlinson", {"p": 2.5}, lambda B: 0.3 / 2.5 * B * (1 - (B / 100) ** 2.5)),
        ("exponent", {"theta": 1.5}, lambda B: 0.03 * B**1.5 * (1 - B / 100)),
    ],
)
def test_msy_is_the_top_of_each_growth_curve(growth, shape, curve):
    model, sizes = Biomass(r=0.3, K=100.0, growth=growth, **shape), np.linspace(0.1, 100, 100_000)
    assert model.msy == pytest.approx(curve(sizes).max())
    assert 100 * model.peak == pytest.approx(sizes[curve(sizes).argmax()], abs=1e-3)


@slow
def test_the_equilibrium_estimator_is_the_regression_on_effort(series):
    catch, index = series("NNH").T.to_numpy()
    slope, intercept = np.polyfit(catch / index, index, 1)
    with pytest.warns(jaxda.EstimationWarning, match="has settled in each year"):
        fit = assess_biomass(series("NNH"), "equilibrium")
    assert msy_points(fit).loc["MSY", "estimate"] == pytest.approx(-(intercept**2) / slope / 4)


@slow
def test_the_process_error_estimator_is_least_squares_one_step_ahead(series):
    catch, index = series("NNH").T.to_numpy()

    def residuals(logs):
        r, K, q = np.exp(logs)
        return np.log((index * (1 + r * (1 - index / q / K)) - q * catch)[:-1] / index[1:])

    best = optimize.least_squares(residuals, np.log([0.3, 3000, 4e-4]), ftol=1e-14, xtol=1e-14)
    fit = assess_biomass(series("NNH"), "process-error", throw=False)
    np.testing.assert_allclose(fit.summary()["estimate"][:3], np.exp(best.x), rtol=1e-5)


@slow
@pytest.mark.parametrize(
    ("estimator", "changes"),
    [
        ("state-space", {"process_sd": 0.05}),
        ("observation-error", {"growth": "pella-tomlinson", "p": 1.5}),
    ],
)
def test_two_indices_with_gaps_give_back_their_parameters(estimator, changes):
    catch = np.interp(np.arange(60), [0, 12, 18, 22, 38, 46, 52], [10, 100, 90, 10, 40, 110, 20])
    truth = Biomass(
        r=0.35, K=1000.0, q=[0.01, 2], sigma=[0.05, 0.2], depletion=0.8, indices=("a", "b")
    )
    truth = dataclasses.replace(truth, **changes)
    inputs = {"catch": catch, "last_catch": np.roll(catch, 1)}
    values = np.exp(jaxda.simulate(truth, 60, inputs=inputs).observations.values)
    values[5:9, 0] = values[40:, 1] = np.nan
    table = pd.DataFrame(values, columns=["a", "b"]).assign(catch=catch)
    fit = assess_biomass(table, estimator, truth.growth, depletion="free", throw=False)
    assert fit.status.ok
    for name, estimate in fit.parameters.items():
        errors = np.log(estimate / getattr(truth, name)) * estimate / fit.parameter_sd[name]
        assert np.abs(errors).max() < 3, name


@pytest.mark.slow
def test_a_process_noise_of_zero_projects_like_exact_dynamics(series):
    """The limits are those of the observation-error fit, to within the draws' own error."""
    fit = assess_biomass(series("SAA"), "state-space", throw=False)
    last = assessment.project_biomass(fit, [0]).iloc[-1]
    assert (last["year"], last["p_collapsed"]) == (1999, 0)
    limits = last[["biomass", "biomass_low", "biomass_high"]]
    np.testing.assert_allclose(limits, [213, 162, 266], rtol=0.03)


@pytest.mark.slow
def test_a_shape_at_foxs_limit_projects_like_fox(series):
    fits = (
        assess_biomass(series("SAA"), growth=g, throw=False) for g in ("pella-tomlinson", "fox")
    )
    found, fox = (assessment.project_biomass(fit, [0]).iloc[-1] for fit in fits)
    np.testing.assert_allclose(found, fox, rtol=0.03, atol=0.01)


@pytest.mark.slow
def test_a_fit_is_no_worse_than_the_model_nested_in_it(data_folder):
    """ICCAT's South Atlantic swordfish has a lesser optimum at −29.65."""
    table = pd.read_csv(data_folder.parent / "cases" / "biomass" / "swordfish.csv")
    fit = assess_biomass(table, "state-space", throw=False)
    assert fit.status.ok
    assert fit.nll < -31.67


def stock(seed, depletion=1.0, process_sd=0.0, sigma=0.1):
    """Forty years of Schaefer's growth, under a harvest rate that rises and falls."""
    generator, biomass, rows = np.random.default_rng(seed), 1000 * depletion, []
    for rate in np.interp(np.arange(40), [0, 18, 26, 39], [0.02, 0.35, 0.08, 0.2]):
        rows.append((rate * biomass, 0.01 * biomass * generator.lognormal(0, sigma)))
        biomass *= (1 + 0.4 * (1 - biomass / 1000) - rate) * generator.lognormal(0, process_sd)
    return pd.DataFrame(rows, columns=["catch", "cpue"])


@pytest.mark.parametrize(
    ("estimator", "truth", "assumed"),
    [
        ("observation-error", {"depletion": 0.3}, "starts at 1 of K"),
        ("observation-error", {"process_sd": 0.15, "sigma": 0.03}, "no process noise"),
        ("equilibrium", {"sigma": 0.03}, "has settled"),
        pytest.param("process-error", {"sigma": 0.2}, "index is exact", marks=slow),
        pytest.param("state-space", {"depletion": 0.5}, "starts at 1 of K", marks=slow),
    ],
)
def test_an_estimator_tests_what_it_assumes(estimator, truth, assumed):
    """Each is a test of some power, so it must reject most of five stocks and not every one."""
    fits = [assess_biomass(stock(seed, **truth), estimator, throw=False) for seed in range(5)]
    caught = [not x.status.ok or assumed in " ".join(biomass_warnings(x)) for x in fits]
    assert sum(caught) >= 3
    assert any(assumed in " ".join(biomass_warnings(x)) for x in fits)


def test_true_assumptions_are_seldom_rejected():
    """Two tests at 1% on 20 stocks reject more than two of them once in 140 times."""
    fits = [assess_biomass(stock(seed), throw=False) for seed in range(20)]
    assert all(x.status.ok for x in fits)
    assert sum("reject" in " ".join(biomass_warnings(x)) for x in fits) <= 2


@pytest.mark.parametrize("unit", [1, 1e6])
@pytest.mark.parametrize("estimator", ["observation-error", "continuous"])
def test_a_growth_rate_that_runs_to_zero_is_a_failure(estimator, unit):
    """The stock loses more than is caught, even when almost nothing is."""
    catch, wobble = np.geomspace(100, 1, 20), np.exp(0.02 * np.sin(7.0 * np.arange(20)))
    index = (800 - np.cumsum(catch) + catch) * 0.98 ** np.arange(20) * wobble
    table = pd.DataFrame({"catch": unit * catch, "cpue": index})
    status = assess_biomass(table, estimator, throw=False).status
    assert not status.ok
    assert re.search(r"\b(r|m)\b", status.message)


def test_a_capacity_that_runs_to_infinity_is_a_failure():
    """The index rises with the catch, so the best stock is one that does not feel it."""
    catch = 50 + 40 * np.sin(np.arange(30) / 4)
    table = pd.DataFrame({"catch": catch, "cpue": 100 + 0.2 * np.roll(catch, 2)})
    status = assess_biomass(table, fixed={"r": 0.4}, throw=False).status
    assert not status.ok
    assert re.search(r"\bK\b", status.message)
