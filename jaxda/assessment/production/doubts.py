"""The reasons, if any, why a series cannot determine the model in continuous time."""

import numpy as np

from jaxda.assessment.production import results
from jaxda.assessment.production.spread import model_of
from jaxda.core.results.fit import Fit
from jaxda.core.runtime.arrays import Array
from jaxda.models.production import growth
from jaxda.models.production.priors import USUAL

# The most that SPiCT's limits may differ by, as a factor. That for B_MSY is wide, since the
# advice rests on ratios in which the stock's scale cancels.
_WIDEST = {"MSY": 10.0, "B_MSY": 100.0}
# The share of an index's pairs of years that go one way, beyond which it shows no turn.
_ONE_WAY = 0.95
_LEAST_DEPLETION = 0.02
# The formulas for the stochastic reference points hold only below it.
_HIGHEST_FMSY = 2.0
_FEWEST_FOR_A_TREND = 5
_NORMAL_QUANTILE = 1.959964


def why_undetermined(fit: Fit) -> list[str]:
    reasons, values = [], abundance_data(fit)
    count, needed = int(np.isfinite(values).sum()), int(fit.space.free.sum())
    if count <= needed:
        reasons.append(f"{count} values of an index or effort are too few for {needed} parameters")
    if is_constant(fit):
        reasons.append("the index is constant, so it shows no response to the catch")
    elif _only_falls(fit) and not informed(fit) & {"r", "m", "K", "q", "effort_q"}:
        reasons.append(
            "the index only falls, which a large, slow stock and a small, quick one do alike. A "
            "prior on r can tell them apart"
        )
    if not fit.status.ok:
        return reasons
    points = results.points_within(fit, 1.0)
    for name, factor in _WIDEST.items():
        if not points["spict_high"][name] < factor * points["spict_low"][name]:
            low, high = results.points(fit).loc[name, ["low", "high"]]
            reasons.append(f"the interval for {name} is very wide, from {low:,.6g} to {high:,.6g}")
    reasons += [
        f"the last interval for {name} spans {orders} orders of magnitude"
        for name, orders in orders_of_magnitude(fit).items()
        if orders > 1
    ]
    depletion = fit.mean["biomass"][0] / fit.parameters["K"]
    if depletion < _LEAST_DEPLETION and "depletion" not in informed(fit):
        reasons.append(
            f"the stock starts at {depletion:.2g} of K, and grows to fit the first catches. Give "
            "a prior on the depletion"
        )
    if (fmsy := points["estimate"]["deterministic F_MSY"]) >= _HIGHEST_FMSY:
        reasons.append(
            f"F_MSY is {fmsy:.3g}, so the stock would replace itself several times a year. Give a "
            "prior on r"
        )
    if not growth.has_stochastic_points(model_of(fit).equations.parameters):
        reasons.append(
            "the noise in biomass is too large for stochastic reference points, so the status "
            "refers to the deterministic ones"
        )
    return reasons


def orders_of_magnitude(fit: Fit) -> dict[str, int]:
    """The powers of ten that each last 95% interval crosses, as SPiCT counts them."""
    status = results.last_status(fit)
    logs, sd = np.log(status["estimate"]), status["sd"] / status["estimate"]
    low, high = (np.floor((logs + x * _NORMAL_QUANTILE * sd) / np.log(10)) for x in (-1, 1))
    crossed = np.nan_to_num(high - low, nan=999).astype(int).tolist()
    return dict(zip(status.index, crossed, strict=True))


def informed(fit: Fit) -> set[str]:
    """What is held, or has a narrower prior than any default."""
    given, space = model_of(fit).priors_in_force, fit.space
    labels = [label for label, prior in given.items() if prior.sd < USUAL["n"].sd]
    labels += [label for label, free in zip(space.labels, space.free, strict=True) if not free]
    return {label.partition("[")[0] for label in labels}


def abundance_data(fit: Fit) -> Array:
    """The columns that are not catches."""
    return fit.observations.values[:, [x.kind != "catch" for x in model_of(fit).series]]


def is_constant(fit: Fit) -> bool:
    """Constant effort still tells of the stock, through the catch."""
    has_effort = any(x.kind == "effort" for x in model_of(fit).series)
    return not has_effort and all(len(x) > 1 and np.ptp(x) < 1e-9 for x in _abundances(fit))


def _abundances(fit: Fit) -> list[Array]:
    """The known values of each log index, and of the log catch per effort."""
    series, values = model_of(fit).series, fit.observations.values
    catches = {
        (x.time, x.length): own
        for x, own in zip(series, values.T, strict=True)
        if x.kind == "catch"
    }
    found = [
        own if x.kind == "index" else catches.get((x.time, x.length), np.nan) - own
        for x, own in zip(series, values.T, strict=True)
        if x.kind != "catch"
    ]
    return [own[~np.isnan(own)] for own in found]


def _only_falls(fit: Fit) -> bool:
    def falls(logs: Array) -> bool:
        earlier, later = np.triu_indices(len(logs), 1)
        return bool(np.mean(logs[later] <= logs[earlier]) >= _ONE_WAY)

    long = [x for x in _abundances(fit) if len(x) >= _FEWEST_FOR_A_TREND]
    return bool(long) and all(map(falls, long))
