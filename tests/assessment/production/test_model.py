"""The model in continuous time against closed forms, its own three methods, and simulations."""

import dataclasses

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import jaxda
from jaxda import Prior, assessment
from jaxda.assessment.production import data
from jaxda.laplace.problem import Problem
from jaxda.models import ContinuousBiomass
from jaxda.models.production import growth

KNOWN_START = {"depletion": Prior(0.9, 0.05), "first_f": Prior(0.05, 0.05)}


def simulated(seed, years=24):
    """A stock of the model itself, by Euler steps that are written out here.

    Its data are informative: their errors are 5%, and the index falls by 75% to 95%, and then
    doubles.
    """
    generator = np.random.default_rng(seed)
    while True:
        table, biomass = any_stock(generator, years)
        index = table["cpue"].rolling(3).mean().dropna().to_numpy()
        lowest = index.argmin()
        fell = 4 * index[lowest] < index[: lowest + 1].max() < 20 * index[lowest]
        if fell and index[lowest:].max() > 2 * index[lowest]:
            return table, biomass


def any_stock(generator, years):
    log_f = np.log(0.1) + np.cumsum(generator.normal(0, 0.25 / 4, 16 * years))
    biomass = [900.0]
    for f in np.exp(log_f).clip(max=10):
        rate = 0.5 * (1 - biomass[-1] / 1000) - f - 0.1**2 / 2
        biomass.append(biomass[-1] * np.exp(rate / 16 + generator.normal(0, 0.1 / 4)))
    biomass = np.reshape(biomass[:-1], (years, 16))
    catch = np.mean(np.exp(log_f).reshape(years, 16) * biomass, axis=1)
    errors = np.exp(generator.normal(0, 0.05, (2, years)))
    table = {"catch": catch * errors[0], "cpue": 0.01 * biomass[:, 0] * errors[1]}
    return pd.DataFrame(table, 2000 + np.arange(years)), biomass


@pytest.fixture(scope="module")
def fit():
    return assessment.assess_biomass(simulated(0)[0], "continuous", throw=False)


@pytest.mark.parametrize("n", [0.4, 1 - 1e-9, 1.0, 1.3, 2.0, 5.0])
def test_the_greatest_production_is_m_at_bmsy_on_either_side_of_fox(n):
    parameters = {"m": np.array(30.0), "K": np.array(400.0), "n": np.array(n), "process_sd": 0.0}

    def loss(biomass):
        after = growth.next_log_biomass(growth.rates(parameters), np.log(biomass), -np.inf)
        return -16 * (after - np.log(biomass)) * biomass

    best = optimize.minimize_scalar(loss, bounds=(1, 400), options={"xatol": 1e-8})
    points = growth.deterministic_points(parameters)
    assert (-best.fun, best.x) == pytest.approx((30, points.bmsy), rel=1e-5)
    assert loss(400.0) == pytest.approx(0, abs=1e-9)


def test_the_terms_give_the_density_of_the_three_methods():
    series = [
        ("survey", "index", 0.3),
        ("catch", "catch", 0, 0.25),
        ("catch", "catch", 0.25, 0.75),
        ("days", "effort"),
        ("cpue", "index"),
    ]
    values = {"q": [0.5, 2.0], "index_sd": [0.1, 0.3], "effort_q": 0.01, "effort_sd": 0.15}
    priors = KNOWN_START | {"r": Prior(0.3, 0.5), "sdi[cpue]": Prior(0.2, 0.1), "n": None}
    model = ContinuousBiomass(
        m=80.0, K=900.0, n=0.8, season=[0.5, 2, 1.3], series=series, priors=priors, **values
    )
    factors = {"error_factor": np.linspace(0.5, 2, 15).reshape(3, 5)}
    truth = jaxda.simulate(model, 3, inputs=factors)
    seen = np.where(np.arange(15).reshape(3, 5) % 4 == 1, np.nan, truth.observations.values)
    observations = jaxda.Observations(seen, np.arange(3), inputs=factors)
    path = np.hstack([truth.states["log_biomass"], truth.states["log_f"]])

    def density(problem):
        return float(jax.jit(lambda x: problem.recipe.joint().value(x))(problem.padded(path)))

    by_terms, by_methods = (
        Problem.of(model, observations),
        Problem.direct(model, observations, (), 3),
    )
    assert by_terms.recipe.layout is not None
    assert density(by_terms) == pytest.approx(density(by_methods), rel=1e-12)


def test_a_narrow_prior_holds_its_quantity_and_compiles_nothing(fit, compiles):
    priors = {"r": Prior(0.3, 1e-3), "bkfrac": Prior(0.6, 1e-3), "beta": None}
    held = assessment.assess_biomass(simulated(0)[0], "continuous", priors=priors, throw=False)
    assert assessment.msy_points(held).loc["r", "estimate"] == pytest.approx(0.3, rel=3e-3)
    assert held.mean["biomass"][0] / held.parameters["K"] == pytest.approx(0.6, rel=3e-3)
    assert held.model.priors_in_force["beta"].sd == 10
    assert compiles == []


def test_other_units_change_only_the_units_of_the_advice(fit):
    other = assessment.assess_biomass(simulated(0)[0] * [1e6, 1e-4], "continuous", throw=False)
    ours, theirs = map(assessment.biomass_advice, (fit, other))
    np.testing.assert_allclose(theirs["catch"], 1e6 * ours["catch"], rtol=1e-4)
    np.testing.assert_allclose(other.mean["b_over_bmsy"], fit.mean["b_over_bmsy"], rtol=1e-4)


def test_each_scenario_takes_its_catch_and_draws_agree_with_it(fit):
    table = assessment.biomass_advice(fit, percentile=50, catches=[0, 1e9]).set_index("scenario")
    figures = ["catch", "f_over_fmsy", "next_b_over_bmsy"]
    expected = table.loc["the rule, at its median", figures].to_list()
    assert table.loc["advice", figures].to_list() == pytest.approx(expected, rel=1e-4)
    assert table.loc["F_MSY", "f_over_fmsy"] == pytest.approx(1)
    assert table.loc["catch = 0", figures].to_list() == table.loc["no fishing", figures].to_list()
    assert "not forecast to give" in table.loc["catch = 1,000,000,000", "note"]

    drawn = assessment.project_biomass(fit, [0], years=1).iloc[0]
    start = assessment.biomass_summary(fit).set_index("year").loc[2024, "biomass"]
    # The two differ by the curvature that the delta method leaves out, of the order of a variance.
    variance = (np.log(drawn["biomass_high"] / drawn["biomass_low"]) / 4) ** 2
    expected = start * (1 + table.loc["no fishing", "biomass_change"])
    assert drawn["biomass"] == pytest.approx(expected, rel=variance + 4 * (variance / 2500) ** 0.5)


def test_a_catch_far_above_msy_collapses_every_draw(fit):
    table = assessment.project_biomass(fit, [0, 3000], years=5).set_index(["catch", "year"])
    assert table["p_collapsed"][0, 2029] < 0.01
    assert table["p_collapsed"][3000, 2029] == 1


def test_a_saved_fit_gives_the_same_advice(fit, tmp_path):
    jaxda.save(fit, tmp_path / "fit.nc")
    loaded = jaxda.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(*map(assessment.biomass_advice, (loaded, fit)))
    assert loaded.refit(throw=False).nll == pytest.approx(fit.nll)


def test_an_index_that_only_falls_is_doubted_unless_a_prior_helps():
    years = np.arange(2000, 2024)
    wobble = np.exp(0.02 * np.sin(7.0 * years))
    falling = {"catch": np.linspace(40, 90, 24) / wobble, "cpue": np.geomspace(9, 2, 24) * wobble}
    table = pd.DataFrame(falling, years)
    doubts = assessment.biomass_warnings(
        assessment.assess_biomass(table, "continuous", throw=False)
    )
    assert "cannot determine the model: the index only falls" in doubts[0]
    helped = assessment.assess_biomass(
        table, "continuous", priors={"r": Prior(0.3, 0.2)}, throw=False
    )
    assert not any("only falls" in text for text in assessment.biomass_warnings(helped))


def test_rows_within_the_year_become_columns_in_the_order_that_they_are_known():
    times = [2000, 2001, 2001.25, 2001.5, 2001.75, 2002, 2002.99]
    table = pd.DataFrame({"catch": [8, 1, 2, np.nan, 4, 5, np.nan]}, times)
    table["survey"] = pd.Series({2001.5: 3.0, 2002.99: 6.0})
    table["survey_cv"] = pd.Series({2001.5: 0.1, 2002.99: 0.3})
    series, observations = data.laid_out(data.checked(table), {})
    found = {
        (x.name, year + x.time, x.length): (np.exp(value), factor)
        for k, x in enumerate(series)
        for year, value, factor in zip(
            observations.times,
            observations.values[:, k],
            observations.inputs["error_factor"][:, k],
            strict=True,
        )
        if not np.isnan(value)
    }
    quarters = {
        ("catch", t, 0.25): (c, 1) for t, c in {2001: 1, 2001.25: 2, 2001.75: 4, 2002: 5}.items()
    }
    expected = {
        ("catch", 2000, 1): (8, 1),
        ("survey", 2001.5, 1): (3, 0.5),
        ("survey", 2003, 1): (6, 1.5),
    }
    assert found.keys() == (expected | quarters).keys()
    np.testing.assert_allclose([found[k] for k in found], [(expected | quarters)[k] for k in found])
    assert [x.steps.stop for x in series] == sorted(x.steps.stop for x in series)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda x: x[["catch"]], {}, "an index or an effort"),
        (lambda x: x.assign(cpue_se=1.0), {}, '"cpue_cv"'),
        (lambda x: x.assign(cpue_cv=0.0), {}, "for 2000 cannot be 0"),
        (lambda x: x.set_axis(x.index + 0.5), {}, "Date a year's total by its start"),
        (lambda x: x.set_axis(x.index / 6 + 2000), {}, "sum months to quarters"),
        (None, {"index_times": {"survey": 0.5}}, "the indices are"),
        (None, {"index_times": {"cpue": 7}}, "a share of the year"),
        (None, {"priors": {"logn": Prior(0.7, 2)}}, 'Write "n"'),
        (None, {"priors": {"effort_sd": Prior(0.2, 1)}}, "no prior"),
        (None, {"priors": {"r": Prior(-1.2, 0.5)}}, "a positive centre"),
        (None, {"fixed": {"r": 0.3}}, "a narrow prior"),
        (None, {"fixed": {"n": 3}, "growth": "fox"}, "already holds n"),
        (None, {"priors": {"n": Prior(2, 1)}, "growth": "fox"}, "n is held, so it takes no prior"),
        (None, {"growth": "exponent"}, "takes the growth"),
        (None, {"bootstrap": 10}, "not for the continuous"),
    ],
)
def test_bad_input_is_refused_by_name(change, options, message):
    table = simulated(0)[0]
    with pytest.raises(jaxda.InputError, match=message):
        assessment.assess_biomass(change(table) if change else table, "continuous", **options)


def test_the_model_refuses_parameters_that_do_not_match_its_series():
    model = ContinuousBiomass(m=1.0, K=10.0)
    with pytest.raises(jaxda.InputError, match="q needs 1 value, but has 2"):
        dataclasses.replace(model, q=[1.0, 2.0])


@pytest.mark.slow
def test_the_last_interval_for_the_status_covers_the_truth_after_a_long_series():
    """With half as many years it covers 83%. The manual says so."""
    truth = {"m": np.array(125.0), "K": np.array(1000.0), "n": np.array(2.0), "process_sd": 0.1}
    bmsy, covered = growth.reference_points(truth).bmsy, []
    for seed in range(200):
        table, biomass = simulated(seed, years=80)
        fit = assessment.assess_biomass(table, "continuous", throw=False)
        last = assessment.biomass_summary(fit).set_index("year").loc[table.index[-1]]
        status = biomass[-1, 0] / bmsy
        covered.append(
            fit.status.ok and last["b_over_bmsy_low"] < status < last["b_over_bmsy_high"]
        )
    print("coverage", np.mean(covered))
    assert 0.88 <= np.mean(covered) <= 0.98
