"""Which observations drive an assessment's last year and its advice."""

from collections.abc import Sequence

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import pandas as pd

import jaxda.diagnostics as diagnostics
from jaxda.assessment.advice import forecasts, projection
from jaxda.assessment.advice.targets import Target
from jaxda.assessment.by_age.fleets import nonzero
from jaxda.assessment.by_age.model import Assessment
from jaxda.assessment.by_age.results import by_observation, error_sd, model_of
from jaxda.core.results.fit import Fit
from jaxda.core.runtime.arrays import Array
from jaxda.diagnostics.refits import converged


def influence(fit: Fit, targets: Sequence[Target] | None = None) -> pd.DataFrame:
    """Measure how much each observation drives the last year's estimates, and the advice.

    A value of 0.1 means that an observation 1% higher would raise the result by 0.1%, with the
    parameters fitted again.

    Args:
        fit: A fit from `assess` that has converged.
        targets: The targets of a forecast, which add the column `catch`. The default is None.

    Returns:
        A table with a row for each observation: its `year`, `fleet`, `age` and error `log_sd`, and
        its influence on the last year's `ssb` and `fbar`. `catch` is its influence on the last
        catch of `forecast(fit, targets, paths=1)`.
    """
    model_of(converged(fit))
    quantities: tuple[str, ...] = ("ssb", "fbar")
    advice = None
    if targets is not None:
        targets = forecasts.checked_targets(targets)
        # This also refuses a target that is out of reach, which compiled code cannot do.
        if forecasts.forecast(fit, targets, paths=1).paths["catch"][-1, 0] > 0:
            ahead = projection.tables_ahead(fit, len(targets), forecasts.BIOLOGY_YEARS)
            quantities, advice = (*quantities, "catch"), (targets, ahead)
    found = diagnostics.influence(fit, eqx.Partial(_logs, advice))["observed"].to_numpy()
    columns = dict(zip(quantities, np.moveaxis(found, -1, 0), strict=True))
    if targets is not None:
        columns.setdefault("catch", np.zeros(found.shape[:2]))
    return by_observation(fit, {"log_sd": error_sd(fit)} | columns)


def _logs(
    advice: tuple[Sequence[Target], projection.TablesAhead] | None,
    model: Assessment,
    variables: dict[str, Array],
) -> Array:
    values = [variables["ssb"][-1], variables["fbar"][-1]]
    if advice is not None:
        targets, ahead = advice
        first = projection.central(model, variables, ahead, forecasts.RECRUIT_YEARS)
        values.append(forecasts.Projected([], first).then(targets).totals[-1]["catch"][0])
    return jnp.log(nonzero(jnp.stack(values)))  # no observation moves a closed year's F
