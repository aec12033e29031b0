"""Which data drive a result."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from jaxda.core.modelling.model import Model
from jaxda.core.modelling.observations import flat_values
from jaxda.core.results.fit import Fit
from jaxda.core.results.labels import labelled_parts
from jaxda.core.results.uncertainty import slopes
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.errors import InputError
from jaxda.diagnostics.refits import converged


def influence(fit: Fit, function: Callable[[Model, dict[str, Array]], Array]) -> xr.Dataset:
    """The derivative of `function(model, variables)` in every observation.

    It includes the change in the estimated parameters. `function` is as for `Fit.estimate`. If it
    gives a vector, the result has a last axis `quantity`.
    """
    value, gradients = slopes(converged(fit), function)
    if value.ndim > 1 or not np.isfinite(value).all():
        raise InputError(
            f"Influence needs a finite number or vector, but the function gave {value}."
        )
    gaps, parts = np.isnan(flat_values(fit.observations)), []
    for gradient in np.atleast_2d(gradients):
        found = np.where(gaps, np.nan, fit.method.influence(fit, gradient))
        parts.append(labelled_parts(fit, fit.observations.layout, found))
    return xr.concat(parts, "quantity").transpose(..., "quantity") if value.ndim else parts[0]
