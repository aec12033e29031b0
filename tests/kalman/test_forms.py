"""Whichever form the filter takes, its answer is that of a filter in 60 digits."""

import dataclasses
import decimal

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.stats import multivariate_normal

import jaxda
from jaxda.kalman import estimates
from jaxda.kalman.covariance import Covariances
from jaxda.kalman.square_root import SquareRoots
from tests import linear_gaussian as exact

KALMAN = jaxda.Kalman()


class Linear(jaxda.Model):
    dynamics: np.ndarray
    operator: np.ndarray
    first_sd: np.ndarray
    process_sd: np.ndarray
    error_sd: np.ndarray

    def initial(self):
        return jaxda.Normal(np.zeros(len(self.dynamics)), self.first_sd)

    def transition(self, state, inputs):
        return jaxda.Normal(self.dynamics @ state, self.process_sd)

    def observe(self, state, inputs):
        return jaxda.Normal(self.operator @ state, self.error_sd)


def precisely(model, values):
    """The likelihood and the smoother's means and sds, with all the states as one vector."""
    with decimal.localcontext(prec=60):
        parts = np.frompyfunc(decimal.Decimal, 1, 1)
        A, H, first, noise, errors = map(parts, jax.tree.leaves(model))
        n, total = len(A), decimal.Decimal(0)
        mean, P = 0 * first, np.diag(first**2)
        for time, row in enumerate(values):
            if time:
                cross = A @ P[-n:]
                own = cross[:, -n:] @ A.T + np.diag(noise**2)
                mean, P = np.r_[mean, A @ mean[-n:]], np.block([[P, cross.T], [cross, own]])
            for k in np.flatnonzero(~np.isnan(row)):
                gain, miss = H[k] @ P[-n:], decimal.Decimal(row[k]) - H[k] @ mean[-n:]
                variance = H[k] @ gain[-n:] + errors[k] ** 2
                mean, P = mean + gain * (miss / variance), P - np.outer(gain, gain / variance)
                total -= (miss**2 / variance + variance.ln()) / 2
    constant = np.sum(~np.isnan(values)) * np.log(2 * np.pi) / 2
    mean, variances = (np.array(x, float).reshape(-1, n) for x in (mean, np.diagonal(P)))
    return float(total) - constant, mean, np.sqrt(np.abs(variances))


def random_case(seed, series, first, process, error):
    """Each sd is drawn around the power of ten that is given, and the data suit the model."""
    rng, n = np.random.default_rng(seed), 3
    sds = (
        10.0 ** (power + rng.uniform(-1, 0, size))
        for power, size in zip((first, process, error), (n, n, series), strict=True)
    )
    turn = 0.95 * np.linalg.qr(rng.normal(size=(n, n)))[0]
    model = Linear(turn, rng.normal(size=(series, n)), *sds)
    state, values = np.minimum(model.first_sd, 1) * rng.normal(size=n), np.empty((10, series))
    for row in values:
        row[:] = rng.normal(model.operator @ state, model.error_sd)
        state = rng.normal(turn @ state, model.process_sd)
    return model, np.where(rng.random(values.shape) < 0.25, np.nan, values)


@pytest.mark.parametrize("series", [1, 2, 8])
def test_any_ratio_of_the_variances_keeps_its_digits(series):
    ratios = [(a, b, c) for a in (0, 2, 3, 4, 6) for b in (0, -3) for c in (0, -2, -4)]
    for seed, powers in enumerate([*ratios, (0, 0, -7), (0, -6, -6)]):
        model, values = random_case(seed, series, *powers)
        likelihood, mean, sd = precisely(model, values)
        result = jaxda.assimilate(model, values, KALMAN, throw=False)
        # Roots lose the ratio of the largest sd to the least, and not its square.
        tolerance = 1e-7 + 1e-14 * 10.0 ** (powers[0] - min(powers) + 1)
        for found in (-result.nll, jaxda.log_likelihood(model, values, KALMAN)):
            assert found == pytest.approx(likelihood, abs=10 * tolerance), powers
        assert np.abs((result.mean["state"] - mean) / sd).max() < 10 * tolerance, powers
        np.testing.assert_allclose(result.sd["state"], sd, rtol=tolerance, err_msg=str(powers))


def test_a_batch_with_one_stiff_model_keeps_its_digits_and_its_gradient():
    cases = [random_case(0, 2, *powers) for powers in ((0, 0, 0), (7, -2, -2))]
    models, values = jax.tree.map(lambda *parts: np.stack(parts), *cases)
    sloped = jax.value_and_grad(lambda model, data: jaxda.log_likelihood(model, data, KALMAN))
    found, slopes = jax.jit(jax.vmap(sloped))(models, values)
    for k, (model, data) in enumerate(cases):
        steps = (model.error_sd * (1 + step) for step in (1e-6, -1e-6))
        above, below = (precisely(dataclasses.replace(model, error_sd=x), data)[0] for x in steps)
        assert found[k] == pytest.approx(precisely(model, data)[0], abs=1e-5)
        assert slopes.error_sd[k] @ model.error_sd == pytest.approx(
            (above - below) / 2e-6, abs=1e-4
        )


@pytest.mark.parametrize(("states", "observed"), [(2, 9), (34, 31)])
def test_each_form_gives_the_exact_answer_with_many_series_and_at_size(states, observed):
    model, values = exact.random_case(0, states, observed, steps=5)
    values[0] = 1.0
    data = jaxda.Observations(values, np.arange(5))
    mean, sd = exact.posterior(model, values, lag=5)
    for form in (Covariances(), Covariances(vague_start=True), SquareRoots()):
        found, holds = jax.jit(estimates.states, static_argnums=1)(form, 1, model, data, None)
        assert holds
        assert -found["nll"] == pytest.approx(exact.log_likelihood(model, values), abs=1e-9)
        np.testing.assert_allclose(found["mean"]["state"], mean, atol=1e-9)
        np.testing.assert_allclose(found["sd"]["state"], sd, atol=1e-9)


def test_the_steady_state_ends_where_a_gap_or_a_matrix_changes():
    class Rougher(jaxda.models.RandomWalk):
        def transition(self, state, inputs):
            return jaxda.Normal(state, inputs.sd)

    rng, times = np.random.default_rng(0), np.arange(300)
    sd, values = np.where(times < 200, 1.0, 3.0), rng.normal(size=300).cumsum()
    values[[100, 101, 250]] = np.nan
    seen, walked = ~np.isnan(values), np.r_[0, np.cumsum(sd[1:] ** 2)]
    total = (100 + np.minimum.outer(walked, walked) + np.eye(300))[np.ix_(seen, seen)]
    misfit = values[seen] @ np.linalg.solve(total, values[seen])
    found = jaxda.log_likelihood(Rougher(), jaxda.Observations(values, inputs={"sd": sd}), KALMAN)
    assert found == pytest.approx(-(misfit + np.linalg.slogdet(2 * np.pi * total)[1]) / 2, abs=1e-9)


@pytest.mark.parametrize("common", [0.0, 1.0], ids=["a zero column", "equal columns"])
def test_many_series_have_two_exact_derivatives_where_their_loadings_lose_rank(common):
    times, series, decay = 12, 5, np.array([0.9, 0.4])
    values = np.random.default_rng(0).normal(size=(times, series)) + np.arange(series)
    values[3, 1:] = np.nan

    def loadings(tilt):
        return jnp.column_stack([common + tilt * np.arange(series), np.ones(series)])

    class Factors(jaxda.Model):
        tilt: float = jaxda.unconstrained(0.0)

        def initial(self):
            return jaxda.Normal(np.zeros(2), (1 - decay**2) ** -0.5)

        def transition(self, state, inputs):
            return jaxda.Normal(decay * state, 1.0)

        def observe(self, state, inputs):
            return jaxda.Normal(loadings(self.tilt) @ state, 1.0)

    def jointly(tilt):
        lags, seen = abs(np.arange(times)[:, None] - np.arange(times)), ~np.isnan(values.ravel())
        parts = zip(decay, loadings(tilt).T, strict=True)
        covariance = sum(jnp.kron(a**lags / (1 - a**2), jnp.outer(z, z)) for a, z in parts)
        covariance = covariance[seen][:, seen] + np.eye(seen.sum())
        return multivariate_normal.logpdf(values.ravel()[seen], np.zeros(seen.sum()), covariance)

    def expanded(function):
        return jax.jit(lambda x: jax.jvp(jax.value_and_grad(function), (x,), (1.0,)))(0.0)

    found = expanded(lambda tilt: jaxda.log_likelihood(Factors(tilt), values, KALMAN))
    np.testing.assert_allclose(found, expanded(jointly), rtol=1e-9, atol=1e-9)
