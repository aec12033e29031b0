"""The interface that every model offers and every engine relies on."""

import abc
import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import equinox as eqx
import numpy as np

from jaxda.core.modelling.distributions import Distribution
from jaxda.core.modelling.observations import Observations, flat_values, with_flat_values
from jaxda.core.modelling.parameters import constraints, order_parameters
from jaxda.core.runtime.arrays import Array, PyTree
from jaxda.core.runtime.errors import InputError

Axes: TypeAlias = Mapping[str, Mapping[str, Sequence[Any]]]


@dataclasses.dataclass(frozen=True)
class Inputs:
    """What is known at one time. The data's own inputs are attributes too: `inputs.catch`.

    In `transition` this is the time being stepped to, and `dt` is the length of the step.
    There `history` holds the last `lookback` states, latest first; the first state stands in
    for those before the start.
    """

    time: Array
    dt: Array
    known: Mapping[str, Array]
    history: PyTree = None

    def __getitem__(self, name: str) -> Array:
        if name not in self.known:
            raise InputError(
                f'The model needs the input "{name}", but the data have '
                f"{sorted(self.known) or 'none'}. Pass it as inputs={{'{name}': ...}}."
            )
        return self.known[name]

    def __getattr__(self, name: str) -> Array:
        if name.startswith("_") or name == "known":
            raise AttributeError(name)
        return self[name]

    def get(self, name: str, default: Any) -> Array:
        return self.known.get(name, default)


class DataSource(NamedTuple):
    """One origin of observations, such as a survey, which refits peel and leave out as a whole.

    `covers` marks its places in the data, (time, flat entry), gaps included. A refit needs at
    least one of the sources that are `optional`, and one of any others.
    """

    name: str
    covers: Array
    optional: bool = True

    @property
    def times(self) -> Array:
        """The positions of the times that it covers."""
        return np.flatnonzero(self.covers.any(axis=1))

    def peeled(self, count: int) -> "DataSource":
        """Without its last `count` times."""
        dropped = np.isin(np.arange(len(self.covers)), self.times[::-1][:count])
        return self._replace(covers=self.covers & ~dropped[:, None])

    def emptied(self) -> "DataSource":
        return self.peeled(len(self.covers))


class Model(eqx.Module):
    """A state-space model. Its fields are its parameters; its methods see one member at a time."""

    @abc.abstractmethod
    def initial(self) -> Distribution:
        """The state at the first time, before that time's observations."""

    @abc.abstractmethod
    def transition(self, state: PyTree, inputs: Inputs) -> Distribution:
        """The state at `inputs.time`, given `state` one step earlier."""

    @abc.abstractmethod
    def observe(self, state: PyTree, inputs: Inputs) -> Distribution:
        """The observations at `inputs.time`, given the state at that time."""

    def derived(self, state: PyTree, inputs: Inputs) -> dict[str, Array]:
        """Functions of the state to report beside it, with their uncertainty."""
        return {}

    def axes(self) -> Axes:
        """Names and coordinates of each variable's axes: `{"numbers": {"age": [4, 5, 6]}}`.

        A parameter's entries can be named in the same way.
        """
        return {}

    def undefined(self, observations: Observations) -> dict[str, Array]:
        """For a derived quantity, a mask with time last, of where it has no meaning and is NaN."""
        return {}

    def guess(self, observations: Observations) -> PyTree:
        """A rough path, time first, from which to search. The default stays at the first state."""
        return None

    def check(self, observations: Observations) -> None:
        """Raise `InputError` if the model cannot describe data laid out like this."""

    def data_sources(self, observations: Observations) -> list[DataSource]:
        """By default each named part of the observations, or each entry of a bare array."""
        layout, everywhere = observations.layout, np.ones((len(observations), 1), bool)
        entries = np.arange(layout.size)
        groups = layout.named(entries)
        if len(groups) == 1:
            axes = list(self.axes().get(layout.names[0], {}).values())
            labels = axes[0] if len(axes) == 1 else map(layout.label, range(layout.size))
            groups = dict(zip(map(str, labels), entries, strict=True))
        return [
            DataSource(name, everywhere & np.isin(entries, own)) for name, own in groups.items()
        ]

    def restrict(self, observations: Observations, kept: Array) -> Observations:
        """The data as if their sources had covered only the places that `kept` marks."""
        values = np.where(kept, flat_values(observations), np.nan)
        return with_flat_values(observations, values)[: np.flatnonzero(kept.any(axis=1))[-1] + 1]

    @property
    def lookback(self) -> int:
        """How many earlier states `transition` finds in `inputs.history`."""
        return 1

    @property
    def time_name(self) -> str:
        return "time"

    @property
    def time_step(self) -> float:
        """The interval between observations that come without times."""
        return 1.0

    def __check_init__(self) -> None:
        order_parameters(self)
        for name, constraint in constraints(self).items():
            constraint.check(f"{type(self).__name__}.{name}", getattr(self, name))
