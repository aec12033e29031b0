"""A model's stand-in: the same density with every setting as an array of a fixed size.

A compiled program knows only the stand-in, so all models that share its sizes share the program.
"""

import abc
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import equinox as eqx
import numpy as np

from jaxda.core.modelling.distributions import Flat
from jaxda.core.modelling.model import Inputs, Model
from jaxda.core.modelling.observations import Observations
from jaxda.core.modelling.terms import AnyTerm
from jaxda.core.runtime.arrays import Array, namespace


class Structure(eqx.Module):
    """As much of a `StructuredModel` as `Laplace` needs. Its terms all have `Errors`."""

    parameters: dict[str, Array]

    @property
    @abc.abstractmethod
    def lookback(self) -> int: ...

    @abc.abstractmethod
    def initial(self) -> Flat: ...

    @abc.abstractmethod
    def terms(self, observed: Any, present: Any, inputs: Inputs) -> list[AnyTerm]: ...

    @abc.abstractmethod
    def derived(self, state: Any, inputs: Inputs) -> dict[str, Array]: ...


class Shared(NamedTuple):
    """A parameter of the stand-in: at each place, an entry of the model's parameter `name`.

    Places at −1 hold `otherwise`.
    """

    name: str
    entries: np.ndarray
    otherwise: float

    def of(self, model: Model) -> Array:
        values = getattr(model, self.name)
        if values is None:
            return np.full(self.entries.shape, self.otherwise)
        xp = namespace(values)
        return xp.append(values, self.otherwise)[self.entries]


class StandIn(NamedTuple):
    """`model` and `observations`, with room for `capacity` times.

    `states` and `observed` say where the original's flat entries lie in theirs, in rising order.
    No term reads the other states. `restore` turns its variables into the original's.
    """

    model: Structure
    observations: Observations
    capacity: int
    parameters: Mapping[str, Shared]
    states: np.ndarray
    observed: np.ndarray
    restore: Callable[[dict[str, Array]], dict[str, Array]]


class HasStandIn(Model):
    @abc.abstractmethod
    def stand_in(self, observations: Observations, times: int) -> StandIn | None:
        """One with room for at least so many `times`, if there is any."""
