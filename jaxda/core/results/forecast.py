"""Predictions ahead: the estimates at later times whose observations are all missing."""

import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from jaxda.core.modelling.observations import Observations, join_observations
from jaxda.core.modelling.system import following, prepare
from jaxda.core.results.finishing import finish
from jaxda.core.runtime.arrays import whole_number
from jaxda.core.runtime.errors import InputError

if TYPE_CHECKING:
    from jaxda.core.results.result import Result


def forecast(result: "Result", steps: int, inputs: Mapping[str, Any]) -> "Result":
    data, steps = result.observations, whole_number(steps, "steps", at_least=1)
    if set(inputs) != set(data.inputs):
        raise InputError(
            f"A forecast needs the inputs {sorted(data.inputs)} for its {steps} times, "
            f"but has {sorted(inputs)}."
        )
    interval = 1 if result.model.time_step == 1 else result.model.time_step
    gaps = jax.tree.map(lambda series: np.full((steps, *series.shape[1:]), np.nan), data.values)
    times = data.times[-1] + interval * np.arange(1, steps + 1)
    later = Observations(gaps, times, inputs=inputs, sd=None if data.sd is None else gaps)
    later = following(result.model, data, later)
    model, joined = prepare(result.model, join_observations(data, later))
    whole = finish(result.method.assimilate(model, joined, result.seed), throw=True)
    names = "mean", "sd", "predicted", "members", "inflation"
    series = {name: getattr(whole, name) for name in names}
    ahead = jax.tree.map(lambda values: values[-steps:], series)
    none: dict[str, Any] = dict.fromkeys(("filtered", "checkpoint", "nll", "posterior", "symptoms"))
    return dataclasses.replace(whole, observations=later, **ahead, **none)
