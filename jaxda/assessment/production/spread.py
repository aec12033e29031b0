"""The parameters and one step of the state, varied as their normal approximation says.

All of it is NumPy, since the forecasts that start from here are too small to be worth compiling.
"""

from typing import NamedTuple

import numpy as np

from jaxda.core.modelling.parameters import named_values
from jaxda.core.results.fit import Fit
from jaxda.core.results.uncertainty import require_posterior
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.axes import Float
from jaxda.core.runtime.errors import InputError
from jaxda.models.production.growth import STEPS
from jaxda.models.production.model import ContinuousBiomass

# In standard errors.
_NUDGE = 1e-6


class Spread(NamedTuple):
    """Each has a first axis of cases. `noise` holds their draws that are still to be used."""

    parameters: dict[str, Array]
    log_biomass: Array
    log_f: Array
    noise: Float[Array, "cases draws"]

    @classmethod
    def of(cls, fit: Fit, step: int, draws: Float[Array, "cases draws"]) -> "Spread":
        """At a step counted from the first. It takes a draw for each parameter, and two more."""
        model, space, posterior = model_of(fit), fit.space, require_posterior(fit)
        shared, own, rest = np.split(draws, len(space.labels) + np.array([0, 2]), axis=1)
        values = space.natural(fit.optimum.point + shared @ fit.optimum.root.T)
        places = named_values(model, space.fields, np.arange(len(space.labels)))
        parameters = model.by_column(
            {name: values[:, at] for name, at in places.items()}, len(draws)
        )
        year, pair = step // STEPS, step % STEPS + np.array([0, STEPS])
        covariance = np.zeros((2 * STEPS, 2 * STEPS))
        for gain, root in zip(*(x[: year + 1] for x in posterior.chain), strict=True):
            covariance = gain @ covariance @ gain.T + root @ root.T
        state = posterior.mean[year, pair] + shared @ posterior.shift[year, pair].T
        state = state + own @ np.linalg.cholesky(covariance[np.ix_(pair, pair)]).T
        return cls(parameters, state[:, 0], state[:, 1], rest)

    @classmethod
    def nudged(cls, fit: Fit, step: int, more: int = 0) -> "Spread":
        """The estimates, and then a small move along each draw, for `by_delta_method`."""
        count = len(fit.space.labels) + 2 + more
        return cls.of(fit, step, _NUDGE * np.eye(count + 1, count, k=-1))

    def among(self, cases: slice) -> "Spread":
        parameters = {name: values[cases] for name, values in self.parameters.items()}
        return Spread(parameters, self.log_biomass[cases], self.log_f[cases], self.noise[cases])


def by_delta_method(logs: Float[Array, " cases"]) -> tuple[Array, Array]:
    """The estimate and its standard error, from the cases of `Spread.nudged` on the first axis."""
    return logs[0], np.linalg.norm(logs[1:] - logs[0], axis=0) / _NUDGE


def model_of(fit: Fit) -> ContinuousBiomass:
    if not isinstance(fit, Fit) or not isinstance(fit.model, ContinuousBiomass):
        raise InputError(f'This needs a fit by the "continuous" estimator, not {fit!r}.')
    return fit.model
