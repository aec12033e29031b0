"""The steps in which the fishery is closed, so that F is zero and its random walk goes unseen."""

from collections.abc import Sequence

import numpy as np

from jaxda.core.modelling.model import Inputs
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.axes import Float
from jaxda.models.production.growth import STEPS
from jaxda.models.production.series import Series

# What a closure adds to log F. It leaves no catch, and keeps every derivative finite.
CLOSED = -100.0
# Of the jump in log F when a fishery opens again, since the F before says little of the F after.
REOPENING_SD = 2.0


def closure_inputs(
    series: Sequence[Series], logs: Float[Array, "year column"], zero: Float[Array, "year column"]
) -> dict[str, Array]:
    """The inputs of data in which `zero` marks the catches of zero.

    After the last word on the fishing, each step is closed if it was a year before.
    """
    covers = np.array([(x.weights > 0) * (x.kind != "index") for x in series], float)
    closed = (zero @ covers > 0).ravel()
    known = closed | (~np.isnan(logs) @ covers > 0).ravel()
    for step in range(max(np.flatnonzero(known)[-1] + 1, STEPS), len(closed)):
        closed[step] = closed[step - STEPS]
    by_step = {"closed": closed, "closed_before": np.append(False, closed[:-1])}
    return {"zero_catch": 1.0 * zero} | {k: 1.0 * x.reshape(-1, STEPS) for k, x in by_step.items()}


def closed_in(inputs: Inputs) -> tuple[Array, Array]:
    """Whether each step is closed, and whether the one before it is."""
    return inputs.get("closed", np.zeros(STEPS)), inputs.get("closed_before", np.zeros(STEPS))
