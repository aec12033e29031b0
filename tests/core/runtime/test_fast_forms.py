"""The forms that a CPU runs faster must give what the plain ones give."""

import jax
import jax.numpy as jnp
import numpy as np

import jaxda
from jaxda.core.runtime.slices import with_hidden_starts


def test_hidden_starts_keep_a_function_and_its_gradient():
    def stencil(x):
        rolled = jax.lax.fori_loop(0, 2, lambda _, y: jnp.roll(y, 3, axis=1) * y, x)
        return jnp.sum(rolled[1:, ::2] * x[:-1, 1::2]) + jnp.sum(x[2:5, 7:] ** 3)

    x = np.random.default_rng(0).normal(size=(20, 30))
    hidden = with_hidden_starts(stencil)
    assert "dynamic_slice" in str(jax.make_jaxpr(hidden)(x))
    found, expected = (jax.jit(jax.value_and_grad(f))(x) for f in (hidden, stencil))
    np.testing.assert_allclose(found[0], expected[0])
    np.testing.assert_allclose(found[1], expected[1])


def test_a_batch_that_the_cores_share_keeps_its_rows_in_order():
    rows = np.arange(101.0)
    found = jaxda.batch(lambda x: {"twice": 2 * x, "name": "same"}, rows)
    np.testing.assert_array_equal(found["twice"], 2 * rows)
    assert found["name"] == "same"
