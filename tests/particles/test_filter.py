import dataclasses
import re

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxda
from jaxda.core.runtime import devices
from jaxda.particles.resampling import ancestors

WALK = jaxda.models.RandomWalk(initial_sd=1.5)
VALUES = np.array([0.4, 1.1, np.nan, 2.0, 0.7, 1.5])
METHOD = jaxda.ParticleFilter(4099, keep_members=True)
# Four standard errors of a mean over a quarter of the members, in units of its sd.
SAMPLING = 4 / 1000**0.5


def walk_by_hand(values):
    mean, variance, rows = 0.0, 1.5**2, []
    for value in values:
        predicted, density = (mean, (variance + 1) ** 0.5), 0.0
        if not np.isnan(value):
            gain, density = variance / (variance + 1), stats.norm.logpdf(value, *predicted)
            mean, variance = mean + gain * (value - mean), gain
        rows.append((mean, variance**0.5, *predicted, density))
        variance += 1
    return np.array(rows).T


@pytest.fixture(scope="module")
def result():
    return jaxda.assimilate(WALK, VALUES, METHOD)


def test_a_linear_model_gets_the_kalman_filters_answer(result):
    *moments, densities = walk_by_hand(VALUES)
    found = result.mean, result.sd, *result.predicted
    for ours, exact in zip(found, moments, strict=True):
        np.testing.assert_allclose(*ours.values(), exact, atol=SAMPLING)
    assert -result.nll == pytest.approx(densities.sum(), abs=SAMPLING)
    np.testing.assert_allclose(result.members["state"].std(axis=1), moments[1], atol=SAMPLING)


def test_resampling_picks_what_a_search_of_the_cumulative_weights_does():
    rng, pick = np.random.default_rng(0), jax.jit(ancestors)
    uneven = rng.exponential(size=(20, 101)) ** 4 * (rng.random((20, 101)) < 0.6)
    for weights in [*uneven, np.ones(101), *np.eye(101)[[0, 50, 100]]]:
        offset = rng.random()
        levels = (np.arange(101) + offset) / 101
        expected = np.searchsorted(np.cumsum(weights) / weights.sum(), levels)
        np.testing.assert_array_equal(pick(weights, offset), expected)


def test_a_collapse_fails_a_short_run_and_is_named_in_a_long_one():
    with pytest.raises(jaxda.EstimationError, match=r"a single one .* at 1 of 6 times"):
        jaxda.assimilate(WALK, np.r_[VALUES[:5], 30.0], METHOD)
    with pytest.warns(jaxda.EstimationWarning) as caught:
        jaxda.assimilate(WALK, np.r_[np.zeros(11), 30.0], METHOD)
    assert "collapsed at 1 of 12 times. At time 11" in str(caught[0].message)


def test_a_density_that_is_nan_or_zero_fails_and_says_when():
    with pytest.raises(jaxda.EstimationError, match=r"At time 0, the density .* NaN"):
        jaxda.assimilate(dataclasses.replace(WALK, noise_sd=0.0), VALUES, METHOD)
    with pytest.raises(jaxda.EstimationError, match=r"At time 5, .* zero for every particle"):
        jaxda.assimilate(WALK, np.r_[VALUES[:5], 1e200], METHOD)


def test_a_result_saves_and_loads(result, tmp_path):
    jaxda.save(result, tmp_path / "result.nc")
    loaded = jaxda.load(tmp_path / "result.nc")
    assert loaded.method == METHOD
    assert eqx.tree_equal(loaded.checkpoint, result.checkpoint)
    np.testing.assert_array_equal(loaded.members["state"], result.members["state"])


@pytest.mark.parametrize(
    "settings", [{"members": 1}, {"resample_below": 2}, {"resample_below": "x"}, {"precision": 32}]
)
def test_a_bad_setting_is_named(settings):
    with pytest.raises(jaxda.InputError, match=next(iter(settings))):
        jaxda.ParticleFilter(**{"members": 10} | settings)


def test_a_run_that_cannot_fit_in_memory_is_refused():
    with pytest.raises(jaxda.InputError, match=r"GB of memory.*fewer members"):
        jaxda.assimilate(WALK, VALUES, jaxda.ParticleFilter(10**11))


@pytest.mark.slow
def test_a_saved_run_goes_on_as_if_it_had_not_stopped(result, tmp_path):
    jaxda.save(jaxda.assimilate(WALK, VALUES[:4], METHOD), tmp_path / "result.nc")
    whole = jaxda.load(tmp_path / "result.nc").extend(VALUES[4:])
    for name in "mean", "sd", "predicted", "members", "nll", "symptoms":
        jax.tree.map(np.testing.assert_allclose, getattr(whole, name), getattr(result, name))
    exact = walk_by_hand(np.r_[VALUES, np.nan, np.nan])[1, -2:]
    np.testing.assert_allclose(result.forecast(2).sd["state"], exact, atol=SAMPLING)


class Lagged(jaxda.Model):
    """Linear, with every way to describe normal noise."""

    keep: float = jaxda.unconstrained(0.6)
    sd: float = jaxda.positive(0.7)

    @property
    def lookback(self):
        return 2

    def initial(self):
        return jaxda.Normal({"a": self.keep, "b": jnp.zeros(2), "c": jnp.zeros(2)}, self.sd)

    def transition(self, state, inputs):
        mean = self.keep * state["a"] - 0.3 * inputs.history["a"][1] + 0.2 * state["c"].sum()
        return jaxda.Joint(
            a=jaxda.Transformed(lambda z: mean + self.sd * z, ()),
            b=lambda known: jaxda.Normal(
                0.5 * state["b"] + self.keep * known["a"], self.sd, correlation=np.eye(2) / 2 + 0.5
            ),
            c=lambda known: jaxda.Normal(self.keep * known["b"], self.sd * np.array([0.0, 1.0])),
        )

    def observe(self, state, inputs):
        return jaxda.Normal(state["c"] + state["a"], 9.0)

    def derived(self, state, inputs):
        return {"total": state["b"].sum()}


@pytest.mark.slow
@pytest.mark.parametrize("precision", ["float64", "float32"])
def test_a_model_of_many_parts_gets_the_kalman_likelihood_and_gradient(precision):
    sd = np.tile([1.0, 2.0], (8, 1))
    like = jaxda.Observations(np.where(np.eye(8, 2, -3), np.nan, 0.0), sd=sd)
    data = jaxda.simulate(Lagged(), like=like).observations

    def expansion(method, seed):
        def at(point):
            return jaxda.log_likelihood(Lagged(*point), data, method, seed=seed)

        return jnp.hstack(jax.value_and_grad(at)(jnp.array([0.6, 0.7])))

    method = jaxda.ParticleFilter(3000, precision=precision)
    runs = jax.jit(jax.vmap(lambda seed: expansion(method, seed)))(np.arange(30))
    errors = runs.std(axis=0, ddof=1) / 30**0.5
    assert (errors < 0.2).all()
    assert (abs(runs.mean(axis=0) - expansion(jaxda.Kalman(), 0)) < 4 * errors).all()


class Constant(jaxda.Model):
    def initial(self):
        return jaxda.Normal({"level": 0.0, "drift": 0.0}, 1.0)

    def transition(self, state, inputs):
        moved = state | {"level": state["level"] + state["drift"]}
        return jaxda.Normal(moved, {"level": 1.0, "drift": 0.0})

    def observe(self, state, inputs):
        return jaxda.StudentT(state["level"], 3.0, 30.0)


@pytest.mark.slow
def test_a_constant_that_resampling_has_worn_away_warns():
    data = jaxda.simulate(Constant(), 3000).observations
    found = jaxda.assimilate(Constant(), data, jaxda.ParticleFilter(50), throw=False)
    assert any("one value of drift" in warning for warning in found.warnings)


@pytest.mark.slow
def test_the_programs_for_a_gpu_lower_for_cuda_and_give_the_same_numbers(result, monkeypatch):
    def lowered(function):
        def arrays(values):
            return jax.tree.leaves(eqx.filter(function(values), eqx.is_array))

        text = jax.export.export(jax.jit(arrays), platforms=["cuda"])(VALUES).mlir_module()
        assert "callback" not in text
        assert "lapack" not in text
        return text

    def gradient(values):
        return jax.grad(lambda model: jaxda.log_likelihood(model, values, METHOD))(WALK)

    on_cpu = gradient(VALUES)
    monkeypatch.setattr(devices, "platform", lambda: "gpu")
    jax.clear_caches()
    try:
        for function in lambda values: jaxda.assimilate(WALK, values, METHOD), gradient:
            assert not re.search(r"stablehlo\.(case|if|sort)\b", lowered(function))
        lowered(lambda values: jaxda.fit(WALK, values, METHOD))
        found = jaxda.assimilate(WALK, VALUES, METHOD)
        np.testing.assert_allclose(found.mean["state"], result.mean["state"])
        np.testing.assert_allclose(gradient(VALUES).process_sd, on_cpu.process_sd)
    finally:
        jax.clear_caches()
