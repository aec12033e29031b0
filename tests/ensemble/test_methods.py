import jax
import numpy as np
import pytest

import jaxda
from tests.linear_gaussian import posterior, random_case

MODEL, VALUES = random_case(0)
WHOLE = len(VALUES)


def denkf_limit(model, values):
    """With infinitely many members, P becomes (I − KH/2) P (I − KH/2)ᵀ."""
    A, Q = model.dynamics, model.process_factor @ model.process_factor.T
    R = model.error_factor @ model.error_factor.T
    mean, P, means, sds = np.ones(len(A)), 4 * np.eye(len(A)), [], []
    for y in values:
        seen = ~np.isnan(y)
        H = model.operator[seen]
        K = P @ H.T @ np.linalg.inv(H @ P @ H.T + R[np.ix_(seen, seen)])
        half = np.eye(len(A)) - K @ H / 2
        mean, P = mean + K @ (y[seen] - H @ mean), half @ P @ half.T
        means.append(mean)
        sds.append(np.sqrt(np.diag(P)))
        mean, P = A @ mean, A @ P @ A.T + Q
    return np.array(means), np.array(sds)


@pytest.mark.parametrize(
    ("method", "exact"),
    [
        pytest.param(jaxda.FreeRun, posterior(MODEL, VALUES * np.nan, 0), id="FreeRun"),
        pytest.param(jaxda.EnKF, posterior(MODEL, VALUES, 0), id="EnKF"),
        pytest.param(jaxda.ETKF, posterior(MODEL, VALUES, 0), id="ETKF"),
        pytest.param(jaxda.LETKF, posterior(MODEL, VALUES, 0), id="LETKF"),
        pytest.param(jaxda.DEnKF, denkf_limit(MODEL, VALUES), id="DEnKF"),
        pytest.param(jaxda.EnKS, posterior(MODEL, VALUES, WHOLE), id="EnKS"),
        pytest.param(lambda n: jaxda.EnKS(n, lag=2), posterior(MODEL, VALUES, 2), id="lag-2"),
        pytest.param(jaxda.ES, posterior(MODEL, VALUES, WHOLE), id="ES"),
        pytest.param(jaxda.ESMDA, posterior(MODEL, VALUES, WHOLE), id="ESMDA"),
    ],
)
@pytest.mark.slow
def test_error_against_the_closed_form_falls_at_the_monte_carlo_rate(method, exact):
    mean, sd = exact

    def errors(members):
        runs = [jaxda.assimilate(MODEL, VALUES, method(members), seed=seed) for seed in range(12)]
        off = [[(run.mean["state"] - mean) / sd, run.sd["state"] / sd - 1] for run in runs]
        return np.sqrt(np.mean(np.square(off), axis=(0, 2, 3)))

    few, many = errors(400), errors(40_000)
    # A hundred times the members is a tenth of the error, and 12 seeds know it within about 20%.
    assert np.all((few / many > 5) & (few / many < 20))
    # Independent draws would give 1/√N; the gain's own error adds √(observations) times as much.
    assert np.all(many < np.sqrt((1 + VALUES.size) / 40_000))


@pytest.mark.parametrize(("members", "observed"), [(30, 2), (4, 9)])
@pytest.mark.parametrize("rotate", [False, True])
def test_etkf_is_the_kalman_update_of_its_own_forecast(members, observed, rotate):
    model, values = random_case(1, states=5, observed=observed, steps=3)
    free = jaxda.assimilate(model, values, jaxda.FreeRun(members, keep_members=True))
    etkf = jaxda.assimilate(model, values, jaxda.ETKF(members, keep_members=True, rotate=rotate))
    forecast, analysis = free.members["state"][0], etkf.members["state"][0]
    seen = ~np.isnan(values[0])
    H, P = model.operator[seen], np.cov(forecast)
    R = (model.error_factor @ model.error_factor.T)[np.ix_(seen, seen)]
    gain = P @ H.T @ np.linalg.inv(H @ P @ H.T + R)
    mean = forecast.mean(axis=1)
    expected = mean + gain @ (values[0, seen] - H @ mean)
    np.testing.assert_allclose(analysis.mean(axis=1), expected, atol=1e-12)
    np.testing.assert_allclose(np.cov(analysis), P - gain @ H @ P, atol=1e-12)


def test_smoother_equals_filter_in_the_last_year_and_carries_the_filter():
    enkf = jaxda.assimilate(MODEL, VALUES, jaxda.EnKF(400))
    enks = jaxda.assimilate(MODEL, VALUES, jaxda.EnKS(400))
    np.testing.assert_allclose(enks.mean["state"][-1], enkf.mean["state"][-1], atol=1e-12)
    np.testing.assert_allclose(enks.filtered.sd["state"], enkf.sd["state"], atol=1e-12)


@pytest.mark.parametrize("lag", [0, 1, WHOLE - 2, WHOLE - 1, 100])
@pytest.mark.slow
def test_fixed_lag_equals_the_whole_smoother_on_data_cut_at_that_lag(lag):
    lagged = jaxda.assimilate(MODEL, VALUES, jaxda.EnKS(400, lag=lag, keep_members=True))
    for t in range(WHOLE):
        cut = np.where(np.arange(WHOLE)[:, None] <= t + lag, VALUES, np.nan)
        whole = jaxda.assimilate(MODEL, cut, jaxda.EnKS(400))
        kept = lagged.members["state"][t]
        np.testing.assert_allclose(kept.mean(axis=-1), whole.mean["state"][t], atol=1e-11)


def test_a_time_without_observations_is_a_pure_forecast():
    model = jaxda.models.RandomWalk(process_sd=0.0)
    method = jaxda.ETKF(10, inflation=1.5, rotate=True, keep_members=True)
    members = jaxda.assimilate(model, [1.0, np.nan, 2.0], method).members["state"]
    np.testing.assert_array_equal(members[1], members[0])
    assert not np.allclose(members[2], members[1])


@pytest.mark.parametrize("method", [jaxda.EnKF, jaxda.ES])
def test_inflation_widens_the_analysis_and_keeps_its_mean(method):
    plain = jaxda.assimilate(MODEL, VALUES, method(400))
    inflated = jaxda.assimilate(MODEL, VALUES, method(400, inflation=1.2))
    np.testing.assert_allclose(inflated.mean["state"][0], plain.mean["state"][0], atol=1e-12)
    np.testing.assert_allclose(inflated.sd["state"][0], 1.2 * plain.sd["state"][0], rtol=1e-12)


def test_the_same_seed_gives_the_same_numbers_and_another_seed_does_not():
    first, again, other = (
        jaxda.assimilate(MODEL, VALUES, jaxda.EnKF(400), seed=seed).mean["state"]
        for seed in (5, 5, 6)
    )
    np.testing.assert_array_equal(first, again)
    assert np.all(first != other)


def test_uneven_times_and_errors_from_the_data_match_the_scalar_kalman_filter():
    times, values, sd = [0, 1, 5, 5.5], [1.0, 2.0, 0.0, 1.0], [0.5, 2.0, 1.0, 3.0]
    data = jaxda.Observations(values, times, sd=sd)
    result = jaxda.assimilate(jaxda.models.RandomWalk(), data, jaxda.ETKF(100_000))
    variance, expected = 100.0, []
    for step, error in zip(np.diff(times, prepend=0), sd, strict=True):
        variance = 1 / (1 / (variance + step) + 1 / error**2)
        expected.append(variance**0.5)
    np.testing.assert_allclose(result.sd["state"], expected, rtol=4 / 200_000**0.5)


class Echo(jaxda.Model):
    """x[t] = 0.9 x[t − 3] + noise."""

    lookback = property(lambda self: 3)

    def initial(self):
        return jaxda.Normal(0.0, 1.0)

    def transition(self, state, inputs):
        return jaxda.Normal(0.9 * inputs.history[2], 0.3)

    def observe(self, state, inputs):
        return jaxda.Normal(state, 1.0)


def test_a_transition_can_look_back_several_steps():
    values = np.array([0.5, 2.0, -1.0, 1.0, np.nan, 0.3, np.nan])
    response = np.diag([1.0] + [0.3] * 6)
    for t in range(1, 7):
        response[t] += 0.9 * response[max(t - 3, 0)]
    P, seen = response @ response.T, ~np.isnan(values)
    exact = P[:, seen] @ np.linalg.solve(P[np.ix_(seen, seen)] + np.eye(5), values[seen])
    for method, rows in ((jaxda.EnKS, slice(None)), (jaxda.ESMDA, slice(None)), (jaxda.EnKF, -1)):
        mean = jaxda.assimilate(Echo(), values, method(100_000)).mean["state"]
        np.testing.assert_allclose(mean[rows], exact[rows], atol=4 * (6 / 100_000) ** 0.5)


class Cubic(Echo):
    def observe(self, state, inputs):
        return jaxda.Normal(state + 0.2 * state**3, 0.1)


def test_iterating_brings_a_nonlinear_observation_closer_to_the_true_posterior():
    grid = np.linspace(-5, 5, 20_001)
    weight = np.exp(-(grid**2) / 2 - (3 - grid - 0.2 * grid**3) ** 2 / 0.02)
    exact = grid @ weight / weight.sum()
    once = jaxda.assimilate(Cubic(), [3.0], jaxda.ES(50_000)).mean["state"][0]
    often = jaxda.assimilate(Cubic(), [3.0], jaxda.ESMDA(50_000, iterations=16)).mean["state"][0]
    # The best linear estimate: cov(x, h) = 1.6 and var(h) = 2.8 for a standard normal x.
    assert once == pytest.approx(3 * 1.6 / 2.81, abs=0.05)
    assert abs(often - exact) < abs(once - exact) / 2


def test_a_batch_of_seeds_equals_the_runs_one_by_one():
    batch = jax.vmap(lambda seed: jaxda.assimilate(MODEL, VALUES, jaxda.EnKF(400), seed=seed))(
        np.arange(3)
    )
    alone = jaxda.assimilate(MODEL, VALUES, jaxda.EnKF(400), seed=2)
    assert batch.status.ok.all()
    np.testing.assert_allclose(batch.mean["state"][2], alone.mean["state"], atol=1e-6)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: jaxda.EnKF(1), "members must be a whole number of at least 2"),
        (lambda: jaxda.EnKF(10.5), "members must be a whole number"),
        (lambda: jaxda.EnKF(10, inflation=-1), "inflation must be one positive number"),
        (lambda: jaxda.EnKS(10, lag=-1), "lag must be"),
        (lambda: jaxda.ESMDA(10, iterations=0), "iterations must be"),
        (lambda: jaxda.LETKF(10, localisation=3.0), "must be a jaxda.Localisation"),
        (lambda: jaxda.assimilate(MODEL, VALUES, "enkf"), "method must be an object"),
        (lambda: jaxda.assimilate(MODEL, VALUES.T, jaxda.EnKF(5)), r"shape \(2,\).*shape \(8,\)"),
        (lambda: jaxda.assimilate(MODEL, VALUES, jaxda.EnKF(5), seed=-1), "seed must be"),
        (lambda: jaxda.assimilate(MODEL, VALUES, jaxda.EnKF(2 * 10**9)), "GB of memory"),
        (lambda: jaxda.assimilate(MODEL, VALUES, jaxda.ES(2 * 10**9)), "GB of memory"),
    ],
)
def test_bad_settings_are_refused_with_their_cause(build, cause):
    with pytest.raises(jaxda.InputError, match=cause):
        build()


def test_relaxation_gives_back_its_share_of_the_spread():
    def first_sd(method):
        return jaxda.assimilate(jaxda.models.RandomWalk(), [1.0], method).sd["state"][0]

    before = first_sd(jaxda.FreeRun(20))
    after = before / np.sqrt(1 + before**2)  # the Kalman filter's, with an error of 1
    assert first_sd(jaxda.ETKF(20, relaxation=0.3)) == pytest.approx(0.7 * after + 0.3 * before)


@pytest.mark.parametrize(
    ("kind", "settings", "message"),
    [
        (jaxda.ES, {"inflation": "adaptive"}, 'for a filter "adaptive"'),
        (jaxda.EnKF, {"inflation": "auto"}, "but is 'auto'"),
        (jaxda.EnKF, {"relaxation": 1.5}, "relaxation must be one number from 0 to 1"),
    ],
)
def test_widening_that_cannot_be_done_is_refused(kind, settings, message):
    with pytest.raises(jaxda.InputError, match=message):
        kind(10, **settings)
