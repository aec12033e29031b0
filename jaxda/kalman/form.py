"""What the filter's loop asks of a way to hold the state's uncertainty."""

import abc
from typing import Any, ClassVar, NamedTuple

from jaxda.core.modelling.system import Row
from jaxda.core.runtime.arrays import Array, PyTree
from jaxda.core.runtime.axes import Bool, Float
from jaxda.core.runtime.records import Record
from jaxda.kalman.linearised import Linearised, Start, Tangent


class Update(NamedTuple):
    """What one time's data do to a mean, and the `squares` that they add to the misfit.

    `whitened` are the independent innovations. Like a mean, each is to be multiplied by (1, δ).
    """

    move: Float[Array, "state columns"]
    whitened: Float[Array, "innovations columns"]
    squares: Float[Array, "columns columns"]


class Smoothed(NamedTuple):
    """The first n entries of the state, given δ. `covariances` may hold only their diagonals.

    `loss` is the factor by which subtraction may have magnified their rounding errors.
    """

    means: Float[Array, "time state columns"]
    covariances: Array
    loss: Array


class Form(Record):
    """A *spread* is the state's uncertainty before a time's data. A *gain* is all that follows from
    it and from which data are present. It has their log sd's sum in `log_scale`, their
    `variances`, the state's own `prior` variances, and its `filtered` covariance."""

    # Whether a spread is a covariance, which tends to a limit. Such a form subtracts.
    settles: ClassVar[bool] = False

    @abc.abstractmethod
    def start(self, lines: Linearised, start: Start) -> tuple[Start, Array]:
        """The first state as this form carries it, and its spread."""

    @abc.abstractmethod
    def gain(self, spread: Array, line: Tangent, present: Bool[Array, " observed"]) -> Any: ...

    @abc.abstractmethod
    def update(self, gain: Any, innovation: Float[Array, "observed columns"]) -> Update:
        """`innovation` is zero where an observation is absent."""

    @abc.abstractmethod
    def loss(self, gain: Any, largest: Float[Array, " state"]) -> Array:
        """By how much rounding errors may be magnified, after variances as high as `largest`."""

    @abc.abstractmethod
    def predict(self, gain: Any, line: Tangent, smoothing: bool) -> tuple[Array, PyTree]:
        """The next spread, and what `smooth` needs of this step."""

    @abc.abstractmethod
    def smooth(
        self, lines: Linearised, steps: Any, next_rows: Row, count: Array | None, whole: bool
    ) -> Smoothed:
        """The pass back through the filter's steps. It gives `whole` covariances if asked to."""
