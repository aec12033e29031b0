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
from tests.assessment.production.stocks import simulated

KNOWN_START = {"depletion": Prior(0.9, 0.05), "first_f": Prior(0.05, 0.05)}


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


@pytest.mark.parametrize("steps", [[], [0, 1, 2, 3, *range(12, 16), *range(30, 40)]])
def test_the_terms_give_the_density_of_the_three_methods(steps):
    closed = 1.0 * np.isin(np.arange(48), steps)
    series = [
        ("survey", "index", 0.3),
        ("catch", "catch", 0, 0.25),
        ("catch", "catch", 0.25, 0.75),
        ("days", "effort"),
        ("cpue", "index"),
    ]
    values = {"q": [0.5, 2.0], "index_sd": [0.1, 0.3], "effort_q": 0.01, "effort_sd": 0.15}
    priors = KNOWN_START | {"r": Prior(0.3, 0.5), "sdi[cpue]": Prior(0.2, 0.1), "n": None}
    values |= {"season": [0.5, 2, 1.3], "first_closed": np.flatnonzero(closed[:16]).tolist()}
    model = ContinuousBiomass(m=80.0, K=900.0, n=0.8, series=series, priors=priors, **values)
    factors = {
        "error_factor": np.linspace(0.5, 2, 15).reshape(3, 5),
        "closed": closed.reshape(3, 16),
        "closed_before": np.append(0.0, closed[:-1]).reshape(3, 16),
    }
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
    priors = {"bkfrac": Prior(0.6, 1e-3), "beta": None}
    held = assessment.assess_biomass(simulated(0)[0], priors=priors, fixed={"r": 0.3}, throw=False)
    assert assessment.msy_points(held).loc["r", "estimate"] == pytest.approx(0.3, rel=3e-3)
    assert held.mean["biomass"][0] / held.parameters["K"] == pytest.approx(0.6, rel=3e-3)
    assert held.model.priors_in_force["beta"].sd == 10
    assert compiles == []


@pytest.mark.parametrize(
    ("catch", "index", "shift"), [(1e6, 1e-6, 10**6), (1e-6, 1e6, -2024), (1, 1, -3000)]
)
def test_units_and_the_origin_of_the_years_change_nothing_else(fit, catch, index, shift):
    table = simulated(0)[0] * [catch, index]
    other = assessment.assess_biomass(table.set_axis(table.index + shift), throw=False)
    for tabulate in (
        assessment.biomass_summary,
        assessment.biomass_advice,
        lambda x: assessment.project_biomass(x, [0], years=2),
    ):
        ours, theirs = (tabulate(x).select_dtypes("number") for x in (fit, other))
        theirs["year"] -= shift
        weights = theirs.filter(regex="catch|^biomass(?!_change)").columns
        theirs[weights] /= catch
        np.testing.assert_allclose(theirs, ours, rtol=1e-3, atol=1e-6)


def test_no_catch_is_advised_below_three_tenths_of_bmsy():
    """As in SPiCT's scenario "ices", by the median at the start of the advice year."""
    table = simulated(0)[0]
    table["cpue"] *= np.minimum(np.linspace(4, 0.1, len(table)), 1)
    low = assessment.assess_biomass(table, throw=False)
    status = assessment.biomass_summary(low).set_index("year").loc[2024, "b_over_bmsy"]
    assert status < 0.3
    rows = assessment.biomass_advice(low).set_index("scenario")
    for name in ("advice", "the rule, at its median"):
        assert rows.loc[name].equals(rows.loc["no fishing"])
    assert rows.loc["advice", ["catch", "f_over_fmsy"]].tolist() == [0, 0]
    above = assessment.biomass_advice(low, limit=0.99 * status).set_index("scenario")
    assert above.loc["the rule, at its median", "f_over_fmsy"] == pytest.approx(status / 0.5)


def test_an_index_after_the_last_catch_puts_the_advice_a_year_later(fit):
    table = simulated(0)[0]
    table.loc[2023, "catch"] = np.nan
    later = assessment.assess_biomass(table, throw=False)
    assert assessment.biomass_advice(later)["year"][0] == 2024
    assert assessment.biomass_advice(later, year=2023)["year"][0] == 2023
    assert assessment.biomass_advice(fit)["year"][0] == 2024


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
        (None, {"fixed": ["r"]}, "at which value"),
        (None, {"fixed": {"sigma": 0.1}}, "observation-error"),
        (lambda x: x.assign(effort=1.0, catch=x["catch"] * (x.index != 2003)), {}, "zero for 2003"),
        (lambda x: x.set_axis(x.index / 2 + 1000.25), {}, "not every quarter"),
        (lambda x: x.assign(effort=1.0 * (x.index != 2003)), {}, "but the catch is not"),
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
