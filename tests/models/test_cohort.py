import dataclasses

import numpy as np
import pytest

import jaxda
from jaxda.models.cohort.setup import back_calculate, catch_observations, cohort_from_catches
from jaxda.papers import gronnevik_evensen

NOISELESS = {
    field.name: 0.0
    for field in dataclasses.fields(jaxda.models.Cohort)
    if field.name.endswith("_cv")
}


def noiseless(**changes):
    return dataclasses.replace(gronnevik_evensen.model(), **NOISELESS | changes)


@pytest.mark.parametrize("plus_group", [False, True])
def test_without_noise_every_fish_is_accounted_for(plus_group):
    path = jaxda.simulate(noiseless(plus_group=plus_group), 6).states
    F = np.exp(path.log_f)
    survivors = path.numbers - path.catch * (F + 0.2) / F
    survivors[:, -2] += plus_group * survivors[:, -1]
    np.testing.assert_allclose(path.numbers[1:, 1:], survivors[:-1, :-1])
    np.testing.assert_allclose(path.numbers[:, 0], 133.82)
    np.testing.assert_allclose(path.log_f[5, -2:], -0.05 - 0.1 + 5 * 0.025)


def test_immigrants_arrive_in_their_year_and_age():
    arrivals = np.zeros((4, 7))
    arrivals[2, 4] = 25
    plain = jaxda.simulate(noiseless(), 4).states.numbers
    joined = jaxda.simulate(noiseless(), 4, inputs={"immigration": arrivals}).states.numbers
    np.testing.assert_allclose((joined - plain)[:3], arrivals[:3], atol=1e-12)


def test_a_noisy_year_widens_that_year_alone():
    data = jaxda.Observations(np.full((3, 7), np.nan), inputs={"noise_factor": [1, 0, 3]})
    result = jaxda.assimilate(noiseless(state_cv=0.1), data, jaxda.FreeRun(20_000))
    recruits_cv = result.sd["numbers"][:, 0] / 133.82
    np.testing.assert_allclose(recruits_cv, [0, 0, 0.3], atol=4 * 0.3 / 200)


@pytest.mark.parametrize("plus_group", [False, True])
def test_back_calculation_recovers_a_stock_fished_at_the_terminal_rate(plus_group):
    flat = {"first_log_f": np.full(7, np.log(0.5)), "first_selectivity": [0.0], "trend": 0.0}
    model = noiseless(**flat, first_effort=np.log(0.5), plus_group=plus_group)
    path = jaxda.simulate(model, 12).states
    start = back_calculate(path.catch, plus_group=plus_group)
    # Pope's approximation is good to about 1% at these rates.
    np.testing.assert_allclose(start.numbers, path.numbers, rtol=0.015)
    np.testing.assert_allclose(start.fishing_mortality, 0.5, rtol=0.015)


def test_a_zero_catch_takes_the_error_of_the_smallest_at_its_age():
    data = catch_observations([[10.0, 0.0], [20.0, 4.0], [np.nan, 8.0]])
    np.testing.assert_allclose(data.sd, [[1, 0.4], [2, 0.4], [np.nan, 0.8]])
    assert data.values[0, 1] == 0


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: cohort_from_catches([[1, 2], [3, -4]]), r"catches\[1, 1\] is -4"),
        (lambda: cohort_from_catches([[1, 0], [3, 0]]), "no positive value"),
        (lambda: cohort_from_catches([1, 2, 3]), "2 years by 2 ages"),
        (lambda: cohort_from_catches([[1, 2], [3, 4]], state_cv=-1), "Cohort.state_cv must be"),
        (lambda: jaxda.simulate(noiseless(), times=[1990, 1992]), "1992 follows 1990"),
    ],
)
def test_bad_input_is_refused_with_its_cause(build, cause):
    with pytest.raises(jaxda.InputError, match=cause):
        build()


def test_only_natural_mortality_acts_in_a_year_of_zero_catches():
    catches = np.array([[100.0, 60, 30], [0, 0, 0], [110, 52, 26]])
    model, data = cohort_from_catches(catches, state_cv=1e-9), catch_observations(catches)
    mean = jaxda.assimilate(model, data, jaxda.EnKS(50), seed=0).mean
    assert (mean["fishing_mortality"][1] == 0).all() and (mean["catch"][1] == 0).all()
    assert (mean["fishing_mortality"][[0, 2]] > 0).all()
    for numbers in (mean["numbers"], back_calculate(catches).numbers):
        np.testing.assert_allclose(numbers[2, 1:], numbers[1, :-1] * np.exp(-0.2), rtol=1e-6)
