"""The tables of a fit in continuous time: by year, at MSY, and of the priors."""

import numpy as np
import pandas as pd

from jaxda.assessment.production.data import values_in
from jaxda.assessment.production.forecast import (
    draws_until,
    first_open_year,
    forecast,
    is_fished,
    last_closures,
    last_known_step,
    scaled,
    seasons_ahead,
)
from jaxda.assessment.production.intervals import both_limits, profiled
from jaxda.assessment.production.spread import Spread, by_delta_method, model_of
from jaxda.core.results.fit import Fit
from jaxda.core.runtime.arrays import Array
from jaxda.models.production import growth, priors
from jaxda.models.production.growth import STEPS

STATUS = ("biomass", "b_over_bmsy", "f_over_fmsy")


def with_spicts_limits(fit: Fit) -> pd.DataFrame:
    """For the checks, which SPiCT's guidelines define by its own limits."""
    return _estimated(fit, 1.0).filter(regex="^(?!.*_spict_)")


def _estimated(fit: Fit, factor: float) -> pd.DataFrame:
    """For the start of each year of the data. A year's catch counts only if it is whole."""

    def limits(name: str, variable: str) -> dict[str, Array]:
        mean = fit.mean[variable]
        size = np.where(mean == 0, 1.0, mean)
        return both_limits(name, np.log(size), fit.sd[variable] / size, factor, mean != 0)

    columns = {"year": fit.times}
    for name in STATUS:
        columns |= limits(name, name)
    columns |= {"catch": reported_catch(fit)} | limits("f", "f") | limits("fitted_catch", "catch")
    return pd.DataFrame(columns)


def summary(fit: Fit) -> pd.DataFrame:
    """With the first open year, and as a forecast with F unchanged the year after it."""
    return profiled(fit, _summary)


def _summary(fit: Fit, factor: float) -> pd.DataFrame:
    table, first = _estimated(fit, factor), first_open_year(fit)
    if fit.status.ok:
        spread = Spread.nudged(fit, last_known_step(fit), draws_until(fit, first + 1))
        rows = []
        for year, logs in forecast(fit, spread, first + 1, scaled({})).items():
            row: dict[str, float] = {"year": year}
            for name in (*STATUS, "f"):
                above_zero = name not in ("f", "f_over_fmsy") or is_fished(logs["f"][0])
                limits = both_limits(name, *by_delta_method(logs[name]), factor, above_zero)
                row |= {column: float(x) for column, x in limits.items()}
            rows.append(row)
        later = pd.DataFrame([row for row in rows if row["year"] > fit.times[-1]])
        table = pd.concat([table, later], ignore_index=True)
    return table.assign(forecast=table["year"] > first)


def reported_catch(fit: Fit) -> Array:
    series, values = model_of(fit).series, values_in(fit.observations)
    lengths = np.array([x.length * (x.kind == "catch") for x in series])
    is_whole = np.isclose(~np.isnan(values) @ lengths, 1)
    totals = np.where(is_whole, np.nansum(values[:, lengths > 0], axis=1), np.nan)
    return np.array([float(f"{x:.13g}") for x in totals])  # as it was before its logarithm


def points(fit: Fit) -> pd.DataFrame:
    return profiled(fit, points_within)


def points_within(fit: Fit, factor: float) -> pd.DataFrame:
    parameters = Spread.nudged(fit, 0).parameters
    names = "MSY", "B_MSY", "F_MSY"
    found = dict(zip(names, growth.reference_points(parameters), strict=True))
    plain = zip(names, growth.deterministic_points(parameters), strict=True)
    found |= {f"deterministic {name}": x for name, x in plain}
    found["r"] = growth.rates(parameters)["r"]
    return _table({name: np.log(x) for name, x in found.items()}, "quantity", factor)


def last_status(fit: Fit) -> pd.DataFrame:
    """At the last step that the data reach. A closed fishery has no row for F."""
    seen = ~np.isnan(values_in(fit.observations)[-1])
    step = max(x.steps[-1] for x, own in zip(model_of(fit).series, seen, strict=True) if own)
    parameters, log_biomass, log_f, _ = Spread.nudged(fit, (len(fit.times) - 1) * STEPS + step)
    at_msy = growth.reference_points(parameters)
    logs = {"B/B_MSY": log_biomass - np.log(at_msy.bmsy)}
    if not last_closures(fit).all():
        logs["F/F_MSY"] = log_f + seasons_ahead(fit, parameters)[1] - np.log(at_msy.fmsy)
    return _table(logs, "quantity", 1.0)


def prior_table(fit: Fit) -> pd.DataFrame:
    """Each prior beside the estimate. Those of what is held say nothing, and are left out."""
    table = profiled(fit, _priors)
    return table[table["log_sd"] > 0].reset_index()


def _priors(fit: Fit, factor: float) -> pd.DataFrame:
    model, (parameters, log_biomass, log_f, _) = model_of(fit), Spread.nudged(fit, 0)
    logs: dict[str, Array] = {name: np.log(x) for name, x in priors.quantities(parameters).items()}
    logs |= {"depletion": log_biomass - logs["K"], "first_f": log_f}
    places, given = priors.places(model.series), model.priors_in_force
    own = {x: logs[places[x][0]].reshape(len(log_f), -1)[:, places[x][1]] for x in given}
    table = _table(own, "prior", factor)
    table["log_sd"] = table.pop("sd") / table["estimate"]
    table.insert(0, "prior_centre", [prior.centre for prior in given.values()])
    table.insert(1, "prior_sd", [prior.sd for prior in given.values()])
    return table


def parameter_table(fit: Fit) -> pd.DataFrame:
    """The fit's summary with the default limits, and its own as SPiCT's."""
    return profiled(fit, _parameters)


def _parameters(fit: Fit, factor: float) -> pd.DataFrame:
    table, optimum = fit.summary(), fit.optimum
    reach = 2 * factor * np.linalg.norm(optimum.root, axis=1)
    table[["spict_low", "spict_high"]] = table[["low", "high"]]
    with np.errstate(over="ignore"):
        for end, move in (("low", -reach), ("high", reach)):
            table[end] = table[end].where(
                np.isinf(table["sd"]), fit.space.natural(optimum.point + move)
            )
    return table


def _table(logs: dict[str, Array], name: str, factor: float) -> pd.DataFrame:
    mean, sd = by_delta_method(np.column_stack(list(logs.values())))
    limits = both_limits("", mean, sd, factor)
    columns = {column.removeprefix("_") or "estimate": x for column, x in limits.items()}
    return pd.DataFrame(columns | {"sd": sd * np.exp(mean)}, pd.Index(logs, name=name))
