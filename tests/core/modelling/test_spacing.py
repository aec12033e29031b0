"""Skipped times, long intervals, and the times that come next."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxda
from jaxda import diagnostics
from jaxda.models import Lorenz63, RandomWalk

KALMAN = jaxda.Kalman()
YEARS = np.arange(2000, 2016)
KEPT = ~np.isin(YEARS, [2003, 2009, 2010])


class Grow(jaxda.Model):
    rate: float = jaxda.unconstrained(0.1)

    def initial(self):
        return jaxda.Normal(0.0, 1.0)

    def transition(self, state, inputs):
        return jaxda.Normal(state + self.rate, 0.05)

    def observe(self, state, inputs):
        return jaxda.Normal(state, 0.05)


def both_ways(times=YEARS):
    values = np.where(KEPT, jaxda.simulate(Grow(), 16).observations.values, np.nan)
    return jaxda.Observations(values, times), jaxda.Observations(values[KEPT], times[KEPT])


@pytest.mark.parametrize(
    "times",
    [YEARS, 10 * YEARS, np.cumsum([31, 28, 31, 30] * 4)],
    ids=["years", "decades", "months in days"],
)
def test_a_skipped_row_is_a_step_and_the_result_has_the_rows_that_were_given(times):
    whole, skipping = (jaxda.assimilate(Grow(), data, KALMAN) for data in both_ways(times))
    np.testing.assert_array_equal(skipping.times, times[KEPT])
    np.testing.assert_allclose(skipping.mean["state"], whole.mean["state"][KEPT])
    assert skipping.nll == pytest.approx(whole.nll)


def test_everything_that_is_asked_of_such_a_fit_counts_the_skipped_steps(tmp_path):
    whole, skipping = (jaxda.fit(Grow(), data, jaxda.Laplace()) for data in both_ways())
    jaxda.save(skipping, tmp_path / "fit.nc")
    skipping = jaxda.load(tmp_path / "fit.nc")

    def last(_, variables):
        return variables["state"][-1]

    for ask in (
        lambda fit: diagnostics.one_step_residuals(fit)["observed"],
        lambda fit: diagnostics.process_residuals(fit)["state"],
        lambda fit: diagnostics.influence(fit, last)["observed"],
        lambda fit: fit.draw(3)["state"].T,
        lambda fit: fit.refit().sd["state"],
    ):
        np.testing.assert_allclose(ask(skipping), ask(whole)[KEPT], rtol=1e-5, atol=1e-8)
    np.testing.assert_allclose(skipping.estimate(last), whole.estimate(last))
    np.testing.assert_allclose(skipping.forecast(2).sd["state"], whole.forecast(2).sd["state"])
    scores = [diagnostics.hindcast(fit, 5)["error"] for fit in (whole, skipping)]
    np.testing.assert_allclose(*scores, rtol=1e-5)


def test_a_simulation_and_a_continued_filter_count_them_too():
    states = jaxda.simulate(Grow(), times=YEARS[KEPT]).states
    np.testing.assert_array_equal(states, jaxda.simulate(Grow(), times=YEARS).states[KEPT])
    (whole, data), method = both_ways(), jaxda.EnKF(50)
    continued = jaxda.assimilate(Grow(), data[:8], method).extend(data[8:])
    expected = jaxda.assimilate(Grow(), whole, method).mean["state"][KEPT]
    np.testing.assert_allclose(continued.mean["state"], expected)


def test_a_declared_time_step_says_how_many_steps_lie_between_even_times():
    class Yearly(Grow):
        time_step = property(lambda self: 1.0)

    every_other = jaxda.Observations([0.0, np.nan, np.nan], [2000, 2002, 2004])
    for model, steps in ((Grow(), 2), (Yearly(), 4)):
        assert jaxda.assimilate(model, every_other, KALMAN).mean["state"][-1] == pytest.approx(
            0.1 * steps
        )


def test_steps_that_cannot_be_counted_are_refused():
    class Fished(Grow):
        def transition(self, state, inputs):
            return jaxda.Normal(state - inputs.catch, 0.05)

    with pytest.raises(jaxda.InputError, match=r"Grow\.transition never reads inputs\.dt"):
        jaxda.assimilate(Grow(), jaxda.Observations(np.zeros(4), [0, 1, 2.5, 7.1]), KALMAN)
    data = jaxda.Observations(np.zeros(3), [2000, 2001, 2004], inputs={"catch": np.ones(3)})
    with pytest.raises(jaxda.InputError, match=r'2001 to 2004.*the input "catch"'):
        jaxda.assimilate(Fished(), data, KALMAN)


def test_skipped_steps_in_a_batch_fail_the_run():
    whole, skipping = both_ways()
    runs = jaxda.batch(lambda data: jaxda.assimilate(Grow(), data, KALMAN), [whole[:13], skipping])
    assert runs.status.ok.tolist() == [True, False]
    assert "never reads inputs.dt" in runs.status.message[1]
    assert np.isnan(jax.jit(lambda data: jaxda.log_likelihood(Grow(), data, KALMAN))(skipping))


def test_a_state_that_stays_put_takes_any_times():
    class Constant(Grow):
        def transition(self, state, inputs):
            return jaxda.Exact(state)

    result = jaxda.assimilate(Constant(), jaxda.Observations(np.ones(3), [0, 1, 3.7]), KALMAN)
    np.testing.assert_allclose(result.mean["state"], 3 / (3 + 0.05**2))


class Home(jaxda.ContinuousModel):
    pull: float = jaxda.positive(1.0)

    def initial(self):
        return jaxda.Normal(0.0, 1 / jnp.sqrt(2 * self.pull))

    def drift(self, state, inputs):
        return -self.pull * state

    def diffusion(self, state, inputs):
        return 1.0

    def observe(self, state, inputs):
        return jaxda.Normal(state, 0.1)


def exact_covariance(times):
    return np.exp(-abs(times[:, None] - times)) / 2 + 0.01 * np.eye(len(times))


def test_a_long_gap_in_an_sde_is_crossed_in_steps_as_short_as_the_others():
    generator = np.random.default_rng(0)
    times = np.cumsum(np.where(np.arange(40) % 10, generator.uniform(0.2, 0.5, 40), 40))
    normal = stats.multivariate_normal(cov=exact_covariance(times))
    values = normal.rvs(random_state=generator)
    result = jaxda.assimilate(Home(), jaxda.Observations(values, times), KALMAN)
    # Steps of 0.025 make each variance 1.3% too large, which costs some 0.007 an observation.
    assert result.nll == pytest.approx(-normal.logpdf(values), abs=0.28)
    np.testing.assert_array_equal(result.times, times)


def test_substeps_that_are_too_long_for_the_drift_fail_the_run():
    data = jaxda.Observations(np.zeros(10), 10.0 * np.arange(10))
    with pytest.raises(jaxda.EstimationError, match=r"too long for the drift.*substeps=200"):
        jaxda.assimilate(Home(), data, KALMAN)
    finer = jaxda.assimilate(dataclasses.replace(Home(), substeps=200), data, KALMAN)
    assert finer.predicted.sd["observed"][-1] == pytest.approx(0.51**0.5, rel=0.02)


def test_new_rows_have_their_substeps_judged_as_in_one_run():
    data, method = jaxda.Observations(np.zeros(10), 10.0 * np.arange(10)), jaxda.EnKF(50)
    with pytest.raises(jaxda.EstimationError, match="too long for the drift"):
        jaxda.assimilate(Home(), data[:1], method).extend(data[1:])
    # Gaps that are split into short steps do no harm.
    gappy = jaxda.Observations(np.zeros(6), np.array([0, 0.25, 0.5, 10, 20, 30]))
    continued = jaxda.assimilate(Home(), gappy[:3], method).extend(gappy[3:])
    whole = jaxda.assimilate(Home(), gappy, method)
    np.testing.assert_allclose(continued.sd["state"], whole.sd["state"])


def test_a_chaotic_model_crosses_a_skipped_row_as_it_does_an_empty_one():
    whole = jaxda.simulate(Lorenz63(), 16)
    skipping = jaxda.simulate(Lorenz63(), times=whole.observations.times[KEPT])
    np.testing.assert_allclose(skipping.states, whole.states[KEPT])


def test_forecasts_and_new_rows_follow_at_the_spacing_of_the_data():
    months = 2000 + np.arange(9) / 12
    data = jaxda.Observations(np.zeros(6), months[:6])
    result = jaxda.assimilate(RandomWalk(), data, KALMAN)
    ahead = result.forecast(3)
    np.testing.assert_allclose(ahead.times, months[6:])
    growth = ahead.sd["state"] ** 2 - result.sd["state"][-1] ** 2
    np.testing.assert_allclose(growth, np.arange(1, 4) / 12)
    continued = jaxda.assimilate(RandomWalk(), data, jaxda.EnKF(20)).extend(np.zeros(3))
    np.testing.assert_allclose(continued.times, months)


def test_a_forecast_after_irregular_times_needs_its_own():
    result = jaxda.assimilate(RandomWalk(), jaxda.Observations(np.zeros(3), [0, 1, 3.6]), KALMAN)
    with pytest.raises(jaxda.InputError, match=r"forecast\(times="):
        result.forecast(2)
    growth = result.forecast(times=[4, 10]).sd["state"] ** 2 - result.sd["state"][-1] ** 2
    np.testing.assert_allclose(growth, [0.4, 6.4])


def test_the_first_row_has_the_interval_of_the_second():
    class Counted(RandomWalk):
        def observe(self, state, inputs):
            return jaxda.Exact(inputs.dt)

    found = jaxda.simulate(Counted(), times=np.arange(3) / 12).observations.values
    np.testing.assert_allclose(found, 1 / 12)


def test_a_panel_counts_the_skipped_steps_of_each_series():
    whole, skipping = both_ways()
    fits = [jaxda.fit(Grow(), jaxda.Panel([x, whole[:9]]), KALMAN) for x in (whole, skipping)]
    np.testing.assert_allclose(*(fit.parameters["rate"] for fit in fits))
    np.testing.assert_allclose(fits[1][0].sd["state"], fits[0][0].sd["state"][KEPT], rtol=1e-6)


class Swing(Home):
    """Its time scale passes, but Euler's steps add 29% to its amplitude in each interval."""

    def initial(self):
        return jaxda.Normal(jnp.array([1.0, 0.0]), 0.01)

    def drift(self, state, inputs):
        return 2.5 * jnp.array([state[1], -state[0]])

    def diffusion(self, state, inputs):
        return 0.001


class Forced(Home):
    """Twelve substeps in twelve days meet the daily forcing at its peak each time."""

    def drift(self, state, inputs):
        return jnp.cos(2 * jnp.pi * inputs.time)

    def diffusion(self, state, inputs):
        return 0.01


@pytest.mark.parametrize(("model", "interval"), [(Home(), 20), (Swing(), 1), (Forced(), 12)])
def test_no_verb_gives_the_numbers_of_substeps_that_are_too_long(model, interval):
    times = interval * np.arange(4)
    data = jaxda.Observations(np.full((4, *model.initial().mean.shape), np.nan), times)
    for run in (
        lambda: jaxda.simulate(model, times=times),
        lambda: jaxda.assimilate(model, data, KALMAN),
    ):
        with pytest.raises(jaxda.EstimationError, match="substeps are too long"):
            run()
    assert np.isnan(jaxda.log_likelihood(model, data, KALMAN))


def test_an_observation_has_the_whole_interval_since_the_row_before():
    class Trap(Home):
        def drift(self, state, inputs):
            return 0 * state

        def observe(self, state, inputs):
            return jaxda.Normal(state * inputs.dt, 1e-4)

    data = jaxda.Observations([1.0, 1, 1, 1, 2, 1], [0, 1, 2, 3, 5, 6])
    np.testing.assert_allclose(jaxda.assimilate(Trap(), data, KALMAN).mean["state"], 1, atol=1e-6)


def test_a_step_cannot_have_two_lengths():
    yearly, biennial = (jaxda.Observations(np.zeros(4), 2000 + k * np.arange(4)) for k in (1, 2))
    with pytest.raises(jaxda.InputError, match='2 long in series "b", but 1 in series "a"'):
        jaxda.log_likelihood(Grow(), jaxda.Panel({"a": yearly, "b": biennial}), KALMAN)
    result = jaxda.assimilate(Grow(), yearly, jaxda.EnKF(20), throw=False)
    with pytest.raises(jaxda.InputError, match=r"1 long in the data, but 0\.5 in the forecast"):
        result.forecast(times=[2003.5, 2004])
    with pytest.raises(jaxda.InputError, match="1 long in the earlier data"):
        result.extend(jaxda.Observations([0.0], [2003.5]))
    with pytest.raises(jaxda.InputError, match="unevenly spaced"):
        jaxda.assimilate(Grow(), jaxda.Observations(np.zeros(5), [0, 5, 11, 16, 22]), KALMAN)
