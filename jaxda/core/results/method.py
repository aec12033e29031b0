"""The interface of an estimator."""

import abc
import dataclasses
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import equinox as eqx

from jaxda.core.modelling.model import Model
from jaxda.core.modelling.observations import Observations
from jaxda.core.modelling.padding import Padded, padded
from jaxda.core.modelling.parameters import with_values
from jaxda.core.results.likelihood import Climb, Likelihood
from jaxda.core.results.posterior import Posterior
from jaxda.core.results.rows import at_rows
from jaxda.core.results.status import Status
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.errors import InputError
from jaxda.core.runtime.records import Record

if TYPE_CHECKING:
    from jaxda.core.modelling.space import Space
    from jaxda.core.results.fit import Fit
    from jaxda.core.results.result import Result


class Method(Record):
    """An estimator with its settings. Subclass it to write your own.

    Only `assimilate` must be written. `fit` and `log_likelihood` make the verbs of those names
    work. With a `log_likelihood` that JAX can differentiate, it can also fit a `Panel` and serve
    `NUTS`. If that likelihood depends on random draws, say so in `climb`.
    """

    @abc.abstractmethod
    def assimilate(self, model: Model, observations: Observations, seed: Array) -> "Result":
        """Estimate the states. A failure goes in the result's status; the caller raises."""

    def fit(self, model: Model, observations: Observations, space: "Space", seed: Array) -> "Fit":
        """Estimate the parameters that `space` leaves free, and the states with them."""
        raise InputError(f"{type(self).__name__} cannot estimate parameters.")

    def log_likelihood(self, model: Model, observations: Observations, seed: Array) -> Array:
        raise InputError(f"{type(self).__name__} gives no likelihood.")

    @property
    def climb(self) -> Climb:
        """How its likelihood is to be maximised, and so whether it can be sampled."""
        return Climb()

    def likelihood(
        self, model: Model, observations: Observations, fields: tuple[str, ...], length: int
    ) -> Likelihood:
        """As a function of the `fields`, with the shapes of a series of `length`, unless 0."""
        return _PaddedLikelihood(
            self, model, padded(model, observations, length)[1], fields, length
        )

    def assimilate_padded(
        self, model: Model, observations: Observations, seed: Array, length: int
    ) -> "Result":
        """`assimilate`, by the program for a series of `length`, unless that is 0."""
        found = self.assimilate(*padded(model, observations, length), seed)
        return trimmed(found, model, observations) if length else found

    def verdict(self, result: "Result") -> Status:
        """The result's status, or a failure if its numbers are plainly wrong though finite."""
        return result.status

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

    def whole_posterior(self, result: "Result") -> Posterior:
        """`result.posterior` with its chain, for a method that leaves that until it is needed."""
        raise InputError(f"{type(self).__name__} left its posterior without a chain.")

    @property
    def extends_by_rerun(self) -> bool:
        """Whether later data revise its earlier estimates, and a run on all of them is quick."""
        return False

    def extend(self, result: "Result", model: Model, observations: Observations) -> "Result":
        """Estimate the states at later times alone, going on from `result.checkpoint`."""
        raise InputError(
            f"{type(self).__name__} cannot go on from an earlier result of this kind. Only a "
            "run of a filter or of Kalman on one series can, since new observations change other "
            "smoothers' or a fit's earlier estimates. Run it again on all the data."
        )


class _PaddedLikelihood(Likelihood):
    method: Method
    model: Model
    data: Observations
    fields: tuple[str, ...] = eqx.field(static=True)
    length: int = eqx.field(static=True)

    def __call__(self, values: Array, seed: Array) -> Array:
        model = with_values(self.model, self.fields, values)
        return self.method.log_likelihood(Padded(model) if self.length else model, self.data, seed)


def trimmed(result: "Result", model: Model, observations: Observations) -> "Result":
    """A result for padded data, cut back to these."""
    kept = at_rows(result, slice(len(observations)))
    return dataclasses.replace(
        result, model=model, observations=observations, checkpoint=None, posterior=None, **kept
    )
