"""Parameters under localisation."""

import dataclasses

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import multivariate_normal

import jaxda
from jaxda.models import Lorenz96

slow = pytest.mark.slow


class Series(jaxda.Model):
    """Forty autoregressions, whose noise is correlated over `length` neighbours."""

    q: float = jaxda.positive(0.5)
    r: float = jaxda.positive(0.5)
    drift: float = jaxda.unconstrained(0.0, fixed=True)
    mixing: np.ndarray = dataclasses.field(default_factory=lambda: np.eye(40))

    def initial(self):
        return jaxda.Normal(np.zeros(len(self.mixing)), 1.0)

    def transition(self, state, inputs):
        mean = 0.9 * state + self.drift
        return jaxda.Transformed(lambda z: mean + self.q * self.mixing @ z, len(self.mixing))

    def observe(self, state, inputs):
        return jaxda.Normal(state, self.r)


def exact_nll(logs, values, mixing):
    """In the eigenvectors of the noise, the series are independent."""
    (q, r), (shares, vectors) = np.exp(logs), np.linalg.eigh(mixing @ mixing.T)
    mean, variance, total = 0.0, 1.0, 0.0
    for observed in values @ vectors:
        spread = variance + r * r
        total += np.sum((observed - mean) ** 2 / spread + np.log(2 * np.pi * spread)) / 2
        mean = 0.9 * (mean + variance / spread * (observed - mean))
        variance = 0.81 * variance * r * r / spread + q * q * shares
    return total


def smooth_mixing():
    weights = np.exp(-(np.subtract.outer(range(40), range(40)) ** 2) / 4)
    return weights / np.linalg.norm(weights, axis=1, keepdims=True)


@slow
@pytest.mark.parametrize(
    ("mixing", "half_width", "members"), [(np.eye(40), 0.4, 20), (smooth_mixing(), 4.0, 40)]
)
def test_a_localised_gradient_fit_finds_the_exact_estimates(mixing, half_width, members):
    model, misses = Series(mixing=mixing), []
    near = jaxda.EnKF(members, localisation=jaxda.Localisation(half_width))
    for seed in range(20):
        data = jaxda.simulate(model, steps=40, seed=seed).observations
        exact = np.exp(minimize(exact_nll, [0.0, 0.0], args=(data.values, mixing)).x)
        fit = jaxda.fit(model, data, jaxda.GradientDescent(near, steps=40), seed=seed)
        pairs = zip("qr", exact, strict=True)
        misses.append([(fit.parameters[name] - x) / fit.parameter_sd[name] for name, x in pairs])
    print(np.mean(misses, axis=0), np.std(misses, axis=0), np.abs(misses).max())
    assert (np.abs(misses).max(axis=1) < 3).sum() >= 18


def test_the_density_of_many_tiles_is_that_of_the_forecast_with_gaps_left_out():
    # So many members that neither chance nor the allowance for it counts: both are of order p/N.
    n, members, rng = 90, 20_000, np.random.default_rng(0)
    values = np.where(rng.random(n) < 0.2, np.nan, rng.normal(size=n))
    method = jaxda.EnKF(members, localisation=jaxda.Localisation(3.0, period=n))
    found = jaxda.log_likelihood(Series(mixing=np.eye(n)), values[None], method)
    seen = values[~np.isnan(values)]
    exact = multivariate_normal(np.zeros(len(seen)), 1.25).logpdf(seen)
    assert found == pytest.approx(exact, abs=4 * np.sqrt(3 * n / members))


@slow
@pytest.mark.parametrize("kind", [jaxda.EnKF, jaxda.LETKF])
@pytest.mark.parametrize("size", [8, 100])
def test_a_very_wide_taper_leaves_the_plain_likelihood(kind, size):
    model = Lorenz96(size=size, initial_sd=1.0)
    data = jaxda.simulate(model, 5).observations
    plain, wide = (
        jaxda.log_likelihood(model, data, kind(12, localisation=near))
        for near in (None, jaxda.Localisation(1e7))
    )
    assert wide == pytest.approx(float(plain), rel=1e-8)


@slow
@pytest.mark.parametrize(
    ("kind", "by_gradient"),
    [(jaxda.LETKF, False), (jaxda.EnKF, False), (jaxda.DEnKF, False), (jaxda.LETKF, True)],
)
def test_twenty_members_recover_the_forcing_of_400_variables(kind, by_gradient):
    truth = Lorenz96(size=400, initial_sd=1.0)
    data = jaxda.simulate(truth, 60 if by_gradient else 200).observations
    method = kind(20, inflation=1.04, localisation=jaxda.Localisation(4.0, period=400))
    if by_gradient:
        method = jaxda.GradientDescent(method, steps=30)
    fit = jaxda.fit(dataclasses.replace(truth, forcing=7.0), data, method, fixed=["noise_sd"])
    estimate, sd = fit.parameters["forcing"], fit.parameter_sd["forcing"]
    print(estimate, sd)
    assert abs(estimate - 8) < 3 * sd < 1


@slow
@pytest.mark.parametrize("kind", [jaxda.LETKF, jaxda.EnKF, jaxda.ES, jaxda.ESMDA])
def test_the_errors_of_an_augmented_parameter_are_not_understated(kind):
    method, misses = kind(20, localisation=jaxda.Localisation(0.4)), []
    for seed in range(10):
        data = jaxda.simulate(
            Series(drift=0.7), steps=10 if "ES" in kind.__name__ else 100, seed=seed
        )
        options = {"fixed": ["q", "r"], "free": ["drift"], "seed": seed, "throw": False}
        fit = jaxda.fit(Series(), data.observations, method, **options)
        assert fit.parameter_sd["drift"] < 0.5
        misses.append((fit.parameters["drift"] - 0.7) / fit.parameter_sd["drift"])
    print(np.round(misses, 2), fit.parameter_sd)
    assert np.abs(misses).max() < 3


@slow
def test_a_panel_under_a_localised_filter_sums_its_series():
    near = jaxda.Localisation(2.0, states=np.arange(40), period=40)
    method, values = jaxda.EnKF(10, localisation=near), np.sin(np.arange(200.0)).reshape(5, 40)
    series = [values, values[:4]]
    each = [jaxda.log_likelihood(Series(), x, method, seed=k) for k, x in enumerate(series)]
    found = jaxda.log_likelihood(Series(), jaxda.Panel(series), method)
    assert float(found) == pytest.approx(float(sum(each)))
