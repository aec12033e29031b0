import dataclasses

import numpy as np
import pandas as pd
import pytest

import jaxda
from jaxda import assessment
from jaxda.assessment import Fleet, Stock
from jaxda.core.modelling.parameters import values_of
from jaxda.core.modelling.space import Space
from tests.laplace.evaluation import evaluator

INDICES = [
    "ssb",
    "catch",
    "fishable biomass",
    "total catch",
    "total landings",
    "biomass",
    "numbers",
]


@pytest.fixture(scope="module")
def everything():
    return assessment.simulated_stock(effort_fleet=True, indices=INDICES)


def test_expected_observations_follow_the_equations(everything):
    stock, _, model, truth = everything
    year, row = stock.years[20], 20
    M, weight, mature, caught_weight, landed = (
        getattr(stock, name).loc[year].to_numpy()
        for name in (
            "natural_mortality",
            "stock_weight",
            "maturity",
            "catch_weight",
            "landed_fraction",
        )
    )
    N = np.exp(np.append(truth.states["log_recruits"][row], truth.states["log_survivors"][row]))
    own = np.exp(truth.states["log_f"][row])[[0, 1, 2, 3, 4, 5, 5]]
    trawl = stock.fleets[-1].effort[year] * 1.5e-4 * np.array([0, 2 / 3, 1, 1, 1, 1, 0])
    F, Z = own + trawl, own + trawl + M
    dying = N * (1 - np.exp(-Z)) / Z
    total, midyear = F * dying @ caught_weight, N * np.exp(-Z / 2)
    expected = [
        own * dying,
        (0.02 * np.array([1 / 3, 2 / 3, 1, 1, 1]) * (N * np.exp(-0.2 * Z))[:5]),
        (0.02 * np.array([1 / 3, 2 / 3, 1, 1]) * (N * np.exp(-0.75 * Z))[:4]),
        [0.5 * N @ (weight * mature), 0.5 * total, 0.5 * (F / F.sum() * midyear) @ caught_weight],
        [total, F * dying @ (landed * caught_weight), 0.5 * midyear @ weight, 0.5 * midyear.sum()],
        (trawl * dying)[1:6],
    ]
    assert len(model.design.cells) == 28
    np.testing.assert_allclose(np.exp(truth.derived["log_fitted"][row]), np.concatenate(expected))


@pytest.mark.slow
def test_effort_fleets_and_every_kind_of_index_give_back_their_parameters(everything):
    fit = assessment.assess(everything.stock, everything.settings)
    truth = fit.space.allowed.unconstrained(values_of(everything.model, fit.space.fields))
    errors = (fit.optimum.point - truth) / np.linalg.norm(fit.optimum.root, axis=1)
    assert np.abs(errors).max() < 3


@pytest.mark.slow
def test_the_gradient_agrees_with_finite_differences(everything):
    model, data = assessment.set_up(everything.stock, everything.settings)
    space = Space.of(model, (), (), {}, {})
    evaluate = evaluator(model, data, space.fields)
    steps = np.diag(1e-5 * space.start)
    differences = [
        (evaluate(space.start + h)[0] - evaluate(space.start - h)[0]) / 2e-5 for h in steps
    ]
    np.testing.assert_allclose(evaluate(space.start)[1] * space.start, differences, atol=1e-5)


@pytest.mark.slow
def test_intervals_for_spawning_biomass_cover_the_truth():
    covered = []
    for seed in range(200):
        stock, settings, _, truth = assessment.simulated_stock(seed)
        fit = assessment.assess(stock, settings, throw=False)
        assert fit.status.ok, seed
        table, ssb = assessment.summary(fit), truth.derived["ssb"]
        covered.append((table["ssb_low"] < ssb) & (ssb < table["ssb_high"]))
    assert 0.90 <= np.mean(covered) <= 0.98


def small(**changes):
    catch = pd.DataFrame(100.0, range(2000, 2005), [1, 2, "3+"])
    tables = {"natural_mortality": 0.2, "maturity": [0, 1, 1], "stock_weight": 1, "catch_weight": 1}
    return Stock(**{"catch": catch} | tables | changes)


def table(years=range(2000, 2005), ages=(1, 2, 3), value=0.5):
    return pd.DataFrame(value, years, ages)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"catch": table([2000, 2001, 2003])},
            "catch: the years must rise by one, but 2002 is missing",
        ),
        ({"maturity": table(ages=[1, 2])}, "maturity: its ages are 1–2, but"),
        ({"maturity": table(value=50)}, "age 1 in 2000 is a share"),
        ({"maturity": 0}, "no age is both mature"),
        ({"stock_weight": table(range(2001, 2005))}, "stock_weight: 2000 is missing"),
        ({"natural_mortality": np.nan}, "must be known, but is missing"),
        ({"fleets": [Fleet("Q1", table(ages=[3, 4]))]}, "Q1: its ages are 3–4"),
    ],
)
def test_tables_that_do_not_fit_are_named(changes, message):
    with pytest.raises(jaxda.InputError, match=message):
        assessment.set_up(small(**changes))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"f_states": [0, 1]}, "f_states: give 3 entries"),
        ({"recruitment": "hockey"}, "recruitment: 'hockey' is not one of"),
        ({"fbar_ages": (2, 9)}, "fbar_ages: give a first and a last age in 1–3"),
        ({"f_proces": "ar"}, 'no setting "f_proces"'),
    ],
)
def test_settings_that_do_not_fit_are_named(changes, message):
    with pytest.raises(jaxda.InputError, match=message):
        assessment.set_up(small(), assessment.default_settings(small()).replace(**changes))


@pytest.mark.slow
def test_a_survey_with_no_values_leaves_its_parameters_out_and_says_so(everything):
    stock = everything.stock
    empty = dataclasses.replace(stock.fleets[2], values=stock.fleets[2].values * np.nan)
    stock = dataclasses.replace(stock, fleets=[*stock.fleets[:2], empty, *stock.fleets[3:]])
    fit = assessment.assess(stock, everything.settings, throw=False)
    assert fit.status.ok
    assert fit.parameter_count == len(fit.space.labels) - 2
    assert "No observation depends on catchability[ssb index]" in fit.warnings[0]


@pytest.mark.slow
def test_refits_converge_where_a_process_variance_runs_to_zero(real):
    refits = jaxda.diagnostics.self_test(real("bluefin-tuna").fit(), 20)
    assert refits.failures == {}
    assert any(fit.optimum.undetermined.any() for fit in refits.fits.values())
