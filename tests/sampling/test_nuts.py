import dataclasses
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxda
from jaxda.core.modelling.space import Space
from jaxda.models import RandomWalk
from jaxda.sampling import verdict
from jaxda.sampling.chains import Chains
from jaxda.sampling.density import log_prior
from tests import dense_walk

VALUES = dense_walk.simulated(np.random.default_rng(0), 15, 0.5, 1.0)
PRIORS = {"process_sd": jaxda.Prior(0.5, 0.7), "noise_sd": jaxda.Prior(1.0, 0.5)}
BOUNDS = {"noise_sd": (0.6, 2.0)}
NUTS = jaxda.NUTS(jaxda.Kalman())


@pytest.mark.parametrize("bounds", [(None, None), (0.6, None), (None, 2.0), (0.6, 2.0)])
def test_the_prior_is_the_lognormal_cut_off_at_the_bounds(bounds):
    space = Space.of(RandomWalk(), ["process_sd"], (), {"noise_sd": bounds}, PRIORS)
    points = np.linspace(-3, 1, 9)[:, None] * np.ones(2)
    value, above, below = (space.natural(points + h)[:, 1] for h in (0, 1e-6, -1e-6))
    expected = stats.lognorm(0.5).logpdf(value) + np.log((above - below) / 2e-6)
    np.testing.assert_allclose([log_prior(space, x) for x in points], expected, atol=1e-7)


def test_with_two_limits_and_no_prior_a_parameter_is_uniform():
    space = Space.of(RandomWalk(), {"process_sd": 0.0}, (), BOUNDS, {})
    found = [log_prior(space, np.array([0.0, x])) for x in (-2.0, 0.0, 3.0)]
    np.testing.assert_allclose(found, stats.logistic.logpdf([-2, 0, 3]) + np.log(1.4))


class Jumpy(jaxda.Kalman):
    @property
    def climb(self):
        return jaxda.Climb("noisy")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: jaxda.NUTS("kalman"), "method must be"),
        (lambda: jaxda.NUTS(Jumpy()), "smooth likelihood"),
        (lambda: jaxda.NUTS(jaxda.Kalman(), chains=1), "R-hat compares"),
        (lambda: jaxda.NUTS(jaxda.Kalman(), acceptance=1), "acceptance must"),
        (lambda: jaxda.fit(RandomWalk(), VALUES, NUTS, bounds=BOUNDS), r"none for \[process_sd\]"),
        (lambda: jaxda.fit(RandomWalk(), VALUES, NUTS, fixed=list(PRIORS)), "nothing to sample"),
        (lambda: jaxda.batch(lambda x: jaxda.fit(RandomWalk(), x, NUTS), [VALUES]), "Use a loop"),
    ],
)
def test_bad_input_is_refused_with_its_cause(call, message):
    with pytest.raises(jaxda.InputError, match=message):
        call()


def test_a_missing_library_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "blackjax", None)
    with pytest.raises(jaxda.JaxdaError, match=r'blackjax.*extra "posterior"'):
        jaxda.fit(RandomWalk(), VALUES, NUTS, priors=PRIORS)


def test_poor_chains_warn_and_bad_ones_fail():
    space, steps = Space.of(RandomWalk(), (), (), {}, {}), np.arange(400).reshape(2, 200)
    statistics = {"diverging": steps < 3, "tree_depth": 0 * steps}
    sizes = np.array([900.0, 50.0])
    poor = Chains(np.ones((2, 200, 2)), statistics, np.array([1.03, 1.0]), sizes, sizes)
    assert verdict.failures(poor, space) == []
    said = " ".join(verdict.doubts(poor, space))
    assert all(x in said for x in ("3 of 400", "1.030 for process_sd", "50 for noise_sd"))
    for r_hat in (1.2, np.nan):
        assert "noise_sd" in verdict.failures(poor._replace(r_hat=np.array([1, r_hat])), space)[0]


@pytest.fixture(scope="module")
def sampled():
    return jaxda.fit(RandomWalk(), VALUES, NUTS, priors=PRIORS, bounds=BOUNDS)


@pytest.fixture(scope="module")
def grid():
    """The midpoint rule in natural units: the two sds, and each point's share of the posterior."""
    middles = (np.arange(160) + 0.5) / 160
    process, noise = (x.ravel() for x in np.meshgrid(3 * middles, 0.6 + 1.4 * middles))
    prior = stats.lognorm(0.7, scale=0.5).pdf(process) * stats.lognorm(0.5).pdf(noise)
    weights = prior * np.exp(dense_walk.log_likelihood(VALUES, process, noise))
    return process, noise, weights / weights.sum()


@pytest.fixture(scope="module")
def arviz():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # it announces its next release
        import arviz
    return arviz


@pytest.mark.slow
def test_the_posterior_matches_quadrature(sampled, grid, arviz):
    *values, weights = grid
    chains, table = sampled.to_arviz(), sampled.summary().set_index("parameter")
    for name, value in zip(PRIORS, values, strict=True):
        mean = weights @ value
        for what, exact in [("mean", mean), ("sd", (weights @ (value - mean) ** 2) ** 0.5)]:
            found = table.loc[name, "estimate" if what == "mean" else "sd"]
            error = float(arviz.mcse(chains, method=what)[name])
            print(name, what, found, exact, error)
            assert abs(found - exact) < 4 * error
    assert sampled.divergences == 0 and sampled.warnings == []


@pytest.mark.slow
def test_the_states_are_averaged_over_the_posterior(sampled, grid):
    *values, weights = grid
    means, variances = dense_walk.smoothed(VALUES, *values)
    mean = weights @ means
    squares = variances + (means - mean) ** 2
    # Every tenth draw is about independent.
    for found, each in [(sampled.mean["state"], means), (sampled.sd["state"] ** 2, squares)]:
        error = np.sqrt(weights @ (each - weights @ each) ** 2 / NUTS.state_draws)
        assert (abs(found - weights @ each) < 4.5 * error).all()
    last = sampled.estimate(lambda model, variables: variables["state"][-1])
    np.testing.assert_allclose(last, [sampled.mean["state"][-1], sampled.sd["state"][-1]])
    paths = sampled.draw(200)
    assert abs(paths["state"][:, -1].mean() - last[0]) < 4 * last[1] / 200**0.5
    assert np.isin(paths["noise_sd"], sampled.chains.values).all()


@pytest.mark.slow
def test_a_saved_posterior_opens_in_arviz_with_the_same_diagnostics(sampled, arviz, tmp_path):
    jaxda.save(sampled, tmp_path / "posterior.nc")
    loaded = jaxda.load(tmp_path / "posterior.nc")
    pd.testing.assert_frame_equal(loaded.summary(), sampled.summary())
    assert loaded.method == NUTS and loaded.warnings == []
    theirs = arviz.summary(loaded.to_arviz(), round_to="none")
    np.testing.assert_allclose(loaded.summary().r_hat, theirs.r_hat, rtol=1e-6)
    np.testing.assert_allclose(loaded.summary().ess_bulk, theirs.ess_bulk, rtol=0.02)
    assert loaded.to_arviz()["sample_stats"]["diverging"].dtype == bool


@pytest.mark.slow
def test_a_panel_under_laplace_has_the_posterior_of_each_series(arviz, tmp_path):
    series = {"long": VALUES, "short": VALUES[:6]}
    method = jaxda.NUTS(jaxda.Laplace(), chains=2, draws=600, warmup=300, state_draws=10)
    options = {"fixed": {"process_sd": 0.5}, "bounds": BOUNDS, "throw": False}
    found = jaxda.fit(RandomWalk(), jaxda.Panel(series, separate="noise_sd"), method, **options)
    assert found.status.ok and "uniform between the limits" in found.warnings[0]
    errors = arviz.mcse(found.to_arviz())["noise_sd"]
    noise = 0.6 + 1.4 * (np.arange(500) + 0.5) / 500
    for name, values in series.items():
        weights = np.exp(dense_walk.log_likelihood(values, 0.5, noise))
        miss = found.parameters["noise_sd"][name] - np.average(noise, weights=weights)
        assert abs(miss) < 4 * errors.sel(noise_sd_entry=name)
    jaxda.save(found, tmp_path / "panel.nc")
    pd.testing.assert_frame_equal(jaxda.load(tmp_path / "panel.nc").summary(), found.summary())


class Cliff(RandomWalk):
    """Its likelihood fails where the posterior still has mass."""

    def observe(self, state, inputs):
        return jaxda.Normal(state + 0 * (1.0 - self.noise_sd) ** 0.5, self.noise_sd)


@pytest.mark.slow
def test_divergences_are_reported_and_so_is_a_sampled_likelihood():
    method = dataclasses.replace(NUTS, method=jaxda.EnKF(30), chains=2, draws=200, warmup=100)
    options = {"priors": PRIORS, "fixed": "process_sd", "throw": False}
    found = jaxda.fit(Cliff(0.5, 0.8), VALUES, method, **options)
    said = " ".join([found.status.message, *found.warnings])
    assert f"{found.divergences} of 400 draws diverged" in said and "sampling error" in said
