import dataclasses

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, stats

import jaxda
from jaxda.laplace.banded import band_of, band_times, factorise
from tests import linear_gaussian as exact

LAPLACE = jaxda.Laplace()


@pytest.mark.parametrize("seed", range(4))
def test_likelihood_and_states_equal_the_closed_form(seed):
    model, values = exact.random_case(seed, steps=9 + seed)
    result = jaxda.assimilate(model, values, LAPLACE)
    mean, sd = exact.posterior(model, values, lag=len(values))
    assert -result.nll == pytest.approx(exact.log_likelihood(model, values), abs=1e-9)
    np.testing.assert_allclose(result.mean["state"], mean, atol=1e-9)
    np.testing.assert_allclose(result.sd["state"], sd, atol=1e-9)


def scaled(model, scales):
    return eqx.tree_at(lambda m: (m.process_scale, m.error_scale), model, tuple(scales))


def second_differences(function, point, h=1e-4):
    def entry(a, b):
        return sum(i * j * function(point + i * a + j * b) for i in (1, -1) for j in (1, -1))

    steps = h * np.eye(len(point))
    return np.array([[entry(a, b) for a in steps] for b in steps]) / (4 * h**2)


@pytest.mark.slow
def test_log_likelihood_has_first_and_second_derivatives_under_jit_and_vmap():
    model, values = exact.random_case(0, states=2)
    points = np.array([[1.0, 1.0], [0.7, 1.6]])

    def ours(scales):
        return jaxda.log_likelihood(scaled(model, scales), values, LAPLACE)

    def closed(scales):
        return exact.log_likelihood(scaled(model, scales), values)

    def slope(scales):
        value, gradient = jax.value_and_grad(ours)(scales)
        return gradient, (value, gradient)

    hessians, (found, gradients) = jax.jit(jax.vmap(jax.jacfwd(slope, has_aux=True)))(points)
    for point, value, gradient, hessian in zip(points, found, gradients, hessians, strict=True):
        assert value == pytest.approx(closed(point), abs=1e-9)
        np.testing.assert_allclose(gradient, optimize.approx_fprime(point, closed), atol=1e-5)
        np.testing.assert_allclose(hessian, second_differences(closed, point), atol=1e-4)


@pytest.mark.parametrize("lookback", [1, 3])
def test_the_banded_factor_inverts_the_dense_hessian(lookback):
    rng, steps, n = np.random.default_rng(lookback), 6, 2
    width = (lookback + 1) * n
    roots, slopes = rng.normal(size=(steps, width, width)), rng.normal(size=(steps, width))
    window, gradient = roots @ roots.mT, slopes[:, :n]
    window[0] = np.pad(window[0, :n, :n], (0, width - n))  # nothing looks back from the first time
    dense = np.eye(steps * n)
    for t in range(steps):
        index = np.concatenate([max(t - k, 0) * n + np.arange(n) for k in range(lookback + 1)])
        np.add.at(dense, np.ix_(index, index), window[t])

    @jax.jit
    def ours(blocks):
        band = band_of(blocks, lookback)
        chain, pull, log_determinant, _ = factorise(band, gradient)
        products = chain.times_covariance(gradient), band_times(band, gradient)
        return chain.path(pull), log_determinant, chain.covariances(), products

    by_lag = window.reshape(steps, lookback + 1, n, lookback + 1, n)
    blocks = {(i, j): by_lag[:, i, :, j] for j in range(lookback + 1) for i in range(j + 1)}
    step, log_determinant, band, products = ours(blocks | {(0, 0): blocks[0, 0] + np.eye(n)})
    inverse, flat = np.linalg.inv(dense), gradient.ravel()
    np.testing.assert_allclose(step.ravel(), -inverse @ flat, atol=1e-12)
    np.testing.assert_allclose(products[0].ravel(), inverse @ flat, atol=1e-12)
    np.testing.assert_allclose(products[1].ravel(), dense @ flat, atol=1e-12)
    last_rows = np.hstack([block[-1] for block in band])
    np.testing.assert_allclose(last_rows, inverse[np.ix_(index[:n], index)], atol=1e-12)
    assert log_determinant == pytest.approx(np.linalg.slogdet(dense)[1])


class Delayed(jaxda.Model):
    def initial(self):
        return jaxda.Normal(1.0, 2.0)

    def transition(self, state, inputs):
        return jaxda.Normal(0.5 * state + 0.4 * inputs.history[2], 1.0)

    def observe(self, state, inputs):
        return jaxda.Normal(state, 1.0)

    @property
    def lookback(self):
        return 3


def test_looking_back_takes_the_first_state_for_times_before_the_start():
    values, system = np.random.default_rng(0).normal(size=7), np.eye(7)
    for t in range(1, 7):
        system[t, t - 1] -= 0.5
        system[t, max(t - 3, 0)] -= 0.4
    response = np.linalg.inv(system)
    covariance = response @ np.diag([4.0] + [1] * 6) @ response.T + np.eye(7)
    expected = stats.multivariate_normal(response[:, 0], covariance).logpdf(values)
    assert -jaxda.assimilate(Delayed(), values, LAPLACE).nll == pytest.approx(expected, abs=1e-9)


def test_draws_and_functions_have_the_joint_covariance():
    model, values = exact.random_case(1, steps=9)
    _, prior, operator, errors = exact.joint(model, 9)
    used = ~np.isnan(values.ravel())
    H = operator[used]
    posterior = np.linalg.inv(
        np.linalg.inv(prior) + H.T @ np.linalg.solve(errors[used][:, used], H)
    )
    result = jaxda.assimilate(model, values, LAPLACE)
    value, sd = result.estimate(lambda _, variables: jnp.sum(variables["state"]))
    assert (value, sd) == pytest.approx((result.mean["state"].sum(), posterior.sum() ** 0.5))
    draws = result.draw(20_000)["state"].reshape(20_000, -1)
    error = np.abs(np.cov(draws.T) - posterior).max()
    assert error < 5 * posterior.max() * (2 / 20_000) ** 0.5


def test_a_model_without_densities_is_refused_with_the_reason():
    model = jaxda.models.Lorenz96(size=4)
    with pytest.raises(jaxda.InputError, match=r"needs densities, and jaxda\.Exact has none"):
        jaxda.assimilate(model, np.zeros((3, 4)), LAPLACE)


def test_an_impossible_observation_is_named_with_its_time():
    model = dataclasses.replace(jaxda.models.RandomWalk(), noise_sd=0.0)
    data = jaxda.Observations([np.nan, 1.0, 2.0], [1990, 1991, 1992])
    with pytest.raises(jaxda.EstimationError, match="At time 1991, the density of observed"):
        jaxda.assimilate(model, data, LAPLACE)
