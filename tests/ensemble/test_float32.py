import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxda
from jaxda.diagnostics import error
from jaxda.papers import gronnevik_evensen

COD = gronnevik_evensen.model()
CATCHES = gronnevik_evensen.observations(gronnevik_evensen.simulated_catches(0)[0])


@pytest.mark.parametrize("kind", [jaxda.EnKS, jaxda.ETKF, jaxda.ESMDA])
@pytest.mark.slow
def test_on_cod_the_precisions_differ_by_far_less_than_the_monte_carlo_error(kind):
    double, single = (
        jaxda.assimilate(COD, CATCHES, kind(2000, precision=precision, keep_members=True))
        for precision in ("float64", "float32")
    )
    assert single.members["total"].dtype == np.float32
    for name, sd in double.sd.items():
        for part in ("mean", "sd"):
            gap = np.abs(getattr(single, part)[name] - getattr(double, part)[name])
            assert (gap <= 0.05 * sd / 2000**0.5 + 1e-6 * np.abs(double.mean[name])).all()


@pytest.mark.parametrize(
    ("model", "kind", "settings"),
    [
        (jaxda.models.Lorenz63(), jaxda.EnKF, {"members": 100, "inflation": 1.01}),
        (jaxda.models.Lorenz96(), jaxda.DEnKF, {"members": 40, "inflation": 1.01}),
    ],
)
@pytest.mark.slow
def test_on_lorenz_the_precisions_score_alike(model, kind, settings):
    truth = jaxda.simulate(model, 2200, seed=0)

    def blocks(precision):
        method = kind(**settings, precision=precision)
        result = jaxda.assimilate(model, truth.observations, method, throw=False)
        return error(result, truth).values[200:].reshape(20, -1).mean(axis=1)

    double, single = blocks("float64"), blocks("float32")
    assert 0 < abs(single.mean() - double.mean()) < 3 * double.std(ddof=1) / 20**0.5


def test_a_solve_that_float32_cannot_do_stays_accurate():
    class SeenTwice(jaxda.models.RandomWalk):
        def observe(self, state, inputs):
            return jaxda.Normal(jnp.stack([state, state]), 1e-4)

    # The matrix to invert has a condition number of 10⁸ or more.
    values = np.array([[0.3, 0.3002], [0.1, 0.1002]])
    result = jaxda.assimilate(SeenTwice(), values, jaxda.ETKF(1000, precision="float32"))
    np.testing.assert_allclose(result.mean["state"], values.mean(axis=1), atol=2e-6)
    np.testing.assert_allclose(result.sd["state"], 1e-4 / 2**0.5, rtol=0.01)


@pytest.mark.slow
def test_float32_members_continue_fit_and_differentiate():
    walk, method = jaxda.models.RandomWalk(), jaxda.EnKF(300, precision="float32")
    data = jaxda.simulate(walk, 30, seed=0).observations
    continued = jaxda.assimilate(walk, data[:10], method).extend(data[10:])
    assert continued.checkpoint.dtype == np.float32

    def numbers(method):
        slopes = eqx.filter_grad(jaxda.log_likelihood)(
            jax.tree.map(jnp.asarray, walk), data, method
        )
        fit = jaxda.fit(walk, data, method, throw=False)
        return np.hstack(jax.tree.leaves((slopes, fit.parameters)))

    np.testing.assert_allclose(numbers(method), numbers(jaxda.EnKF(300)), rtol=1e-3)
    whole = jaxda.assimilate(walk, data, jaxda.EnKF(300))
    np.testing.assert_allclose(continued.mean["state"], whole.mean["state"], atol=1e-4)


def test_a_spread_that_float32_cannot_hold_fails_the_run():
    walk = jaxda.models.RandomWalk(process_sd=0.3, initial_mean=1e7)
    with pytest.raises(jaxda.EstimationError, match="Float32 is too coarse for state"):
        jaxda.assimilate(walk, np.full(10, 1e7), jaxda.ES(300, precision="float32"))


def test_another_precision_is_refused():
    with pytest.raises(jaxda.InputError, match='precision must be "float64" or "float32"'):
        jaxda.EnKF(10, precision="half")
