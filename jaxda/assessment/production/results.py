"""The tables of a fit in continuous time: by year, at MSY, and of the priors."""

import numpy as np
import pandas as pd

from jaxda.assessment.limits import limits_from_logs, with_limits
from jaxda.assessment.production.forecast import (
    draws_until,
    first_open_year,
    forecast,
    last_known_step,
    scaled,
)
from jaxda.assessment.production.spread import Spread, by_delta_method, model_of
from jaxda.core.results.fit import Fit
from jaxda.core.runtime.arrays import Array
from jaxda.models.production import growth, priors
from jaxda.models.production.growth import STEPS

STATUS = ("biomass", "b_over_bmsy", "f_over_fmsy")


def estimated(fit: Fit) -> pd.DataFrame:
    """For the start of each year of the data. A year's catch counts only if it is whole."""
    columns = {"year": fit.times}
    for name in STATUS:
        columns |= with_limits(name, fit.mean[name], fit.sd[name])
    columns["catch"] = reported_catch(fit)
    columns |= with_limits("f", fit.mean["f"], fit.sd["f"])
    return pd.DataFrame(columns | with_limits("fitted_catch", fit.mean["catch"], fit.sd["catch"]))


def summary(fit: Fit) -> pd.DataFrame:
    """With the first open year, and as a forecast with F unchanged the year after it."""
    table, first = estimated(fit), first_open_year(fit)
    if fit.status.ok:
        spread = Spread.nudged(fit, last_known_step(fit), draws_until(fit, first + 1))
        rows = []
        for year, logs in forecast(fit, spread, first + 1, scaled({})).items():
            limits = [limits_from_logs(x, *by_delta_method(logs[x])) for x in (*STATUS, "f")]
            rows.append({"year": year} | {k: float(x) for own in limits for k, x in own.items()})
        later = pd.DataFrame([row for row in rows if row["year"] > fit.times[-1]])
        table = pd.concat([table, later], ignore_index=True)
    return table.assign(forecast=table["year"] > first)


def reported_catch(fit: Fit) -> Array:
    series, values = model_of(fit).series, np.exp(fit.observations.values)
    lengths = np.array([x.length * (x.kind == "catch") for x in series])
    is_whole = np.isclose(~np.isnan(values) @ lengths, 1)
    totals = np.where(is_whole, np.nansum(values[:, lengths > 0], axis=1), np.nan)
    return np.array([float(f"{x:.13g}") for x in totals])  # as it was before its logarithm


def points(fit: Fit) -> pd.DataFrame:
    parameters = Spread.nudged(fit, 0).parameters
    names = "MSY", "B_MSY", "F_MSY"
    found = dict(zip(names, growth.reference_points(parameters), strict=True))
    plain = zip(names, growth.deterministic_points(parameters), strict=True)
    found |= {f"deterministic {name}": x for name, x in plain}
    found["r"] = growth.rates(parameters)["r"]
    return _table({name: np.log(x) for name, x in found.items()}, "quantity")


def last_status(fit: Fit) -> pd.DataFrame:
    """At the last step that the data reach."""
    seen = ~np.isnan(fit.observations.values[-1])
    step = max(x.steps[-1] for x, own in zip(model_of(fit).series, seen, strict=True) if own)
    parameters, log_biomass, log_f, _ = Spread.nudged(fit, (len(fit.times) - 1) * STEPS + step)
    at_msy, seasons = growth.reference_points(parameters), growth.log_seasons(parameters["season"])
    logs = {
        "b_over_bmsy": log_biomass - np.log(at_msy.bmsy),
        "f_over_fmsy": log_f + np.log(np.exp(seasons).mean(axis=1) / at_msy.fmsy),
    }
    return _table(logs, "quantity")


def prior_table(fit: Fit) -> pd.DataFrame:
    """Each prior beside the estimate. Those of what is held say nothing, and are left out."""
    model, (parameters, log_biomass, log_f, _) = model_of(fit), Spread.nudged(fit, 0)
    logs: dict[str, Array] = {name: np.log(x) for name, x in priors.quantities(parameters).items()}
    logs |= {"depletion": log_biomass - logs["K"], "first_f": log_f}
    places, given = priors.places(model.series), model.priors_in_force
    own = {x: logs[places[x][0]].reshape(len(log_f), -1)[:, places[x][1]] for x in given}
    table = _table(own, "prior")
    table["log_sd"] = table.pop("sd") / table["estimate"]
    table.insert(0, "prior_centre", [prior.centre for prior in given.values()])
    table.insert(1, "prior_sd", [prior.sd for prior in given.values()])
    return table[table["log_sd"] > 0].reset_index()


def _table(logs: dict[str, Array], name: str) -> pd.DataFrame:
    mean, sd = by_delta_method(np.column_stack(list(logs.values())))
    columns = dict(
        zip(("estimate", "low", "high"), limits_from_logs("", mean, sd).values(), strict=True)
    )
    return pd.DataFrame(columns | {"sd": sd * np.exp(mean)}, pd.Index(logs, name=name))
