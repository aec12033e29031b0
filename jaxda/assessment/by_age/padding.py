"""An assessment's equations on a grid with spare room, so that edits of it compile nothing."""

import functools
from typing import TYPE_CHECKING

import numpy as np

from jaxda.assessment.by_age.design import Design
from jaxda.assessment.by_age.equations import Equations
from jaxda.assessment.by_age.grid import Placing, form_of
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
    return Equations(parameters, form_of(model.design), placing.grid)


def stand_in(model: "Assessment", data: Observations, years: int) -> StandIn:
    """It has a state of F for each age, whatever the settings use."""
    design, ages, fleets = model.design, len(model.ages), len(model.sources)
    # The options that a stock uses show in which parameters it has.
    options = tuple(placing_of(design, fleets, ages).parameters), len(design.effort_fleets)
    roomy = (years // 4 + 1) * 4  # with at least one year to spare
    years, fleets = room(
        (form_of(design), ages, options),
        needed=(years, fleets),
        new=(roomy, fleets),
        most=(roomy + 8, fleets + _SPARE_FLEETS),
    )
    placing = placing_of(design, fleets, ages)
    unused = "declared", "has_catch", *(() if form_of(design).has_spawner_curve else ("parent_",))
    inputs = {name: x for name, x in data.inputs.items() if not name.startswith(unused)}
    gap_error = data.inputs.get("gap_error", np.zeros(data.values.shape))
    missing = np.isnan(data.values) | (gap_error > 0)
    inputs["latent"] = placing.spread(data.inputs["declared"] * design.varies * missing)
    inputs["gap_error"] = placing.spread(gap_error)
    return StandIn(
        equations_of(model, placing),
        Observations(placing.spread(data.values, np.nan), data.times, inputs=inputs),
        years,
        placing.parameters,
        np.r_[: len(design.f_states.labels), ages : 2 * ages],
        placing.cells,
        functools.partial(_restored, design, placing),
    )


def _restored(design: Design, placing: Placing, variables: dict[str, Array]) -> dict[str, Array]:
    found = dict(variables)
    log_numbers = found.pop("log_numbers")
    found["log_recruits"], found["log_survivors"] = log_numbers[:, 0], log_numbers[:, 1:]
    found["log_f"] = found["log_f"][:, : len(design.f_states.labels)]
    found["log_fitted"] = found["log_fitted"][:, placing.fleet, placing.age]
    return dict(sorted(found.items()))
