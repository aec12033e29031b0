"""A fit with the catch that is expected before the advice takes effect."""

import dataclasses
import math
import numbers

import numpy as np

from jaxda.assessment.production.spread import model_of
from jaxda.core.modelling.observations import Observations
from jaxda.core.results.fit import Fit
from jaxda.core.runtime.errors import EstimationError, InputError
from jaxda.laplace.method import Laplace
from jaxda.models.production.series import Series, names_of


def end_of_catches(fit: Fit) -> float:
    """The time at which the last known catch ends."""
    pairs = zip(model_of(fit).series, fit.observations.values.T, strict=True)
    ends = [fit.times[~np.isnan(own)] + x.time + x.length for x, own in pairs if x.kind == "catch"]
    return float(np.concatenate(ends).max())


def with_interim_catch(fit: Fit, catch: float) -> Fit:
    if not isinstance(catch, numbers.Real) or not 0 < catch < math.inf:
        raise InputError(f"The interim catch must be a number above zero, but is {catch}.")
    model, data = model_of(fit), fit.observations
    year, time = divmod(end_of_catches(fit), 1)
    own = Series(names_of(model.series, "catch")[0], "catch", time, 1 - time)
    series = tuple(dict.fromkeys((*model.series, own)))
    times = np.arange(data.times[0], max(data.times[-1], int(year)) + 1)
    more = (0, len(times) - len(data)), (0, len(series) - len(model.series))
    values = np.pad(data.values, more, constant_values=np.nan)
    values[int(year) - times[0], series.index(own)] = math.log(catch)
    factors = data.inputs.get("error_factor", 1.0) * np.ones(data.values.shape)
    inputs = {"error_factor": np.pad(factors, more, constant_values=1.0)}
    longer = dataclasses.replace(model, series=series), Observations(values, times, inputs=inputs)
    found = Laplace().with_other_data(fit, *longer)
    if not found.status.ok:
        raise EstimationError(f"The stock cannot be fitted to an interim catch of {catch:,.10g}.")
    return found
