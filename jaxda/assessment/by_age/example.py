"""A simulated stock, with the biology of a northern cod in thousands of fish and tonnes."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxda.assessment.by_age.build import set_up
from jaxda.assessment.by_age.defaults import default_settings
from jaxda.assessment.by_age.design import Cell
from jaxda.assessment.by_age.model import Assessment
from jaxda.assessment.by_age.settings import Follows, Settings
from jaxda.assessment.by_age.stock import Fleet, Stock
from jaxda.core.modelling.simulate import Simulation, simulate
from jaxda.core.runtime.arrays import Array

_AGES, _LAST_YEAR = np.arange(1, 8), 2024
_FIRST_F = np.array([0.05, 0.16, 0.3, 0.38, 0.4, 0.4, 0.4])
_MORTALITY = np.array([0.5, 0.3, 0.2, 0.2, 0.2, 0.2, 0.2])
_RECRUITS = 200_000.0


class SimulatedStock(NamedTuple):
    """A simulated stock, with the truth behind it.

    Attributes:
        stock: The simulated data.
        settings: The settings under which they were simulated.
        model: The model, with the true parameters.
        truth: The simulation, with the true states.
    """

    stock: Stock
    settings: Settings
    model: Assessment
    truth: Simulation


def simulated_stock(
    seed: int = 0,
    *,
    years: int = 40,
    effort_fleet: bool = False,
    indices: Sequence[Follows] = (),
    **changes: Any,
) -> SimulatedStock:
    """Simulate a stock like a northern cod, with catches at ages 1–7 and two surveys.

    Numbers are in thousands and biomass is in tonnes. Recruits vary around a constant.

    Args:
        seed: The seed of the simulation. The default is 0.
        years: The number of years, which end in 2024. The last has no catch. The default is 40.
        effort_fleet: Whether to add a fishing fleet with known effort. The default is False.
        indices: What each added biomass index follows, such as `["ssb"]`; see `FleetSettings`. The
            default is none.
        **changes: New values for any arguments of `Settings`, such as `recruitment="ricker"`.

    Returns:
        A named tuple of the `stock` and its `settings`, to pass to `assess`, the `model` with the
        true parameters, and the `truth` with the true states.
    """
    stock = _template(np.arange(_LAST_YEAR - years, _LAST_YEAR) + 1, effort_fleet, indices)
    settings = default_settings(stock).replace(
        **{"recruitment": "constant", "fbar_ages": (3, 5)} | changes
    )
    for follows in indices:
        settings = settings.with_fleet(f"{follows} index", follows=follows)
    model, data = set_up(stock, settings)
    model = dataclasses.replace(model, **_true_values(model))
    truth = simulate(dataclasses.replace(model, first_sd=np.array(0.1)), like=data, seed=seed)
    return SimulatedStock(_filled(stock, model, truth.observations.values), settings, model, truth)


def _template(years: Array, effort_fleet: bool, indices: Sequence[str]) -> Stock:
    """The stock, with ones where the observations will be."""

    def ones(years: Array, ages: Array) -> pd.DataFrame:
        return pd.DataFrame(1.0, years, ages)

    fished, count = years[:-1], len(years)
    fleets = [
        Fleet("Spring survey", ones(years[count // 5 :], _AGES[:5]), time=0.2),
        Fleet("Autumn survey", ones(fished[count // 3 :], _AGES[:4]), time=0.75),
        *(Fleet(f"{name} index", pd.Series(1.0, fished), time=0.5) for name in indices),
    ]
    if effort_fleet:
        days = pd.Series(1000 * np.exp(0.5 * np.sin(fished / 4)), fished)
        fleets.append(Fleet("Trawlers", ones(fished, _AGES[1:6]), effort=days))
    weight = 11 * (1 - np.exp(-0.27 * (_AGES + 0.2))) ** 3
    return Stock(
        name="a simulated stock",
        catch=ones(fished, _AGES),
        fleets=fleets,
        natural_mortality=_MORTALITY,
        maturity=np.round(1 / (1 + np.exp(-1.8 * (_AGES - 3.2))), 2),
        stock_weight=np.round(weight, 3),
        catch_weight=np.round(1.1 * weight + 0.1, 3),
        landed_fraction=np.array([0.2, 0.7, 0.95, 1, 1, 1, 1]),
    )


def _true_values(model: Assessment) -> dict[str, Any]:
    design = model.design

    def by_group(parameter: str, of_cell: Callable[[Cell], float]) -> Array:
        first_cells = design.sharing[parameter].matrix.argmax(axis=0)
        return np.array([of_cell(design.cells[k]) for k in first_cells])

    def catchability(cell: Cell) -> float:
        full = {"effort": 1.5e-4, "biomass": 0.5}.get(cell.source.kind, 0.02)
        return full if cell.age < 0 else full * min(cell.age / 3, 1.0)

    log_numbers = np.log(_RECRUITS) - np.cumsum(np.append(0, (_FIRST_F + _MORTALITY)[:-1]))
    log_f = np.log(_FIRST_F[design.f_states.matrix.argmax(axis=0)])
    values: dict[str, Any] = {
        "first_state": {
            "log_recruits": np.array(log_numbers[0]),
            "log_survivors": log_numbers[1:],
            "log_f": log_f,
        },
        "catchability": by_group("catchability", catchability),
        "observation_sd": by_group("observation_sd", lambda c: 0.3 if c.source.time else 0.15),
        "f_sd": 0.12,
        "f_correlation": 0.8,
        "n_sd": [0.5, 0.1],
        "recruitment_level": _RECRUITS,
        "recruits_per_spawner": 8.0,
        "density_dependence": 3e-5 if model.settings.recruitment == "beverton-holt" else 1e-5,
    }
    return {
        name: value if name == "first_state" else np.resize(value, getattr(model, name).shape)
        for name, value in values.items()
        if getattr(model, name) is not None
    }


def _filled(stock: Stock, model: Assessment, logs: Array) -> Stock:
    tables = {fleet.name: fleet.values * np.nan for fleet in stock.all_fleets}
    for cell, values in zip(model.design.cells, np.exp(logs).T, strict=True):
        tables[cell.source.name][cell.age] = pd.Series(values, stock.years)
    fleets = [dataclasses.replace(fleet, values=tables[fleet.name]) for fleet in stock.fleets]
    return dataclasses.replace(stock, catch=tables["catch"], fleets=fleets)
