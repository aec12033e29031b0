"""What a cohort analysis takes from its catches, and when its result must not be used."""

import dataclasses
from collections.abc import Mapping

import numpy as np
import numpy.typing as npt

from jaxda.core.results.result import Result
from jaxda.core.results.status import Status
from jaxda.core.results.verbs import assimilate
from jaxda.core.runtime.errors import EstimationError
from jaxda.diagnostics import innovations
from jaxda.ensemble.methods import EnKF, FreeRun
from jaxda.models.cohort.model import Cohort
from jaxda.models.cohort.setup import catch_observations

_CVS = (0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.7, 1.0)
_LARGEST_MISFIT = 1.1
_FAILING_MISFIT = 1.5
_MEMBERS = 2000


def catch_cv_of(
    model: Cohort,
    catches: npt.ArrayLike,
    years: npt.ArrayLike | None = None,
    *,
    inputs: Mapping[str, npt.ArrayLike] | None = None,
) -> float:
    """Find the relative error that a stock's catches show, for `catch_observations`.

    An error that is too small makes a filter chase noise, so that its estimates depend on the seed
    and its intervals are too narrow. This tries errors from 0.1 to 1, each with an `EnKF` of a
    fixed seed.

    Args:
        model: The stock's `Cohort` model.
        catches: The catch in numbers, with a row for each year and a column for each age.
        years: The year of each row. The default, None, leaves the times to `jaxda.Observations`.
        inputs: Any `immigration` or `noise_factor`, as for `catch_observations`.

    Returns:
        The first error at which the standardised innovations have a root mean square of at most
        1.1.

    Raises:
        EstimationError: if the model misses the catches by more even with an error of 1.
    """
    for cv in _CVS:
        data = catch_observations(catches, years, cv=cv, inputs=inputs)
        result = assimilate(model, data, EnKF(_MEMBERS), seed=0, throw=False)
        if result.status.ok and _misfit(result) <= _LARGEST_MISFIT:
            return cv
    raise EstimationError(
        "The model cannot follow these catches, even with errors as large as the catches. Leave "
        "out the ages that are poorly sampled, or check the model's settings."
    )


def _misfit(result: Result) -> float:
    """The root mean square of the standardised innovations of the catches above zero."""
    errors = innovations(result)["standardised"].values
    return float(np.sqrt(np.mean(errors[result.observations.values > 0] ** 2)))


def judged(result: Result) -> Result:
    """The result, failed if it is sure of negative numbers or misses its catches by far."""
    if not result.status.ok:
        return result
    causes = []
    # The update is linear, so the few fish of an old age can fall below zero within their error.
    highest = result.mean["numbers"] + 2 * result.sd["numbers"]
    if (negative := (highest < 0).any(axis=1) | (result.mean["total"] <= 0)).any():
        years = ", ".join(f"{year:g}" for year in result.times[negative])
        causes.append(f"Some estimated numbers are negative in {years}.")
    if not isinstance(result.method, FreeRun) and (missed := _misfit(result)) > _FAILING_MISFIT:
        causes.append(
            f"The catches miss their forecasts by {missed:.1f} standard deviations, where 1 is "
            "expected."
        )
    if not causes:
        return result
    advice = "Raise --catch-cv or leave it out, or leave out poorly sampled ages with --ages."
    return dataclasses.replace(result, status=Status.saying(*causes, advice))
