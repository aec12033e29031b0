"""An assessment's equations on a grid with spare room, so that edits of it compile nothing."""

import functools
from typing import TYPE_CHECKING

import numpy as np

from jaxda.assessment.by_age.design import Design
from jaxda.assessment.by_age.equations import Equations
from jaxda.assessment.by_age.grid import Placing, form_of
from jaxda.assessment.by_age.terms import Terms
from jaxda.core.modelling.observations import Observations
from jaxda.core.modelling.stand_in import StandIn
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.rooms import room

if TYPE_CHECKING:
    from jaxda.assessment.by_age.model import Assessment

_SPARE_FLEETS = 2
placing_of = functools.lru_cache(64)(Placing)


def equations_of(model: "Assessment", placing: Placing) -> Equations:
    parameters = {name: shared.of(model) for name, shared in placing.parameters.items()}
    form = form_of(model.design)._replace(field_years=model.field_years)
    return Equations(parameters, form, placing.grid)


def stand_in(model: "Assessment", data: Observations, years: int) -> StandIn:
    """It has a state of F for each age, whatever the settings use, or more for several fleets."""
    design, ages = model.design, len(model.ages)
    fleets, used = len(design.row_names), len(design.f_states.labels)
    f_states = max(ages, used)
    # The options that a stock uses show in which parameters and inputs it has.
    parameters = tuple(placing_of(design, fleets, f_states).parameters)
    options = parameters, tuple(sorted(data.inputs)), len(design.effort_fleets), f_states
    roomy = (years // 4 + 1) * 4  # with at least one year to spare
    years, fleets = room(
        (form_of(design), ages, options),
        needed=(years, fleets),
        new=(roomy, fleets),
        most=(roomy + 8, fleets + _SPARE_FLEETS),
    )
    placing = placing_of(design, fleets, f_states)
    equations, padded = equations_of(model, placing), _padded(data, placing)
    gaps = any(padded.inputs["latent"][:, row].any() for row in equations.form.summed)
    first = model.state_layout.size - used - ages  # the options' parts come before log F
    return StandIn(
        Terms(equations.parameters, equations.form._replace(summed_gaps=gaps), equations.grid),
        padded,
        years,
        placing.parameters,
        np.r_[: first + used, first + f_states : first + f_states + ages],
        placing.cells,
        functools.partial(_restored, design, placing),
    )


def _padded(data: Observations, placing: Placing) -> Observations:
    design, form = placing.design, form_of(placing.design)
    unused = (
        "declared",
        "has_catch",
        "is_closure",
        *(() if form.has_spawner_curve else ("parent_",)),
    )
    inputs = {name: x for name, x in data.inputs.items() if not name.startswith(unused)}
    values = {"fleets": placing.spread(data.values, np.nan)}
    declared = placing.spread(data.inputs["declared"])
    inputs["gap_error"] = placing.spread(data.inputs.get("gap_error", np.zeros(data.values.shape)))
    missing = np.isnan(values["fleets"]) | (inputs["gap_error"] > 0)
    inputs["latent"] = declared * placing.spread(design.varies) * missing
    for name in inputs.keys() & {"weight", "correlation"}:
        spare = np.zeros(
            (len(data), placing.shape[0] - len(design.row_names), *inputs[name].shape[2:])
        )
        inputs[name] = np.concatenate([inputs[name], spare], axis=1)
    if form.summed:
        inputs["declared"] = declared
    if design.fields:
        values["tables"] = data.values[:, design.of_fields]
    if design.tag_rows:
        values["tags"] = data.values[:, design.of_tags].reshape(inputs["tag_type"].shape)
    return Observations(values, data.times, inputs=inputs)


def _restored(design: Design, placing: Placing, variables: dict[str, Array]) -> dict[str, Array]:
    found = dict(variables)
    log_numbers = found.pop("log_numbers")
    found["log_recruits"], found["log_survivors"] = log_numbers[:, 0], log_numbers[:, 1:]
    found["log_f"] = found["log_f"][:, : len(design.f_states.labels)]
    found["log_fitted"] = found["log_fitted"][:, placing.cells]
    return dict(sorted(found.items()))
