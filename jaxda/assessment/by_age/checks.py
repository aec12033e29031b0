"""Whether settings fit a stock."""

from collections.abc import Container
from typing import Any, get_args

import numpy as np

from jaxda.assessment.by_age import settings as choices
from jaxda.assessment.by_age.cells import TOTALS
from jaxda.assessment.by_age.design import design_of
from jaxda.assessment.by_age.model import Assessment
from jaxda.assessment.by_age.options.catch_fleets import Catch, catches_of
from jaxda.assessment.by_age.options.restrictions import by_fitted_name
from jaxda.assessment.by_age.settings import FleetSettings, Groups, Settings, SettingsError
from jaxda.assessment.by_age.sources import Source
from jaxda.assessment.by_age.stock import Stock
from jaxda.assessment.tables import span
from jaxda.core.modelling.parameters import constraints
from jaxda.core.runtime.errors import InputError


def check_settings(settings: Settings, stock: Stock) -> None:
    """Raise `SettingsError` for the first setting that does not fit."""
    if not isinstance(settings, Settings):
        raise InputError(f"settings must be a Settings object, not {type(settings).__name__}.")
    ages, names = stock.ages.tolist(), [source.name for source in stock.sources]
    if [fleet.name for fleet in settings.fleets] != names:
        raise SettingsError("fleets", f"the stock needs settings for {names}, in that order.")
    _choice("recruitment", settings.recruitment, choices.RecruitmentForm)
    catches = _checked_catches(settings, stock)
    fished = {x.name: stock.ages[x.fished].tolist() for x in catches}
    _groups("n_variance", settings.n_variance, ages, ages)
    _check_ranges(settings, stock, [age for own in fished.values() for age in own])
    for fleet, source in zip(settings.fleets, stock.sources, strict=True):
        used = [age for age in source.ages if age in fished.get(source.name, source.ages)]
        _check_fleet(fleet, source, used)
        _check_errors(fleet, source, stock, len(catches))
    _check_process(settings, stock)
    _check_biology(settings, stock, [catch.name for catch in catches])
    if settings.held or settings.tied or settings.bounds or settings.start:
        _check_restrictions(settings, stock)


def _checked_catches(settings: Settings, stock: Stock) -> list[Catch]:
    ages, catches = stock.ages.tolist(), catches_of(stock.sources, settings)
    seen: set[int | None] = {None}
    observed = {source.name: source.ages for source in stock.sources}
    for catch in catches:
        fleet, states = catch.name if catch.suffix else None, catch.states
        _choice("f_process", catch.process, choices.FProcess, fleet)
        _groups("f_states", states, ages, [], fleet)
        if not set(stock.ages[catch.fished]) & set(observed[catch.name]):
            raise SettingsError("f_states", "no age with a catch is fished.", fleet)
        if catch.process == "separable" and len(catches) > 1:
            raise SettingsError("f_process", '"separable" is for a single catch fleet.', fleet)
        youngest = sorted({ages[states.index(state)] for state in set(states) - seen})
        needed = [] if catch.process == "separable" else youngest
        _groups("f_variance", catch.variance, ages, needed, fleet)
        seen |= set(states)
    return catches


def _check_ranges(settings: Settings, stock: Stock, fished: list[int]) -> None:
    ages, fbar = stock.ages.tolist(), settings.fbar_ages
    if len(fbar) != 2 or not (fbar[0] in ages and fbar[1] in ages and fbar[0] <= fbar[1]):
        raise SettingsError(
            "fbar_ages", f"give a first and a last age in {span(ages)}, not {fbar}."
        )
    if not any(fbar[0] <= age <= fbar[1] for age in fished):
        raise SettingsError("fbar_ages", f"none of the ages {span(fbar)} is fished.")
    breaks = settings.recruitment_breaks
    if settings.recruitment == "constant" and list(breaks) != sorted(set(breaks)):
        raise SettingsError("recruitment_breaks", f"the years must rise, but are {breaks}.")
    years = [year for year, _ in settings.scaled_catch]
    if len(set(years)) < len(years):
        raise SettingsError("scaled_catch", "a year is listed twice.")
    for _, groups in settings.scaled_catch:
        _groups("scaled_catch", groups, ages, needed=[])


def _check_fleet(fleet: FleetSettings, source: Source, used: list[int]) -> None:
    name, ages, biomass = fleet.name, list(source.ages), source.kind == "biomass"
    _choice("correlation", fleet.correlation, choices.Correlation, name)
    if biomass:
        _choice("follows", fleet.follows, choices.Follows, name)
    elif fleet.follows is not None:
        raise SettingsError("follows", "this is only for a biomass index.", name)
    if source.kind in ("sum", "tags"):
        used = []
    elif fleet.likelihood == "logistic normal":
        used = used[:-1]
    # A survey with no catchability measures the stock itself.
    _groups("catchability", fleet.catchability, ages, ages if source.kind == "effort" else [], name)
    _groups("power", fleet.power, ages, [], name)
    _groups("variance", fleet.variance, ages, [] if fleet.follows in TOTALS else used, name)
    _groups("variance_link", fleet.variance_link, ages, [], name)
    if fleet.correlation == "ar" and len(used) > 1:
        _groups("distances", fleet.distances, ages[:-1], range(used[0], used[-1]), name)


def _check_errors(fleet: FleetSettings, source: Source, stock: Stock, catches: int) -> None:
    name, at_age = fleet.name, source.kind in ("catch", "survey", "effort")
    _choice("likelihood", fleet.likelihood, choices.Likelihood, name)
    _share("heavy_tails", fleet.heavy_tails, name)
    if fleet.correlation != "independent" and source.kind in ("sum", "component", "tags"):
        raise SettingsError("correlation", "this kind of fleet has none of its own.", name)
    if fleet.follows in TOTALS and catches > 1:
        raise SettingsError("follows", f'"{fleet.follows}" is for a single catch fleet.', name)
    triples = fleet.extra_sd
    if not all(_are_whole(triple) and len(triple) == 3 and triple[2] >= 0 for triple in triples):
        cause = f"give triples of a year, an age and a group, not {triples!r}."
        raise SettingsError("extra_sd", cause, name)
    if len({triple[:2] for triple in triples}) < len(triples):
        raise SettingsError("extra_sd", "an observation is listed twice.", name)
    if fleet.likelihood == "logistic normal":
        if not at_age or len(source.ages) < 2:
            raise SettingsError("likelihood", "a logistic normal needs two or more ages.", name)
        extras = name in stock.weights, name in stock.correlations, triples
        if any(extras) or set(fleet.variance_link) != {None}:
            cause = "a logistic normal takes no weights, given correlations, extra_sd or link."
            raise SettingsError("likelihood", cause, name)


def _check_process(settings: Settings, stock: Stock) -> None:
    shares, ages = settings.n_heavy_tails, stock.ages
    _share("f_heavy_tails", settings.f_heavy_tails)
    if not isinstance(shares, tuple) or len(shares) not in (0, len(ages)):
        raise SettingsError("n_heavy_tails", f"give a share for each of the ages {span(ages)}.")
    for share in shares:
        _share("n_heavy_tails", share)
    if not isinstance(settings.centres, tuple) or len(settings.centres) != 2:
        raise SettingsError("centres", "give one for the recruits and one for the survivors.")
    for centre in settings.centres:
        _choice("centres", centre, choices.Centre)
    if settings.first_year_mean and settings.f_process == "separable":
        raise SettingsError("first_year_mean", 'the "separable" process of F has no such mean.')
    count = max(sum(source.kind == "component" for source in stock.sources) - 1, 0)
    groups = settings.component_variance
    if not _are_whole(groups) or len(groups) != count or any(x is None or x < 0 for x in groups):
        cause = f"give {count} groups, one for each component index but the first, not {groups!r}."
        raise SettingsError("component_variance", cause)


def _check_biology(settings: Settings, stock: Stock, catches: list[str]) -> None:
    ages, seen = stock.ages.tolist(), set()
    listed = settings.biology if isinstance(settings.biology, tuple) else [None]
    if not all(isinstance(field, choices.BiologySettings) for field in listed):
        raise SettingsError("biology", f"give a list of BiologySettings, not {settings.biology!r}.")
    for field in settings.biology:
        if field.table == "maturity" and len(set(field.variance) - {None}) > 1:
            raise SettingsError("biology", "maturity has one precision, so give it no variance.")
        _choice("biology", field.table, choices.ModelledTable)
        if field.fleet not in (catches if field.table == "catch_weight" else catches[:1]):
            raise SettingsError("biology", f'"{field.fleet}" has no {field.table} of its own.')
        if (field.table, field.fleet) in seen:
            raise SettingsError("biology", f"{field.table} is listed twice.")
        if not _are_whole((field.years_ahead,)) or not 0 <= field.years_ahead <= 1000:
            raise SettingsError("biology", f"years_ahead is {field.years_ahead}, not 0 to 1000.")
        seen.add((field.table, field.fleet))
        try:
            _groups("mean", field.mean, ages, ages)
            if field.table != "maturity":
                _groups("variance", field.variance, ages, ages)
        except SettingsError as error:
            raise SettingsError(
                "biology", f"in the {error.field} of {field.table}, {error.cause}"
            ) from None


def _check_restrictions(settings: Settings, stock: Stock) -> None:
    for field in ("held", "bounds", "start"):
        if not all(isinstance(x, tuple) and len(x) == 2 for x in getattr(settings, field)):
            raise SettingsError(field, "give a dictionary by the parameters' names.")
    if not all(isinstance(tie, tuple) and len(tie) > 1 for tie in settings.tied):
        raise SettingsError("tied", "give lists of two or more names.")
    if not all(isinstance(ends, tuple) and len(ends) == 2 for _, ends in settings.bounds):
        raise SettingsError("bounds", "give each name a lowest and a highest value.")
    names = design_of(tuple(stock.ages.tolist()), stock.sources, settings).tied_names
    for field in ("held", "bounds", "start"):
        for name, value in by_fitted_name(getattr(settings, field), names, field).items():
            _check_value(field, name, value)


def _check_value(field: str, name: str, value: Any) -> None:
    rule = constraints(Assessment)[name.partition("[")[0]]
    low, high = rule.low, rule.high
    if field == "bounds":
        lowest, highest = (
            np.asarray(own if x is None else x) for x, own in zip(value, (low, high), strict=True)
        )
        if not np.all(np.maximum(lowest, low) < np.minimum(highest, high)):
            raise SettingsError(
                field, f"{value} leave {name} no room between {low:g} and {high:g}."
            )
    elif not np.all((low <= np.asarray(value)) & (np.asarray(value) <= high)):
        raise SettingsError(field, f"{name} must be from {low:g} to {high:g}, but is {value}.")


def _are_whole(values: object) -> bool:
    return isinstance(values, tuple) and all(isinstance(value, int) for value in values)


def _share(field: str, value: object, fleet: str | None = None) -> None:
    if not isinstance(value, int | float) or not 0 <= value <= 1:
        raise SettingsError(field, f"a share is from 0 to 1, not {value!r}.", fleet)


def _choice(field: str, value: object, options: object, fleet: str | None = None) -> None:
    if value not in get_args(options):
        raise SettingsError(field, f"{value!r} is not one of {list(get_args(options))}.", fleet)


def _groups(
    field: str, groups: Groups, ages: list[int], needed: Container[int], fleet: str | None = None
) -> None:
    if not isinstance(groups, tuple) or len(groups) != len(ages):
        cause = f"give {len(ages)} entries, for ages {span(ages)}, not {groups!r}."
        raise SettingsError(field, cause, fleet)
    for age, group in zip(ages, groups, strict=True):
        where = "the index" if age < 0 else f"age {age}"
        if group is None and age in needed:
            raise SettingsError(field, f"{where} needs a parameter, but has none.", fleet)
        if group is not None and (not isinstance(group, int) or group < 0):
            cause = f"a group is a whole number from 0 up, or None, but {where} has {group!r}."
            raise SettingsError(field, cause, fleet)
