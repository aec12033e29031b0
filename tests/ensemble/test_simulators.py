"""ES and ES-MDA on a plain NumPy function."""

import multiprocessing
import os
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxda
from jaxda import Prior

TIMES = np.arange(6.0)
# Not in alphabetical order, which is the one that JAX would give them.
PRIORS = {"rate": Prior(0.4, 0.4), "share": Prior(0.6, 0.5), "level": Prior(0.2, 0.3)}
BOUNDS = {"rate": (0, None), "share": (0, 1)}
DATA = jaxda.Observations([0.83, 0.58, np.nan, 0.31, 0.22, 0.19], TIMES, sd=0.05)
METHOD = jaxda.ESMDA(50, iterations=2, keep_members=True)
# The draws are made in float32, and two programs may round their last bit differently.
ROUNDING = 1e-6


def decay(rate, share, level):
    return level + share * np.exp(-rate * TIMES)


def simulator(function=decay, **options):
    return jaxda.Simulator(function, PRIORS, bounds=BOUNDS, **options)


def failing(calls, fail):
    """`decay`, which does `fail()` in its place at these calls."""
    count = iter(range(10**6))
    return lambda **unknowns: fail() if next(count) in calls else decay(**unknowns)


def diverge():
    raise FloatingPointError("the solver {diverged}")


class Decay(jaxda.Model):
    rate: float = jaxda.positive(0.4)
    share: float = jaxda.bounded(0.6, low=0, high=1)
    level: float = jaxda.unconstrained(0.2)

    def initial(self):
        return jaxda.Exact(0.0)

    def transition(self, state, inputs):
        return jaxda.Exact(state)

    def observe(self, state, inputs):
        return jaxda.Normal(self.level + self.share * jnp.exp(-self.rate * inputs.time), 1.0)


@pytest.fixture(scope="module")
def fitted():
    return jaxda.fit(simulator(), DATA, METHOD)


@pytest.mark.parametrize(
    ("method", "options"),
    [
        (METHOD, {}),
        pytest.param(jaxda.ES(50, inflation=1.1), {}, marks=pytest.mark.slow),
        pytest.param(
            jaxda.ESMDA(50, inflation=1.1),
            {"fixed": {"share": 0.7}, "bounds": {"rate": (0.3, 0.6)}},
            marks=pytest.mark.slow,
        ),
    ],
)
def test_a_numpy_simulator_gives_what_the_same_model_in_jax_gives(method, options):
    ours = jaxda.fit(simulator(), DATA, method, seed=3, throw=False, **options)
    theirs = jaxda.fit(Decay(), DATA, method, priors=PRIORS, seed=3, throw=False, **options)
    pd.testing.assert_frame_equal(ours.summary(), theirs.summary(), rtol=ROUNDING, atol=0)
    np.testing.assert_allclose(
        ours.covariance, theirs.covariance, rtol=0, atol=ROUNDING * theirs.covariance.max()
    )
    for own, other in zip(ours.predicted, theirs.predicted, strict=True):
        np.testing.assert_allclose(own["observed"], other["observed"], rtol=ROUNDING)


@pytest.mark.slow
@pytest.mark.parametrize("kind", [jaxda.ES, jaxda.ESMDA])
def test_a_localised_simulator_gives_what_the_same_model_in_jax_gives(kind):
    class Field(jaxda.Model):
        def initial(self):
            return jaxda.Normal(jnp.ones(12), 0.5)

        def transition(self, state, inputs):
            return jaxda.Exact(state)

        def observe(self, state, inputs):
            return jaxda.Normal(jnp.sin(state[::2] + state[1::2] * inputs.time), 1.0)

    def field(west, east):
        state = np.concatenate([west, east])
        return np.sin(state[::2] + state[1::2] * np.arange(3.0)[:, None])

    values = field(np.full(8, 0.8), np.full(4, 1.2))
    values[1, 2] = np.nan
    data, places = jaxda.Observations(values, sd=0.2), np.arange(12.0)

    def run(model, states):
        near = jaxda.Localisation(2.0, states=states, observations=places[::2])
        return jaxda.assimilate(model, data, kind(10, localisation=near), throw=False)

    priors = {"west": Prior(np.ones(8), 0.5), "east": Prior(np.ones(4), 0.5)}
    ours = run(jaxda.Simulator(field, priors), {"west": places[:8], "east": places[8:]})
    theirs = run(Field(), places)
    for own, other in ((ours.mean, theirs.mean), (ours.sd, theirs.sd)):
        np.testing.assert_allclose(np.hstack([own["west"], own["east"]]), other["state"], ROUNDING)
    with pytest.raises(jaxda.InputError, match="states need a dictionary"):
        run(jaxda.Simulator(field, priors), places)


@pytest.mark.slow
@pytest.mark.parametrize("precision", ["float64", "float32"])
def test_a_linear_simulator_that_fails_at_random_gives_the_exact_posterior(precision):
    rng, members = np.random.default_rng(0), 4000
    design, values = rng.normal(size=(5, 2)), rng.normal(size=5)

    def linear(weights):
        return {"a": design @ weights, "b": np.ones((5, 2))} if rng.random() > 0.02 else np.nan

    data = jaxda.Observations({"a": values, "b": np.full((5, 2), np.nan)}, sd=1.0)
    model = jaxda.Simulator(linear, {"weights": Prior([0.0, 0.0], 1.0)})
    method = jaxda.ESMDA(members, iterations=2, precision=precision)
    found = jaxda.fit(model, data, method, throw=False)
    covariance = np.linalg.inv(np.eye(2) + design.T @ design)
    sd = np.sqrt(np.diag(covariance))
    # Four standard errors, and as much again for the sampled gain.
    error = 8 / np.sqrt(members)
    assert found.status.details["dropped"] > 0
    assert (abs(found.parameters["weights"] - covariance @ design.T @ values) < error * sd).all()
    np.testing.assert_allclose(found.parameter_sd["weights"], sd, rtol=error / np.sqrt(2))
    assert found.mean["simulated_b"].shape == (5, 2)


def test_each_member_is_a_run_of_the_simulator(fitted):
    last = {name: fitted.members[name][0, -1] for name in PRIORS}
    np.testing.assert_array_equal(fitted.members["simulated"][:, -1], decay(**last))
    assert (fitted.status.details["dropped"], fitted.warnings) == (0, [])
    plain = jaxda.assimilate(simulator(), DATA, METHOD)
    np.testing.assert_array_equal(plain.mean["rate"], fitted.mean["rate"])


@pytest.mark.parametrize(
    ("fail", "cause"),
    [
        (diverge, r"raised FloatingPointError: the solver \{diverged\} \(test_simulators.py, line"),
        (lambda: np.nan, "returned NaN"),
        (lambda: np.where(TIMES == 1, np.inf, 0.0), "returned NaN or infinite values"),
    ],
)
def test_members_that_fail_are_dropped_and_counted_up_to_the_share(fail, cause):
    # These calls lie in the last run of the ensemble, so the analysis keeps its shape.
    with pytest.warns(jaxda.EstimationWarning, match=f"5 of the 50 members were dropped.*{cause}"):
        found = jaxda.fit(simulator(failing(range(100, 105), fail)), DATA, METHOD)
    assert (found.status.details["dropped"], found.members["rate"].shape) == (5, (6, 45))
    with pytest.raises(jaxda.EstimationError, match=f"6 of the 50.*allows 5.*{cause}.*with rate="):
        jaxda.fit(simulator(failing([3, *range(20, 25)], fail)), DATA, METHOD)


def test_the_share_holds_for_all_iterations_together_and_a_failed_run_has_no_numbers():
    model = simulator(failing([0, 1, 2, 60, 61, 62], diverge))
    found = jaxda.assimilate(model, DATA, METHOD, throw=False)
    assert not found.status.ok
    assert np.isnan(found.mean["rate"]).all()


def test_an_analysis_that_overflows_fails_the_run():
    with pytest.raises(jaxda.EstimationError, match="absurdly large"):
        jaxda.fit(simulator(failing([0], lambda: np.full(6, 1e200))), DATA, METHOD)


def test_nan_where_nothing_was_observed_drops_no_member(fitted):
    gappy = simulator(lambda **unknowns: np.where(TIMES == 2, np.nan, decay(**unknowns)))
    np.testing.assert_array_equal(jaxda.fit(gappy, DATA, METHOD).covariance, fitted.covariance)


def test_a_table_of_data_and_a_thread_pool_change_no_number(fitted):
    data = jaxda.Observations(pd.DataFrame({"index": DATA.values}, TIMES), sd=0.05)
    with ThreadPoolExecutor(2) as pool:
        model = simulator(lambda **unknowns: decay(**unknowns)[:, None], executor=pool)
        np.testing.assert_array_equal(jaxda.fit(model, data, METHOD).covariance, fitted.covariance)
    with pytest.raises(jaxda.InputError, match="executor could not run"):
        jaxda.fit(model, data, METHOD)


SCRIPT = """
import multiprocessing, sys
from concurrent.futures import ProcessPoolExecutor
import numpy as np
import jaxda

def line(slope):
    if multiprocessing.parent_process():
        assert "jax" not in sys.modules
    if slope > 1.5:
        raise ValueError("too steep")
    return slope * np.arange(3.0)

def run(executor):
    model = jaxda.Simulator(line, {"slope": jaxda.Prior(0, 1)}, executor=executor, most_failed=0.3)
    data = jaxda.Observations([0.0, 0.5, 1.0], sd=0.3)
    fit = jaxda.fit(model, data, jaxda.ES(100), throw=False)
    assert fit.status.ok and "too steep" in fit.warnings[0]
    return fit.parameters["slope"], fit.status.details["dropped"]

if __name__ == "__main__":
    spawn = multiprocessing.get_context("spawn")
    with spawn.Pool(2) as pool, ProcessPoolExecutor(2, spawn) as executor:
        assert run(None) == run(pool) == run(executor)
"""


@pytest.mark.slow
def test_worker_processes_change_no_number_and_never_import_jax(tmp_path):
    (script := tmp_path / "script.py").write_text(SCRIPT)
    environment = os.environ | {"PYTHONPATH": str(Path(jaxda.__file__).parents[1])}
    subprocess.run([sys.executable, script], check=True, env=environment, timeout=300)


@pytest.mark.slow
def test_a_function_that_cannot_reach_a_process_is_bad_input():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        model = simulator(lambda **unknowns: decay(**unknowns), executor=pool)
        with pytest.raises(jaxda.InputError, match="top of a module"):
            jaxda.fit(model, DATA, METHOD)


def test_a_result_saves_and_loads_without_its_function(tmp_path):
    model = simulator(failing([100], diverge))
    for verb in (jaxda.assimilate, jaxda.fit):
        found = verb(model, DATA, METHOD, throw=False)
        jaxda.save(found, tmp_path / "result.nc")
        loaded = jaxda.load(tmp_path / "result.nc")
        pd.testing.assert_frame_equal(loaded.summary(), found.summary())
        assert loaded.to_xarray().identical(found.to_xarray())
        assert loaded.warnings == found.warnings
        assert len(found.warnings) == (verb is jaxda.assimilate)
    assert loaded.parameters == found.parameters
    with pytest.raises(jaxda.InputError, match="not part of a saved result"):
        loaded.refit()
    again = jaxda.load(tmp_path / "result.nc", model=found.model).refit()
    np.testing.assert_array_equal(again.covariance, found.covariance)


@pytest.mark.parametrize(
    "method",
    [
        *(jaxda.EnKF(10), jaxda.EnKS(10), jaxda.LETKF(10), jaxda.GradientDescent(jaxda.EnKF(10))),
        *(jaxda.Kalman(), jaxda.Laplace(), jaxda.Variational()),
    ],
)
@pytest.mark.parametrize("verb", [jaxda.assimilate, jaxda.fit])
def test_other_methods_point_to_the_two_that_take_a_simulator(verb, method):
    with pytest.raises(jaxda.InputError, match=r"jaxda\.ES or jaxda\.ESMDA"):
        verb(simulator(), DATA, method)


@pytest.mark.parametrize(
    ("output", "cause"),
    [
        (np.zeros(5), r"returned an array of shape \(5,\), but the data hold .* \(6,\)"),
        (np.zeros((6, 1)), r"shape \(6, 1\)"),
        (1.0, r"shape \(\)"),
        ({"index": np.zeros(6)}, "returned index of shape"),
        (None, "returned NoneType"),
        (pd.Series(np.zeros(6)), "returned Series"),
        (["a"] * 6, "array of numbers"),
    ],
)
def test_output_of_the_wrong_kind_is_bad_input(output, cause):
    with pytest.raises(jaxda.InputError, match=cause):
        jaxda.fit(simulator(lambda **_: output), DATA, METHOD)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: simulator(3), "function must"),
        (lambda: simulator(executor=4), "executor must"),
        (lambda: simulator(most_failed=10), "most_failed must"),
        (lambda: jaxda.Simulator(decay, {}), "priors must"),
        (lambda: jaxda.Simulator(decay, {"a": (1, 2)}), "must be a jaxda.Prior"),
        (lambda: jaxda.Simulator(decay, {"a": Prior(1, 0)}), "positive sd"),
        (lambda: jaxda.Simulator(decay, {"a": Prior(1, [1, 2])}), "one finite sd"),
        (lambda: jaxda.Simulator(decay, {"values": Prior(1, 1)}), "cannot be called"),
        (lambda: jaxda.Simulator(decay, PRIORS | {"rate_sd": Prior(1, 1)}), "called 'rate_sd'"),
        (lambda: jaxda.Simulator(decay, PRIORS, bounds={"a": (0, 1)}), 'bounds names "a"'),
        (lambda: jaxda.Simulator(decay, PRIORS, bounds={"rate": (1, 0)}), "two rising numbers"),
        (lambda: jaxda.Simulator(decay, PRIORS, bounds={"rate": (1, 2)}), "centre that the"),
        (lambda: jaxda.Simulator(decay, PRIORS, bounds={"rate": (None, 0)}), "centre that the"),
        (lambda: jaxda.fit(simulator(), DATA.values, METHOD), "sd="),
        (lambda: jaxda.fit(simulator(), DATA, METHOD, fixed=list(PRIORS)), "none is left"),
        (lambda: jaxda.log_likelihood(simulator(), DATA, jaxda.Kalman()), "jaxda.ESMDA"),
        (lambda: jaxda.simulate(simulator(), 3), "jaxda.ESMDA"),
        (lambda: jax.jit(lambda: jaxda.fit(simulator(), DATA, METHOD))(), "plain Python"),
    ],
)
def test_bad_input_is_refused_with_its_cause(make, cause):
    with pytest.raises(jaxda.InputError, match=cause):
        make()
