"""Structural models with diffuse parts, gaps and exact observations, against statsmodels."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import linalg
from statsmodels.tsa.statespace.initialization import Initialization
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

import jaxda

KALMAN, STEPS = jaxda.Kalman(), 60
SEASONS = np.vstack([-np.ones(3), np.eye(2, 3)])
# The diffuse states' dynamics, their noise, and what is observed of them.
PARTS = {
    "level": (np.eye(1), [0.3], [1.0]),
    "trend": (np.triu(np.ones((2, 2))), [0.3, 0.05], [1.0, 0]),
    "smooth trend": (np.triu(np.ones((2, 2))), [0, 0.05], [1.0, 0]),
    "level and seasons": (linalg.block_diag(1, SEASONS), [0.3, 0.1, 0, 0], [1.0, 1, 0, 0]),
    "straight line": (np.triu(np.ones((2, 2))), [0.0, 0.0], [1.0, 0]),
}


class Structural(jaxda.Model):
    """Diffuse states beside a stationary autoregression."""

    dynamics: np.ndarray
    noise: np.ndarray
    loading: np.ndarray
    error: float
    cycle_sd: float = jaxda.positive(0.5, fixed=True)
    first: float = eqx.field(default=0.0, kw_only=True)

    def initial(self):
        flat = jaxda.Flat(jnp.full(len(self.noise), self.first))
        return jaxda.Joint(diffuse=flat, cycle=jaxda.Normal(0.0, self.cycle_sd / 0.8))

    def transition(self, state, inputs):
        mean = {"cycle": 0.6 * state["cycle"], "diffuse": self.dynamics @ state["diffuse"]}
        return jaxda.Normal(mean, {"cycle": self.cycle_sd, "diffuse": self.noise})

    def observe(self, state, inputs):
        return jaxda.Normal(state["cycle"] + self.loading @ state["diffuse"], self.error)


def case(name, error, cycle_sd=0.5):
    dynamics, noise, loading = map(np.array, PARTS[name])
    rng = np.random.default_rng(0)
    values = 20 + rng.normal(0, 0.3, STEPS).cumsum() + rng.normal(0, 0.5, STEPS)
    values[[1, 7, 8, 30, STEPS - 1]] = np.nan
    model = Structural(dynamics, noise, loading, error)
    return eqx.tree_at(lambda m: m.cycle_sd, model, np.asarray(cycle_sd)), values


def peer(model, values):
    size = 1 + len(model.noise)
    smoother = KalmanSmoother(1, size, tolerance=0)
    smoother.bind(values[:, None].copy())
    smoother["design"], smoother["obs_cov"] = np.r_[1, model.loading], [[model.error**2]]
    smoother["transition"] = linalg.block_diag(0.6, model.dynamics)
    smoother["selection"] = np.eye(size)
    smoother["state_cov"] = np.diag(np.r_[model.cycle_sd, model.noise] ** 2)
    start = Initialization(size)
    start.set(0, "known", constant=[0.0], stationary_cov=[[(model.cycle_sd / 0.8) ** 2]])
    start.set((1, size), "diffuse")
    smoother.initialize(start)
    return smoother.smooth()


def flat(parts):
    return np.column_stack([parts["cycle"], parts["diffuse"]])


def assert_equals_statsmodels(model, values):
    ours, theirs = jaxda.assimilate(model, values, KALMAN, throw=False), peer(model, values)
    assert ours.status.ok
    # statsmodels counts the normal's constant for the diffuse observations too.
    expected = theirs.llf + len(model.noise) * np.log(2 * np.pi) / 2
    later = slice(theirs.nobs_diffuse, None)
    for found, wanted in [
        (-ours.nll, expected),
        (jaxda.log_likelihood(model, values, KALMAN), expected),
        (flat(ours.mean), theirs.smoothed_state.T),
        (flat(ours.sd) ** 2, np.diagonal(theirs.smoothed_state_cov)),
        (flat(ours.filtered.mean)[later], theirs.filtered_state.T[later]),
        (flat(ours.filtered.sd)[later] ** 2, np.diagonal(theirs.filtered_state_cov)[later]),
        (ours.predicted.mean["observed"][later], theirs.forecasts[0, later]),
        (ours.predicted.sd["observed"][later] ** 2, theirs.forecasts_error_cov[0, 0, later]),
    ]:
        np.testing.assert_allclose(found, wanted, rtol=0, atol=1e-8)


@pytest.mark.parametrize("name", PARTS)
def test_diffuse_parts_with_gaps_equal_statsmodels_with_errors_and_without(name):
    for error in (0.7, 0.0):
        assert_equals_statsmodels(*case(name, error))


@pytest.mark.parametrize("name", ["level", "smooth trend", "level and seasons"])
def test_exact_observations_of_the_diffuse_parts_alone_equal_statsmodels(name):
    assert_equals_statsmodels(*case(name, 0.0, cycle_sd=0.0))


@pytest.mark.parametrize("error", [0.7, 0.0])
def test_a_diffuse_start_depends_on_neither_its_guess_nor_the_units(error):
    model, values = case("trend", error)
    expected = jaxda.assimilate(model, values, KALMAN, throw=False)
    for unit, guess in ((1.0, 1e7), (1e-6, 0.0), (1e6, 0.0)):
        given = model.dynamics, unit * model.noise, model.loading, unit * error, unit * 0.5
        found = jaxda.assimilate(
            Structural(*given, first=guess), unit * values, KALMAN, throw=False
        )
        np.testing.assert_allclose(flat(found.mean) / unit, flat(expected.mean), atol=1e-7)
        np.testing.assert_allclose(flat(found.sd) / unit, flat(expected.sd), atol=1e-7)
        free = np.sum(~np.isnan(values)) - 2
        assert found.nll - free * np.log(unit) == pytest.approx(expected.nll, abs=1e-6)


def test_a_partly_flat_start_gives_laplaces_likelihood_gradient_and_joint_errors():
    model, values = case("trend", 0.7)

    def slopes(method):
        def likelihood(noise):
            return jaxda.log_likelihood(
                eqx.tree_at(lambda m: m.noise, model, noise), values, method
            )

        return np.hstack(jax.jit(jax.value_and_grad(likelihood))(model.noise))

    def total(method):
        result = jaxda.assimilate(model, values, method)
        return result.estimate(lambda _, states: states["diffuse"][:9, 0].sum())

    for job in (slopes, total):
        np.testing.assert_allclose(job(KALMAN), job(jaxda.Laplace()), rtol=1e-7)


def test_a_flat_entry_that_the_data_have_not_met_leaves_the_others_their_estimates():
    class Break(jaxda.Model):
        def initial(self):
            return jaxda.Flat(np.zeros(2), log_height=1.5)

        def transition(self, state, inputs):
            return jaxda.Exact(state)

        def observe(self, state, inputs):
            return jaxda.Normal(state[0] + inputs.after * state[1], 1.0)

    data = jaxda.Observations([1.0, 3.0, 7.0], inputs={"after": [0, 0, 1]})
    result = jaxda.assimilate(Break(), data, KALMAN)
    np.testing.assert_allclose(result.filtered.mean["state"], [[1, np.nan], [2, np.nan], [2, 5]])
    assert result.nll == pytest.approx(1 + np.log(4 * np.pi) / 2 - 1.5)


def test_extending_equals_one_run_and_compiles_nothing_more(compiles):
    model, values = case("level and seasons", 0.7)
    whole = jaxda.assimilate(model, values, KALMAN)
    result = jaxda.assimilate(model, values[:40], KALMAN)
    compiles.clear()
    for time in range(40, STEPS):
        result = result.extend(values[time : time + 1])
        result.forecast(3)
    assert not compiles
    assert result.nll == pytest.approx(whole.nll, abs=1e-10)
    for part in ("mean", "sd"):
        np.testing.assert_allclose(flat(getattr(result, part)), flat(getattr(whole, part)))


def test_a_nearly_exact_observation_is_close_to_an_exact_one():
    found = [jaxda.log_likelihood(*case("trend", error), KALMAN) for error in (0.0, 1e-8)]
    assert float(found[1]) == pytest.approx(float(found[0]), abs=1e-9)


@pytest.mark.parametrize("first_year", [1950, 1980, 1990, 2000, 2010])
def test_flat_coefficients_that_no_data_can_tell_apart_are_refused(first_year):
    class Regression(jaxda.Model):
        def initial(self):
            return jaxda.Flat(jnp.zeros(3))

        def transition(self, state, inputs):
            return jaxda.Exact(state)

        def observe(self, state, inputs):
            return jaxda.Normal(inputs.design @ state, 0.5)

    years = np.arange(40.0)
    design = np.column_stack([np.ones(40), first_year + years, years])
    with pytest.raises(jaxda.EstimationError, match="flat first state"):
        jaxda.assimilate(
            Regression(), jaxda.Observations(np.sin(years), inputs={"design": design}), KALMAN
        )
