"""Tests of what the yearly estimators assume, and of whether a fit's parameters ran away."""

import dataclasses
import math
import statistics

import numpy as np

from jaxda.core.results.fit import Fit
from jaxda.core.results.status import Status
from jaxda.core.results.verbs import fit as fit_model
from jaxda.laplace.method import Laplace
from jaxda.models.biomass import Biomass, Equilibrium, ExactIndex
from jaxda.variational.method import Variational

_SIGNIFICANT = 0.01
_FEWEST_PAIRS = 8
# No fish grows more slowly, and no catch tells of a stock that many times its size.
_LEAST_R, _MOST_IN_CATCHES = 1e-3, 1e5
_INSTEAD = 'The default estimator, "continuous", does not assume this.'


def unless_run_away(fit: Fit, largest_catch: float) -> Fit:
    """A failure in place of a fit whose growth or size went to zero or infinity."""
    if not fit.status.ok:
        return fit
    space, values = fit.space, fit.space.natural(fit.optimum.point)
    most = _MOST_IN_CATCHES * largest_catch
    ranges = {"r": (_LEAST_R, math.inf), **dict.fromkeys(("K", "msy", "m"), (0, most))}
    for k in np.flatnonzero(space.free & ~space.at_bound(values)):
        name, value = space.labels[k], values[k]
        if name in ranges and (
            fit.optimum.undetermined[k] or not ranges[name][0] < value < ranges[name][1]
        ):
            words = (
                f"The fit failed: {name} ran away, to {value:.3g}, since these data fit as well or "
                f"better at its limit. Hold {name}, or give it a prior."
            )
            return dataclasses.replace(fit, status=Status.saying(words))
    return fit


def with_assumptions_tested(fit: Fit) -> Fit:
    """Its model keeps a warning for each assumption that the data reject."""
    if not fit.status.ok:
        return fit
    found = (*_about_the_start(fit), *_about_the_errors(fit))
    return dataclasses.replace(fit, model=dataclasses.replace(fit.model, cautions=found))  # type: ignore[call-arg]


def _about_the_start(fit: Fit) -> list[str]:
    """A likelihood-ratio test against a free depletion."""
    model, space = fit.model, fit.space
    if type(model) is not Biomass or "depletion" in space.labels:
        return []
    method = Variational() if model.process_sd is None else Laplace()
    held = [label for label, free in zip(space.labels, space.free, strict=True) if not free]
    freed = fit_model(model, fit.observations, method, free=["depletion"], fixed=held, throw=False)
    # A search that has not converged still bounds the gain from below.
    gain = float(np.asarray(fit.nll) - np.asarray(freed.nll))
    found = float(freed.parameters["depletion"])
    # A stock that was fished before is the rival to an unfished one, so that test is one-sided.
    if not gain > 0 or found > model.depletion >= 1:
        return []
    if (p := math.erfc(math.sqrt(gain))) >= _SIGNIFICANT:
        return []
    return [
        f"The data reject the assumption that the stock starts at {float(model.depletion):g} of K "
        f"(p = {p:.1g}), and point to {found:.2g}. The status is "
        'then biased. Set the depletion to "free".'
    ]


def _about_the_errors(fit: Fit) -> list[str]:
    """Noise that an estimator leaves out correlates its residuals from one year to the next."""
    model, observed, fitted = fit.model, fit.observations.values, fit.mean["fitted"]
    if isinstance(model, Equilibrium):
        assumed, sign, residuals = "the stock has settled in each year", 1, observed - fitted
    elif isinstance(model, ExactIndex):
        assumed, sign, residuals = "the index is exact", -1, observed - np.log(fitted)
    elif isinstance(model, Biomass) and model.process_sd is None:
        assumed, sign, residuals = "there is no process noise", 1, observed - np.log(fitted)
    else:
        return []
    scores = residuals / np.maximum(np.sqrt(np.nanmean(residuals**2, axis=0)), 1e-300)
    products = scores[1:] * scores[:-1]
    products = products[~np.isnan(products)]
    if len(products) < _FEWEST_PAIRS:
        return []
    p = statistics.NormalDist().cdf(-sign * products.sum() / math.sqrt(len(products)))
    if p >= _SIGNIFICANT:
        return []
    return [
        f"The data reject the assumption that {assumed}: the residuals of successive years have "
        f"a correlation of {products.mean():.2f} (p = {p:.1g}). The estimates may be biased, and "
        f"their intervals are too narrow. {_INSTEAD}"
    ]
