"""The simplest state-space model."""

import jax.numpy as jnp

from jaxda.core.modelling.model import Inputs, Model
from jaxda.core.modelling.normal import Normal
from jaxda.core.modelling.parameters import positive, unconstrained
from jaxda.core.runtime.arrays import Array


class RandomWalk(Model):
    """A random walk that is observed with normal errors. All arguments have the data's units.

    Args:
        process_sd: The standard deviation of a step of one time unit. The default is 1.
        noise_sd: The standard deviation of an observation's error. The default is 1.
        initial_mean: The mean of the first state, held fixed in a fit. The default is 0.
        initial_sd: Its standard deviation, held fixed in a fit. The default is 10.

    Example:
        >>> import jaxda
        >>> model = jaxda.models.RandomWalk(initial_sd=1.0)
        >>> result = jaxda.assimilate(model, [2.0], jaxda.Kalman())
        >>> print(result.mean["state"].round(2))
        [1.]
    """

    process_sd: Array | float = positive(1.0)
    noise_sd: Array | float = positive(1.0)
    initial_mean: Array | float = unconstrained(0.0, fixed=True)
    initial_sd: Array | float = positive(10.0, fixed=True)

    def initial(self) -> Normal:
        return Normal(self.initial_mean, self.initial_sd)

    def transition(self, state: Array, inputs: Inputs) -> Normal:
        return Normal(state, self.process_sd * jnp.sqrt(inputs.dt))

    def observe(self, state: Array, inputs: Inputs) -> Normal:
        return Normal(state, self.noise_sd)
