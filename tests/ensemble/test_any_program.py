import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxda


def solved(x, key):
    term = diffrax.ODETerm(lambda t, y, args: -np.log(2) * y)
    return diffrax.diffeqsolve(term, diffrax.Heun(), 0, 1.0, 0.01, x).ys[0]


def checked(x, key):
    return eqx.error_if(x, jnp.isnan(x).any(), "NaN") / 2


def keyed(x, key):
    return x / 2 * jnp.ceil(jax.random.uniform(key, x.shape))


def called_back(x, key):
    shape = jax.ShapeDtypeStruct(x.shape, x.dtype)
    return jax.pure_callback(lambda v: np.asarray(v) / 2, shape, x, vmap_method="expand_dims")


class Halving(jaxda.Model):
    key: jax.Array
    step: object = eqx.field(static=True)

    def initial(self):
        return jaxda.Normal(jnp.ones(2), 0.3)

    def transition(self, state, inputs):
        return jaxda.Exact(self.step(state, self.key))

    def observe(self, state, inputs):
        return jaxda.Normal(state, 0.2)


@pytest.mark.parametrize("step", [solved, checked, keyed, called_back])
@pytest.mark.parametrize(
    "method", [jaxda.EnKS(8), jaxda.ESMDA(8, precision="float32")], ids=["EnKS", "ESMDA32"]
)
@pytest.mark.slow
def test_a_step_that_works_under_vmap_halves_the_state(step, method):
    result = jaxda.assimilate(
        Halving(jax.random.key(0), step), np.ones((2, 2)), method, throw=False
    )
    first, second = result.mean["state"]
    np.testing.assert_allclose(
        second, first / 2, rtol=1e-4
    )  # Heun's error is about the step squared
