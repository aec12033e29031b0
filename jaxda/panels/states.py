"""The states of each series at given parameters, and what the parameters' errors add to them."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from jaxda.core.modelling.parameters import with_values
from jaxda.core.results.finishing import finish
from jaxda.core.results.method import Method
from jaxda.core.results.result import Result
from jaxda.core.runtime.arrays import Array
from jaxda.panels.series import Series, about

# Of a standard error: the step of the differences.
_STEP = 1e-4
# A difference in log-likelihood that is neither rounding nor a search's tolerance.
_OTHER_MODE = 0.01

OTHER_MODE = (
    "The states have several modes, and the likelihood that was used followed a lesser one. "
    "Start from the estimates, or give the model a better `guess`."
)


def states_at(method: Method, one: Series, fields: tuple[str, ...], values: Array) -> Result:
    model = with_values(one.model, fields, values)
    return finish(method.assimilate_padded(model, one.data, one.seed, one.length), throw=False)


def with_sd(result: Result, **changes: dict[str, Array]) -> Result:
    """Draws from the method's `posterior`, and a continued run, would leave the parameters out."""
    return dataclasses.replace(result, posterior=None, checkpoint=None, **changes)  # type: ignore[arg-type]


def widened(
    method: Method, one: Series, fields: tuple[str, ...], values: Array, moves: Array
) -> Result:
    """By the delta method, where standard normal draws w move the `values` by `moves` w."""
    result = states_at(method, one, fields, values)
    variances = {name: sd**2 for name, sd in result.sd.items()}
    # As few directions as this series has free parameters.
    for move in np.linalg.qr(moves.T, mode="r") if result.status.ok else ():
        if move.any():
            moved = states_at(method, one, fields, values + _STEP * move).mean
            for name, mean in result.mean.items():
                variances[name] = variances[name] + ((moved[name] - mean) / _STEP) ** 2
    return with_sd(result, sd={name: np.sqrt(x) for name, x in variances.items()})


def disagrees(result: Result, log_likelihood: Array) -> bool:
    """Whether the run that gave the states, which looks for all modes, has another likelihood."""
    return result.nll is not None and bool(np.abs(result.nll + log_likelihood) > _OTHER_MODE)


def failures(series: Sequence[Series], results: Sequence[Result]) -> list[str]:
    failed = [
        about(one.name, result.status.message)
        for one, result in zip(series, results, strict=True)
        if not result.status.ok
    ]
    return failed[:1] + ([f"In all, {len(failed)} series failed."] if len(failed) > 1 else [])
