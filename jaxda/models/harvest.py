"""Ussif, Sandal, Steinshamn and Morey's models of a stock and its harvest."""

import jax.numpy as jnp

from jaxda.core.modelling.distributions import Exact
from jaxda.core.modelling.model import Inputs, Model
from jaxda.core.modelling.parameters import positive, unconstrained
from jaxda.core.runtime.arrays import Array


class Harvest(Model):
    """A stock B and its harvest h: dB/dt = r B^θ (1 − B/K) − h and dh/dt = ρ₀ h + ρ₁ B h + α.

    The model takes one Euler step between observations, which are 0.1 apart unless the data have
    times. The defaults give Model 1 of Ussif and others. A value for `rho1` gives their Model 2,
    and one for `theta` Model 3. Both `biomass` and `harvest` are observed with no stated error, so
    the model suits an unweighted least-squares fit.

    Args:
        r: The growth rate per unit of time. The default is 0.4.
        K: The carrying capacity, in the units of the biomass. The default is 1.
        rho0: The harvest's own rate of growth per unit of time. The default is −0.2.
        alpha: The constant rise in the harvest per unit of time. The default is 0.01.
        rho1: What a unit of biomass adds to `rho0`. The default, None, leaves the term out.
        theta: The exponent of the biomass. The default, None, acts as 1.
        first_biomass: The biomass at the first time, held fixed in a fit. The default is 0.1.
        first_harvest: The harvest per unit of time at the first time, held fixed in a fit. The
            default is 0.005.
    """

    r: Array | float = positive(0.4)
    K: Array | float = positive(1.0)
    rho0: Array | float = unconstrained(-0.2)
    alpha: Array | float = unconstrained(0.01)
    rho1: Array | float | None = unconstrained(None)
    theta: Array | float | None = positive(None)
    first_biomass: Array | float = positive(0.1, fixed=True)
    first_harvest: Array | float = positive(0.005, fixed=True)

    def initial(self) -> Exact:
        return Exact({"biomass": self.first_biomass, "harvest": self.first_harvest})

    def transition(self, state: dict[str, Array], inputs: Inputs) -> Exact:
        biomass, harvest = state["biomass"], state["harvest"]
        size = biomass if self.theta is None else jnp.exp(self.theta * jnp.log(biomass))
        rate = self.rho0 if self.rho1 is None else self.rho0 + self.rho1 * biomass
        growth = self.r * size * (1 - biomass / self.K)
        return Exact(
            {
                "biomass": biomass + inputs.dt * (growth - harvest),
                "harvest": harvest + inputs.dt * (rate * harvest + self.alpha),
            }
        )

    def observe(self, state: dict[str, Array], inputs: Inputs) -> Exact:
        return Exact(state)

    @property
    def time_step(self) -> float:
        return 0.1
