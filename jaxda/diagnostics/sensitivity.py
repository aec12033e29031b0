"""Which data drive a result."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from jaxda.core.modelling.model import Model
from jaxda.core.modelling.observations import flat_values
from jaxda.core.results.fit import Fit
from jaxda.core.results.labels import labelled_parts
from jaxda.core.results.rows import at_every_step
from jaxda.core.results.uncertainty import slopes
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.errors import InputError
from jaxda.diagnostics.refits import converged


def influence(fit: Fit, function: Callable[[Model, dict[str, Array]], Array]) -> xr.Dataset:
    """How much each observation moves a quantity, such as the last year's biomass.

    It includes the change in the estimated parameters, and needs no refit.

    Args:
        fit: One converged fit by `jaxda.Laplace`.
        function: `function(model, variables)` gives the quantity, as a number or a vector.
            `variables` is laid out like `fit.mean`, as in `lambda model, variables:
            variables["state"][-1]`. Write it with `jax.numpy`.

    Returns:
        A dataset laid out like the observations, with the quantity's derivative in each, and NaN at
        gaps. For a vector it has a last axis `quantity`.
    """
    value, gradients = slopes(converged(fit), function)
    if value.ndim > 1 or not np.isfinite(value).all():
        raise InputError(
            f"Influence needs a finite number or vector, but the function gave {value}."
        )
    gaps, parts = np.isnan(flat_values(fit.observations)), []
    whole, given = at_every_step(fit)
    for gradient in np.atleast_2d(gradients):
        found = np.where(gaps, np.nan, fit.method.influence(whole, gradient)[given])
        parts.append(labelled_parts(fit, fit.observations.layout, found))
    return xr.concat(parts, "quantity").transpose(..., "quantity") if value.ndim else parts[0]
