"""A fit with the catch that is expected before the advice takes effect."""

import dataclasses
import math
import numbers

import numpy as np

from jaxda.assessment.production.data import observations_of, values_in
from jaxda.assessment.production.spread import model_of
from jaxda.core.results.fit import Fit
from jaxda.core.runtime.errors import EstimationError, InputError
from jaxda.laplace.method import Laplace
from jaxda.models.production.series import Series, names_of


def end_of_catches(fit: Fit) -> float:
    """The time at which the last known catch ends."""
    pairs = zip(model_of(fit).series, values_in(fit.observations).T, strict=True)
    ends = [fit.times[~np.isnan(own)] + x.time + x.length for x, own in pairs if x.kind == "catch"]
    return float(np.concatenate(ends).max())


def with_interim_catch(fit: Fit, catch: float) -> Fit:
    if not isinstance(catch, numbers.Real) or not 0 <= catch < math.inf:
        raise InputError(
            f"The interim catch must be a number that is not negative, but is {catch}."
        )
    model, data = model_of(fit), fit.observations
    year, time = divmod(end_of_catches(fit), 1)
    own = Series(names_of(model.series, "catch")[0], "catch", time, 1 - time)
    series = tuple(dict.fromkeys((*model.series, own)))
    times = np.arange(data.times[0], max(data.times[-1], int(year)) + 1)
    more = (0, len(times) - len(data)), (0, len(series) - len(model.series))
    values = np.pad(values_in(data), more, constant_values=np.nan)
    values[int(year) - times[0], series.index(own)] = catch
    factors = data.inputs.get("error_factor", 1.0) * np.ones(data.values.shape)
    longer = observations_of(series, values, np.pad(factors, more, constant_values=1.0), times)
    found = Laplace().with_other_data(fit, dataclasses.replace(model, series=series), longer)
    if not found.status.ok:
        raise EstimationError(f"The stock cannot be fitted to an interim catch of {catch:,.10g}.")
    return found
