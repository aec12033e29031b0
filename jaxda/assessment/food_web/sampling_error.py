"""Measuring how much an ensemble's estimates depend on the seed, and making that small."""

import dataclasses
from collections.abc import Callable

import numpy as np

from jaxda.core.results.fit import Fit
from jaxda.core.results.status import Status
from jaxda.ensemble.augmentation import PATH
from jaxda.ensemble.families import Filter

MONTE_CARLO_SD = "monte carlo sd"
_SEEDS = 5
_GROWTH = (1, 4, 16)
# As shares of a standard error. The first adds 0.5% to the whole error, and the second 3%.
_WANTED, _TOLERATED = 0.1, 0.25


def settled(fit_with: Callable[[Filter, int], Fit], method: Filter, seed: int) -> Fit:
    """The fit by `method`, with as many members as it takes for the seed not to matter."""
    for members in (factor * method.members for factor in _GROWTH):
        fit = _measured(fit_with, dataclasses.replace(method, members=members), seed)
        if not fit.status.ok or monte_carlo_share(fit) <= _WANTED:
            return fit
    if (share := monte_carlo_share(fit)) <= _TOLERATED:
        return fit
    failure = Status.saying(
        f"Even with {members:,} members, the seed moves an estimate by {share:.2g} of its standard "
        "error. The data contradict the model: allow a larger noise or cv, or check the links."
    )
    return dataclasses.replace(fit, status=fit.status.followed_by(failure))


def _measured(fit_with: Callable[[Filter, int], Fit], method: Filter, seed: int) -> Fit:
    """The fit with this seed, and among its symptoms the sd of each α over several seeds."""
    fits = []
    for k in range(_SEEDS):
        fits.append(fit_with(method, (seed + k) % 2**32))
        if not fits[-1].status.ok:  # a run that only some seeds survive is no result
            return fits[-1]
        if doubts := method.doubts(fits[-1]):  # such as a collapse, which every seed may share
            return dataclasses.replace(fits[-1], status=Status.saying(*doubts))
    spread = np.std([(one.filtered or one).mean[PATH] for one in fits], axis=0, ddof=1)
    return dataclasses.replace(
        fits[0], symptoms={**(fits[0].symptoms or {}), MONTE_CARLO_SD: spread}
    )


def monte_carlo_share(fit: Fit) -> float:
    """The largest Monte Carlo error of a `settled` fit's parameters, over its standard error."""
    assert fit.symptoms is not None
    return float(np.max(fit.symptoms[MONTE_CARLO_SD][-1] / fit.sd[PATH][-1]))
