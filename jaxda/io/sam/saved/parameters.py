"""A saved fit's estimates, and its held, tied and bounded parameters, under jaxda's names."""

import dataclasses
import math
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from jaxda.assessment.by_age.build import entry_names
from jaxda.assessment.by_age.settings import Settings
from jaxda.assessment.by_age.stock import Stock
from jaxda.io.cells.wording import counted, listed, quoted
from jaxda.io.sam.biology import MOST_YEARS_AHEAD
from jaxda.io.sam.saved.limits import is_at, limits
from jaxda.io.sam.saved.maps import HELD, check_mapped_names, levels_of, mapped_levels
from jaxda.io.sam.saved.origins import KNOWN_PARAMETERS, Origin, origin_of
from jaxda.io.sam.saved.parts import Part
from jaxda.io.sam.saved.versions import as_in_version

_FIELDS = {
    "stock_weight": "logSW",
    "catch_weight": "logCW",
    "maturity": "logitMO",
    "natural_mortality": "logNM",
}
_RANDOM = ("logF", "logN", "logP", "missing", *_FIELDS.values())
# SAM holds these while it fits, and frees them for reference points. They are matched by prefix.
_PLACEHOLDERS = ("logFScaleMSY", "logScaleF", "implicitFunctionDelta", "keepMSY", "splinePenalty")
_USUAL_COUPLING_BOUND = 10
_MOST_COUPLINGS = 2_000


class _Entry(NamedTuple):
    name: str
    parameter: str
    origin: Origin

    def natural(self, value: float) -> float:
        with np.errstate(over="ignore"):
            return float(self.origin.natural(value))


def check_parameters(fit: Part) -> None:
    """Refuse what is unknown, and a map on a random effect."""
    check_mapped_names(fit)
    for name, part in fit.need("pl").by_name().items():
        if name in KNOWN_PARAMETERS or not part.size:
            continue
        if name in _RANDOM:
            if len(set(mapped_levels(fit, name)) - {HELD}) < part.size:
                cause = "jaxda does not support holding or tying a random effect."
                raise fit.need("obj").need("env").need("map").need(name).error(cause)
            continue
        is_neutral = name.startswith(_PLACEHOLDERS) or not part.numbers().any()
        if not is_neutral or set(levels_of(fit, name, [])) != {HELD}:
            raise part.error("jaxda does not support this parameter, unless it is held at 0.")


def with_years_ahead(fit: Part, stock: Stock, settings: Settings) -> Settings:
    """SAM's `spinoutyear` shows only in the size of each field."""
    biology = []
    for model in settings.biology:
        part = fit.need("pl").need(_FIELDS[model.table])
        owner: Any = next((one for one in stock.fleets if one.name == model.fleet), stock)
        rows, columns = getattr(owner, model.table).shape
        shape = part.array().shape
        if shape[1:2] != (columns,) or not 0 <= shape[0] - rows <= MOST_YEARS_AHEAD:
            years = f"{rows} to {rows + MOST_YEARS_AHEAD} years"
            raise part.error(f"it must have {years} and {columns} ages, but has the shape {shape}.")
        biology.append(dataclasses.replace(model, years_ahead=shape[0] - rows))
    return settings.replace(biology=biology)


def read_parameters(
    fit: Part, stock: Stock, settings: Settings, notes: list[str]
) -> tuple[Settings, dict[str, float]]:
    """The settings with `held`, `tied` and `bounds`, and the values. This adds to `notes`."""
    by_origin: dict[str, list[_Entry]] = defaultdict(list)
    _check_coupling(fit, stock, settings)
    for parameter, names in entry_names(stock, settings).items():
        for group, name in names.items():
            origin = as_in_version(origin_of(parameter, group, settings), fit, settings, notes)
            by_origin[origin.name].append(_Entry(name, parameter, origin))
    values: dict[str, float] = {}
    held: dict[str, float] = {}
    tied, bounds = [], {}
    for name, entries in by_origin.items():
        part = fit.need("pl").need(name)
        own = _checked_values(part, name, entries)
        values |= {entry.name: entry.natural(own[entry.origin.position]) for entry in entries}
        levels = levels_of(fit, name, notes)
        low, high = limits(fit, name, levels.max() + 1)
        by_level: dict[int, list[_Entry]] = defaultdict(list)
        for entry in entries:
            by_level[levels[entry.origin.position]].append(entry)
        held |= {entry.name: values[entry.name] for entry in by_level.pop(HELD, [])}
        for level, members in by_level.items():
            if low[level] == high[level]:
                held |= {entry.name: entry.natural(low[level]) for entry in members}
                continue
            if len(members) > 1:
                tied.append(_tied_names(part, members))
            first = members[0]
            ends = _bounds(part, first, own[first.origin.position], low[level], high[level])
            if ends != (None, None):
                bounds[first.name] = ends
    for name, value in held.items():
        if not math.isfinite(value):
            raise fit.need("pl").error(f"{quoted(name)} is held at {value:g}.")
    finite = {name: value for name, value in values.items() if math.isfinite(value)}
    return settings.replace(held=held, tied=tied, bounds=bounds), finite


def _check_coupling(fit: Part, stock: Stock, settings: Settings) -> None:
    pairs = sum(
        math.comb(len(source.ages), 2)
        for source, fleet in zip(stock.sources, settings.fleets, strict=True)
        if fleet.correlation == "unstructured"
    )
    if pairs > _MOST_COUPLINGS:
        cause = f'"US" needs {pairs:,} parameters here, and the limit is {_MOST_COUPLINGS:,}.'
        raise fit.need("conf").need("obsCorStruct").error(cause)


def _checked_values(part: Part, name: str, entries: list[_Entry]) -> np.ndarray:
    values, positions = part.numbers(), [entry.origin.position for entry in entries]
    # These go by position alone, so that a surplus would shift them.
    is_shifted = name == "sigmaObsParUS" and len(values) != len(entries)
    if is_shifted or max(positions) >= len(values):
        needs = counted(max(positions) + 1, "value")
        raise part.error(f"the data and conf need {needs}, but it has {len(values)}.")
    return values


def _tied_names(part: Part, members: list[_Entry]) -> list[str]:
    names = [entry.name for entry in members]
    if len({(entry.parameter, entry.origin.natural) for entry in members}) > 1:
        raise part.error(f"the map ties {listed(names)}, and jaxda ties only entries of one kind.")
    return names


def _bounds(
    part: Part, entry: _Entry, value: float, low: float, high: float
) -> tuple[float | None, float | None]:
    if low > high:
        raise part.error(f"the lower bound of {quoted(entry.name)} is above its upper bound.")
    ends: list[float | None] = []
    for bound, usual in ((low, -_USUAL_COUPLING_BOUND), (high, _USUAL_COUPLING_BOUND)):
        is_idle = entry.parameter == "age_coupling" and bound == usual and not is_at(value, bound)
        natural = entry.natural(bound)
        # So far out, a bound rounds to the end of the parameter's range, and binds nothing.
        is_none = natural == entry.natural(math.copysign(math.inf, usual))
        ends.append(None if is_idle or is_none else natural)
    return (ends[1], ends[0]) if entry.natural(1) < entry.natural(0.5) else (ends[0], ends[1])
