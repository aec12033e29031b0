"""The two chaotic systems that ensemble filters are usually tested on."""

import abc

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jaxda.core.modelling.distributions import Exact
from jaxda.core.modelling.model import Axes, Inputs, Model
from jaxda.core.modelling.normal import Normal
from jaxda.core.modelling.observations import Observations
from jaxda.core.modelling.parameters import positive, unconstrained
from jaxda.core.runtime.arrays import Array, whole_number
from jaxda.core.runtime.axes import Float
from jaxda.core.runtime.errors import InputError


class _RungeKuttaModel(Model):
    """A differential equation, stepped by fourth-order Runge–Kutta and observed in full."""

    step: eqx.AbstractVar[float]
    substeps: eqx.AbstractVar[int]
    noise_sd: eqx.AbstractVar[Array | float]

    @abc.abstractmethod
    def tendency(self, state: Float[Array, " state"]) -> Float[Array, " state"]:
        """The derivative of the state in time."""

    @property
    def time_step(self) -> float:
        return self.step * self.substeps

    @property
    def has_substeps(self) -> bool:
        return True

    def transition(self, state: Array, inputs: Inputs) -> Exact:
        h = inputs.dt / self.substeps

        def runge_kutta(_: int, x: Array) -> Array:
            k1 = self.tendency(x)
            k2 = self.tendency(x + h / 2 * k1)
            k3 = self.tendency(x + h / 2 * k2)
            k4 = self.tendency(x + h * k3)
            return x + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4)

        return Exact(jax.lax.fori_loop(0, self.substeps, runge_kutta, state))

    def observe(self, state: Array, inputs: Inputs) -> Normal:
        return Normal(state, self.noise_sd)

    def check(self, observations: Observations) -> None:
        longest = np.diff(observations.times).max(initial=0)
        if longest > self.time_step * (1 + 1e-6):
            raise InputError(
                f"The data have an interval of {longest:g}, but {self.substeps} substeps of at "
                f"most {self.step:g} cover only {self.time_step:g}. Raise substeps."
            )

    def __check_init__(self) -> None:
        whole_number(self.substeps, "substeps", at_least=1)


class Lorenz63(_RungeKuttaModel):
    """Lorenz's chaotic convection model, with all three variables observed. It has no units.

    The equations are dx/dt = σ (y − x), dy/dt = x (ρ − z) − y and dz/dt = x y − β z. They have no
    process noise, and are stepped by fourth-order Runge–Kutta.

    Args:
        sigma: The σ of the equations. The default is 10.
        rho: The ρ of the equations. The default is 28.
        beta: The β of the equations. The default is 8/3.
        noise_sd: The standard deviation of an observation's error. The default is √2.
        initial_mean: The mean of the first state, held fixed in a fit. The default is (1.509,
            −1.531, 25.46).
        initial_sd: Its standard deviation, held fixed in a fit. The default is √2.
        step: The longest Runge–Kutta step. The default is 0.01.
        substeps: The number of steps between observations, which may be at most `step * substeps`
            apart. The default is 25.
    """

    sigma: Array | float = positive(10.0)
    rho: Array | float = positive(28.0)
    beta: Array | float = positive(8 / 3)
    noise_sd: Array | float = positive(2**0.5)
    initial_mean: Array = unconstrained((1.509, -1.531, 25.46), fixed=True)
    initial_sd: Array | float = positive(2**0.5, fixed=True)
    step: float = eqx.field(static=True, default=0.01)
    substeps: int = eqx.field(static=True, default=25)

    def initial(self) -> Normal:
        return Normal(self.initial_mean, self.initial_sd)

    def tendency(self, state: Float[Array, " state"]) -> Float[Array, " state"]:
        x, y, z = state
        return jnp.stack([self.sigma * (y - x), x * (self.rho - z) - y, x * y - self.beta * z])

    def axes(self) -> Axes:
        return {name: {"component": ["x", "y", "z"]} for name in ("state", "observed")}


class Lorenz96(_RungeKuttaModel):
    """Lorenz's chaotic ring: dxᵢ/dt = (xᵢ₊₁ − xᵢ₋₂) xᵢ₋₁ − xᵢ + forcing. It has no units.

    Every variable is observed. The equations have no process noise, and are stepped by fourth-order
    Runge–Kutta from around (1, 0, …, 0).

    Args:
        forcing: The constant that drives the ring. The default is 8.
        noise_sd: The standard deviation of an observation's error. The default is 1.
        initial_sd: The standard deviation of the first state, held fixed in a fit. The default is
            √0.001.
        size: The number of variables, at least 4. The default is 40.
        step: The longest Runge–Kutta step. The default is 0.05.
        substeps: The number of steps between observations, which may be at most `step * substeps`
            apart. The default is 1.
    """

    forcing: Array | float = unconstrained(8.0)
    noise_sd: Array | float = positive(1.0)
    initial_sd: Array | float = positive(0.001**0.5, fixed=True)
    size: int = eqx.field(static=True, default=40)
    step: float = eqx.field(static=True, default=0.05)
    substeps: int = eqx.field(static=True, default=1)

    def initial(self) -> Normal:
        return Normal(np.eye(1, self.size)[0], self.initial_sd)

    def tendency(self, state: Float[Array, " state"]) -> Float[Array, " state"]:
        ring = jnp.concatenate([state[-2:], state, state[:1]])
        return (ring[3:] - ring[:-3]) * ring[1:-2] - state + self.forcing

    def axes(self) -> Axes:
        return {name: {"site": range(self.size)} for name in ("state", "observed")}

    def __check_init__(self) -> None:
        whole_number(self.size, "size", at_least=4)
