"""The recruits' regime and the default limit, on populations that are simulated here."""

import dataclasses

import numpy as np
import pytest
from scipy import linalg, signal, stats

from jaxda import assessment
from jaxda.assessment import HarvestRule, TrueStock
from jaxda.assessment.harvest_rules.default_limit import impaired_below
from jaxda.assessment.harvest_rules.recruit_series import RecruitSeries, deviances
from jaxda.assessment.harvest_rules.regime import last_shift, likeliest_shift

CURVES = {
    "hockey stick": lambda spawners: min(spawners, 1.0),
    "beverton-holt": lambda spawners: 1.3 * spawners / (0.5 + spawners),
    "ricker": lambda spawners: 1.6 * spawners * np.exp(-0.5 * spawners),
}


def population(seed, years=50, sd=0.4, rho=0.0, curve="hockey stick", factors=1.0, overfished=0.55):
    """Recruits join the spawners, which fishing brings down in the middle years."""
    noise = np.random.default_rng(seed).normal(0, sd * (1 - rho**2) ** 0.5, years + 50)
    luck = np.exp(signal.lfilter([1], [1, -rho], noise)[50:]) * factors
    survival = 0.8 - overfished * np.sin(np.pi * np.arange(years) / years) ** 2
    spawners, recruits = [2.5], []
    for year in range(years):
        recruits.append(CURVES[curve](spawners[-1]) * luck[year])
        spawners.append(survival[year] * spawners[-1] + 0.6 * recruits[-1])
    return RecruitSeries(1970 + np.arange(years), np.log(spawners[:-1]), np.log(recruits))


def test_the_deviance_is_that_of_generalised_least_squares():
    series, rho = population(0, years=20), 0.6
    curve, step = series.curves(np.array([0.2])), 1.0 * (series.years >= 1981)
    found, shift = deviances(series.log_recruits[None], curve, step[None], rho)
    shape, y = linalg.toeplitz(rho ** np.arange(20)), series.log_recruits - curve[0]
    x, inverse = np.column_stack([np.ones(20), step]), np.linalg.inv(shape)
    best = np.linalg.solve(x.T @ inverse @ x, x.T @ inverse @ y)
    rest = y - x @ best
    density = stats.multivariate_normal(cov=shape * (rest @ inverse @ rest) / 20).logpdf(rest)
    assert shift.item() == pytest.approx(best[1])
    assert found.item() == pytest.approx(-2 * density - 20 * (1 + np.log(2 * np.pi)))


@pytest.mark.parametrize("factor", [0.3, 3.0])
def test_a_shift_is_found_with_its_year_and_size(factor):
    factors = np.where(np.arange(50) < 30, 1, factor)
    found = last_shift(population(0, sd=0.2, factors=factors, overfished=0))
    assert found.year == 2000
    assert np.log(found.factor) == pytest.approx(np.log(factor), abs=0.3)


def test_the_latest_of_two_shifts_starts_the_regime():
    factors = np.repeat([12, 3, 1.5], [20, 25, 15])
    assert last_shift(population(0, 60, sd=0.1, factors=factors, overfished=0)).year == 2015


def test_recruits_that_fall_with_their_spawners_have_not_shifted():
    spawners = np.linspace(1, -2, 40)
    recruits = np.minimum(spawners, 0) + np.random.default_rng(0).normal(0, 0.2, 40)
    series = RecruitSeries(1980 + np.arange(40), spawners, recruits)
    assert last_shift(series) is None


def test_the_regime_and_the_limit_depend_on_neither_units_nor_calendar():
    series = population(1, factors=np.where(np.arange(50) < 35, 1, 0.5), sd=0.2)
    other = RecruitSeries(series.years + 10**6, series.log_spawners + 14, series.log_recruits - 14)
    (year, *rest), (other_year, *other_rest) = map(likeliest_shift, (series, other))
    assert (other_year - 10**6, *other_rest) == pytest.approx((year, *rest))
    assert impaired_below(other, None) == pytest.approx(impaired_below(series, None) * np.exp(14))


def test_short_or_constant_series_have_no_shift_and_no_bend():
    assert last_shift(population(0, 15, factors=np.repeat([1, 0.1], [7, 8]))) is None
    constant = population(0)._replace(log_recruits=np.full(50, 12.0))
    assert last_shift(constant) is None
    assert impaired_below(constant, None) is None


def test_the_default_limit_is_the_bend_if_the_recruits_show_one():
    depleted = population(0, sd=0.1, overfished=0.7)
    assert np.exp(depleted.log_spawners.min()) < 0.3
    assert impaired_below(depleted, None) == pytest.approx(1, rel=0.1)
    assert impaired_below(population(0, overfished=0), None) is None


def test_mse_takes_the_recent_regime_unless_it_is_given_the_years():
    fit = assessment.assess(*assessment.simulated_stock()[:2])
    fewer = fit.mean["recruitment"] * np.where(fit.times < 2010, 1, 0.05)
    shifted = dataclasses.replace(fit, mean=fit.mean | {"recruitment": fewer})

    def run(fit, **truth):
        options = {"futures": 40, "years": 60, "assessment": "perfect"}
        return assessment.mse(fit, HarvestRule(0.3), truth=TrueStock(**truth), **options)

    found, earliest = run(shifted), fit.times[1]
    assert list(found.recruit_years[[0, -1]]) == [2010, 2024]
    assert "to 2010–2024. That is the recent regime" in " ".join(found.notes)
    np.testing.assert_array_equal(found.paths["ssb"], run(fit, recruits_from=2010).paths["ssb"])
    on_all = run(shifted, recruits_from=fit.times[0])
    assert on_all.recruit_years[0] == run(fit).recruit_years[0] == earliest
    assert "span a shift" in " ".join(on_all.notes)


@pytest.mark.slow
@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.parametrize(("years", "rho"), [(25, 0.5), (50, 0.0), (50, 0.7)])
def test_a_stock_with_no_shift_seldom_raises_an_alarm(curve, years, rho):
    stocks = (population(seed, years, 0.5, rho, curve) for seed in range(200))
    alarms = sum(last_shift(series) is not None for series in stocks)
    print(curve, years, rho, alarms / 200)
    assert stats.binomtest(alarms, 200, 0.05, alternative="greater").pvalue > 0.001


@pytest.mark.slow
def test_recruits_that_fall_to_a_third_are_nearly_always_noticed():
    factors = np.where(np.arange(50) < 32, 1, 1 / 3)
    found = [last_shift(population(seed, factors=factors, overfished=0.2)) for seed in range(100)]
    near = np.mean([x is not None and abs(x.year - 2002) <= 2 for x in found])
    print(near, np.mean([x is not None for x in found]))
    assert near > 0.8
