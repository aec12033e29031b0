"""The workarounds apply on whichever JAX is installed."""

import jax
import jax.numpy as jnp

from jaxda.core.runtime.last_axis import map_last_axis
from jaxda.core.runtime.versions import Tuning, compiler_options


def test_an_option_that_xla_lacks_does_not_take_the_others_with_it():
    options = compiler_options(Tuning())
    assert {"xla_cpu_prefer_vector_width", "xla_cpu_experimental_ynn_fusion_type"} <= set(options)


def test_a_scan_keeps_the_members_on_its_last_axis():
    def stepped(state):
        return jax.lax.scan(lambda x, k: (x[::-1] * state + k, None), state, jnp.ones(4))[0]

    program = jax.make_jaxpr(lambda x: map_last_axis(stepped, x))(jnp.ones((3, 7)))
    (loop,) = (equation for equation in program.eqns if equation.primitive.name == "scan")
    assert loop.outvars[0].aval.shape == (3, 7)
