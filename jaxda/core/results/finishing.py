"""What happens to a result before its user gets it: its verdict, errors and warnings."""

import dataclasses
import warnings
from typing import TYPE_CHECKING, TypeVar

from jaxda.core.modelling.simulator import Simulator
from jaxda.core.modelling.spacing import SKIPS_STEPS, skips_steps
from jaxda.core.modelling.substeps import TOO_LONG, is_euler, substeps_needed
from jaxda.core.modelling.system import System, rows_of
from jaxda.core.results.rows import at_given_rows
from jaxda.core.runtime.arrays import Array, is_traced, namespace
from jaxda.core.runtime.errors import EstimationError, EstimationWarning

if TYPE_CHECKING:
    from jaxda.core.results.result import Result

Finished = TypeVar("Finished", bound="Result")


def finish(result: Finished, throw: bool) -> Finished:
    """Judge the run, blank what the model leaves undefined, then raise or warn if asked to."""
    model, data = result.model, result.observations
    status = result.status.unless(skips_steps(model, data), SKIPS_STEPS)
    if is_euler(model, data):
        layout = System(model, rows_of(model, data)).layouts.state
        path = ([part[name] for name in layout.names] for part in (result.mean, result.sd))
        needed = substeps_needed(model, data, *map(layout.flatten_series, path))
        status = status.unless(needed > 0, TOO_LONG, substeps_needed=needed)
    if status is not result.status:
        result = dataclasses.replace(result, status=status)
    status = result.method.verdict(result)
    if status is not result.status:
        result = dataclasses.replace(result, status=status)
    result = at_given_rows(result)
    if undefined := type(result.model).undefined(result.model, result.observations):
        where = namespace(result).where

        def blanked(series: dict[str, Array]) -> dict[str, Array]:
            return series | {k: where(m, float("nan"), series[k].T).T for k, m in undefined.items()}

        result = dataclasses.replace(result, mean=blanked(result.mean), sd=blanked(result.sd))
    if throw and not is_traced(
        (result.status.code, result.mean, result.sd, result.predicted, result.nll)
    ):
        raise_on_failure(result)
        for doubt in result.warnings:
            warnings.warn(doubt, EstimationWarning, stacklevel=3)
    return result


def raise_on_failure(result: Finished) -> Finished:
    """Under `jit` or `vmap` nothing can be raised, so there the status alone tells."""
    if is_traced(result.status) or result.status.ok:
        return result
    if isinstance(result.model, Simulator):
        raise EstimationError(result.status.message)
    rows = rows_of(result.model, result.observations)
    step = min(int(result.status.details.get("step", 0)), len(result.observations) - 1)
    System(result.model, rows).try_out(rows.take(step))
    raise EstimationError(result.status.message)
