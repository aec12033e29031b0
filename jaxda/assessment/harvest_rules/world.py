"""What all futures share: the model, the years ahead, and where the truth differs from them."""

import dataclasses
from collections.abc import Mapping

import equinox as eqx
import numpy as np
import numpy.typing as npt

from jaxda.assessment.by_age.build import field_years
from jaxda.assessment.by_age.cells import TOTALS
from jaxda.assessment.by_age.inputs import tables_among
from jaxda.assessment.by_age.model import Assessment
from jaxda.assessment.by_age.options.catch_fleets import table_of
from jaxda.assessment.by_age.results import model_of
from jaxda.assessment.by_age.sources import BIOLOGY, CATCH_TABLES
from jaxda.assessment.harvest_rules.reporting import Reporting
from jaxda.assessment.harvest_rules.true_stock import TrueStock
from jaxda.core.modelling.parameters import with_values
from jaxda.core.results.fit import Fit
from jaxda.core.runtime.arrays import Array, float_array
from jaxda.core.runtime.errors import InputError

_SHARES = ("maturity", "landed_fraction", "f_before_spawning", "m_before_spawning")


class World(eqx.Module):
    """Years count from the last model year, and advice starts `lead` years after it.

    `assumed` has the assessment's inputs by year. `biology` has the true tables that a year can
    take: the fit's `recent` rows, and then those of the last model year. `factors` scale the true
    parameters.
    """

    model: Assessment
    times: Array
    assumed: dict[str, Array]
    recent: Array
    biology: dict[str, Array]
    factors: Array
    log_recruit_factor: Array
    catch_error: Array
    unreported: Array
    fields: tuple[str, ...] = eqx.field(static=True)
    lead: int = eqx.field(static=True)
    has_hockey_stick: bool = eqx.field(static=True)

    @classmethod
    def of(cls, fit: Fit, truth: TrueStock, reporting: Reporting, lead: int, years: int) -> "World":
        model, last = model_of(fit), len(fit.times) - 1
        data = reporting.stage(lead + years - 1)
        model = dataclasses.replace(model, field_years=field_years(model.settings, len(data)))
        assumed = {name: series[last:] for name, series in data.inputs.items()}
        factors = _checked_factors(fit, truth)
        biology = {}
        for name in tables_among(assumed):
            recent = fit.observations.inputs[name][reporting.biology_rows]
            recent = recent if truth.noise else recent.mean(axis=0, keepdims=True)
            table = np.vstack([recent, assumed[name][:1]]) * factors.get(table_of(name), 1.0)
            biology[name] = (
                np.minimum(table, 1) if table_of(name) in factors.keys() & _SHARES else table
            )
        by_parameter = np.ones(len(fit.space.labels))
        for name in factors.keys() & fit.space.fields:
            by_parameter[fit.space.select(name)] = factors[name]
        return cls(
            model,
            1.0 * data.times[last:],
            assumed,
            reporting.biology_rows,
            biology,
            by_parameter,
            np.asarray(np.log(factors.get("recruitment", 1.0))),
            np.asarray(truth.catch_error, float),
            np.asarray(truth.unreported, float),
            fit.space.fields,
            lead,
            truth.recruitment == "hockey stick",
        )

    def model_at(self, values: Array) -> Assessment:
        return with_values(self.model, self.fields, values)

    def assumed_in(self, year: Array | int) -> dict[str, Array]:
        return {name: series[year] for name, series in self.assumed.items()}

    def reports_catch(self, *others: str) -> Array:
        """The observations that come from the catch, or follow one of the `others`."""
        design, kinds = self.model.design, ("catch", *TOTALS, *others)
        found = design.where(lambda cell: cell.is_caught or cell.follows in kinds)
        return np.pad(found, (0, design.width - len(found)))


def _checked_factors(fit: Fit, truth: TrueStock) -> Mapping[str, Array]:
    model, space = model_of(fit), fit.space
    modelled = {table_of(field.table) for field in model.design.fields}
    sizes = {name: len(model.ages) for name in (*BIOLOGY, *CATCH_TABLES) if name not in modelled}
    for name in fit.parameters:
        own = np.array([label.partition("[")[0] == name for label in space.labels])
        if (
            own.any()
            and (space.declared.low[own] == 0).all()
            and np.isinf(space.declared.high[own]).all()
        ):
            sizes[name] = own.sum()
    if truth.recruitment == "hockey stick":
        sizes["recruitment"] = 1

    def checked(name: str, given: npt.ArrayLike) -> Array:
        if name in modelled:
            raise InputError(f'"{name}" is modelled, so it follows its field and takes no factor.')
        if name not in sizes:
            raise InputError(f'factors names "{name}", but it can take only {list(sizes)}.')
        factor = np.squeeze(float_array(given, f"The factor on {name}"))
        if factor.shape not in ((), (sizes[name],)) or not np.all((factor > 0) & (factor < np.inf)):
            raise InputError(
                f"The factor on {name} must be one positive number"
                + (f" or {sizes[name]} of them" if sizes[name] > 1 else "")
                + f", but is {given!r}."
            )
        return factor

    return {name: checked(name, given) for name, given in truth.factors.items()}
