"""The simplest state-space model."""

import jax.numpy as jnp

from jaxda.core.modelling.model import Inputs, Model
from jaxda.core.modelling.normal import Normal
from jaxda.core.modelling.parameters import positive, unconstrained
from jaxda.core.runtime.arrays import Array


class RandomWalk(Model):
    """A random walk seen through noise. `process_sd` is that of a step of one time unit."""

    process_sd: Array = positive(1.0)
    noise_sd: Array = positive(1.0)
    initial_mean: Array = unconstrained(0.0, fixed=True)
    initial_sd: Array = positive(10.0, fixed=True)

    def initial(self) -> Normal:
        return Normal(self.initial_mean, self.initial_sd)

    def transition(self, state: Array, inputs: Inputs) -> Normal:
        return Normal(state, self.process_sd * jnp.sqrt(inputs.dt))

    def observe(self, state: Array, inputs: Inputs) -> Normal:
        return Normal(state, self.noise_sd)
