"""Predictions ahead: the estimates at later times whose observations are all missing."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from jaxda.core.modelling.observations import Observations, join_observations
from jaxda.core.modelling.spacing import next_times, require_one_step
from jaxda.core.modelling.system import following, prepare
from jaxda.core.results.finishing import finish, raise_on_failure
from jaxda.core.results.rows import at_rows, continued
from jaxda.core.runtime.arrays import whole_number
from jaxda.core.runtime.errors import InputError
from jaxda.core.runtime.records import replaced

if TYPE_CHECKING:
    from jaxda.core.results.result import Result


def forecast(
    result: "Result", steps: int | None, times: Any, inputs: Mapping[str, Any]
) -> "Result":
    data = result.observations
    if (steps is None) == (times is None):
        raise InputError("A forecast needs exactly one of steps and times.")
    if times is None:
        times = next_times(result.model, data.times, whole_number(steps, "steps", at_least=1))
    steps = np.size(times)
    if set(inputs) != set(data.inputs):
        raise InputError(
            f"A forecast needs the inputs {sorted(data.inputs)} for its {steps} times, "
            f"but has {sorted(inputs)}."
        )
    gaps = jax.tree.map(lambda series: np.full((steps, *series.shape[1:]), np.nan), data.values)
    later = Observations(gaps, times, inputs=inputs, sd=None if data.sd is None else gaps)
    later = following(result.model, data, later)
    model, joined = prepare(result.model, join_observations(data, later))
    require_one_step(model, {"the data": data, "the forecast": joined})
    if result.checkpoint is not None and result.status.ok:
        whole = raise_on_failure(finish(continued(result, model, joined), throw=False))
    else:
        whole = finish(result.method.assimilate(model, joined, result.seed), throw=True)
    none: dict[str, Any] = dict.fromkeys(("filtered", "checkpoint", "nll", "posterior", "symptoms"))
    ahead = at_rows(whole, slice(-steps, None)) | none
    return replaced(whole, observations=later, **ahead)
