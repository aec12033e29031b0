import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, stats
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

import jaxda
from jaxda.models import RandomWalk
from tests import linear_gaussian as exact
from tests.laplace.test_linear import Delayed

KALMAN = jaxda.Kalman()


class Varying(exact.Linear):
    def transition(self, state, inputs):
        return jaxda.Normal(self.dynamics @ state, cholesky=inputs.noise * self.process_factor)


class Unknown(exact.Linear):
    def initial(self):
        return jaxda.Flat(np.full(3, 5.0))


def peer(model, values, noise):
    smoother = KalmanSmoother(values.shape[1], 3, nobs=len(values), tolerance=0)
    smoother.bind(np.ascontiguousarray(values))
    smoother["design"], smoother["transition"] = model.operator, model.dynamics
    smoother["obs_cov"], smoother["selection"] = (
        model.error_factor @ model.error_factor.T,
        np.eye(3),
    )
    covariance = model.process_factor @ model.process_factor.T
    smoother["state_cov"] = covariance[..., None] * np.roll(noise, -1) ** 2
    smoother.initialize_known(np.ones(3), 4 * np.eye(3))
    return smoother.smooth()


def sds(covariances):
    return np.sqrt(np.maximum(np.diagonal(covariances), 0))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("zero_variances", [False, True])
def test_filter_smoother_and_likelihood_equal_statsmodels(seed, zero_variances):
    base, values = exact.random_case(seed, steps=30)
    noise, factor = np.random.default_rng(seed).uniform(0.5, 2, 30), base.process_factor
    if zero_variances:
        noise[[4, 5, 17]], factor = 0, factor * [1, 0, 0]
    model = Varying(base.dynamics, base.operator, factor, base.error_factor)
    ours = jaxda.assimilate(model, jaxda.Observations(values, inputs={"noise": noise}), KALMAN)
    theirs, seen = peer(model, values, noise), ~np.isnan(values)
    innovations = jaxda.diagnostics.innovations(ours)
    pairs = [
        (-ours.nll, theirs.llf),
        (ours.mean["state"], theirs.smoothed_state.T),
        (ours.sd["state"], sds(theirs.smoothed_state_cov)),
        (ours.filtered.mean["state"], theirs.filtered_state.T),
        (ours.filtered.sd["state"], sds(theirs.filtered_state_cov)),
        (innovations["innovation"].values[seen], theirs.forecasts_error.T[seen]),
        (innovations["sd"].values[seen], sds(theirs.forecasts_error_cov)[seen]),
    ]
    for found, expected in pairs:
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-8)


def test_a_flat_first_state_gives_what_laplace_gives():
    base, values = exact.random_case(0, steps=12)
    model = Unknown(base.dynamics, base.operator, base.process_factor, base.error_factor)
    ours, laplace = (
        jaxda.assimilate(model, values, method) for method in (KALMAN, jaxda.Laplace())
    )
    assert ours.nll == pytest.approx(laplace.nll, abs=1e-9)
    np.testing.assert_allclose(ours.mean["state"], laplace.mean["state"], atol=1e-9)
    np.testing.assert_allclose(ours.sd["state"], laplace.sd["state"], atol=1e-9)
    assert np.isnan(ours.filtered.mean["state"][0]).all()
    total = [x.estimate(lambda _, v: jnp.sum(v["state"])) for x in (ours, laplace)]
    np.testing.assert_allclose(*total, atol=1e-9)
    with pytest.raises(jaxda.EstimationError, match="determined the flat first state"):
        jaxda.assimilate(model, np.where(np.arange(12)[:, None] == 0, values, np.nan), KALMAN)


def test_a_fit_equals_laplaces_and_forecasts_ahead():
    values = np.random.default_rng(0).normal(size=(2, 40)).cumsum(axis=1)[0]
    values += np.random.default_rng(1).normal(size=40)
    ours, laplace = (
        jaxda.fit(RandomWalk(), values, method) for method in (KALMAN, jaxda.Laplace())
    )
    assert ours.nll == pytest.approx(laplace.nll, abs=1e-9)
    np.testing.assert_allclose(
        *(x.summary()[["estimate", "sd"]] for x in (ours, laplace)), rtol=1e-4
    )
    np.testing.assert_allclose(ours.sd["state"], laplace.sd["state"], rtol=1e-4)

    ahead, last = ours.forecast(3), ours.filtered
    variances = last.sd["state"][-1] ** 2 + np.arange(1, 4) * ours.parameters["process_sd"] ** 2
    assert ahead.times.tolist() == [40, 41, 42]
    np.testing.assert_allclose(ahead.mean["state"], last.mean["state"][-1])
    np.testing.assert_allclose(ahead.sd["state"] ** 2, variances)

    table = jaxda.compare([ours, laplace]).table
    np.testing.assert_allclose(table["Kalman"], table["Laplace"], rtol=1e-4)
    assert len(jaxda.compare({"a": ours, "b": ahead}).plot().axes[0].lines) == 2


def test_looking_back_gives_what_laplace_gives():
    values = np.random.default_rng(0).normal(size=7)
    ours, laplace = (jaxda.assimilate(Delayed(), values, x) for x in (KALMAN, jaxda.Laplace()))
    assert ours.nll == pytest.approx(laplace.nll, abs=1e-9)
    np.testing.assert_allclose(ours.sd["state"], laplace.sd["state"], atol=1e-9)


class Exponential(RandomWalk):
    def observe(self, state, inputs):
        return jaxda.Normal(jnp.exp(state), self.noise_sd)


def test_iterating_reaches_the_posterior_mode():
    model = Exponential(initial_sd=1.0, noise_sd=0.5)
    best = optimize.brentq(lambda x: x + np.exp(x) * (np.exp(x) - 4) / 0.25, 0, 3)
    once, often = (jaxda.assimilate(model, [4.0], jaxda.Kalman(iterations=k)) for k in (1, 20))
    assert once.mean["state"][0] == pytest.approx(3 / 1.25)
    assert often.mean["state"][0] == pytest.approx(best, abs=1e-9)


def test_a_long_stiff_series_keeps_the_variances_of_the_steady_state():
    model = RandomWalk(process_sd=1e-3, noise_sd=1e-9, initial_sd=1e3)
    result = jaxda.assimilate(model, np.zeros(100_000), KALMAN)
    np.testing.assert_allclose(result.sd["state"], 1e-9, rtol=1e-3)
    np.testing.assert_allclose(result.filtered.sd["state"], 1e-9, rtol=1e-3)


def test_an_observation_with_no_variance_left_is_named():
    model = dataclasses.replace(RandomWalk(), process_sd=0.0, noise_sd=0.0)
    with pytest.raises(jaxda.EstimationError, match="At time 1, an observation has no variance"):
        jaxda.assimilate(model, np.arange(43.0), KALMAN)


def test_counts_are_refused_with_the_alternative():
    class Counted(RandomWalk):
        def observe(self, state, inputs):
            return jaxda.Poisson(jnp.exp(state))

    with pytest.raises(jaxda.InputError, match=r"has Poisson\. Use jaxda\.Laplace"):
        jaxda.assimilate(Counted(), [1.0], KALMAN)


@pytest.mark.slow
def test_a_batch_of_fits_is_one_call_with_a_status_each():
    values = np.random.default_rng(0).normal(size=(3, 30)).cumsum(axis=1)
    values[0] += np.random.default_rng(1).normal(size=30)
    values[2] = 7.0  # fitted ever better as both variances shrink
    batch = jax.vmap(lambda series: jaxda.fit(RandomWalk(), series, KALMAN))(values)
    assert batch.status.ok.tolist() == [True, True, False]
    assert "keeps rising as" in batch.status.message[2]
    steps = np.arange(30)
    sds = [batch.parameters[name][0] for name in ("process_sd", "noise_sd")]
    total = 100 + sds[0] ** 2 * np.minimum.outer(steps, steps) + sds[1] ** 2 * np.eye(30)
    assert batch.nll[0] == pytest.approx(-stats.multivariate_normal(cov=total).logpdf(values[0]))
