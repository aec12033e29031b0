"""The likelihood, its gradient and its maximum, beside exact filters."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, stats

import jaxda
from tests.particles import grids

pytestmark = pytest.mark.slow


def linear(values, process_sd=1.0, noise_sd=1.0):
    model = jaxda.models.RandomWalk(process_sd, noise_sd)
    return float(jaxda.log_likelihood(model, values, jaxda.Kalman()))


class Herd(jaxda.Model):
    survival: float = jaxda.bounded(0.7, low=0, high=1)
    births: float = jaxda.positive(3.0)

    def initial(self):
        return jaxda.Joint(old=jaxda.Poisson(2 * self.births), young=jaxda.Poisson(self.births))

    def transition(self, state, inputs):
        old = jaxda.Binomial(state["old"] + state["young"], self.survival)
        return jaxda.Joint(old=old, young=jaxda.Poisson(self.births))

    def observe(self, state, inputs):
        return jaxda.Binomial(state["old"] + state["young"], 0.5)


def herd(values, survival=0.7, births=3.0):
    n = np.arange(50)
    moves = stats.poisson.pmf(n[:, None] - n, births) @ stats.binom.pmf(n[:, None], n, survival)
    densities = stats.binom.pmf(values[:, None], n, 0.5)
    return grids.forward(stats.poisson.pmf(n, 3 * births), moves, densities)


CASES = {
    "linear": (jaxda.models.RandomWalk, linear, [1.0, 1.0], 50),
    "ricker": (grids.Ricker, grids.ricker, [3.8, 0.3, 10.0], 50),
    "volatility": (grids.Volatility, grids.volatility, [0.95, 0.3], 300),
    "herd": (Herd, herd, [0.7, 3.0], 10),
}


@functools.cache
def case(name):
    kind, exact, point, steps = CASES[name]
    values = jaxda.simulate(kind(), steps, seed=3).observations.values
    return kind, values, lambda point: exact(values, *point), np.array(point)


@pytest.mark.parametrize("name", ["linear", "ricker", "volatility"])
def test_the_likelihood_approaches_the_exact_one_at_the_monte_carlo_rate(name):
    kind, values, exact, point = case(name)
    sizes, runs = [], 40
    for method in jaxda.ParticleFilter(500), jaxda.ParticleFilter(8000):
        found = [jaxda.log_likelihood(kind(), values, method, seed=k) for k in range(runs)]
        errors = np.array(found) - exact(point)
        # The likelihood is unbiased, so its logarithm is low by half its variance.
        assert abs(errors.mean() + errors.var() / 2) < 4 * errors.std() / runs**0.5
        sizes.append(np.sqrt(np.mean(errors**2)))
    print(name, "errors", sizes)
    assert abs(np.log(sizes[0] / sizes[1] / 4)) < 4 / runs**0.5


@pytest.mark.parametrize(
    ("name", "members"), [("ricker", 8000), ("volatility", 2000), ("herd", 1000)]
)
def test_the_gradient_is_the_exact_score_within_its_sampling_error(name, members):
    kind, values, exact, point = case(name)

    def at(point, seed):
        return jaxda.log_likelihood(kind(*point), values, jaxda.ParticleFilter(members), seed=seed)

    gradient = jax.jit(jax.grad(at))
    runs = np.array([gradient(point, seed) for seed in range(40)])
    score, sd = grids.slopes(exact, point), runs.std(axis=0, ddof=1)
    own = np.sqrt(-np.diag(grids.slopes(lambda x: grids.slopes(exact, x), point)))
    print(
        name, "score", score, "mean", runs.mean(axis=0), "noise over the score's own sd", sd / own
    )
    assert (sd < own).all()
    assert (abs(runs.mean(axis=0) - score) < 4 * sd / 40**0.5).all()


@pytest.mark.parametrize(("name", "start"), [("ricker", [3, 0.6, 7]), ("volatility", [0.5, 1])])
def test_a_fit_agrees_with_the_maximum_on_a_grid(name, start):
    kind, values, exact, point = case(name)
    bounds = [(0.01, 0.999 if x < 1 else None) for x in point]
    best = optimize.minimize(lambda x: -exact(x), point, bounds=bounds, method="Powell", tol=1e-6)
    hessian = grids.slopes(lambda x: grids.slopes(exact, x), best.x)
    errors = np.sqrt(np.diag(np.linalg.inv(-hessian)))
    fit = jaxda.fit(kind(*start), values, jaxda.ParticleFilter(1000), throw=False)
    table = fit.summary()[: len(point)]
    print(name, (table["estimate"].values - best.x) / errors, table["sd"].values / errors)
    print(fit.nll - best.fun, fit.status.details, fit.warnings)
    assert fit.status.ok
    assert (abs(table["estimate"] - best.x) < errors).all()
    np.testing.assert_allclose(table["sd"], errors, rtol=0.3)
    assert fit.nll == pytest.approx(best.fun, abs=0.5)


@pytest.mark.parametrize(
    "settings",
    [
        {"priors": {"process_sd": jaxda.Prior(0.5, 0.1)}},
        {"fixed": {"noise_sd": 1.2}},
        {"bounds": {"process_sd": (None, 0.5)}, "fixed": {"noise_sd": 2.0}},
    ],
)
def test_a_fit_honours_its_settings_as_the_kalman_filter_does(settings, tmp_path):
    values, model = case("linear")[1], jaxda.models.RandomWalk(process_sd=0.4)
    methods = jaxda.ParticleFilter(500), jaxda.Kalman()
    ours, exact = (jaxda.fit(model, values, x, throw=False, **settings) for x in methods)
    assert ours.status.ok
    if "bounds" in settings:
        assert 0.45 < ours.parameters["process_sd"] <= 0.5
        assert any("process_sd" in warning for warning in ours.warnings)
        return
    for name, error in exact.parameter_sd.items():
        assert abs(ours.parameters[name] - exact.parameters[name]) <= error
        assert ours.parameter_sd[name] == pytest.approx(error, rel=0.3)
    jaxda.save(ours, tmp_path / "fit.nc")
    loaded = jaxda.load(tmp_path / "fit.nc")
    assert loaded.summary().equals(ours.summary())
    assert loaded.warnings == ours.warnings
    if "fixed" in settings:
        rises = (x.profile("process_sd", [1.5])["deviance"][0] for x in (loaded, exact))
        assert next(rises) == pytest.approx(next(rises), abs=1)


def test_a_batch_of_fits_runs_as_one_program():
    model, method = jaxda.models.RandomWalk(noise_sd=2.0), jaxda.ParticleFilter(300)
    series = [jaxda.simulate(model, 30, seed=seed).observations.values for seed in (0, 1)]
    fits = jaxda.batch(lambda y: jaxda.fit(model, y, method, fixed=["noise_sd"]), series)
    assert fits.status.ok.all()
    for k, values in enumerate(series):
        exact = jaxda.fit(model, values, jaxda.Kalman(), fixed=["noise_sd"])
        gap = fits[k].parameters["process_sd"] - exact.parameters["process_sd"]
        assert abs(gap) < exact.parameter_sd["process_sd"]


class Switch(jaxda.Model):
    """A coin, tossed in three ways that leave no slope."""

    toss: object
    edge: float = jaxda.unconstrained(0.5)

    def initial(self):
        return jaxda.Exact(0.0)

    def transition(self, state, inputs):
        return jaxda.Transformed(lambda z: self.toss(z - self.edge), ())

    def observe(self, state, inputs):
        return jaxda.Normal(state, 0.5)


def slope(toss):
    method = jaxda.ParticleFilter(10)
    at = jax.grad(lambda edge: jaxda.log_likelihood(Switch(toss, edge), np.ones(3), method))
    return jax.eval_shape(at, 0.5)


def test_a_draw_that_jumps_gives_no_silent_gradient():
    for toss in lambda x: x > 0, jnp.floor:
        with pytest.raises(jaxda.InputError, match="has no gradient"):
            slope(toss)
    with pytest.warns(jaxda.EstimationWarning, match="compares numbers"):
        slope(lambda x: jnp.where(x > 0, 1.0, 0.0))
    slope(lambda x: jnp.maximum(x, 0) + jax.nn.softplus(x))


def test_a_draw_that_jumps_is_still_fitted():
    model = Switch(lambda x: x > 0)
    values = jaxda.simulate(model, 60).observations.values
    edges = np.linspace(-1, 2, 3001)[:, None]
    off, on = stats.norm.pdf(values[1:], [[0], [1]], 0.5)
    exact = np.log(stats.norm.cdf(edges) * off + stats.norm.sf(edges) * on).sum(axis=1)
    fit = jaxda.fit(model, values, jaxda.ParticleFilter(500))
    assert abs(fit.parameters["edge"] - edges[exact.argmax()]) < fit.parameter_sd["edge"]
