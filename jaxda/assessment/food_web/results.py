"""The measures that Kvamsdal and Sandal (2014) report of a food web fitted with an ensemble."""

from typing import Any, cast

import numpy as np
import pandas as pd

from jaxda.assessment.food_web.sampling_error import MONTE_CARLO_SD
from jaxda.core.results.fit import Fit
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.axes import Float
from jaxda.core.runtime.errors import InputError
from jaxda.ensemble.augmentation import PATH
from jaxda.models.food_web.model import FoodWeb


def food_web_tables(fit: Fit) -> dict[str, pd.DataFrame]:
    """Tabulate a food web's fit with the measures of Kvamsdal and Sandal (2014).

    Args:
        fit: A fit of a `FoodWeb` by an ensemble filter or smoother.

    Returns:
        A dictionary of five tables.

        "summary" has, by `year` and `species`, the `biomass`, `biomass_sd`, `observed`,
        `observed_sd`, the count of `negative_members`, and the `gain`: the weight that the analysis
        gave the species' own observation.

        "estimates" has, by `parameter`, the estimate `c`, its logarithm `alpha` with `alpha_sd`,
        the limits `c_low` and `c_high` one standard error away, and the `contraction`: the final
        standard deviation over the prior's. If the fit measured it, `monte_carlo_sd` is the
        standard deviation of `alpha` over seeds.

        "parameter_path" has `alpha` and `alpha_sd` by `year` and `parameter`, from the data up to
        that year.

        "noise" has, by `species` and `other_species`, the Cholesky factor of the relative analysis
        covariance: its mean over the years, `noise`, and its `sd_over_time`.

        "scores" has the `value` of each `score`: the BIC, and each species' normalised root mean
        squared innovation (RMSI).
    """
    members = _members(fit)
    model = cast(FoodWeb, fit.model)
    data, filtered, species = fit.observations, fit.filtered or fit, list(model.species)
    observed_sd = cast(Array, data.sd)  # `set_up_food_web` gives each value an error
    by_year = {
        "biomass": fit.mean["biomass"],
        "biomass_sd": fit.sd["biomass"],
        "observed": data.values,
        "observed_sd": observed_sd,
        "gain": np.where(np.isnan(data.values), np.nan, (filtered.sd["stock"] / observed_sd) ** 2),
        "negative_members": np.round(
            np.maximum(filtered.mean["negative"], fit.mean["negative"]) * members
        ),
    }
    free, noise = np.array(model.names)[fit.space.free], noise_matrices(fit)
    path = {"alpha": filtered.mean[PATH], "alpha_sd": filtered.sd[PATH]}
    return {
        "summary": _long_table({"year": fit.times, "species": species}, by_year),
        "estimates": _estimates(fit),
        "parameter_path": _long_table({"year": fit.times, "parameter": free}, path),
        "noise": _long_table(
            {"species": species, "other_species": species},
            {"noise": noise.mean(0), "sd_over_time": noise.std(0)},
        ),
        "scores": pd.DataFrame(misfit(fit).items(), columns=["score", "value"]),
    }


def misfit(fit: Fit) -> dict[str, float]:
    """BIC from the filter's innovations, and each species' mean of equation 21."""
    observed, mean, sd = fit.observations.values, fit.mean["biomass"], fit.sd["biomass"]
    rmsi = np.nanmean(np.hypot(observed - mean, sd) / mean, axis=0)
    count = np.isfinite(observed).sum()
    bic = np.nan if fit.nll is None else float(2 * fit.nll + fit.parameter_count * np.log(count))
    species = fit.model.axes()["biomass"]["species"]
    return {"BIC": bic} | {
        f"RMSI of {name}": value for name, value in zip(species, rmsi, strict=True)
    }


def noise_by_species(fit: Fit) -> dict[str, float]:
    """The model's yearly process noise. There is none if the filter put its own in its place."""
    model = cast(FoodWeb, fit.model)
    if getattr(fit.method, "analysis_noise", None):
        return {}
    noise = np.broadcast_to(model.noise, len(model.species))
    return dict(zip(model.species, map(float, noise), strict=True))


def noise_matrices(fit: Fit) -> Float[Array, "year species species"]:
    """At each time, the upper Cholesky factor of the analysis covariance over the mean state."""
    filtered, members = (fit.filtered or fit).mean, _members(fit)
    mean = filtered["stock"]
    relative = (
        (filtered["products"] / (mean[:, :, None] * mean[:, None]) - 1) * members / (members - 1)
    )
    return np.linalg.cholesky(relative + 1e-12 * np.eye(mean.shape[1])).mT


def _estimates(fit: Fit) -> pd.DataFrame:
    """α is log c. The c-interval reaches one standard error to each side, as in the paper."""
    table = fit.summary().assign(parameter=fit.model.axes()["c"]["name"]).query("not fixed")
    c, sd = table["estimate"], table["sd"] / table["estimate"]
    columns = {
        "alpha": np.log(c),
        "alpha_sd": sd,
        "c": c,
        "c_low": c * np.exp(-sd),
        "c_high": c * np.exp(sd),
    }
    columns["contraction"] = table["contraction"]
    if fit.symptoms and MONTE_CARLO_SD in fit.symptoms:
        columns["monte_carlo_sd"] = fit.symptoms[MONTE_CARLO_SD][-1]
    return table[["parameter"]].assign(**columns).reset_index(drop=True)


def _long_table(axes: dict[str, Any], columns: dict[str, Array]) -> pd.DataFrame:
    index = pd.MultiIndex.from_product(list(axes.values()), names=list(axes))
    return pd.DataFrame({name: np.ravel(x) for name, x in columns.items()}, index).reset_index()


def _members(fit: Any) -> int:
    if fit.contraction is None or not isinstance(fit.model, FoodWeb):
        raise InputError(f"This needs a food web fitted by an ensemble method, not {fit!r}.")
    return int(fit.method.members)
