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
    """What is known at one time. jaxda makes it, and hands it to a model's methods.

    Args:
        time: the time of the state that is observed, or in `transition` the time being stepped to.
        dt: the length of the step to that time.
        known: this time's row of each input of the `Observations`. Each is an attribute too, as in
            `inputs.catch`, and `inputs.get("catch", 0.0)` gives a default.
        history: in `transition`, the last `lookback` states, latest first. The first state stands
            in for those before the start. Elsewhere it is None.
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

    Args:
        name: what tables and plots call it.
        covers: a mask of its places in the data, times by flattened entries, gaps included.
        optional: whether `leave_out` refits without it. Default: true. A refit needs at least one
            of the optional sources, and one of any others.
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
    """A state-space model. Subclass it, declare the parameters, and write three methods.

    Parameters are fields declared with `positive`, `bounded` or `unconstrained`. `initial`,
    `transition` and `observe` each return a distribution, such as `Normal`, for one state at one
    time. Compute with `jax.numpy`, and use `jnp.where` in place of an `if` on a state or a
    parameter. A state is a number, an array, or a dictionary of those. Gaps in the data need
    nothing from the model: write them as NaN.

    Example:
        >>> import jaxda
        >>> class Walk(jaxda.Model):
        ...     process_sd: float = jaxda.positive(1.0)
        ...
        ...     def initial(self):
        ...         return jaxda.Normal(0.0, 10.0)
        ...
        ...     def transition(self, state, inputs):
        ...         return jaxda.Normal(state, self.process_sd)
        ...
        ...     def observe(self, state, inputs):
        ...         return jaxda.Normal(state, 0.5)
        >>> jaxda.simulate(Walk(process_sd=0.2), steps=5).observations.values.shape
        (5,)
    """

    @abc.abstractmethod
    def initial(self) -> Distribution:
        """Describe the state at the first time, before that time's observations.

        Returns:
            A distribution. Its structure is that of every state.
        """

    @abc.abstractmethod
    def transition(self, state: PyTree, inputs: Inputs) -> Distribution:
        """Describe one step of the dynamics.

        Args:
            state: the state one step earlier.
            inputs: the `Inputs` of the time being stepped to.

        Returns:
            The distribution of the state at `inputs.time`.
        """

    @abc.abstractmethod
    def observe(self, state: PyTree, inputs: Inputs) -> Distribution:
        """Describe what is observed at one time.

        Args:
            state: the state at that time.
            inputs: the `Inputs` of that time.

        Returns:
            The distribution of the observations, laid out like one row of the data.
        """

    def derived(self, state: PyTree, inputs: Inputs) -> dict[str, Array]:
        """Give functions of the state to report beside it, with their uncertainty.

        Args:
            state: the state at one time.
            inputs: the `Inputs` of that time.

        Returns:
            Arrays by name. By default there are none.
        """
        return {}

    def axes(self) -> Axes:
        """Name the axes of the state's parts, of derived quantities, of parameters and of
        "observed".

        Returns:
            For each variable, its axes with their labels, as in `{"numbers": {"age": [4, 5, 6]}}`.
            By default they are counted from 0.
        """
        return {}

    def undefined(self, observations: Observations) -> dict[str, Array]:
        """Say where a derived quantity has no meaning, and so is reported as NaN.

        Args:
            observations: the data that the model is about to meet.

        Returns:
            By name, a mask with time as its last axis. By default there is none.
        """
        return {}

    def guess(self, observations: Observations) -> PyTree:
        """Give `Laplace` a rough path from which to search.

        Args:
            observations: the data that the model is about to meet.

        Returns:
            States with time as their first axis. The default, None, stays at the first state.
        """
        return None

    def check(self, observations: Observations) -> None:
        """Raise `InputError` if the model cannot describe data laid out like this.

        Args:
            observations: the data that the model is about to meet.
        """

    def warnings(self) -> list[str]:
        """Say what a reader of any result must know about how this model was set up.

        Returns:
            Sentences, which lead each result's `warnings`. By default there are none.
        """
        return []

    def data_sources(self, observations: Observations) -> list[DataSource]:
        """Divide the data into the parts that refits peel and leave out.

        Args:
            observations: the data that the model is about to meet.

        Returns:
            By default a `DataSource` for each named part of the observations, or for each entry of
            a bare array.
        """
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
        """Make the data of a refit, as if their sources had covered fewer places.

        Args:
            observations: all the data.
            kept: a mask of the places that stay, times by flattened entries.

        Returns:
            By default the same data with gaps elsewhere, up to the last time that is kept.
        """
        values = np.where(kept, flat_values(observations), np.nan)
        return with_flat_values(observations, values)[: np.flatnonzero(kept.any(axis=1))[-1] + 1]

    @property
    def lookback(self) -> int:
        """How many earlier states `transition` finds in `inputs.history`."""
        return 1

    @property
    def time_name(self) -> str:
        """What results and messages call the time, such as "year"."""
        return "time"

    @property
    def time_step(self) -> float:
        """The interval between observations that come without times. If you override it and
        `transition` never reads `inputs.dt`, it is also the length of one step."""
        return 1.0

    @property
    def has_substeps(self) -> bool:
        """Whether `transition` integrates over `inputs.dt` in a fixed number of steps. Intervals
        that are longer than the data's usual one are then divided."""
        return False

    def __check_init__(self) -> None:
        order_parameters(self)
        for name, constraint in constraints(self).items():
            constraint.check(f"{type(self).__name__}.{name}", getattr(self, name))
