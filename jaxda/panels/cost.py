"""A panel's negative log-likelihood and priors, as a function of the unconstrained point."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxda.core.modelling.space import Space
from jaxda.core.results.method import Method
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.axes import Float
from jaxda.optimize.likelihood import with_priors
from jaxda.panels.likelihood import Likelihoods
from jaxda.panels.series import Series


class Cost(NamedTuple):
    """`places` (series, values) says where each series finds its values in the `space`."""

    likelihoods: Likelihoods
    space: Space
    places: Array

    @classmethod
    def of(cls, method: Method, series: Sequence[Series], space: Space, places: Array) -> "Cost":
        return cls(Likelihoods.of(method, series, space.fields), space, places)

    def value(self, point: Float[Array, " unknowns"]) -> Array:
        values = self.space.natural(point)
        return self.space.penalty(values)[0] - self.likelihoods.logs(values[self.places]).sum()

    def with_gradient(self, point: Float[Array, " unknowns"], turn: int = 0) -> tuple[Array, Array]:
        own, slopes = self._by_series(point, turn)
        value, gradient = self._priors(point)
        return value + own.sum(), gradient + np.bincount(self.places.ravel(), slopes.ravel())

    def hessian(
        self, point: Float[Array, " unknowns"], steps: Float[Array, " unknowns"], turn: int = 0
    ) -> Float[Array, "unknowns unknowns"]:
        """By central differences of gradients.

        The series are independent, so all of them move their own copy of a parameter at once. The
        work is that of one series' parameters, however many the panel has.
        """
        prior = self._priors(point + steps)[1] - self._priors(point - steps)[1]
        hessian = np.diag(prior / (2 * steps))
        for column in self.places.T:
            if not self.space.free[column].any():
                continue
            move = np.zeros(len(point))
            move[column] = steps[column]
            change = self._by_series(point + move, turn)[1] - self._by_series(point - move, turn)[1]
            np.add.at(hessian, (self.places, column[:, None]), change / (2 * steps[column, None]))
        return (hessian + hessian.T) / 2

    def _by_series(self, point: Array, turn: int) -> tuple[Array, Array]:
        space, places = self.space, self.places
        logs, slopes = self.likelihoods.with_gradients(space.natural(point)[places], turn)
        return -logs, np.where(space.free[places], -slopes, 0.0) * space.slope(point)[places]

    def _priors(self, point: Array) -> tuple[Array, Array]:
        alone = with_priors(lambda values, _: (np.zeros(()), 0 * values, None), self.space)
        return alone(point, None)[:2]
