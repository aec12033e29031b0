"""What a method tells others about its likelihood: how to evaluate it, and how to climb it."""

import abc
from typing import Any, Literal, NamedTuple

import equinox as eqx

from jaxda.core.runtime.arrays import Array


class Climb(NamedTuple):
    """How a search over the parameters must treat a likelihood, as a method's `climb` says.

    Args:
        surface: "exact", the default, if the method draws nothing. "seeded" if its likelihood is
            differentiable while the seed is held. "noisy" if the value jumps, and only the
            gradient's mean over seeds can be trusted.
        steps: the most steps of the search, which for an exact surface are Newton's. Default: 100.
        optimiser: for the other surfaces, an optax optimiser. Default: Adam.
    """

    surface: Literal["exact", "seeded", "noisy"] = "exact"
    steps: int = 100
    optimiser: Any = None


class Likelihood(eqx.Module):
    """That of one series. Those with equal shapes share a compiled program."""

    @abc.abstractmethod
    def __call__(self, values: Array, seed: Array) -> Array:
        """Its logarithm, with these `values` in the fields that were named when it was made."""
