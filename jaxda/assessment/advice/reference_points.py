"""Reference points: the stock in equilibrium under a constant mean F."""

import functools
from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import numpy.typing as npt
import pandas as pd

from jaxda.assessment.advice.projection import recent_rows
from jaxda.assessment.by_age.inputs import tables_among
from jaxda.assessment.by_age.model import Assessment
from jaxda.assessment.by_age.options.catch_fleets import table_of
from jaxda.assessment.by_age.population import Population
from jaxda.assessment.by_age.recruitment import CURVES
from jaxda.assessment.by_age.results import model_of
from jaxda.assessment.by_age.sources import CATCH_TABLES
from jaxda.assessment.limits import estimate_table
from jaxda.core.results.result import Result
from jaxda.core.runtime.arrays import Array, whole_number
from jaxda.core.runtime.axes import Float
from jaxda.core.runtime.compiled import specialised
from jaxda.core.runtime.errors import InputError
from jaxda.optimize.roots import crossing

_YEARS = 15
# A point is the first crossing on this grid of mean F, and is then solved exactly.
_GRID = np.append(0, np.geomspace(1e-3, 5, 100))


def reference_points(fit: Result, *, spr: float = 0.35, years: int = _YEARS) -> pd.DataFrame:
    """Estimate the reference points of an assessed stock, from its equilibrium under each F.

    The points are Fmax, F0.1 and the F that leaves the share `spr` of the spawners. With a
    stock–recruit curve, there are Fmsy, Bmsy and MSY too. Yield means landings. Several
    catch fleets keep their shares of F.

    Args:
        fit: The fit from `assess`.
        spr: The spawning biomass per recruit, as a share of that with no fishing. The default is
            0.35, which gives the point "F35%".
        years: Selectivity and biology are the means of this many last years. The default is 15.

    Returns:
        A table with a row for each `point`. `low` and `high` lie two standard errors from the
        `estimate` on the log scale, and cover the uncertainty of selectivity and of the
        stock–recruit curve. A point that does not exist is NaN, with a `note` that says why.
    """
    if not 0 < spr < 1:
        raise InputError(f"spr must be a share between 0 and 1, such as 0.35, but is {spr}.")
    not_found = f"There is none below F = {_GRID[-1]:g}."
    notes = {
        "Fmax": f"{not_found} The yield keeps rising.",
        "F0.1": not_found,
        f"F{100 * spr:g}%": not_found,
    }
    model = model_of(fit)
    value, sd = fit.estimate(eqx.Partial(_points, _biology(fit, years), years, np.asarray(spr)))
    if model.has_spawner_curve:
        errors, why = getattr(fit, "parameter_sd", {}), ""
        if not _has_equilibrium(model):
            why = "This curve of recruits has no single equilibrium."
        elif any(
            np.isinf(errors.get(k, 0)).any() for k in CURVES[model.settings.recruitment].parameters
        ):
            why = "The data do not determine the curve of recruits."
        if why:
            value, sd = (np.append(x[:3], np.full(3, np.nan)) for x in (value, sd))
        no_peak = f"{not_found} The curve gives no peak in yield."
        notes |= dict.fromkeys(("Fmsy", "Bmsy", "MSY"), why or no_peak)
    table = estimate_table(value, sd)
    table.insert(0, "point", list(notes))
    return table.assign(note=np.where(np.isnan(value), list(notes.values()), ""))


def per_recruit(
    fit: Result, fbar: npt.ArrayLike | None = None, *, years: int = _YEARS
) -> pd.DataFrame:
    """Compute the yield and the spawning biomass that one recruit gives over its life.

    Args:
        fit: The fit from `assess`.
        fbar: The mean fishing mortalities to try, per year. The default is 0 to 2 in steps of 0.01.
        years: Selectivity and biology are the means of this many last years. The default is 15.

    Returns:
        A table with `fbar`, the landed `yield` and `ssb`, the last two in the units of the weights
        at age.
    """
    fbar = np.linspace(0, 2, 201) if fbar is None else np.atleast_1d(np.asarray(fbar, float))
    if not np.all(fbar >= 0):
        raise InputError(f"fbar must be from 0 up, but is {fbar}.")
    model = model_of(fit)
    curves = specialised(_curves, model)
    landed, spawners = curves(*_recent(model, _biology(fit, years), fit.mean, years), fbar)
    return pd.DataFrame({"fbar": fbar, "yield": np.asarray(landed), "ssb": np.asarray(spawners)})


def _biology(fit: Result, years: int) -> dict[str, Array]:
    """The tables of the catch leave out the last year, whether it has a catch or not."""
    whole_number(years, "years", at_least=1)

    def mean(name: str) -> Array:
        rows = recent_rows(fit, name, years)
        if table_of(name) in CATCH_TABLES and len(rows) > 1:
            rows = rows[rows < len(fit.times) - 1]
        return fit.observations.inputs[name][rows].mean(axis=0)

    return {name: mean(name) for name in tables_among(fit.observations.inputs)}


def _recent(
    model: Assessment, given: dict[str, Array], variables: dict[str, Array], years: int
) -> tuple[dict[str, Array], Float[Array, "fleet age"]]:
    """The biology with the estimates of any modelled tables, and each fleet's summed F."""
    modelled = {x.table: variables[x.table][-years:].mean(axis=0) for x in model.design.fields}
    fishing = variables.get("fleet_fishing", variables["fishing_mortality"][:, None])
    return given | modelled, fishing[-years:].sum(axis=0)


def _has_equilibrium(model: Assessment) -> bool:
    return model.has_spawner_curve and CURVES[model.settings.recruitment].equilibrium is not None


def _one_recruit(
    model: Assessment,
    biology: dict[str, Array],
    recent_fishing: Float[Array, "fleet age"],
    fbar: Array,
) -> tuple[Array, Array]:
    """Its yield and its spawning biomass."""
    fishing = fbar * recent_fishing / model.fbar(recent_fishing.sum(axis=0))
    by_fleet = {catch.suffix: own for catch, own in zip(model.design.catches, fishing, strict=True)}
    cohort = Population.per_recruit(by_fleet, biology, model.settings.fleets[0].plus_group)
    landed = cohort.caught_times("catch_weight", "landed_fraction")
    return landed.sum(), cohort.spawning_biomass.sum()


def _curves(
    model: Assessment, biology: dict[str, Array], fishing: Float[Array, "fleet age"], fbar: Array
) -> tuple[Array, Array]:
    return jax.vmap(functools.partial(_one_recruit, model, biology, fishing))(fbar)


def _points(
    biology: dict[str, Array],
    years: int,
    spr: Array,
    model: Assessment,
    variables: dict[str, Array],
) -> Array:
    one_recruit = functools.partial(_one_recruit, model, *_recent(model, biology, variables, years))

    def curves(fbar: Array) -> Array:
        """Yield and spawners per recruit, and then of the whole stock."""
        landed, spawners = one_recruit(fbar)
        if not _has_equilibrium(model):
            return jnp.stack([landed, spawners])
        biomass = model.equilibrium_spawners(spawners)
        return jnp.stack([landed, spawners, landed * biomass / spawners, biomass])

    unfished, first_slopes = jax.jvp(curves, (0.0,), (1.0,))

    def conditions(fbar: Array) -> Array:
        """Each rises through zero at its point."""
        values, slopes = jax.jvp(curves, (fbar,), (jnp.ones_like(fbar),))
        found = [-slopes[0], 0.1 * first_slopes[0] - slopes[0], spr * unfished[1] - values[1]]
        # Only a model with a stock–recruit curve has the third slope, which gives Fmsy.
        found += [*-slopes[2:3]]
        if model.settings.recruitment == "hockey stick":  # whose yield ends at the breakpoint
            found[3] = jnp.maximum(found[3] / unfished[3], 1 - values[3] / model.spawner_breakpoint)
        return jnp.stack(found)

    points, exist = _first_crossings(conditions)
    if _has_equilibrium(model):
        # Bmsy and MSY are the last two curves at Fmsy, which is the fourth point.
        points = jnp.append(points, curves(points[3])[np.array([3, 2])])
        exist = jnp.append(exist, jnp.repeat(exist[3], 2))
    return jnp.where(exist, points, jnp.nan)


def _first_crossings(conditions: Callable[[Array], Array]) -> tuple[Array, Array]:
    above = jax.vmap(conditions)(_GRID) > 0
    upper, grid = above.argmax(axis=0), jnp.asarray(_GRID)

    def solve(chosen: Array, upper: Array) -> Array:
        # A condition with no crossing is replaced by one whose derivatives stay finite.
        return crossing(
            lambda f: jnp.where(upper > 0, conditions(f)[chosen], f - grid[1] / 2),
            grid[jnp.maximum(upper, 1) - 1],
            grid[jnp.maximum(upper, 1)],
        )

    return jax.vmap(solve)(jnp.arange(len(upper)), upper), upper > 0
