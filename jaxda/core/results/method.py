"""The interface of an estimator."""

import abc
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import equinox as eqx

from jaxda.core.modelling.model import Model
from jaxda.core.modelling.observations import Observations
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.errors import InputError

if TYPE_CHECKING:
    from jaxda.core.modelling.space import Space
    from jaxda.core.results.fit import Fit
    from jaxda.core.results.result import Result


class Method(eqx.Module):
    """An estimator with its settings. Subclass it to write your own.

    Only `assimilate` must be written. `fit` and `log_likelihood` make the verbs of those names
    work.
    """

    @abc.abstractmethod
    def assimilate(self, model: Model, observations: Observations, seed: Array) -> "Result":
        """Estimate the states. A failure goes in the result's status; the caller raises."""

    def fit(self, model: Model, observations: Observations, space: "Space", seed: Array) -> "Fit":
        """Estimate the parameters that `space` leaves free, and the states with them."""
        raise InputError(f"{type(self).__name__} cannot estimate parameters.")

    def log_likelihood(self, model: Model, observations: Observations, seed: Array) -> Array:
        raise InputError(f"{type(self).__name__} gives no likelihood.")

    def doubts(self, result: "Result") -> list[str]:
        """Reasons, in words, not to trust a result that did not fail."""
        return []

    @property
    def uses_data(self) -> bool:
        """Whether its results answer to the data, and so are checked against them."""
        return True

    @property
    def remedy(self) -> str:
        """What to try when the data contradict a result's uncertainty."""
        return "Give the model more noise, or look for a process that it lacks."

    def refit(
        self, earlier: "Fit", model: Model, observations: Observations, space: "Space", near: bool
    ) -> "Fit":
        """`fit`, with whatever can be reused from an earlier one, whose optimum may be `near`."""
        return self.fit(model, observations, space, earlier.seed)

    def end_of_search(self, earlier: "Fit", space: "Space") -> float | None:
        """The value that `refit` would reach from this start, if that is cheaper to learn."""
        return None

    def run_all(self, jobs: Sequence[Callable[[], Any]]) -> list[Any]:
        """Do independent refits: here one after another."""
        return [job() for job in jobs]

    def influence(self, fit: "Fit", slopes: Array) -> Array:
        """A function's derivatives in the data, from those in the draws of `fit.posterior`."""
        raise InputError(f"{type(self).__name__} gives no influence. Fit with jaxda.Laplace.")

    def extend(self, result: "Result", model: Model, observations: Observations) -> "Result":
        """Estimate the states at later times alone, going on from `result.checkpoint`."""
        raise InputError(
            f"{type(self).__name__} cannot go on from an earlier result, because new observations "
            "change its earlier estimates. Run it again on all the data, or use a filter."
        )
