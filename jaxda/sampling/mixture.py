"""The states' posterior: a mixture of their distributions at draws of the parameters."""

from collections.abc import Iterable

import numpy as np

from jaxda.core.runtime.arrays import Array


def thinned(values: Array, count: int) -> Array:
    """At most `count` of the draws (chain, draw, parameters), evenly spaced over all chains."""
    draws = values.reshape(-1, values.shape[-1])
    return draws[np.linspace(0, len(draws) - 1, min(count, len(draws))).round().astype(int)]


class Mixture:
    """The mean and sd of equally likely parts, by Welford's sums, so that none need be kept."""

    def __init__(self, parts: Iterable[tuple[Array, Array]] = ()) -> None:
        self.mean: Array = np.zeros(())
        self._squares: Array = np.zeros(())
        self._count = 0
        for part in parts:
            self.add(*part)

    def add(self, mean: Array, sd: Array) -> None:
        self._count += 1
        change = mean - self.mean
        self.mean = self.mean + change / self._count
        self._squares = self._squares + change * (mean - self.mean) + sd**2

    @property
    def sd(self) -> Array:
        return np.sqrt(self._squares / self._count)
