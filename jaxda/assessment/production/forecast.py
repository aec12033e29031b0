"""The years after the data, by the model's own steps."""

from collections.abc import Callable, Mapping

import numpy as np

from jaxda.assessment.production.data import values_in
from jaxda.assessment.production.spread import Spread, model_of
from jaxda.core.results.fit import Fit
from jaxda.core.runtime.arrays import Array
from jaxda.models.production import growth
from jaxda.models.production.closures import CLOSED
from jaxda.models.production.growth import STEPS

# From the year, the step in it and the log biomass and log F so far, to the log F of that step.
Fishing = Callable[[int, int, Array, Array], Array]
_NOISES = ("process_sd", "f_sd")


def first_open_year(fit: Fit) -> int:
    """The first year in which nothing was observed after its start."""
    series, seen = model_of(fit).series, ~np.isnan(values_in(fit.observations)[-1])
    is_open = all(x.steps.stop == 1 for x, own in zip(series, seen, strict=True) if own)
    return int(fit.times[-1]) + (not is_open)


def last_known_step(fit: Fit) -> int:
    """Counted from the first."""
    return (len(fit.times) - 1) * STEPS + (STEPS - 1) * (first_open_year(fit) > int(fit.times[-1]))


def draws_until(fit: Fit, year: int) -> int:
    """How many the steps need, up to the start of that year."""
    return 2 * ((year - int(fit.times[0])) * STEPS - last_known_step(fit))


def last_closures(fit: Fit) -> Array:
    """Which steps were closed in the last year of the data. They stay so while F is unchanged."""
    return fit.observations.inputs.get("closed", np.zeros((1, STEPS)))[-1] > 0


def seasons_ahead(fit: Fit, parameters: Mapping[str, Array]) -> tuple[Array, Array]:
    """The log factors on F at each step, and the log of their mean."""
    closed = last_closures(fit)
    seasons = growth.log_seasons(parameters["season"]) + CLOSED * (closed & ~closed.all())
    return seasons, np.log(np.exp(seasons).mean(axis=-1))


def is_fished(log_f: Array) -> Array:
    return log_f > CLOSED / 2


def scaled(log_factors: Mapping[int, Array | float]) -> Fishing:
    """F goes on as it is, but for a factor at the start of some years."""
    return lambda year, step, _, log_f: log_f + (log_factors.get(year, 0.0) if step == 0 else 0.0)


def forecast(fit: Fit, spread: Spread, until: int, fishing: Fishing) -> dict[int, dict[str, Array]]:
    """From the first open year to the start of `until`: the logs of each year's first biomass and
    F, of their ratios to the reference points, and of its catch."""
    parameters, log_biomass, log_f, noise = spread
    rates, points = growth.rates(parameters), growth.reference_points(parameters)
    (seasons, level), sds = seasons_ahead(fit, parameters), (parameters[x] for x in _NOISES)
    shocks = [sd[:, None] * noise[:, k::2] / STEPS**0.5 for k, sd in enumerate(sds)]
    if last_closures(fit).all():
        # There is no F to scale, so one that is set later is as uncertain as F_MSY.
        log_f = np.log(points.fmsy) - level + CLOSED
    first = last_known_step(fit)
    found: dict[int, dict[str, Array]] = {}
    for k in range(draws_until(fit, until) // 2 + 1):
        year, step = divmod(int(fit.times[0]) * STEPS + first + k, STEPS)
        log_f = fishing(year, step, log_biomass, log_f)
        if step == 0:
            found[year] = {
                "biomass": log_biomass,
                "f": log_f + level,
                "b_over_bmsy": log_biomass - np.log(points.bmsy),
                "f_over_fmsy": log_f + level - np.log(points.fmsy),
                "catch": np.full_like(log_f, -np.inf),
            }
        if year == until:
            break
        now = log_f + seasons[:, step]
        if year in found:
            caught = log_biomass + now - np.log(STEPS)
            found[year]["catch"] = np.logaddexp(found[year]["catch"], caught)
        log_biomass = _next_log_biomass(rates, log_biomass, now) + shocks[0][:, k]
        log_f = log_f + shocks[1][:, k]
    return found


def _next_log_biomass(rates: Mapping[str, Array], log_biomass: Array, log_f: Array) -> Array:
    """Growth stops at K. In a draw with a very high r, Euler's step would leap past it."""
    euler, at_k = (growth.next_log_biomass(rates, x, log_f) for x in (log_biomass, rates["log_K"]))
    return np.where(log_biomass > rates["log_K"], np.fmax(euler, at_k), np.fmin(euler, at_k))
