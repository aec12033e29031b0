"""No GPU is needed: the programs meant for one are lowered for CUDA, and run on the CPU."""

import re

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxda
from tests.gpu_form import gpu_form  # noqa: F401

RING = jaxda.Localisation(1.0, period=4)


class Pair(jaxda.Model):
    keep: float = jaxda.bounded(0.7, low=0, high=1)
    sd: float = jaxda.positive(0.5)

    def initial(self):
        return jaxda.Normal(jnp.zeros(4), 1.0)

    def transition(self, state, inputs):
        mixing = np.eye(4) * 0.8 + 0.05
        return jaxda.Normal(self.keep * mixing @ state, 1.0, correlation=np.eye(4) * 0.7 + 0.3)

    def observe(self, state, inputs):
        return jaxda.Normal(state + 0.05 * state**2, self.sd)


VALUES = jaxda.simulate(Pair(), 15, seed=0).observations.values
FILTERS = [
    jaxda.FreeRun(20),
    jaxda.EnKF(20),
    jaxda.EnKF(20, precision="float32"),
    jaxda.DEnKF(20, localisation=RING),
    jaxda.ETKF(20, rotate=True),
    jaxda.LETKF(20, localisation=RING),
    jaxda.EnKS(20, lag=2),
    jaxda.ES(20),
    jaxda.ESMDA(20),
    jaxda.Kalman(),
]
FITTERS = [
    jaxda.EnKF(20),
    jaxda.GradientDescent(jaxda.EnKF(20), steps=4),
    jaxda.Kalman(),
    jaxda.Variational("weak"),
    jaxda.Laplace(),
]


def lowered(verb, method):
    def run(values):
        return eqx.filter(verb(Pair(), values, method), eqx.is_array)

    exported = jax.export.export(jax.jit(lambda y: jax.tree.leaves(run(y))), platforms=["cuda"])
    text = exported(VALUES).mlir_module()
    assert "callback" not in text
    assert "lapack" not in text
    for product in re.findall(r"stablehlo\.dot_general.*xf32>.*", text):
        assert "HIGHEST" in product
    return text


@pytest.mark.parametrize("method", FILTERS, ids=lambda method: type(method).__name__)
def test_a_filter_lowers_for_cuda_with_no_branch_for_the_host_to_take(method, as_for_gpu):
    as_for_gpu()
    text = lowered(jaxda.assimilate, method)
    # JAX's `diagonal` branches on the platform, which is a constant.
    functions = [part for part in text.split("func.func") if "private @diagonal" not in part]
    branches = re.findall(r"stablehlo\.(?:case|if)\b", "".join(functions))
    # The Kalman filter chooses its form, once for the whole run.
    assert len(branches) == isinstance(method, jaxda.Kalman)
    assert bool(re.search("dot_general.*xf32>", text)) == ("float32" in repr(method))


@pytest.mark.parametrize("method", FITTERS, ids=lambda method: type(method).__name__)
@pytest.mark.slow
def test_a_fit_lowers_for_cuda_as_one_program(method, as_for_gpu):
    as_for_gpu()
    assert "stablehlo.while" in lowered(jaxda.fit, method)


@pytest.mark.filterwarnings("ignore::jaxda.EstimationWarning")  # ES(20) is too small for these data
@pytest.mark.slow
def test_the_programs_for_a_gpu_give_the_numbers_of_those_for_a_cpu(as_for_gpu):
    data = jaxda.Observations(VALUES)

    def runs():
        fit = jaxda.fit(Pair(), data, jaxda.Laplace())
        filtered = jaxda.assimilate(Pair(), data[:9], jaxda.EnKF(20)).extend(VALUES[9:])
        smoothed = jaxda.assimilate(Pair(), data, jaxda.ES(20))
        return fit.parameters, fit.parameter_sd, fit.sd, filtered.mean, smoothed.mean

    on_cpu = runs()
    as_for_gpu()
    for found, expected in zip(jax.tree.leaves(runs()), jax.tree.leaves(on_cpu), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-4)  # the search's own tolerance
