"""What a manager needs from a biomass fit: the status, its doubts, and projections."""

from collections.abc import Sequence
from typing import cast

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import pandas as pd

from jaxda.assessment.limits import estimate_table, with_limits
from jaxda.assessment.production import doubts, projection, results
from jaxda.assessment.production.advice import checked_catches
from jaxda.core.modelling.model import Model
from jaxda.core.results.fit import Fit
from jaxda.core.runtime.arrays import Array, whole_number
from jaxda.core.runtime.errors import InputError
from jaxda.models.biomass import COLLAPSE, Biomass, Equilibrium, ExactIndex
from jaxda.models.production.model import ContinuousBiomass

# An interval for K or MSY whose ends are further apart than this factor is no basis for advice.
_WIDEST = 3.0
CANNOT = "The data cannot determine the model"


def biomass_summary(fit: Fit) -> pd.DataFrame:
    """Tabulate the stock's biomass and its status against MSY, by year.

    Args:
        fit: The fit from `assess_biomass`.

    Returns:
        A table with `year`, `biomass`, `b_over_bmsy`, `f_over_fmsy` and the reported `catch`. The
        three estimates have 95% limits, as in `biomass_low` and `biomass_high`. Biomass has the
        units of the catch, and is NaN for the equilibrium estimator. For the continuous one they
        hold at the start of each year, and come with `f` and the `fitted_catch`. Its table goes on
        to the first year after the data, and then for one more with F unchanged, which `forecast`
        marks. Its limits allow for the length of the series, and SPiCT's own are beside them, as in
        `biomass_spict_low`. Those, and the limits of a yearly estimator, lie two standard errors
        away on the log scale.
    """
    if isinstance(fit.model, ContinuousBiomass):
        return results.summary(fit)
    columns, data = {"year": fit.times}, fit.observations
    for name in ("biomass", "b_over_bmsy", "f_over_fmsy"):
        mean, sd = (part.get(name, np.full(len(data), np.nan)) for part in (fit.mean, fit.sd))
        columns |= with_limits(name, mean, sd)
    table = pd.DataFrame(columns | {"catch": data.inputs["catch"]})
    table.loc[data.inputs["has_catch"] == 0, "f_over_fmsy":] = np.nan
    return table


def msy_points(fit: Fit) -> pd.DataFrame:
    """Estimate the maximum sustainable yield, and the biomass and harvest rate that give it.

    Args:
        fit: The fit from `assess_biomass`.

    Returns:
        A table indexed by "MSY", "B_MSY" and "F_MSY", or for the equilibrium estimator by "MSY"
        alone. It has the `estimate`, the limits `low` and `high` as in `biomass_summary`, and the
        standard error `sd`. F_MSY is the share of the biomass that is caught per year. For the
        continuous estimator it is a rate, the three allow for the noise in biomass, and further
        rows have them without it, and "r". SPiCT's own limits are `spict_low` and `spict_high`.
    """
    if isinstance(fit.model, ContinuousBiomass):
        return results.points(fit)
    values, sd = fit.estimate(_points)
    names = pd.Index(["MSY", "B_MSY", "F_MSY"][: len(values)], name="quantity")
    return estimate_table(values, sd).set_axis(names).assign(sd=sd)


def biomass_warnings(fit: Fit) -> list[str]:
    """List the reasons to doubt a biomass fit.

    Args:
        fit: The fit from `assess_biomass`.

    Returns:
        A sentence for each reason why these data cannot determine the model, and then the fit's own
        warnings. The list is empty if there are none.
    """
    return [f"{CANNOT}: {reason}." for reason in why_undetermined(fit)] + fit.warnings


def why_undetermined(fit: Fit) -> list[str]:
    """The reasons, if any, why these data cannot determine the model."""
    if isinstance(fit.model, ContinuousBiomass):
        return doubts.why_undetermined(fit)
    data, reasons = fit.observations, []
    count, needed = int(np.isfinite(data.values).sum()), int(fit.space.free.sum())
    if count < 2 * needed:
        reasons.append(f"{count} index values are too few for {needed} parameters")
    if _is_constant(data.values):
        reasons.append("the index is constant, so it shows no response to the catch")
    if fit.status.ok:
        table = fit.summary().set_index("parameter")
        for name in table.index.intersection(["K", "msy"]):
            low, high = table.loc[name, ["low", "high"]]
            if not high < _WIDEST * low:
                reasons.append(
                    f"the interval for {name} is very wide, from {low:,.6g} to {high:,.6g}"
                )
        if (
            "biomass" in fit.mean
            and np.nanmin(fit.mean["biomass"]) < COLLAPSE * fit.parameters["K"]
        ):
            reasons.append("the fitted stock is too small to have supplied the catches")
        if table.loc[table.index.intersection(["r"]), "estimate"].gt(2).any():
            reasons.append("r is above 2, where the yearly steps oscillate")
    return reasons


def is_hopeless(fit: Fit) -> bool:
    """Whether the fit can only echo its assumptions, so that none of its numbers should stand."""
    if isinstance(fit.model, ContinuousBiomass):
        return doubts.is_constant(fit)
    values = fit.observations.values
    return bool(np.isfinite(values).sum() <= fit.space.free.sum() or _is_constant(values))


def project_biomass(
    fit: Fit, catches: Sequence[float], years: int = 10, seed: int = 0
) -> pd.DataFrame:
    """Project the biomass under constant catches, from 4,000 draws of parameters and stock.

    The last year of the data keeps its own catch, if it has one.

    Args:
        fit: The fit from `assess_biomass`, by any estimator but "equilibrium".
        catches: The yearly catches to compare, in the units of the data.
        years: The number of years to project. The default is 10.
        seed: The seed of the random draws. The default is 0.

    Returns:
        A table with a row for each `catch` and `year`. `biomass` is the median, and `biomass_low`
        and `biomass_high` hold 95% of the draws. `p_below_bmsy` is the share of draws below B_MSY,
        and `p_collapsed` the share that have fallen to 0.1% of K, or for the continuous estimator
        to an eighth of the catch.
    """
    model, data = fit.model, fit.observations
    amounts, years = checked_catches(catches), whole_number(years, "years", at_least=1)
    if isinstance(model, ContinuousBiomass):
        return projection.project(fit, amounts, years, seed)
    if not isinstance(model, Biomass) or np.isnan(fit.mean["biomass"][-1]):
        raise InputError(
            "A projection needs the last year's biomass, which this fit does not give."
        )
    draws = fit.draw(projection.DRAWS, seed)
    names = list(fit.parameters)
    drawn = eqx.tree_at(lambda m: [getattr(m, k) for k in names], model, [draws[k] for k in names])
    sd = drawn.sigma if isinstance(model, ExactIndex) else drawn.process_sd
    noise = np.exp(
        np.random.default_rng(seed).normal(size=(years, projection.DRAWS))
        * (0 if sd is None else sd)
    )
    rows = []
    for amount in amounts:
        share_of_k, collapsed = draws["biomass"][:, -1] / drawn.K, np.zeros(projection.DRAWS, bool)
        caught = data.inputs["catch"][-1] if data.inputs["has_catch"][-1] else amount
        for step in range(years):
            share_of_k = drawn.a_year_after(share_of_k, amount if step else caught) * noise[step]
            collapsed |= ~(share_of_k > COLLAPSE)
            share_of_k = np.where(collapsed, COLLAPSE, share_of_k)
            limits = np.quantile(~collapsed * share_of_k * drawn.K, [0.5, 0.025, 0.975])
            rows.append(
                (
                    amount,
                    fit.times[-1] + step + 1,
                    *limits,
                    np.mean(share_of_k < drawn.peak),
                    collapsed.mean(),
                )
            )
    columns = [
        "catch",
        "year",
        "biomass",
        "biomass_low",
        "biomass_high",
        "p_below_bmsy",
        "p_collapsed",
    ]
    return pd.DataFrame(rows, columns=columns)


def _is_constant(values: Array) -> bool:
    known = [series[~np.isnan(series)] for series in values.T]
    return all(len(series) > 1 and np.ptp(series) <= 1e-9 * abs(series).max() for series in known)


def _points(model: Model, _: dict[str, Array]) -> Array:
    if not isinstance(model, Biomass):
        return jnp.atleast_1d(cast(Equilibrium, model).msy)
    return jnp.stack([model.msy, model.K * model.peak, model.msy / (model.K * model.peak)])
