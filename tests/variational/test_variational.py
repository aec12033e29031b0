import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from scipy import optimize

import jaxda
from jaxda.models import Harvest, Lorenz96
from jaxda.variational import solve
from tests import linear_gaussian as exact
from tests.variational import by_hand

PLAIN = jaxda.Variational(cost="plain")
START = Harvest(r=0.52, K=1.3, rho0=-0.26, alpha=0.013)


@pytest.fixture(scope="module")
def noisy():
    clean, rng = jaxda.simulate(Harvest(), 95).observations.values, np.random.default_rng(0)
    return {name: values + 0.004 * rng.normal(size=95) for name, values in clean.items()}


@pytest.mark.parametrize("checkpoint", [0, 10])
def test_the_gradient_is_the_hand_derived_adjoint(noisy, checkpoint):
    method = jaxda.Variational(cost="plain", checkpoint=checkpoint)
    cost, slopes = jax.jit(jax.value_and_grad(lambda model: method.misfit(model, noisy)))(START)
    point = np.array([0.52, 1.3, -0.26, 0.013])
    expected, gradient = by_hand.cost_and_gradient(point, *map(list, noisy.values()))
    assert cost == pytest.approx(expected, rel=1e-12)
    np.testing.assert_allclose([slopes.r, slopes.K, slopes.rho0, slopes.alpha], gradient, 1e-10)


def test_the_gradient_check_passes_a_sound_model_and_catches_a_cut_gradient(noisy):
    class Cut(Harvest):
        def transition(self, state, inputs):
            cut = dataclasses.replace(self, K=jax.lax.stop_gradient(self.K))
            return Harvest.transition(cut, state, inputs)

    table = jaxda.check_gradient(Cut(r=0.5), noisy, PLAIN).set_index("direction")
    assert table["ok"].to_dict() == {"r": True, "K": False, "rho0": True, "alpha": True}


@pytest.mark.slow
def test_least_squares_errors_and_a_batch_of_starts_match_scipy(noisy):
    def residuals(point):
        r, K, rho, alpha = point
        path = [(0.1, 0.005)]
        for _ in range(94):
            B, h = path[-1]
            path.append((B + 0.1 * (r * B * (1 - B / K) - h), h + 0.1 * (rho * h + alpha)))
        return np.ravel(path - np.column_stack(list(noisy.values())))

    best = optimize.least_squares(
        residuals, [0.4, 1, -0.2, 0.01], xtol=1e-14, ftol=1e-14, gtol=1e-14
    )
    errors = np.sqrt(np.diag(np.linalg.inv(best.jac.T @ best.jac)) * 2 * best.cost / 186)

    def from_start(r):
        return jaxda.fit(dataclasses.replace(START, r=r), noisy, PLAIN)

    batch = jax.jit(jax.vmap(from_start))(np.array([0.3, 0.6, 1e6]))
    assert batch.status.ok.tolist() == [True, True, False]
    for k in (0, 1):
        table = jax.tree.map(lambda x, k=k: np.asarray(x[k]), batch).summary()
        np.testing.assert_allclose(table["estimate"], best.x, rtol=1e-5)
        np.testing.assert_allclose(
            table["sd"], errors, rtol=0.03
        )  # SciPy's omits second derivatives


@pytest.mark.slow
def test_the_bootstrap_and_an_optax_optimiser_agree_with_the_hessian(noisy):
    methods = (
        PLAIN,
        dataclasses.replace(PLAIN, bootstrap=400, optimiser=optax.adam(1e-3), steps=200),
    )
    hessian, resampled = (jaxda.fit(START, noisy, method) for method in methods)
    assert resampled.replicates.shape == (400, 4)
    assert resampled.optimum.evaluations > 200
    np.testing.assert_allclose(*(x.summary()["estimate"] for x in (hessian, resampled)), rtol=1e-5)
    np.testing.assert_allclose(*(x.summary()["sd"] for x in (hessian, resampled)), rtol=0.2)


def test_the_weak_constraint_on_a_linear_model_is_the_kalman_smoother():
    model, values = exact.random_case(0, steps=12)
    result = jaxda.assimilate(model, values, jaxda.Variational("weak"))
    mean, sd = exact.posterior(model, values, lag=12)
    np.testing.assert_allclose(result.mean["state"], mean, atol=1e-8)
    np.testing.assert_allclose(result.sd["state"], sd, atol=1e-8)


@pytest.mark.slow
def test_a_first_state_too_large_for_a_hessian_is_found_without_errors():
    model = Lorenz96(size=2000, initial_sd=1.0, noise_sd=0.1)
    truth = jaxda.simulate(model, 5)
    result = jaxda.assimilate(model, truth.observations, jaxda.Variational())
    assert np.std(result.mean["state"] - truth.states) < 0.06  # five looks with sd 0.1 each
    assert np.isnan(result.sd["state"]).all()


@pytest.mark.slow
def test_the_weak_constraint_finds_the_laplace_mode_of_an_assessment():
    stock, settings, model, _ = jaxda.assessment.simulated_stock()
    data = jaxda.assessment.set_up(stock, settings)[1]
    weak, laplace = (
        jaxda.assimilate(model, data, x) for x in (jaxda.Variational("weak"), jaxda.Laplace())
    )
    for name in ("log_recruits", "log_survivors", "log_f"):
        np.testing.assert_allclose(weak.mean[name], laplace.mean[name], atol=1e-6)
        np.testing.assert_allclose(weak.sd[name], laplace.sd[name], rtol=0.05)


def test_settings_that_cannot_work_are_refused(noisy):
    with pytest.raises(jaxda.InputError, match="needs the weighted cost"):
        jaxda.Variational("weak", cost="plain")
    with pytest.raises(jaxda.InputError, match="nothing to estimate"):
        jaxda.assimilate(Harvest(), noisy, PLAIN)


class Delayed(jaxda.Model):
    """Nonlinear, with a lag, noise that depends on the state, and fewer draws than states."""

    growth: float = jaxda.positive(0.4)
    offset: float = jaxda.unconstrained(0.1)

    def initial(self):
        return jaxda.Normal(jnp.zeros(2), 0.3)

    def transition(self, state, inputs):
        mean = state[0] + self.growth * (1 - jnp.exp(inputs.history[1, 0]))
        spread = 0.15 * jnp.exp(state[1] / 3)
        return jaxda.Transformed(lambda z: jnp.append(mean + spread * z, state[0]), 1)

    def observe(self, state, inputs):
        return jaxda.Normal(state + self.offset, 0.2)

    @property
    def lookback(self):
        return 2


@pytest.mark.parametrize("verb", [jaxda.fit, jaxda.assimilate])
def test_solving_by_stages_equals_newtons_method_on_all_the_unknowns(verb, monkeypatch):
    values = np.array(jaxda.simulate(Delayed(), 50).observations.values)
    values[5] = values[20, 1] = np.nan

    def run():
        jax.clear_caches()
        found = verb(Delayed(), values, jaxda.Variational("weak", first_state=verb is jaxda.fit))
        total = found.estimate(lambda model, x: model.growth * x["state"][10:20].sum())
        return found.mean, found.sd, total, getattr(found, "parameter_sd", None)

    by_stages = run()
    monkeypatch.setattr(solve, "_MOST_IN_STAGES", 0)
    for found, expected in zip(*map(jax.tree.leaves, (by_stages, run())), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-7)
    jax.clear_caches()


def test_a_long_weak_window_has_the_errors_of_the_kalman_smoother():
    model = jaxda.models.RandomWalk()
    data = jaxda.simulate(model, 3000).observations
    weak, exact = (
        jaxda.assimilate(model, data, x) for x in (jaxda.Variational("weak"), jaxda.Kalman())
    )
    np.testing.assert_allclose(weak.mean["state"], exact.mean["state"], atol=1e-7)
    np.testing.assert_allclose(weak.sd["state"], exact.sd["state"], rtol=1e-7)
