"""What the drivers compute, and its translation to a result with names."""

from typing import Any, NamedTuple

import jax.numpy as jnp

from jaxda.core.modelling.model import Model
from jaxda.core.modelling.observations import Observations
from jaxda.core.modelling.padding import first_rows
from jaxda.core.modelling.system import Layouts, Row
from jaxda.core.results.result import Moments, Result
from jaxda.core.results.status import Status
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.sharding import gathered
from jaxda.ensemble.members import Members
from jaxda.ensemble.moments import mean_and_sd


class Summary(NamedTuple):
    """Moments (2, size) of the state and of the derived quantities; members only if kept."""

    state: Array
    derived: Array
    members: tuple[Array, Array] | None

    @classmethod
    def of(cls, members: Members, states: Array, row: Row, keep: bool) -> "Summary":
        derived = members.derive(states, row)
        return cls(mean_and_sd(states), mean_and_sd(derived), (states, derived) if keep else None)


class Output(NamedTuple):
    """Flat arrays with time first. `constants` has any parameters' last mean and covariance."""

    layouts: Layouts
    status: Status
    estimate: Summary
    predicted: Array
    filtered: Summary | None = None
    checkpoint: Array | None = None
    constants: tuple[Array, Array] | None = None
    nll: Array | None = None
    symptoms: dict[str, Array] | None = None
    inflation: Array | None = None

    def to_result(self, model: Model, data: Observations, method: Any, seed: Array) -> Result:
        checkpoint = None if self.checkpoint is None else gathered(self.checkpoint, method.members)
        summaries = first_rows(self._replace(checkpoint=None, constants=None), len(data))
        layouts, status, estimate, predicted, filtered, _, _, nll, symptoms, inflation = summaries

        def named(state: Array, derived: Array) -> dict[str, Array]:
            return layouts.state.named(state, axis=1) | layouts.derived.named(derived, axis=1)

        def moments(summary: Summary) -> Moments:
            return Moments(*(named(summary.state[:, k], summary.derived[:, k]) for k in (0, 1)))

        return Result._unchecked(
            model,
            data,
            method,
            seed,
            status,
            *moments(estimate),
            predicted=Moments(*(layouts.observed.named(predicted[:, k], axis=1) for k in (0, 1))),
            filtered=None if filtered is None else moments(filtered),
            members=None if estimate.members is None else named(*estimate.members),
            checkpoint=checkpoint,
            nll=nll,
            symptoms=symptoms,
            inflation=inflation,
        )


def with_errors(predicted: Array, error_variances: Array) -> Array:
    """The moments (2, p) of the predicted observations, with their own errors added."""
    mean, sd = mean_and_sd(predicted)
    return jnp.stack([mean, jnp.sqrt(sd**2 + error_variances)])
