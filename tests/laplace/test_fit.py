import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, stats

import jaxda
from jaxda.models import RandomWalk
from tests.laplace.test_linear import second_differences

LAPLACE, STEPS = jaxda.Laplace(), 40
RNG = np.random.default_rng(0)
VALUES = RNG.normal(size=STEPS).cumsum() + 1.5 * RNG.normal(size=STEPS)


def covariance(process_sd):
    return 100 + process_sd**2 * np.minimum.outer(np.arange(STEPS), np.arange(STEPS))


def nll(logs):
    total = covariance(np.exp(logs[0])) + np.exp(2 * logs[1]) * np.eye(STEPS)
    return -stats.multivariate_normal(cov=total).logpdf(VALUES)


def minimum(function, start=(0.0, 0.0)):
    return optimize.minimize(function, start, method="Nelder-Mead", tol=1e-10)


@pytest.fixture(scope="module")
def fitted():
    return jaxda.fit(RandomWalk(), VALUES, LAPLACE)


def test_estimates_errors_and_aic_are_those_of_the_closed_form(fitted):
    best, table = minimum(nll), fitted.summary()
    errors = np.exp(best.x) * np.diag(np.linalg.inv(second_differences(nll, best.x, 1e-3))) ** 0.5
    assert list(table["parameter"]) == ["process_sd", "noise_sd"]
    np.testing.assert_allclose(table["estimate"], np.exp(best.x), rtol=1e-5)
    np.testing.assert_allclose(table["sd"], errors, rtol=1e-3)
    assert fitted.aic == pytest.approx(2 * best.fun + 4)


def test_state_errors_include_those_of_the_parameters(fitted):
    def smoothed(logs):
        prior = covariance(np.exp(logs[0]))
        gain = prior @ np.linalg.inv(prior + np.exp(2 * logs[1]) * np.eye(STEPS))
        return gain @ VALUES, np.diag(prior - gain @ prior)

    point = minimum(nll).x
    slopes = optimize.approx_fprime(point, lambda logs: smoothed(logs)[0], 1e-6)
    added = np.diag(slopes @ np.linalg.inv(second_differences(nll, point, 1e-3)) @ slopes.T)
    expected = np.sqrt(smoothed(point)[1] + added)
    np.testing.assert_allclose(fitted.sd["state"], expected, rtol=1e-3)
    np.testing.assert_allclose(fitted.estimate(lambda _, v: v["state"])[1], expected, rtol=1e-3)


def test_a_profile_refits_the_other_parameters(fitted):
    profile = fitted.profile("noise_sd", [1.0, 2.0])
    held = [minimum(lambda x, v=v: nll([x[0], np.log(v)]), [0.0]).fun for v in (1, 2)]
    np.testing.assert_allclose(profile["deviance"], 2 * (np.array(held) - fitted.nll), atol=1e-6)


def test_a_prior_pulls_as_a_log_normal_and_a_refit_keeps_it():
    prior = {"noise_sd": jaxda.Prior(3.0, 0.1)}
    found = jaxda.fit(RandomWalk(), VALUES, LAPLACE, priors=prior).refit()
    best = minimum(lambda logs: nll(logs) + (logs[1] - np.log(3)) ** 2 / 0.02)
    np.testing.assert_allclose(found.summary()["estimate"], np.exp(best.x), rtol=1e-5)
    assert found.nll == pytest.approx(nll(best.x), abs=1e-4)


def test_an_active_bound_acts_like_fixing_and_is_reported():
    with pytest.warns(jaxda.EstimationWarning, match="noise_sd is at its bound, 0.5"):
        bounded = jaxda.fit(RandomWalk(), VALUES, LAPLACE, bounds={"noise_sd": (None, 0.5)})
    fixed = jaxda.fit(RandomWalk(), VALUES, LAPLACE, fixed={"noise_sd": 0.5})
    assert bounded.nll == pytest.approx(fixed.nll, abs=1e-4)
    assert (fixed.parameter_sd["noise_sd"], fixed.parameter_count) == (0, 1)


def test_a_search_cut_short_names_the_parameter():
    with pytest.raises(jaxda.EstimationError, match=r"did not converge.* for (noise|process)_sd"):
        jaxda.fit(RandomWalk(1e-3, 1e3), VALUES, jaxda.Laplace(evaluations=1))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fixed": ["nois_sd"]}, '"nois_sd" is not among'),
        ({"fixed": {"noise_sd": -1}}, "noise_sd cannot take the value -1"),
        ({"bounds": {"noise_sd": (2, 1)}}, "leave noise_sd no room"),
        ({"priors": {"noise_sd": jaxda.Prior(-1, 1)}}, "centre that the parameter can take"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(jaxda.InputError, match=message):
        jaxda.fit(RandomWalk(), VALUES, LAPLACE, **options)


def test_a_saved_fit_opens_whole_and_refits(fitted, tmp_path):
    jaxda.save(fitted, tmp_path / "fit.nc")
    loaded = jaxda.load(tmp_path / "fit.nc")
    assert eqx.tree_equal(loaded, fitted)
    assert loaded.refit().nll == pytest.approx(fitted.nll)


@pytest.mark.slow
def test_a_batch_of_fits_equals_the_fits_one_by_one(fitted):
    batch = jax.jit(jax.vmap(lambda values: jaxda.fit(RandomWalk(), values, LAPLACE)))
    both = batch(np.stack([VALUES, 2 * VALUES]))
    assert both.status.ok.all()
    assert both.nll[0] == pytest.approx(fitted.nll)
    assert both.parameter_sd["noise_sd"][0] == pytest.approx(fitted.parameter_sd["noise_sd"], 1e-3)


class Counts(jaxda.Model):
    process_sd: float = jaxda.positive(0.3)

    def initial(self):
        return jaxda.Normal(2.0, 1.0)

    def transition(self, state, inputs):
        return jaxda.Normal(state, self.process_sd)

    def observe(self, state, inputs):
        return jaxda.Poisson(jnp.exp(state))


def test_poisson_counts_give_the_fit_of_a_dense_laplace_approximation():
    counts = np.array([5, 9, np.nan, 20, 14, 0, 3, 6, 12])
    seen, steps = ~np.isnan(counts), np.arange(9)

    def dense(logs):
        prior = 1 + np.exp(2 * logs[0]) * np.minimum.outer(steps, steps)
        x, precision = np.full(9, 2.0), np.linalg.inv(prior)
        for _ in range(30):
            hessian = precision + np.diag(seen * np.exp(x))
            x += np.linalg.solve(hessian, np.nan_to_num(counts - np.exp(x)) - precision @ (x - 2))
        joint = stats.multivariate_normal(np.full(9, 2), prior).logpdf(x)
        joint += stats.poisson(np.exp(x[seen])).logpmf(counts[seen]).sum()
        return np.linalg.slogdet(hessian / (2 * np.pi))[1] / 2 - joint

    best, found = minimum(dense, [-1.0]), jaxda.fit(Counts(), counts, LAPLACE)
    assert found.nll == pytest.approx(best.fun, abs=1e-8)
    assert found.parameters["process_sd"] == pytest.approx(np.exp(best.x[0]), rel=1e-5)
