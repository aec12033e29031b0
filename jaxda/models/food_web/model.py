"""The biomass of species that grow, eat each other and are fished, in continuous time."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jaxda.core.modelling.continuous import ContinuousModel
from jaxda.core.modelling.distributions import Distribution, Transformed
from jaxda.core.modelling.model import Axes, Inputs
from jaxda.core.modelling.normal import Normal
from jaxda.core.modelling.parameters import positive
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.axes import Float
from jaxda.models.food_web.terms import Term

# A biomass below this share of the species' `size` is raised to it before and after each step.
FLOOR = 1e-3


class FoodWeb(ContinuousModel):
    """The biomass of species that grow, eat each other and are fished, in continuous time.

    `jaxda.assessment.set_up_food_web` builds the model from tables. The state is `stock`, by
    species, and the derived `biomass` is that with a floor of 0.1% of `size`. The inputs `catch`,
    `inflow` and `stocks` hold for the year that leads up to each time. A fit estimates only `c`,
    unless more is freed.

    Args:
        species: The names of the species whose biomass is estimated.
        terms: The `Growth`, `Predation` and `Inflow` terms of their equations.
        names: The names of the parameters that the terms use.
        c: The values of those parameters, in the order of `names`.
        first: The mean of each species' first biomass, in the units of the catch.
        size: Each species' typical biomass, in the same units.
        noise: The standard deviation of a year's process noise, as a share of the biomass: one
            number, or one for each species. The default is 0.125.
        observation_cv: The relative error of the first biomass, and of observations that bring no
            error of their own. The default is 0.3.
        catch_excess: The true catch is uniform from the reported one to this share more. The
            default is 0.2.
        inflow_cv: The relative error of the input `inflow`. The default is 0.05.
        stocks_cv: The relative error of the input `stocks`. The default is 0.1.
        known: The species whose biomass is not estimated, but taken from the input `stocks`. The
            default is none.
        white: Whether `noise` is a share of `size`, and so does not grow with the stock. The
            default is False.
        substeps: The number of steps between two observations. The default is 12.
    """

    species: tuple[str, ...] = eqx.field(static=True)
    terms: tuple[Term, ...] = eqx.field(static=True)
    names: tuple[str, ...] = eqx.field(static=True)
    c: Array = positive()
    first: Array = positive(fixed=True)
    size: Array = positive(fixed=True)
    noise: Array | float = positive(0.125, fixed=True)
    observation_cv: Array | float = positive(0.3, fixed=True)
    catch_excess: Array | float = positive(0.2, fixed=True)
    inflow_cv: Array | float = positive(0.05, fixed=True)
    stocks_cv: Array | float = positive(0.1, fixed=True)
    known: tuple[str, ...] = eqx.field(static=True, default=())
    white: bool = eqx.field(static=True, default=False)

    def initial(self) -> Normal:
        return Normal({"stock": self.first}, self.observation_cv * self.first)

    def drift(self, state: dict[str, Array], inputs: Inputs) -> dict[str, Array]:
        gain, loss = self._flows(state["stock"], inputs)
        return {"stock": gain - loss * state["stock"] - inputs.catch}

    def diffusion(self, state: dict[str, Array], inputs: Inputs) -> dict[str, Array]:
        return {"stock": self.noise * (self.size if self.white else self._floored(state["stock"]))}

    def controls(self, inputs: Inputs) -> dict[str, Distribution]:
        def catch(z: Array) -> Array:
            # The draws have float32 resolution, and so has this cheap form of their ranks.
            rank = (1 + jax.lax.erf(z.astype(jnp.float32) / np.float32(2**0.5)).astype(z.dtype)) / 2
            return inputs.catch * (1 + self.catch_excess * rank)

        def around(values: Array, cv: Array | float) -> Transformed:
            return Transformed(lambda z: values * jnp.maximum(1 + cv * z, FLOOR), values.shape)

        return {
            "catch": Transformed(catch, len(self.species)),
            "inflow": around(inputs.inflow, self.inflow_cv),
            "stocks": around(inputs.stocks, self.stocks_cv),
        }

    def step(
        self, state: dict[str, Array], inputs: Inputs, shock: dict[str, Array]
    ) -> dict[str, Array]:
        """Losses act on the biomass at the step's end (Patankar's rule), which is stable however
        stiff the growth, and has the same equilibria."""
        stock, dt = self._floored(state["stock"]), inputs.dt
        gain, loss = self._flows(stock, inputs)
        before_losses = stock + dt * (gain - inputs.catch) + shock["stock"]
        return {"stock": self._floored(before_losses / (1 + dt * loss))}

    def observe(self, state: dict[str, Array], inputs: Inputs) -> Normal:
        """Real data bring their own errors, relative to each observed value."""
        return Normal(state["stock"], self.observation_cv * self._floored(state["stock"]))

    def derived(self, state: dict[str, Array], inputs: Inputs) -> dict[str, Array]:
        """`products` give the covariance between species."""
        stock = state["stock"]
        return {
            "biomass": self._floored(stock),
            "negative": 1.0 * (stock < 0),
            "products": stock[:, None] * stock,
        }

    def axes(self) -> Axes:
        by_species = {
            name: {"species": list(self.species)}
            for name in ("stock", "biomass", "observed", "negative")
        }
        pairs = {"species": list(self.species), "other_species": list(self.species)}
        return by_species | {"products": pairs, "c": {"name": list(self.names)}}

    @property
    def time_name(self) -> str:
        return "year"

    def _flows(
        self, stock: Float[Array, " species"], inputs: Inputs
    ) -> tuple[Float[Array, " species"], Float[Array, " species"]]:
        """What each species gains per year, and the share of its biomass that it loses."""
        biomass = dict(zip(self.species, stock, strict=True))
        biomass.update(zip(self.known, inputs.stocks, strict=True))
        parameters = dict(zip(self.names, self.c, strict=True))
        inflow: dict[str, Array | float] = dict.fromkeys(self.known, 0.0)
        inflow.update(zip(self.species, inputs.inflow, strict=True))
        gains: dict[str, Array | float] = dict.fromkeys(biomass, 0.0)
        losses = gains.copy()
        for term in self.terms:
            for name, gain, loss in term.flows(biomass, parameters, inflow):
                gains[name] = gains[name] + gain
                losses[name] = losses[name] + loss
        return (
            jnp.stack([gains[name] for name in self.species]),
            jnp.stack([losses[name] for name in self.species]),
        )

    def _floored(self, biomass: Array) -> Array:
        return jnp.maximum(biomass, FLOOR * self.size)


class TwoSpecies(ContinuousModel):
    """A predator x₁ and its prey x₂: equation 11 of Kvamsdal and Sandal (2014), without units.

    The rates of change are x₁ (p1 − p2 x₁) + q1 x₁ x₂ and x₂ (p3 − p4 x₂) − q1 x₁ x₂. Both species
    start around 1, are observed, and have a floor of 0.001. A fit estimates `p1`, `p3` and `q1`,
    unless more is freed.

    Args:
        p1: The predator's growth rate. The default is 0.5.
        p3: The prey's growth rate. The default is 1.5.
        q1: The rate of predation. The default is 0.5.
        p2: The predator's density dependence. The default is 0.5.
        p4: The prey's density dependence. The default is 1.
        noise_sd: The standard deviation of the process noise over one unit of time. The default is
            0.2.
        observation_sd: The standard deviation of an observation's error. The default is 0.2.
        first_sd: The standard deviation of the first state. The default is 0.2.
        substeps: The number of Euler–Maruyama steps between two observations. The default is 10.
    """

    p1: Array | float = positive(0.5)
    p3: Array | float = positive(1.5)
    q1: Array | float = positive(0.5)
    p2: Array | float = positive(0.5, fixed=True)
    p4: Array | float = positive(1.0, fixed=True)
    noise_sd: Array | float = positive(0.2, fixed=True)
    observation_sd: Array | float = positive(0.2, fixed=True)
    first_sd: Array | float = positive(0.2, fixed=True)
    substeps: int = eqx.field(static=True, default=10, kw_only=True)

    def initial(self) -> Normal:
        return Normal(np.ones(2), self.first_sd)

    def drift(self, state: Array, inputs: Inputs) -> Array:
        x1, x2 = state
        eaten = self.q1 * x1 * x2
        return jnp.stack(
            [x1 * (self.p1 - self.p2 * x1) + eaten, x2 * (self.p3 - self.p4 * x2) - eaten]
        )

    def diffusion(self, state: Array, inputs: Inputs) -> Array | float:
        return self.noise_sd

    def step(self, state: Array, inputs: Inputs, shock: Array) -> Array:
        return jnp.maximum(super().step(jnp.maximum(state, FLOOR), inputs, shock), FLOOR)

    def observe(self, state: Array, inputs: Inputs) -> Normal:
        return Normal(state, self.observation_sd)
