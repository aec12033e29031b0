"""A food web's estimates depend on neither the seed, the units nor the order of the species."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

import jaxda
from jaxda.assessment import food_web_tables, set_up_food_web
from jaxda.assessment.food_web import sampling_error
from jaxda.assessment.food_web.priors import describe_food_web
from jaxda.io.tables.food_web_table import read_food_web


def problem_of(biomass, catch, **settings):
    terms, priors = describe_food_web(biomass, eats=[("cod", "cap")])
    return set_up_food_web(terms, priors, biomass, catch, **settings)


def estimates(fit):
    return food_web_tables(fit)["estimates"].set_index("parameter")


@pytest.fixture(scope="module")
def sea(dataset):
    names = ("_10193_10193", "_9841_9841")
    return read_food_web([dataset(f"barents-sea/{name}.xml") for name in names])


@pytest.fixture(scope="module")
def first(sea):
    return problem_of(sea.biomass, sea.catch).fit(throw=False)


def assert_alike(found, expected):
    """Two errors of a tenth of a standard error differ by 0.14 of it, so this is 3 sd."""
    gaps = (found["alpha"] - expected["alpha"]) / expected["alpha_sd"]
    assert (gaps.abs() < 0.42).all(), gaps
    assert (found["monte_carlo_sd"] <= 0.1 * found["alpha_sd"]).all()


def test_another_seed_gives_the_same_estimates(sea, first):
    other = problem_of(sea.biomass, sea.catch).fit(seed=100, throw=False)
    assert_alike(estimates(other), estimates(first))


@pytest.mark.parametrize("factor", [1e-6, 1e6])
def test_other_units_give_the_same_estimates(sea, factor):
    first, other = (
        problem_of(k * sea.biomass, k * sea.catch).fit(jaxda.EnKF(2000), throw=False)
        for k in (1, factor)
    )
    powers = np.array([0, 1, 0, 1, -1, 0])  # of the unit, in growth, capacity and predation
    np.testing.assert_allclose(other.model.c, first.model.c * factor**powers, rtol=1e-6)
    np.testing.assert_allclose(other.mean["biomass"], factor * first.mean["biomass"], rtol=1e-6)


@pytest.mark.slow
def test_another_order_of_species_gives_the_same_estimates(sea, first):
    other = problem_of(sea.biomass[["cod", "cap"]], sea.catch).fit(throw=False)
    assert_alike(estimates(other), estimates(first))


def test_each_species_noise_is_recovered(sea):
    truth, found = np.array([0.45, 0.1]), []
    catch = 0 * sea.catch + 0.01 * sea.biomass.mean()
    made_up = problem_of(sea.biomass, catch, noise=truth)
    for seed in range(10):
        states = jaxda.simulate(made_up.model, like=made_up.data, seed=seed).states["stock"]
        errors = np.random.default_rng(seed).lognormal(0, np.log1p(0.3**2) ** 0.5, states.shape)
        biomass = pd.DataFrame(states * errors, catch.index, catch.columns)
        found.append(problem_of(biomass, catch).fit(jaxda.EnKF(2000), throw=False).model.noise)
    # One series gives a log noise to about 0.45, so this is 3 sd of the mean of ten.
    np.testing.assert_allclose(np.log(found).mean(axis=0), np.log(truth), atol=0.43)


def test_a_series_that_changes_its_units_fails(sea):
    biomass = sea.biomass.copy()
    biomass.loc[1997:, "cod"] *= 1000
    with pytest.raises(jaxda.EstimationError, match="biomass of cod jumps"):
        problem_of(biomass, sea.catch).fit(jaxda.EnKF(2000))


@pytest.mark.parametrize(("error", "members", "ok"), [(1, 6400, True), (20, 25_600, False)])
def test_the_ensemble_grows_until_it_settles_or_fails(first, error, members, ok):
    def fit_with(method, seed):  # an error of 1 is a sixth of a standard error at 1,600 members
        path = first.sd[sampling_error.PATH] * error * 4.2 * seed / method.members**0.5
        moments = first.filtered._replace(mean={sampling_error.PATH: path})
        return dataclasses.replace(first, method=method, filtered=moments)

    fit = sampling_error.settled(fit_with, jaxda.EnKS(1600), 0)
    assert (fit.method.members, bool(fit.status.ok)) == (members, ok)
