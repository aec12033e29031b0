"""Models in continuous time: dx = drift dt + diffusion dB."""

import abc
import dataclasses

import equinox as eqx
import jax
import jax.numpy as jnp

from jaxda.core.modelling.distributions import Distribution, Joint, Transformed
from jaxda.core.modelling.layout import Layout
from jaxda.core.modelling.model import Inputs, Model
from jaxda.core.runtime.arrays import Array, PyTree, whole_number

# Inputs through which a filter may put a noise of its own in place of the model's: a covariance
# root, and the state at which it holds if it is to grow with the state.
NOISE_ROOT, NOISE_REFERENCE = "noise root", "noise reference"


class ContinuousModel(Model):
    """A model in continuous time.

    Subclass it and write `drift` and `diffusion`, with `initial` and `observe` as for any `Model`.

    Args:
        substeps: how many equal steps lead from one observation time to the next. An interval that
            is longer than the data's usual one gets more. A run fails if they are too long for the
            drift. Default: 12.
    """

    substeps: int = eqx.field(static=True, default=12, kw_only=True)

    @abc.abstractmethod
    def drift(self, state: PyTree, inputs: Inputs) -> PyTree:
        """Give the expected rate of change.

        Args:
            state: the state at the start of a substep.
            inputs: the `Inputs`, with that substep's `time` and `dt`.

        Returns:
            The change in one unit of time, laid out like the state.
        """

    @abc.abstractmethod
    def diffusion(self, state: PyTree, inputs: Inputs) -> PyTree:
        """Give the size of the noise.

        Args:
            state: the state at the start of a substep.
            inputs: the `Inputs`, with that substep's `time` and `dt`.

        Returns:
            Each entry's standard deviation over one unit of time, laid out like the state.
        """

    def controls(self, inputs: Inputs) -> dict[str, Distribution]:
        """Describe inputs that are uncertain. Each is drawn once an interval.

        Args:
            inputs: the `Inputs` of the time being stepped to.

        Returns:
            By name, the distribution that replaces an input. By default there is none.
        """
        return {}

    def step(self, state: PyTree, inputs: Inputs, shock: PyTree) -> PyTree:
        """Take one substep. The default is Euler–Maruyama.

        Args:
            state: the state at the start of a substep.
            inputs: the `Inputs`, with that substep's `time` and `dt`.
            shock: the substep's noise, laid out like the state.

        Returns:
            The state at the end of the substep.
        """
        rates = self.drift(state, inputs)
        return jax.tree.map(
            lambda x, rate, noise: x + inputs.dt * rate + noise, state, rates, shock
        )

    def transition(self, state: PyTree, inputs: Inputs) -> Transformed:
        """Chain the substeps. There is no need to override it.

        Args:
            state: the state at the last observation time.
            inputs: the `Inputs` of the time being stepped to.

        Returns:
            The state at `inputs.time`, as a function of the draws of all substeps.
        """
        layout, controls, h = (
            Layout.of(state),
            Joint(**self.controls(inputs)),
            inputs.dt / self.substeps,
        )

        def shock(x: PyTree, now: Inputs, draws: Array) -> PyTree:
            if NOISE_ROOT not in now.known:
                sds = self.diffusion(x, now)
                return jax.tree.map(jnp.multiply, sds, layout.unflatten(jnp.sqrt(h) * draws))
            noise = (jnp.sqrt(h) * now[NOISE_ROOT]) @ draws
            if NOISE_REFERENCE in now.known:
                noise *= layout.flatten(x) / now[NOISE_REFERENCE]
            return layout.unflatten(noise)

        def path(draws: dict[str, Array]) -> PyTree:
            known = {**inputs.known, **controls.from_noise(draws["controls"])}

            def advance(x: PyTree, given: tuple[Array, Array]) -> tuple[PyTree, None]:
                now = dataclasses.replace(inputs, time=given[0], dt=h, known=known)
                return self.step(x, now, shock(x, now, given[1])), None

            times = inputs.time - h * jnp.arange(self.substeps, 0, -1)
            return jax.lax.scan(advance, state, (times, draws["steps"]))[0]

        return Transformed(
            path, {"controls": controls.noise_size, "steps": (self.substeps, layout.size)}
        )

    @property
    def has_substeps(self) -> bool:
        return True

    def __check_init__(self) -> None:
        whole_number(self.substeps, "substeps", at_least=1)
