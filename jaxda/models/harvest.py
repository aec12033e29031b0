"""Ussif, Sandal, Steinshamn and Morey's models of a stock and its harvest."""

import jax.numpy as jnp

from jaxda.core.modelling.distributions import Exact
from jaxda.core.modelling.model import Inputs, Model
from jaxda.core.modelling.parameters import positive, unconstrained
from jaxda.core.runtime.arrays import Array


class Harvest(Model):
    """dB/dt = r B^θ (1 − B/K) − h and dh/dt = ρ₀ h + ρ₁ B h + α, in Euler steps.

    As it stands it is their Model 1. A value for `rho1` gives Model 2, and one for `theta`
    Model 3. Both series are observed with no stated error, so it suits the plain cost.
    """

    r: Array = positive(0.4)
    K: Array = positive(1.0)
    rho0: Array = unconstrained(-0.2)
    alpha: Array = unconstrained(0.01)
    rho1: Array = unconstrained(None)
    theta: Array = positive(None)
    first_biomass: Array = positive(0.1, fixed=True)
    first_harvest: Array = positive(0.005, fixed=True)

    def initial(self) -> Exact:
        return Exact({"biomass": self.first_biomass, "harvest": self.first_harvest})

    def transition(self, state: dict[str, Array], inputs: Inputs) -> Exact:
        B, h = state["biomass"], state["harvest"]
        size = B if self.theta is None else jnp.exp(self.theta * jnp.log(B))
        rate = self.rho0 if self.rho1 is None else self.rho0 + self.rho1 * B
        growth = self.r * size * (1 - B / self.K)
        return Exact(
            {
                "biomass": B + inputs.dt * (growth - h),
                "harvest": h + inputs.dt * (rate * h + self.alpha),
            }
        )

    def observe(self, state: dict[str, Array], inputs: Inputs) -> Exact:
        return Exact(state)

    @property
    def time_step(self) -> float:
        return 0.1
