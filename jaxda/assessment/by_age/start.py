"""Starting values from the data, so that a fit works in any units."""

import numpy as np

from jaxda.assessment.by_age.design import Design
from jaxda.core.modelling.observations import Observations
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.axes import Float

_ROUGH_F = 0.3


def rough_path(design: Design, data: Observations) -> dict[str, Array]:
    """The numbers that would give each catch under one fishing mortality."""
    log_numbers, steps = np.full((len(data), len(design.ages)), np.nan), np.arange(len(data))
    total = _ROUGH_F + data.inputs["natural_mortality"]
    log_share = np.log(_ROUGH_F * (1 - np.exp(-total)) / total)
    for cell, logs in zip(design.cells, data.values.T, strict=True):
        known, age = ~np.isnan(logs), cell.age - design.ages[0]
        if cell.source.kind == "catch" and known.any():
            log_numbers[:, age] = np.interp(steps, steps[known], logs[known]) - log_share[:, age]
    caught = np.flatnonzero(~np.isnan(log_numbers[0]))
    for age in sorted(set(range(len(design.ages))) - set(caught)):
        nearest = caught[np.abs(caught - age).argmin()] if caught.size else age
        log_numbers[:, age] = np.nan_to_num(log_numbers[:, nearest]) + _ROUGH_F * (nearest - age)
    return {
        "log_recruits": log_numbers[:, 0],
        "log_survivors": log_numbers[:, 1:],
        "log_f": np.full((len(data), len(design.f_states.labels)), np.log(_ROUGH_F)),
    }


def starting_parameters(
    design: Design, data: Observations, path: dict[str, Array]
) -> dict[str, Array]:
    """A value for each parameter that the settings call for."""
    settings, states = design.settings, len(design.f_states.labels)
    typical = {"f_sd": 0.4, "n_sd": 0.5, "observation_sd": 0.6}
    start: dict[str, Array] = {
        name: np.full(len(sharing.labels), typical.get(name, 1.0))
        for name, sharing in design.sharing.items()
    }
    start["age_coupling"] = np.zeros(np.tril(design.fleet_pairs("unstructured"), -1).sum())
    numbers = np.exp(np.column_stack([path["log_recruits"], path["log_survivors"]]))
    start["catchability"] = _catchability(design, data, numbers)
    if settings.f_process == "separable":
        intercept = np.append(np.zeros(states - 1), 0.25 * path["log_f"].mean())
        start |= {
            "f_sd": np.full(2, 0.35),
            "f_persistence": np.full(2, 0.75),
            "f_intercept": intercept,
        }
    elif settings.f_process != "independent" and states > 1:
        start["f_correlation"] = np.asarray(0.5)
    recruits = np.exp(path["log_recruits"].mean())
    if settings.recruitment == "constant":
        start["recruitment_level"] = np.full(len(settings.recruitment_breaks) + 1, recruits)
    elif settings.recruitment != "random walk":
        spawners = np.median(
            (numbers * data.inputs["maturity"] * data.inputs["stock_weight"]).sum(1)
        )
        start["recruits_per_spawner"] = np.asarray(2 * recruits / spawners)
        start["density_dependence"] = np.asarray(0.8 / spawners)
    return {name: value for name, value in start.items() if value.size}


def _catchability(design: Design, data: Observations, numbers: Float[Array, "year age"]) -> Array:
    """For each group, the typical ratio of its observations to what they measure."""
    inputs, biomass = data.inputs, numbers * data.inputs["stock_weight"]
    totals = {"numbers": numbers, "ssb": biomass * inputs["maturity"], "biomass": biomass}
    ratios = np.empty_like(data.values)
    for column, cell in enumerate(design.cells):
        if cell.source.kind == "biomass":
            measured = totals.get(str(cell.settings.follows), _ROUGH_F * biomass).sum(axis=1)
        else:
            measured = numbers[:, cell.age - design.ages[0]]
        if cell.source.kind == "effort":
            measured = measured * inputs["effort"][:, design.effort_fleets.index(cell.source.name)]
        ratios[:, column] = data.values[:, column] - np.log(
            np.where(measured > 0, measured, np.nan)
        )
    groups = design.sharing["catchability"].matrix
    counts = (~np.isnan(ratios)).sum(axis=0) @ groups
    return np.exp(np.nansum(ratios, axis=0) @ groups / np.maximum(counts, 1))
