import dataclasses

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from scipy import optimize

import jaxda
from jaxda.models import Lorenz96, RandomWalk
from tests import linear_gaussian as exact

slow = pytest.mark.slow
RING = jaxda.Localisation(2.0, period=8)


class Drifting(RandomWalk):
    drift: float = jaxda.unconstrained(0.0)
    idle: float = jaxda.positive(1.0)

    def transition(self, state, inputs):
        return jaxda.Normal(state + self.drift, self.process_sd)


@pytest.mark.parametrize(
    "kind",
    [jaxda.EnKF, pytest.param(jaxda.EnKS, marks=slow), pytest.param(jaxda.ESMDA, marks=slow)],
)
def test_an_added_parameter_gets_its_exact_posterior_and_an_idle_one_is_named(kind):
    steps = np.arange(15.0)
    values = 0.8 * steps + np.random.default_rng(0).normal(size=15)
    weights = np.linalg.solve(100 + np.minimum.outer(steps, steps) + np.eye(15), steps)
    sd = (weights @ steps + 1 / 4) ** -0.5
    options = {"fixed": ["process_sd", "noise_sd"], "priors": {"drift": jaxda.Prior(0.0, 2.0)}}
    with pytest.warns(jaxda.EstimationWarning, match="did not inform idle"):
        fit = jaxda.fit(Drifting(), values, kind(20_000), **options)
    assert fit.parameters["drift"] == pytest.approx(sd**2 * weights @ values, abs=0.1 * sd)
    assert fit.parameter_sd["drift"] == pytest.approx(sd, rel=0.03)
    assert fit.parameters["noise_sd"] == 1
    assert fit.summary()["contraction"][2] == pytest.approx(sd / 2, rel=0.03)
    assert fit.mean["state"].shape == (15,)


@pytest.mark.parametrize(
    "method",
    [
        jaxda.ETKF(6, inflation=1.05, rotate=True),
        pytest.param(jaxda.ETKF(12), marks=slow),
        pytest.param(jaxda.EnKF(12, localisation=RING), marks=slow),
        pytest.param(jaxda.EnKS(6), marks=slow),
        pytest.param(jaxda.DEnKF(12), marks=slow),
        pytest.param(jaxda.LETKF(6, localisation=RING), marks=slow),
    ],
    ids=lambda method: f"{type(method).__name__}-{method.members}",
)
def test_the_likelihoods_gradient_agrees_with_finite_differences(method):
    model = Lorenz96(size=8, initial_sd=1.0)
    values = np.array(jaxda.simulate(model, 12).observations.values)
    values[3], values[5, :4] = np.nan, np.nan  # gaps give the ETKF repeated eigenvalues

    def likelihood(point):
        moved = dataclasses.replace(model, forcing=point[0], noise_sd=point[1])
        return jaxda.log_likelihood(moved, values, dataclasses.replace(method, inflation=point[2]))

    both, point = jax.jit(jax.value_and_grad(likelihood)), np.array([7.5, 1.1, 1.03])
    differences = [(both(point + h)[0] - both(point - h)[0]) / 2e-6 for h in 1e-6 * np.eye(3)]
    np.testing.assert_allclose(both(point)[1], differences, rtol=1e-6)


@slow
def test_the_maximum_approaches_the_exact_one_as_members_grow():
    model, values = exact.random_case(0, steps=40)

    def nll(logs):
        scales = dict(zip(("process_scale", "error_scale"), np.exp(logs), strict=True))
        return -exact.log_likelihood(dataclasses.replace(model, **scales), values)

    best, errors = optimize.minimize(nll, [0, 0]), {}
    for members in (40, 4000):
        method = jaxda.GradientDescent(jaxda.EnKF(members), optax.lbfgs(), steps=30)
        fits = [jaxda.fit(model, values, method, seed=seed, throw=False) for seed in range(4)]
        errors[members] = np.sqrt(np.mean([(fit.optimum.point - best.x) ** 2 for fit in fits]))
    assert errors[4000] < errors[40] / 3  # a tenth is expected
    assert fits[0].nll == pytest.approx(best.fun, abs=1)


@slow
def test_descent_finds_the_lorenz_forcing_from_a_start_of_six():
    data = jaxda.simulate(Lorenz96(), 200).observations
    method = jaxda.GradientDescent(jaxda.EnKF(40, inflation=1.06), steps=80, fit_inflation=True)
    fit = jaxda.fit(Lorenz96(forcing=6.0), data, method, throw=False)
    assert fit.status.ok
    assert fit.parameters["forcing"] == pytest.approx(8, rel=0.02)
    assert fit.parameters["noise_sd"] == pytest.approx(1, rel=0.03)
    assert 1.0 < fit.method.filter.inflation < 1.1  # 1.06 is the usual choice


class Learned(RandomWalk):
    pull: eqx.nn.MLP = jaxda.unconstrained(None)

    def transition(self, state, inputs):
        return jaxda.Normal(self.pull(state), self.process_sd)


@pytest.mark.slow
def test_a_neural_network_learns_the_dynamics():
    truth = Learned(0.4, 0.1, initial_sd=1.0, pull=eqx.nn.Lambda(lambda x: -1.5 * jnp.tanh(x)))
    data = jaxda.simulate(truth, 200).observations
    network = eqx.nn.MLP("scalar", "scalar", 20, 1, jnp.tanh, key=jax.random.key(0))
    method = jaxda.GradientDescent(jaxda.ETKF(30), steps=150)
    with pytest.warns(jaxda.EstimationWarning, match="no standard errors"):
        fit = jaxda.fit(dataclasses.replace(truth, pull=network), data, method, fixed=["noise_sd"])
    for x in (-1.5, -1.0, 1.0, 1.5):
        assert fit.model.pull(jnp.array(x)) == pytest.approx(-1.5 * np.tanh(x), abs=0.2)


def test_a_collapsed_ensemble_and_a_diverging_filter_are_reported():
    values, method = np.zeros(60), jaxda.EnKF(10)
    with pytest.warns(jaxda.EstimationWarning, match="collapsed: since time 0"):
        jaxda.assimilate(RandomWalk(process_sd=0.0, initial_sd=0.0), values, method)
    with pytest.raises(jaxda.EstimationError, match="The filter diverged: at time"):
        jaxda.assimilate(RandomWalk(process_sd=0.01), np.arange(60.0), method)


class Decay(jaxda.ContinuousModel):
    def initial(self):
        return jaxda.Normal(2.0, 0.0)

    def drift(self, state, inputs):
        return inputs.supply - state

    def diffusion(self, state, inputs):
        return 0.5

    def controls(self, inputs):
        return {"supply": jaxda.Normal(inputs.supply, 0.3)}

    def observe(self, state, inputs):
        return jaxda.Normal(state, 1.0)


def test_substeps_converge_on_the_ornstein_uhlenbeck_process():
    data = jaxda.Observations([np.nan] * 2, [0, 0.7], inputs={"supply": [0.0, 1.0]})
    result, kept = jaxda.assimilate(Decay(substeps=500), data, jaxda.Kalman()), np.exp(-0.7)
    variance = 0.25 * (1 - kept**2) / 2 + (0.3 * (1 - kept)) ** 2
    assert result.mean["state"][1] == pytest.approx(1 + kept, rel=2e-3)
    assert result.sd["state"][1] == pytest.approx(variance**0.5, rel=2e-3)


@slow
def test_the_profile_of_an_augmented_parameter_is_the_kalman_filters():
    data = jaxda.simulate(Drifting(drift=0.5), 12).observations
    options = {"fixed": ["process_sd", "noise_sd", "idle"], "priors": {"drift": jaxda.Prior(0, 1)}}
    found, exact = (
        jaxda.fit(Drifting(), data, method, **options).profile("drift", [0.0, 0.5, 1.0]).deviance
        for method in (jaxda.ETKF(20_000), jaxda.Kalman())
    )
    np.testing.assert_allclose(found, exact, atol=0.2)
