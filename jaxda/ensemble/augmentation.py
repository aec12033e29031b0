"""Estimating parameters by adding them to the state, as constants with a prior."""

import dataclasses
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from jaxda.core.modelling.distributions import Distribution, Transformed
from jaxda.core.modelling.model import Inputs, Model
from jaxda.core.modelling.parameters import with_values
from jaxda.core.modelling.space import Space
from jaxda.core.results.fit import Fit, Optimum, as_fit
from jaxda.core.results.result import Moments, Result
from jaxda.core.results.status import Status
from jaxda.core.runtime.arrays import Array, PyTree, is_traced, namespace
from jaxda.core.runtime.linalg import covariance_root

PATH = "unconstrained_parameters"
# The share of a prior's sd that is left, and how many of them the estimate has moved.
_MOSTLY_PRIOR, _FAR_FROM_PRIOR = 0.7, 5.0
_NO_PRIOR = (
    "The estimate of {which} rests on its default prior, whose sd of 1 may not suit its units. "
    "Give it one, as in priors={{name: jaxda.Prior(centre, sd)}}.",
)


class Augmented(Model):
    """The state is the `chosen` entries of the unconstrained parameters, then the model's own."""

    model: Model
    space: Space
    chosen: tuple[int, ...] = eqx.field(static=True)

    @classmethod
    def of(cls, model: Model, space: Space) -> "Augmented":
        """A parameter with no prior gets one of sd 1 around its starting value."""
        xp = namespace(space)
        missing, declared = ~xp.isfinite(space.prior_sd), space.declared
        mean = xp.where(
            missing, declared.unconstrained(declared.inside(space.start)), space.prior_mean
        )
        space = dataclasses.replace(
            space, prior_mean=mean, prior_sd=xp.where(missing, 1.0, space.prior_sd)
        )
        chosen = range(len(space.labels)) if is_traced(space.free) else np.flatnonzero(space.free)
        return cls(model, space, tuple(map(int, chosen)))

    def initial(self) -> Distribution:
        def draw(z: dict[str, Array]) -> PyTree:
            point = (
                self._own(self.space.prior_mean) + self._own(self.space.prior_sd) * z["parameters"]
            )
            return point, self._at(point).initial().from_noise(z["state"])

        return Transformed(
            draw, {"parameters": len(self.chosen), "state": self.model.initial().noise_size}
        )

    def transition(self, state: PyTree, inputs: Inputs) -> Distribution:
        point, own = state
        described = self._at(point).transition(
            own, dataclasses.replace(inputs, history=inputs.history[1])
        )
        return Transformed(lambda z: (point, described.from_noise(z)), described.noise_size)

    def observe(self, state: PyTree, inputs: Inputs) -> Distribution:
        return self._at(state[0]).observe(state[1], inputs)

    def derived(self, state: PyTree, inputs: Inputs) -> dict[str, Array]:
        return self._at(state[0]).derived(state[1], inputs)

    @property
    def lookback(self) -> int:
        return self.model.lookback

    @property
    def time_name(self) -> str:
        return self.model.time_name

    @property
    def time_step(self) -> float:
        return self.model.time_step

    def to_fit(self, result: Result, mean: Array, covariance: Array) -> Fit:
        """`result` under the model's own names, given the last moments of the chosen entries."""
        xp, space = namespace(mean, self.space), self.space
        placing = self._placing * space.free[:, None]
        mean, covariance = placing @ mean, placing @ covariance @ placing.T
        values = space.allowed.inside(xp.clip(space.declared.natural(mean), *self._limits))
        point = space.allowed.unconstrained(values)
        rescale = space.free * space.declared.slope(values) / space.allowed.slope(values)
        root = rescale[:, None] * covariance_root(xp.nan_to_num(covariance))
        none = xp.zeros(len(mean), bool)
        # No search was made, so there is no gradient, and the smoothers give no likelihood.
        optimum = Optimum._make((point, root, result.nll, None, none, none, xp.asarray(1)))
        return as_fit(
            result,
            model=with_values(self.model, space.fields, space.natural(point)),
            **{name: _renamed(getattr(result, name)) for name in ("mean", "sd", "members")},
            filtered=result.filtered and Moments._make(map(_renamed, result.filtered)),
            space=space,
            optimum=optimum,
            contraction=xp.where(space.free, xp.diag(covariance) ** 0.5 / space.prior_sd, xp.nan),
        )

    @property
    def _placing(self) -> Array:
        return np.eye(len(self.space.labels))[:, list(self.chosen)]

    @property
    def _limits(self) -> tuple[Array, Array]:
        """Just inside any bounds, at which members are held."""
        allowed = self.space.allowed
        xp = namespace(allowed)
        low, high = (allowed.natural(xp.full(len(self.space.labels), x)) for x in (-20.0, 20.0))
        declared = self.space.declared
        return xp.where(allowed.low > declared.low, low, -xp.inf), xp.where(
            allowed.high < declared.high, high, xp.inf
        )

    def _own(self, vector: Array) -> Array:
        return jnp.asarray(vector)[np.array(self.chosen, int)]

    def _at(self, point: Array) -> Model:
        space = self.space
        whole = point if len(self.chosen) == len(space.labels) else self._placing @ point
        values = jnp.where(
            space.free, jnp.clip(space.declared.natural(whole), *self._limits), space.start
        )
        return with_values(self.model, space.fields, values)


def judged(fit: Fit, given: Space) -> Fit:
    """An sd of 1 is a guess at the units of a parameter that has no limit, so such a default prior
    must not be what settles the estimate."""
    xp, space = namespace(fit.optimum, given), fit.space
    assert fit.contraction is not None
    guessed = given.free & ~given.allowed.has_end & ~xp.isfinite(given.prior_sd)
    moved = xp.abs(space.natural(fit.optimum.point) - space.prior_mean)
    unsettled = guessed & ((fit.contraction > _MOSTLY_PRIOR) | (moved > _FAR_FROM_PRIOR))
    if not is_traced(unsettled) and not unsettled.any():
        return fit
    verdict = Status(1 * unsettled.any(), {"which": unsettled.argmax()}, _NO_PRIOR, space.labels)
    return dataclasses.replace(fit, status=fit.status.followed_by(verdict))


def _renamed(series: Any) -> Any:
    """The two halves of the state are called "0" and "1"."""
    names = {"0": PATH, "1": "state"}
    return series and {names.get(name, name.removeprefix("1_")): x for name, x in series.items()}
