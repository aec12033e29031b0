"""Where an older SAM meant something else by the same data, keys or parameters."""

import dataclasses
import re

import numpy as np

from jaxda.assessment.by_age.settings import Settings
from jaxda.assessment.by_age.stock import Fleet, Stock
from jaxda.io.cells.wording import quoted
from jaxda.io.sam.saved.answer import saved_series
from jaxda.io.sam.saved.observations import Observed
from jaxda.io.sam.saved.origins import Origin
from jaxda.io.sam.saved.parts import Part


def version_of(fit: Part) -> str | None:
    part = fit.attribute("Version")
    text = part.strings()[0] if part and part.content.kind == "character" and part.size else None
    return text if text and re.fullmatch(r"\d{1,4}([.-]\d{1,4}){1,3}", text, re.ASCII) else None


def _is_before(fit: Part, *numbers: int) -> bool:
    """The first versions did not record themselves, nor does a fit that was never run."""
    if version := version_of(fit):
        return tuple(map(int, re.split("[.-]", version))) < numbers
    return bool(fit.get("pl", "rec_loga"))


def as_in_version(origin: Origin, fit: Part, settings: Settings, notes: list[str]) -> Origin:
    """This adds to `notes`."""
    if origin.name == "rec_pars" and fit.get("pl", "rec_loga"):
        if settings.recruitment == "constant" or origin.position == 0:
            return origin._replace(name="rec_loga")
        return origin._replace(name="rec_logb", position=origin.position - 1)
    # The power was 1 less until December 2020, a month before the keys for biology came.
    is_early = _is_before(fit, 0, 10) and not fit.get("conf", "stockWeightModel")
    if origin.name == "predVarObs" and is_early:
        if (fit.need("pl").need("predVarObs").numbers() < 0).any():
            cause = "in this early SAM, the variance may fall faster than jaxda lets it."
            raise fit.need("conf").need("predVarObsLink").error(cause)
        notes.append("This early SAM's predVarObs is log(1 + variance_link), and was converted.")
        return origin._replace(natural=_above_one)
    return origin


def _above_one(x: float) -> float:
    return max(np.expm1(x), 0.0)


def with_old_indices(
    fit: Part, observed: list[Observed], stock: Stock, settings: Settings, notes: list[str]
) -> tuple[Stock, Settings]:
    """A biomass index had no timing or power until 2023–24, midway through version 0.12.0."""
    fleets = list(stock.fleets)
    for k, (fleet, own) in enumerate(zip(fleets, settings.fleets[1:], strict=True)):
        if not isinstance(fleet, Fleet):
            continue
        name = quoted(fleet.name)
        if own.follows == "biomass" and fleet.time and _ignored_time(fit, observed[k + 1], stock):
            fleets[k] = dataclasses.replace(fleet, time=0.0)
            stock = dataclasses.replace(stock, fleets=fleets)
            notes.append(f"This SAM ignored the timing of {name}, so it is the start of the year.")
        if own.follows and own.power[0] is not None and _ignored_power(fit, own.power[0]):
            settings = settings.with_fleet(fleet.name, power=[None])
            notes.append(f"conf$keyQpow had no effect on {name} in this fit, so it has no power.")
    return stock, settings


def _ignored_time(fit: Part, fleet: Observed, stock: Stock) -> bool:
    """Then its predictions are proportional to the biomass at the start of the year."""
    biomass = saved_series(fit, "logtsb", len(stock.years))[fleet.rows.year - stock.years[0]]
    predicted = fit.get("rep", "predObs")
    if not predicted or len(biomass) < 2 or not np.isfinite(biomass).all():
        return _is_before(fit, 0, 12)
    ratios = predicted.numbers(fit.need("data").need("logobs").size)[fleet.rows.index] - biomass
    return bool(np.isfinite(ratios).all() and np.ptp(ratios) < 1e-6)


def _ignored_power(fit: Part, group: int) -> bool:
    """Then the optimiser never moved it from 1, and at 1 it is as good as none."""
    powers = fit.need("pl").need("logQpow").numbers()
    is_unmoved = bool(fit.get("opt", "par")) and powers[group : group + 1].tolist() == [0]
    return is_unmoved or _is_before(fit, 0, 12)
