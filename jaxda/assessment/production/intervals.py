"""The default 95% intervals, which are wider than SPiCT's in two ways.

SPiCT's limits treat the variances as known and unbiased. But they are estimated by maximum
likelihood from N years, of which the p parameters have used up p. The correction is the one that is
exact for a linear regression: the restricted likelihood's variance, which is N / (N − p) times as
large, and Student's t with N − p degrees of freedom in place of the normal quantile. The limits
then lie z standard errors away.

SPiCT's limits are also linear in the shape n, and far too narrow where n comes out high. So the
likelihood is profiled at Schaefer's shape, the centre of the usual prior. If that fit has the
deviance d, the profile interval holds all within √(z² − d) of its own standard errors. Were the
model linear, this would add nothing.
"""

import math
import statistics
import weakref
from collections.abc import Callable

import numpy as np
import pandas as pd

from jaxda.assessment.limits import limits_from_logs
from jaxda.assessment.production.spread import model_of
from jaxda.core.results.fit import Fit
from jaxda.core.runtime.arrays import Array

# With fewer, Student's t has no variance. The priors then still bound the errors.
_LEAST_FREEDOM = 3
_AS_INDEX = {"effort_q": "q", "effort_sd": "index_sd"}
_SCHAEFER = 2.0
# By the identity of each living fit, since all its tables need the same refit.
_refits: dict[int, Fit | None] = {}


def profiled(fit: Fit, tabulate: Callable[[Fit, float], pd.DataFrame]) -> pd.DataFrame:
    """`tabulate` takes a fit and the factor on its standard errors for `both_limits`."""
    factor = widening(fit)
    table, rival = tabulate(fit, factor), _at_schaefer(fit)
    deviance = math.inf if rival is None else max(2 * (rival.optimum.value - fit.optimum.value), 0)
    if rival is not None and deviance < (2 * factor) ** 2:
        other = tabulate(rival, math.sqrt(factor**2 - deviance / 4))
        for end, outer in (("low", np.fmin), ("high", np.fmax)):
            own = [name for name in table if name.endswith(end) and "spict_" not in name]
            table[own] = outer(table[own], other[own])
    return table[sorted(table, key=lambda name: "spict_" in name)]


def widening(fit: Fit) -> float:
    """The factor on each standard error, for limits that lie two of them away."""
    from scipy.special import stdtrit

    is_abundance = [x.kind != "catch" for x in model_of(fit).series]
    years = int(np.isfinite(fit.observations.values[:, is_abundance]).any(axis=1).sum())
    count = _parameter_count(fit)
    freedom = max(years - count, _LEAST_FREEDOM)
    quantile = float(stdtrit(freedom, statistics.NormalDist().cdf(2)))
    return quantile / 2 * math.sqrt(1 + count / freedom)


def both_limits(
    name: str, log_mean: Array, log_sd: Array, factor: float, above_zero: Array | bool = True
) -> dict[str, Array]:
    """The columns `name`, `name_low`, `name_high`, `name_spict_low` and `name_spict_high`."""
    spict = limits_from_logs(f"{name}_spict", log_mean, log_sd, above_zero)
    del spict[f"{name}_spict"]
    return limits_from_logs(name, log_mean, factor * log_sd, above_zero) | spict


def _at_schaefer(fit: Fit) -> Fit | None:
    if id(fit) not in _refits:
        _refits[id(fit)] = _refitted(fit)
        weakref.finalize(fit, _refits.pop, id(fit), None)
    return _refits[id(fit)]


def _refitted(fit: Fit) -> Fit | None:
    """None if the shape cannot be Schaefer's, or the fit fails."""
    space = fit.space
    can_be = space.select("n") & space.free & space.allowed.holds(np.asarray(_SCHAEFER))
    if not (fit.status.ok and can_be.any()):
        return None
    held = space.starting_at(space.natural(fit.optimum.point)).holding("n", _SCHAEFER)
    found = fit.method.refit(fit, fit.model, fit.observations, held, near=True)
    return found if found.status.ok and not found.optimum.undetermined.any() else None


def _parameter_count(fit: Fit) -> int:
    """A further series brings the data for its own parameters, and so do the seasons."""
    shared = {label.partition("[")[0] for label in np.array(fit.space.labels)[fit.space.free]}
    return len({_AS_INDEX.get(name, name) for name in shared - {"season"}})
