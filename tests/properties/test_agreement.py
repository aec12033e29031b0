"""On a linear normal model every method has one answer, in the CPU's form and in the GPU's."""

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import linalg

import jaxda
from tests.gpu_form import gpu_form  # noqa: F401

STATES, STEPS, MEMBERS = 3, 7, 4000


def described(form, mean, root):
    """One normal distribution, written in each of the ways that a model can."""
    sd = jnp.sqrt(jnp.sum(root**2, axis=1))
    if form == "flat":
        return jaxda.Flat(mean)
    if form == "exact":
        return jaxda.Exact(mean)
    if form == "transformed":
        return jaxda.Transformed(lambda draws: mean + root @ draws, len(root))
    if form == "correlation":
        return jaxda.Normal(mean, sd, correlation=root @ root.T / jnp.outer(sd, sd))
    return jaxda.Normal(mean, cholesky=root) if form == "cholesky" else jaxda.Normal(mean, sd)


class Linear(jaxda.Model):
    forms: tuple = eqx.field(static=True)
    dynamics: np.ndarray
    operator: np.ndarray
    roots: tuple

    def initial(self):
        return described(self.forms[0], jnp.ones(STATES), self.roots[0])

    def transition(self, state, inputs):
        return described(self.forms[1], self.dynamics @ state, self.roots[1])

    def observe(self, state, inputs):
        return described(self.forms[2], self.operator @ state, self.roots[2])


def random_case(forms, seed):
    """Data from the model, with scattered gaps, one time that is empty and one that is left out."""
    generator = np.random.default_rng(seed)

    def root(form):
        spread = generator.normal(size=(STATES, 2 * STATES))
        found = np.linalg.cholesky(spread @ spread.T / 6 + 0.3 * np.eye(STATES))
        if form in ("sd", "one exact", "one precise"):
            first = {"sd": 1, "one exact": 0, "one precise": 1e-9}[form]
            return np.diag(np.diagonal(found) * [first, 1, 1])
        return 0 * found if form == "exact" else found

    turn = np.linalg.qr(generator.normal(size=(STATES, STATES)))[0]
    operator = np.eye(STATES) + generator.normal(0, 0.3, (STATES, STATES))
    model = Linear(forms, 0.9 * turn, operator, tuple(map(root, forms)))
    state, values = 1 + model.roots[0] @ generator.normal(size=STATES), []
    for _ in range(STEPS):
        values.append(operator @ state + model.roots[2] @ generator.normal(size=STATES))
        state = model.dynamics @ state + model.roots[1] @ generator.normal(size=STATES)
    values = np.where(generator.random((STEPS, STATES)) < 0.2, np.nan, values)
    values[2] = values[4] = np.nan
    return model, values


def exact_answer(model, values):
    """The smoother's means and sds and the likelihood, by conditioning one dense normal."""
    power, is_flat = np.linalg.matrix_power, model.forms[0] == "flat"
    response = np.block(
        [
            [power(model.dynamics, max(t - s, 0)) * (s <= t) for s in range(STEPS)]
            for t in range(STEPS)
        ]
    )
    root = response @ linalg.block_diag(model.roots[0] * (not is_flat), *[model.roots[1]] * 6)
    seen, first = ~np.isnan(values.ravel()), response[:, :STATES]
    H, errors = (np.kron(np.eye(STEPS), x)[seen] for x in (model.operator, model.roots[2]))
    prior, miss = root @ root.T, values.ravel()[seen] - H @ first.sum(axis=1)
    precision = np.linalg.inv(H @ prior @ H.T + errors @ errors.T)
    gain = prior @ H.T @ precision
    mean, covariance = first.sum(axis=1) + gain @ miss, prior - gain @ H @ prior
    twice = miss @ precision @ miss - np.linalg.slogdet(precision / (2 * np.pi))[1]
    if is_flat:  # generalised least squares for the first state
        design, left = H @ first, first - gain @ H @ first
        spread = np.linalg.inv(design.T @ precision @ design)
        pull = design.T @ precision @ miss
        mean, covariance = mean + left @ spread @ pull, covariance + left @ spread @ left.T
        twice -= pull @ spread @ pull + np.linalg.slogdet(2 * np.pi * spread)[1]
    sd = np.sqrt(np.maximum(np.diagonal(covariance), 0))
    return mean.reshape(STEPS, -1), sd.reshape(STEPS, -1), twice / 2


SMOOTHERS = [jaxda.Kalman(), jaxda.Laplace(), jaxda.Variational("weak")]
SAMPLED_SMOOTHERS = [jaxda.EnKS(MEMBERS), jaxda.ES(MEMBERS), jaxda.ESMDA(MEMBERS)]
FILTERS = [jaxda.EnKF(MEMBERS), jaxda.ETKF(MEMBERS), jaxda.ParticleFilter(10 * MEMBERS)]
# The forms of the start, the noise and the errors, and the methods that cannot take them.
CASES = {
    ("sd", "correlation", "cholesky"): (),
    ("flat", "cholesky", "correlation"): ["EnKS", "ES", "ESMDA", "EnKF", "ETKF", "ParticleFilter"],
    ("exact", "transformed", "sd"): ["Laplace"],
    ("transformed", "exact", "sd"): ["Laplace"],
    ("correlation", "one exact", "sd"): ["Laplace"],
    ("cholesky", "sd", "one precise"): ["Laplace", "Variational", "ParticleFilter"],
    ("sd", "sd", "one exact"): [
        "Laplace",
        "Variational",
        "EnKS",
        "ES",
        "ESMDA",
        "EnKF",
        "ETKF",
        "ParticleFilter",
    ],
}


@pytest.mark.parametrize("device", ["cpu", "gpu"])
@pytest.mark.parametrize("forms", CASES, ids=", ".join)
def test_every_method_that_accepts_the_model_agrees(forms, device, as_for_gpu):
    if device == "gpu":
        as_for_gpu()
    kept = np.arange(STEPS) != 4
    for method in SMOOTHERS + SAMPLED_SMOOTHERS + FILTERS:
        for seed in range(3):
            model, values = random_case(forms, seed)
            data = jaxda.Observations(values[kept], 2000 + np.arange(STEPS)[kept])
            try:
                result = jaxda.assimilate(model, data, method, seed=seed, throw=False)
            except jaxda.InputError:
                result = None
            if result is None or not result.status.ok:
                assert type(method).__name__ in CASES[forms], (method, result)
                break
            mean, sd, nll = exact_answer(model, values)
            rows = slice(-1, None) if method in FILTERS else slice(None)
            # A mean of N members is off by sd/√N, and a gain from 15 observations by √15 of that.
            error = 1e-6 if method in SMOOTHERS else 4 * (16 / MEMBERS) ** 0.5
            for found, expected in ((result.mean, mean), (result.sd, sd)):
                gaps = np.abs(found["state"] - expected[kept]) / (sd[kept] + 0.05)
                assert gaps[rows].max() < error, (method, seed)
            if result.nll is not None:
                assert result.nll == pytest.approx(nll, abs=error), (method, seed)


class Gauges(jaxda.Model):
    root: np.ndarray
    sd: np.ndarray

    def initial(self):
        return jaxda.Normal(jnp.zeros(len(self.sd)), cholesky=self.root)

    def transition(self, state, inputs):
        return jaxda.Exact(state)

    def observe(self, state, inputs):
        return jaxda.Normal(state, self.sd)


@pytest.mark.parametrize("device", ["cpu", "gpu"])
@pytest.mark.parametrize("members", [12, 40])
def test_nearly_exact_gauges_do_not_round_the_others_away(members, device, as_for_gpu):
    """Against the Kalman update of the ensemble's own forecast, where no large number arises."""
    if device == "gpu":
        as_for_gpu()
    sites = np.arange(24)
    root = np.linalg.cholesky(np.exp(-abs(sites[:, None] - sites) / 5))
    model, values = Gauges(root, np.where(sites % 10, 0.5, 1e-9)), np.sin(sites / 5)
    free = jaxda.assimilate(model, values[None], jaxda.FreeRun(members, keep_members=True))
    prior, covariance = free.mean["state"][0], np.cov(free.members["state"][0])
    total = covariance + np.diag(model.sd**2)
    gain = covariance @ np.linalg.inv(total)
    sd = np.sqrt(np.abs(np.diagonal(covariance - gain @ covariance)))
    miss = values - prior
    density = -(miss @ np.linalg.solve(total, miss) + np.linalg.slogdet(2 * np.pi * total)[1]) / 2
    everywhere = jaxda.Localisation(1e6)
    for method in (
        jaxda.EnKF(members),
        jaxda.ETKF(members),
        jaxda.LETKF(members, localisation=everywhere),
    ):
        result = jaxda.assimilate(model, values[None], method, throw=False)
        np.testing.assert_allclose(result.mean["state"][0], prior + gain @ miss, atol=1e-5)
        if not isinstance(method, jaxda.EnKF):
            np.testing.assert_allclose(result.sd["state"][0], sd, atol=1e-5)
    found = jaxda.log_likelihood(model, values[None], jaxda.EnKF(members))
    assert found == pytest.approx(density, abs=1e-4)


def test_an_exact_series_leaves_the_residuals_their_closed_form():
    model = Linear(
        ("sd", "sd", "one exact"),
        0.8 * np.eye(3),
        np.eye(3),
        (np.eye(3),) * 2 + (np.diag([0, 0.5, 0.5]),),
    )
    values = np.random.default_rng(0).normal(size=(20, 3))
    values[5, 1] = np.nan
    result = jaxda.assimilate(model, values, jaxda.Kalman())
    found = jaxda.diagnostics.one_step_residuals(result)["observed"].to_numpy()
    np.testing.assert_array_equal(np.isnan(found), np.isnan(values))
    np.testing.assert_allclose(found[1:, 0], values[1:, 0] - 0.8 * values[:-1, 0], atol=1e-12)
    assert found[0, 1] == pytest.approx((values[0, 1] - 1) / 1.25**0.5)
