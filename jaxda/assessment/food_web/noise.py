"""Estimating each species' process noise from how well the filter forecasts it.

A noise that is too small makes every update many standard deviations long. That magnifies the
ensemble's sampling error until the estimates follow the seed, and their errors come out too small.
"""

import dataclasses
from collections.abc import Callable
from typing import cast

import numpy as np

from jaxda.core.results.fit import Fit
from jaxda.core.runtime.arrays import Array, namespace
from jaxda.core.runtime.axes import Float
from jaxda.models.food_web.model import FoodWeb

# From 2% to 181% a year, under a log-normal prior around the paper's value.
_LEVELS = 0.02 * np.sqrt(2) ** np.arange(14)
_PRIOR_CENTRE, _PRIOR_SD = 0.125, 1.0


def estimated_noise(fit_with: Callable[[float], Fit]) -> Float[Array, " species"]:
    """The posterior mean of each log noise, from the likelihood of that species' innovations.

    A species' forecasts hardly depend on the noise of the others, so one run at each level serves
    them all. The filter integrates the other parameters out.
    """
    nlls = [_innovation_nll(fit_with(level)) for level in _LEVELS]
    xp = namespace(nlls)
    prior = (np.log(_LEVELS / _PRIOR_CENTRE) / _PRIOR_SD) ** 2 / 2
    nll = xp.nan_to_num(xp.stack(nlls), nan=1e30, posinf=1e30)  # a level at which the filter broke
    cost = nll - nll.min(axis=0) + prior[:, None]
    weights = xp.exp(-cost)
    return xp.exp(np.log(_LEVELS) @ weights / weights.sum(axis=0))


def unless_noise_ran_away(fit: Fit) -> Fit:
    """An estimate at the highest level means that the model cannot follow that species."""
    model, status = cast(FoodWeb, fit.model), fit.status
    for name, noise in zip(model.species, cast(Array, model.noise), strict=True):
        plain = name.replace("{", "{{").replace("}", "}}")  # a failure's text is a template
        status = status.unless(
            noise > 0.95 * _LEVELS[-1],
            f"The biomass of {plain} jumps by more than a process noise of {_LEVELS[-1]:.0%} a "
            "year explains. Look for a wrong value or a change of units, or set the noise.",
        )
    return dataclasses.replace(fit, status=status)


def _innovation_nll(fit: Fit) -> Float[Array, " species"]:
    """Of the log observations, under log-normal forecasts with the ensemble's mean and variance.

    The filter's own likelihood will not do: its errors grow with the observed value, so it never
    finds a large observation surprising, and halves a large noise.
    """
    observed, error, xp = fit.observations.values, fit.observations.sd, namespace(fit)
    assert fit.predicted is not None and error is not None
    mean, sd = (moment["observed"] for moment in fit.predicted)
    forecast = xp.log1p(xp.maximum(sd**2 - error**2, 0.0) / mean**2)
    variance = forecast + xp.log1p((error / observed) ** 2)
    terms = (xp.log(observed / mean) + forecast / 2) ** 2 / variance + xp.log(variance)
    return xp.where(xp.isnan(observed), 0.0, terms / 2).sum(axis=0)
