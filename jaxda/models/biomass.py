"""Surplus production: B[t+1] = B[t] + growth(B[t]) − C[t], seen through indices q B[t]."""

from typing import Literal, cast

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from jaxda.core.modelling.distributions import Distribution, Exact
from jaxda.core.modelling.model import Axes, Inputs, Model
from jaxda.core.modelling.normal import Normal
from jaxda.core.modelling.observations import Observations
from jaxda.core.modelling.parameters import positive
from jaxda.core.runtime.arrays import Array, namespace
from jaxda.core.runtime.errors import InputError

GrowthForm = Literal["schaefer", "fox", "pella-tomlinson", "exponent"]

# The share of K below which the stock counts as gone.
COLLAPSE = 1e-3


class _Production(Model):
    """With b = B/K, growth is r K times b(1 − b) for "schaefer", −b log b for "fox",
    b(1 − bᵖ)/p for "pella-tomlinson", and b^θ (1 − b) for "exponent"."""

    growth: GrowthForm = eqx.field(static=True, default="schaefer", kw_only=True)
    indices: tuple[str, ...] = eqx.field(static=True, default=("index",), kw_only=True)
    p: Array | float | None = positive(None)
    theta: Array | float | None = positive(None)
    cautions: tuple[str, ...] = eqx.field(static=True, default=(), kw_only=True)

    def surplus(self, b: Array | float) -> Array | float:
        """Growth over r K."""
        if self.growth == "fox":
            return -b * namespace(b).log(b)
        if self.growth == "pella-tomlinson":
            xp = namespace(self, b)  # expm1 stays exact as p nears Fox's limit, zero
            return -b * xp.expm1(self._shape * xp.log(b)) / self._shape
        if self.growth == "schaefer":
            return b * (1 - b)
        return b**self._shape * (1 - b)

    @property
    def peak(self) -> Array | float:
        """The b at which growth is greatest."""
        if self.growth == "pella-tomlinson":
            xp = namespace(self)
            return xp.exp(-xp.log1p(self._shape) / self._shape)
        if self.growth == "exponent":
            return self._shape / (1 + self._shape)
        return 0.5 if self.growth == "schaefer" else np.exp(-1)

    @property
    def _shape(self) -> Array:
        """The p or θ of a growth form that has one."""
        shape = self.p if self.growth == "pella-tomlinson" else self.theta
        return cast(Array, shape)

    def axes(self) -> Axes:
        return {
            name: {"index": list(self.indices)}
            for name in ("observed", "fitted", "q", "sigma", "unfished_index")
        }

    def warnings(self) -> list[str]:
        return list(self.cautions)

    def check(self, observations: Observations) -> None:
        if np.any(np.diff(observations.times) != 1):
            raise InputError(
                "A biomass model steps one year at a time. Give a gap as a row of NaN."
            )

    @property
    def time_name(self) -> str:
        return "year"


class Biomass(_Production):
    """A surplus production model: B[t+1] = B[t] + growth(B[t]) − C[t], seen through indices.

    The state is log(B/K), and the observations are the logarithms of the indices, a row for each
    year. The data need the inputs `catch` and `last_catch`, the catch of the year before.
    `jaxda.assessment.assess_biomass` builds and fits the model from a table.

    Args:
        growth: The form of the growth, which with b = B/K is r K times b(1 − b) for "schaefer" (the
            default), −b log b for "fox", b(1 − bᵖ)/p for "pella-tomlinson", and b^θ (1 − b) for
            "exponent".
        indices: The names of the indices. The default is one, called "index".
        p: The shape of "pella-tomlinson" growth, which needs it. The default is None.
        theta: The θ of "exponent" growth, which needs it. The default is None.
        cautions: Sentences that lead the `warnings` of every result. The default is none.
        r: The growth rate per year. The default is 0.3.
        K: The carrying capacity, in the units of the catch. The default is 1.
        q: The catchability of each index, which is expected to be q B. The default is 1.
        sigma: The standard deviation of each log index. The default is 0.2.
        depletion: The first year's B/K, which a fit holds fixed unless it is freed. The default is
            1.
        process_sd: The standard deviation of the yearly noise in log biomass. With the default,
            None, the dynamics are exact.
    """

    r: Array | float = positive(0.3)
    K: Array | float = positive(1.0)
    q: Array | float = positive(1.0)
    sigma: Array | float = positive(0.2)
    depletion: Array | float = positive(1.0, fixed=True)
    process_sd: Array | float | None = positive(None)

    def initial(self) -> Distribution:
        return self._around(jnp.log(self.depletion))

    def transition(self, state: Array, inputs: Inputs) -> Distribution:
        return self._around(jnp.log(self.a_year_after(jnp.exp(state), inputs.last_catch)))

    def observe(self, state: Array, inputs: Inputs) -> Normal:
        return Normal(jnp.atleast_1d(jnp.log(self.q * self.K) + state), self.sigma)

    def derived(self, state: Array, inputs: Inputs) -> dict[str, Array]:
        return self._status(jnp.exp(state), inputs) | {
            "fitted": jnp.exp(self.observe(state, inputs).mean)
        }

    def a_year_after(self, b: Array, catch: Array) -> Array:
        """Next year's B/K, from this year's B/K and catch.

        Below `COLLAPSE` the stock bends smoothly towards zero, so that a search can go on.
        """
        xp = namespace(self, b, catch)
        left = b + self.r * self.surplus(b) - catch / self.K
        return xp.where(
            left > COLLAPSE, left, COLLAPSE / (2 - xp.minimum(left, COLLAPSE) / COLLAPSE)
        )

    @property
    def msy(self) -> Array | float:
        """The maximum sustainable yield per year, in the units of the catch."""
        return self.r * self.K * self.surplus(self.peak)

    def _status(self, b: Array, inputs: Inputs) -> dict[str, Array]:
        relative = b / self.peak
        return {
            "biomass": self.K * b,
            "b_over_bmsy": relative,
            "f_over_fmsy": inputs.catch / self.msy / relative,
        }

    def _around(self, mean: Array) -> Distribution:
        return Exact(mean) if self.process_sd is None else Normal(mean, self.process_sd)


class ExactIndex(Biomass):
    """The process-error model: one index measures the stock exactly, and `sigma` is the error of
    each year's step. The inputs `index` and `last_index` hold it."""

    def initial(self) -> Exact:
        return Exact(0.0)

    def transition(self, state: Array, inputs: Inputs) -> Exact:
        return Exact(state)

    def observe(self, state: Array, inputs: Inputs) -> Normal:
        b = self.a_year_after(inputs.last_index / (self.q * self.K), inputs.last_catch)
        return super().observe(jnp.log(b[0]), inputs)

    def derived(self, state: Array, inputs: Inputs) -> dict[str, Array]:
        status = self._status(inputs.index[0] / (self.q * self.K), inputs)
        return status | {"fitted": jnp.exp(self.observe(state, inputs).mean)}

    def undefined(self, observations: Observations) -> dict[str, Array]:
        unseen = dict.fromkeys(
            ("biomass", "b_over_bmsy", "f_over_fmsy"), observations.inputs["seen"] == 0
        )
        return unseen | {"fitted": namespace(observations).isnan(observations.values[:, 0])}


class Equilibrium(_Production):
    """One index, as if the stock had settled under each year's effort: the catch over the index.

    That determines MSY and the unfished index qK, but not r, K or the biomass. The observations
    are the index itself, not its logarithm, as in the classical regression.
    """

    msy: Array | float = positive(1.0)
    unfished_index: Array | float = positive(1.0)
    sigma: Array | float = positive(1.0)

    def initial(self) -> Exact:
        return Exact(0.0)

    def transition(self, state: Array, inputs: Inputs) -> Exact:
        return Exact(state)

    def observe(self, state: Array, inputs: Inputs) -> Normal:
        relative_f = self._f_over_fmsy(inputs)
        b: Array
        if self.growth == "pella-tomlinson":
            b = jnp.maximum(1 - relative_f * self._shape / (1 + self._shape), 1e-12) ** (
                1 / self._shape
            )
        else:
            b = jnp.exp(-relative_f) if self.growth == "fox" else 1 - relative_f / 2
        return Normal(jnp.atleast_1d(self.unfished_index * b), self.sigma)

    def derived(self, state: Array, inputs: Inputs) -> dict[str, Array]:
        return {
            "b_over_bmsy": inputs.index[0] / (self.unfished_index * self.peak),
            "f_over_fmsy": self._f_over_fmsy(inputs),
            "fitted": self.observe(state, inputs).mean,
        }

    def undefined(self, observations: Observations) -> dict[str, Array]:
        return dict.fromkeys(
            ("b_over_bmsy", "f_over_fmsy", "fitted"), observations.inputs["seen"] == 0
        )

    def _f_over_fmsy(self, inputs: Inputs) -> Array:
        return inputs.catch / inputs.index[0] * self.unfished_index * self.peak / self.msy
