"""Whether settings fit a stock."""

from collections.abc import Container
from typing import get_args

from jaxda.assessment.by_age import settings as choices
from jaxda.assessment.by_age.settings import FleetSettings, Groups, Settings, SettingsError
from jaxda.assessment.by_age.sources import Source
from jaxda.assessment.by_age.stock import Stock
from jaxda.assessment.tables import span
from jaxda.core.runtime.errors import InputError

TOTALS = ("total catch", "total landings")


def check_settings(settings: Settings, stock: Stock) -> None:
    """Raise `SettingsError` for the first setting that does not fit."""
    if not isinstance(settings, Settings):
        raise InputError(f"settings must be a Settings object, not {type(settings).__name__}.")
    ages, names = stock.ages.tolist(), [source.name for source in stock.sources]
    if [fleet.name for fleet in settings.fleets] != names:
        raise SettingsError("fleets", f"the stock needs settings for {names}, in that order.")
    _choice("f_process", settings.f_process, choices.FProcess)
    _choice("recruitment", settings.recruitment, choices.RecruitmentForm)
    _groups("f_states", settings.f_states, ages, needed=[])
    fished = [age for age, state in zip(ages, settings.f_states, strict=True) if state is not None]
    if not set(fished) & set(stock.catch.columns):
        raise SettingsError("f_states", "no age with a catch is fished.")
    youngest = {ages[settings.f_states.index(state)] for state in set(settings.f_states) - {None}}
    needed = [] if settings.f_process == "separable" else sorted(youngest)
    _groups("f_variance", settings.f_variance, ages, needed)
    _groups("n_variance", settings.n_variance, ages, ages)
    _check_ranges(settings, stock, fished)
    for fleet, source in zip(settings.fleets, stock.sources, strict=True):
        used = [a for a in source.ages if source.name != "catch" or a in fished]
        if source.kind not in ("sum", "tags"):
            _check_fleet(fleet, source, used)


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
    # A survey with no catchability measures the stock itself.
    _groups("catchability", fleet.catchability, ages, ages if source.kind == "effort" else [], name)
    _groups("power", fleet.power, ages, [], name)
    _groups("variance", fleet.variance, ages, [] if fleet.follows in TOTALS else used, name)
    _groups("variance_link", fleet.variance_link, ages, [], name)
    if fleet.correlation == "ar" and len(used) > 1:
        _groups("distances", fleet.distances, ages[:-1], range(used[0], used[-1]), name)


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
