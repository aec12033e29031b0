"""Fitting a biomass model to catches and indices, with no starting values from the user."""

import dataclasses
import itertools
import warnings
from collections.abc import Mapping
from typing import Any, Literal, get_args

import equinox as eqx
import numpy as np
import pandas as pd

from jaxda.assessment.biomass.assumptions import unless_run_away, with_assumptions_tested
from jaxda.assessment.biomass.data import checked, observations_of
from jaxda.assessment.biomass.results import biomass_warnings
from jaxda.assessment.production.fitting import ELSEWHERE, fit_continuous
from jaxda.core.modelling.observations import Observations
from jaxda.core.results.finishing import raise_on_failure
from jaxda.core.results.fit import Fit
from jaxda.core.results.second_look import better_of, restarted
from jaxda.core.results.verbs import fit
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.errors import EstimationWarning, InputError
from jaxda.laplace.method import Laplace
from jaxda.models.biomass import COLLAPSE, Biomass, Equilibrium, ExactIndex, GrowthForm
from jaxda.variational.method import Variational

Estimator = Literal[
    "observation-error", "process-error", "equilibrium", "state-space", "continuous"
]

_DEPLETIONS = np.array([0.2, 0.4, 0.6, 0.8, 1.0])
# The values at which a model becomes a simpler one: exact dynamics, Schaefer's or Fox's growth,
# and a stock that starts at K.
_NESTED = {"process_sd": [1e-3], "p": [1.0, 1e-3], "theta": [1.0], "depletion": [1.0]}
# Two fits whose objectives differ by less than this count as equally good.
_AS_WELL = 0.1


def assess_biomass(
    table: pd.DataFrame,
    estimator: Estimator = "continuous",
    growth: GrowthForm | None = None,
    *,
    depletion: float | Literal["free"] | None = None,
    bootstrap: int = 0,
    throw: bool = True,
    index_times: Mapping[str, float] | None = None,
    **options: Any,
) -> Fit:
    """Fit a surplus production model to catches and indices. It finds its own starting values.

    Args:
        table: A pandas table with the years as its index or in a column `year`, a column `catch` in
            weight, and a column for each index. An index of NaN is missing. A catch of zero
            is a closed fishery, and one of NaN is unknown. There may be a column `effort`, yearly
            errors in columns such as `cpue_cv`, and rows dated within the year, such as 1990.25 for
            the catch of the second quarter. The yearly estimators take none of those three, and
            need every catch but the last.
        estimator: "continuous" (the default) is SPiCT's model, with noise in the dynamics, the
            indices and the catch, as `jaxda.models.ContinuousBiomass` describes it and its
            `priors`. The others step a year at a time. "observation-error" has exact dynamics and
            noisy indices, "process-error" has noisy dynamics and one exact index, and "state-space"
            has noise in both. "equilibrium" takes the stock as settled under each year's effort,
            and gives MSY but no biomass. These four test their assumptions. Any fit fails if its
            growth or its capacity runs away to zero or infinity.
        growth: "schaefer", "fox" or "pella-tomlinson", or for a yearly estimator "exponent", as
            `jaxda.models.Biomass` defines them. The default, None, is "schaefer" for a yearly
            estimator. For "continuous" it is "pella-tomlinson", and if that fit fails, its shape is
            drawn towards Schaefer's, with a warning.
        depletion: The first year's biomass as a share of K, up to 2, or "free" to estimate it. The
            default, None, is "free" for "continuous" and else 1. The process-error and equilibrium
            estimators read it from the index.
        bootstrap: The number of bootstrap refits, which the state-space and continuous estimators
            do not take. The default is 0.
        throw: Whether a failed fit raises and a doubtful one warns. The default is True.
        index_times: For "continuous", each index's time in the year by its name, such as 0.5. The
            default is the start of the year.
        **options: Options of `jaxda.fit`: `fixed`, `free`, `bounds`, `priors` and `seed`.

    Returns:
        The `Fit`, to pass to `biomass_summary`, `msy_points`, `biomass_warnings` and
        `project_biomass`, and for "continuous" to `biomass_advice`.
    """
    if estimator == "continuous":
        depletion = "free" if depletion is None else depletion
        _check_choices(estimator, growth or "pella-tomlinson", 1, depletion, bootstrap)
        fitted = fit_continuous(table, growth, depletion, index_times or {}, **options)
        fitted = unless_run_away(fitted, table["catch"].astype(float).max())
    elif index_times:
        raise InputError('Only the "continuous" estimator takes the time of an index.')
    else:
        depletion = 1.0 if depletion is None else depletion
        fitted = _fit_yearly(table, estimator, growth or "schaefer", depletion, bootstrap, options)
    if throw:
        for doubt in biomass_warnings(fitted):
            warnings.warn(doubt, EstimationWarning, stacklevel=2)
        raise_on_failure(fitted)
    return fitted


def _fit_yearly(
    table: pd.DataFrame,
    estimator: Estimator,
    growth: str,
    depletion: float | Literal["free"],
    bootstrap: int,
    options: dict[str, Any],
) -> Fit:
    table = checked(table)
    _check_choices(estimator, growth, table.shape[1] - 1, depletion, bootstrap)
    shape = {"pella-tomlinson": {"p": 1.0}, "exponent": {"theta": 1.0}}.get(growth, {})
    structure: dict[str, Any] = {"growth": growth, "indices": tuple(table.columns[1:]), **shape}
    data = observations_of(table, estimator)
    model: Equilibrium | Biomass
    if estimator == "equilibrium":
        scale = np.nanmax(data.values)
        model = Equilibrium(
            msy=table["catch"].mean(), unfished_index=scale, sigma=0.2 * scale, **structure
        )
    else:
        free = depletion == "free"
        first = _DEPLETIONS if free or estimator == "process-error" else np.array([depletion])
        start = _best_on_grid(
            Biomass(**structure), observations_of(table, "observation-error"), first
        )
        kind = ExactIndex if estimator == "process-error" else Biomass
        process_sd = np.array(0.05) if estimator == "state-space" else None
        arguments: dict[str, Any] = structure | start
        model = kind(**arguments, process_sd=process_sd)
        options["free"] = list(options.get("free", ()))
        if free:
            options["free"].append("depletion")
    method = Laplace() if estimator == "state-space" else Variational(bootstrap=bootstrap)
    fitted = fit(model, data, method, throw=False, **options)
    fitted = _no_worse_than_nested(fitted, observations_of(table, "observation-error"))
    return with_assumptions_tested(unless_run_away(fitted, table["catch"].max()))


def _no_worse_than_nested(fitted: Fit, data: Observations) -> Fit:
    """Fit each simpler model that this one contains, and go on from any that does as well."""
    space = fitted.space
    free = [name for name in _NESTED if name in np.array(space.labels)[space.free]]
    for values in itertools.product(*([None, *_NESTED[name]] for name in free)):
        held = {name: value for name, value in zip(free, values, strict=True) if value is not None}
        allowed = (space.allowed.holds(np.asarray(held[name]))[space.select(name)] for name in held)
        if not held or not all(allowed):
            continue
        start = space.checked_start(_nested_start(fitted, data, held), space.start)
        nested = fitted.refit(fixed=held, start=start, throw=False)
        if nested.status.ok and nested.optimum.value < fitted.optimum.value + _AS_WELL:
            released = restarted(fitted, nested.space.natural(nested.optimum.point))
            beaten = fitted.optimum.value > nested.optimum.value + _AS_WELL
            fitted = released if beaten else better_of(fitted, released)
    return fitted


def _nested_start(fitted: Fit, data: Observations, held: dict[str, float]) -> dict[str, Array]:
    if not isinstance(fitted.model, Biomass):
        return {}
    model = dataclasses.replace(fitted.model, **held)  # type: ignore[arg-type]  # fields convert
    varies = "depletion" in fitted.space.labels and "depletion" not in held
    exact = isinstance(model, ExactIndex)
    start = _best_on_grid(
        model, data, _DEPLETIONS if varies or exact else np.array([model.depletion])
    )
    return {name: value for name, value in start.items() if name in fitted.space.fields}


def _check_choices(
    estimator: str, growth: str, indices: int, depletion: float | Literal["free"], bootstrap: int
) -> None:
    for name, value, kind in (("estimator", estimator, Estimator), ("growth", growth, GrowthForm)):
        if value not in get_args(kind):
            raise InputError(f"{name} must be one of {get_args(kind)}, but is {value!r}.")
    if depletion != "free" and (isinstance(depletion, str) or not COLLAPSE < depletion <= 2):
        raise InputError(f'depletion must be "free" or a share of K up to 2, but is {depletion!r}.')
    if estimator in ("process-error", "equilibrium"):
        if indices > 1:
            raise InputError(
                f"The {estimator} estimator takes its one index as exact, but there are {indices}."
            )
        if depletion != 1:
            raise InputError(f"The {estimator} estimator reads the depletion from the index.")
    if (estimator, growth) == ("equilibrium", "exponent"):
        raise InputError("The exponent form has no single equilibrium. Choose another growth.")
    if bootstrap and estimator in ("state-space", "continuous"):
        raise InputError(f"The bootstrap is not for the {estimator} estimator.{ELSEWHERE}")


def _best_on_grid(model: Biomass, data: Observations, depletions: Array) -> dict[str, Array]:
    """The r, K and depletion whose exact run fits best, with the q and σ that go with them.

    Each of r, K and b = B/K has an entry for each point of the grid.
    """
    catch, logs = data.inputs["catch"], data.values
    sizes = np.geomspace(catch.max(), 5 * catch.sum() + 20 * catch.max(), 300)
    r, K, b = (x.ravel() for x in np.meshgrid(np.geomspace(0.02, 1.5, 60), sizes, depletions))
    trial, path = eqx.tree_at(lambda m: (m.r, m.K), model, (r, K)), [b]
    for caught in catch[:-1]:
        path.append(trial.a_year_after(path[-1], caught))
    log_b, seen = np.log(path), ~np.isnan(logs)
    counts, known = seen.sum(axis=0)[:, None], np.nan_to_num(logs)
    offset = (known.sum(axis=0)[:, None] - seen.T @ log_b) / counts
    squares = (known**2).sum(axis=0)[:, None] - 2 * known.T @ log_b + seen.T @ log_b**2
    variance = np.maximum(squares / counts - offset**2, 1e-4)
    cost = (counts * np.log(variance)).sum(axis=0) + 1e6 * (log_b.min(axis=0) < np.log(COLLAPSE))
    best = cost.argmin()
    return {
        "r": r[best],
        "K": K[best],
        "depletion": b[best],
        "q": (np.exp(offset[:, best]) / K[best]).squeeze(),
        "sigma": (variance[:, best] ** 0.5).squeeze(),
    }
