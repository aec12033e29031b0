"""A model's own NumPy constants serve runs in both precisions, in any order."""

import jax.numpy as jnp
import numpy as np
import pytest

import jaxda

THIRDS, ORDER = np.array([1, 2]) / 3, np.array([1, 0])


class Scaled(jaxda.Model):
    def initial(self):
        return jaxda.Normal(jnp.zeros(2), 1.0)

    def transition(self, state, inputs):
        return jaxda.Normal(state, 1.0)

    def observe(self, state, inputs):
        return jaxda.Normal(state[ORDER] * THIRDS, 1.0)


@pytest.mark.slow
def test_a_run_in_float32_leaves_constants_whole_for_a_later_run_in_float64():
    def mean(precision, members):
        method = jaxda.EnKF(members, precision=precision)
        return jaxda.assimilate(Scaled(), np.ones((3, 2)), method, throw=False).mean["state"]

    np.testing.assert_allclose(mean("float32", 10), mean("float64", 10), rtol=1e-5)
    np.testing.assert_array_equal(jnp.ones(2) * THIRDS, THIRDS)
    np.testing.assert_allclose(mean("float64", 11), mean("float32", 11), rtol=1e-5)
