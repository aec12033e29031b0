"""Starting values from the data, so that a fit works in any units."""

import numpy as np

from jaxda.assessment.by_age import recruitment
from jaxda.assessment.by_age.design import Design
from jaxda.assessment.by_age.options import biology, components, tags
from jaxda.core.modelling.observations import Observations
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.axes import Float

_ROUGH_F = 0.3
# Any other parameter starts at 1, or from the data.
_TYPICAL = {
    "f_sd": 0.4,
    "f_correlation": 0.5,
    "f_persistence": 0.75,
    "n_sd": 0.5,
    "observation_sd": 0.6,
    "total_sd": 0.6,
    "age_coupling": 0.0,
    "tag_precision": 0.5,
    "component_sd": 0.4,
    "component_correlation": 0.2,
    "biology_sd": 0.5,
    "biology_smoothing": 5.0,
    "biology_error_sd": 0.1,
    "maturity_precision": 100.0,
}


def rough_path(design: Design, data: Observations) -> dict[str, Array]:
    """The numbers that would give each catch under one fishing mortality."""
    log_numbers, steps = np.full((len(data), len(design.ages)), np.nan), np.arange(len(data))
    total = _ROUGH_F + data.inputs["natural_mortality"]
    log_share = np.log(_ROUGH_F * (1 - np.exp(-total)) / total)
    values = np.nan_to_num(np.exp(data.values[:, design.of_fleets]))
    for age, catch in enumerate((values @ design.ages_of(lambda cell: cell.is_caught)).T):
        if (known := catch > 0).any():
            logs = np.interp(steps, steps[known], np.log(catch[known]))
            log_numbers[:, age] = logs - log_share[:, age]
    caught = np.flatnonzero(~np.isnan(log_numbers[0]))
    for age in sorted(set(range(len(design.ages))) - set(caught)):
        nearest = caught[np.abs(caught - age).argmin()] if caught.size else age
        log_numbers[:, age] = np.nan_to_num(log_numbers[:, nearest]) + _ROUGH_F * (nearest - age)
    path: dict[str, Array] = {
        "log_recruits": log_numbers[:, 0],
        "log_survivors": log_numbers[:, 1:],
        "log_f": np.tile(_log_f(design, values), (len(data), 1)),
    }
    if design.fields:
        tables = [biology.rough(field.table, data.inputs[field.table]) for field in design.fields]
        path[biology.PART] = np.stack(tables, axis=1)
    if names := components.names_of(design):
        path[components.PART] = np.zeros((len(data), 1, len(names) - 1))
    return path


def starting_parameters(
    design: Design, data: Observations, path: dict[str, Array]
) -> dict[str, Array]:
    """A value for each parameter that the settings call for."""
    sharing, log_f = design.sharing, path["log_f"]
    log_numbers = np.column_stack([path["log_recruits"], path["log_survivors"]])
    numbers, inputs = np.exp(log_numbers), data.inputs
    spawners = np.median((numbers * inputs["maturity"] * inputs["stock_weight"]).sum(axis=1))
    recruits = float(np.exp(path["log_recruits"].mean()))
    start: dict[str, Array | float] = {
        **_TYPICAL,
        **recruitment.start(design.settings.recruitment, recruits, spawners),
        "catchability": _catchability(design, data, numbers),
    }
    by_place = {
        "f_intercept": np.append(np.zeros(log_f.shape[1] - 1), 0.25 * log_f.mean()),
        "first_log_numbers": log_numbers[0],
        "first_log_f": log_f[0],
        "biology_mean": path.get(biology.PART),
    }
    start |= {
        name: sharing[name].means(by_place[name]) for name in by_place.keys() & sharing.keys()
    }
    if design.settings.f_process == "separable":
        start["f_sd"] = 0.35
    if design.tag_rows:
        start["tag_survival"] = tags.start(design, data.values[:, design.of_tags], inputs, numbers)
    return {
        name: np.full(() if own.is_scalar else len(own.labels), start.get(name, 1.0))
        for name, own in sharing.items()
        if own.labels
    }


def _log_f(design: Design, values: Float[Array, "year cell"]) -> Array:
    """The fleets divide the rough F at each age as they do the catch."""
    totals = values.sum(axis=0)
    of_fleet = [totals * (design.fleet_names == catch.name) for catch in design.catches]
    by_age = np.array(of_fleet) @ design.ages_of(lambda cell: cell.is_caught) + 1e-300
    shares = np.maximum(by_age / by_age.sum(axis=0), 1e-3)
    return design.f_states.means(np.log(_ROUGH_F * shares).ravel())


def _catchability(design: Design, data: Observations, numbers: Float[Array, "year age"]) -> Array:
    """For each group, the typical ratio of its observations to what they measure."""
    inputs, biomass = data.inputs, numbers * data.inputs["stock_weight"]
    totals = {"numbers": numbers, "ssb": biomass * inputs["maturity"], "biomass": biomass}
    ratios = np.empty((len(data), len(design.cells)))
    for column, cell in enumerate(design.cells):
        if cell.source.is_by_age:
            measured = numbers[:, cell.age - design.ages[0]]
        else:
            measured = totals.get(str(cell.follows), _ROUGH_F * biomass).sum(axis=1)
        if cell.source.kind == "component":
            measured = measured / len(cell.source.ages) / len(components.names_of(design))
        if cell.source.kind == "effort":
            measured = measured * inputs["effort"][:, design.effort_fleets.index(cell.source.name)]
        ratios[:, column] = data.values[:, column] - np.log(
            np.where(measured > 0, measured, np.nan)
        )
    return np.exp(design.sharing["catchability"].means(ratios))
