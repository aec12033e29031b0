"""The choices that make a stock's data into a model."""

import dataclasses
from typing import Any, Literal, TypeAlias

import equinox as eqx

from jaxda.core.runtime.errors import InputError

# One entry for each age. Ages with the same number share a parameter, and None means none.
Groups: TypeAlias = tuple[int | None, ...]

FProcess = Literal["independent", "common", "ar", "separable"]
Recruitment = Literal["random walk", "ricker", "beverton-holt", "constant"]
Correlation = Literal["independent", "ar", "unstructured"]
Follows = Literal[
    "ssb", "catch", "fishable biomass", "total catch", "total landings", "biomass", "numbers"
]


class SettingsError(InputError):
    """A setting that does not fit the stock. A reader uses `field` and `fleet` to find its line."""

    def __init__(self, field: str, cause: str, fleet: str | None = None) -> None:
        super().__init__(f"{field}: {cause}" if fleet is None else f'{field} of "{fleet}": {cause}')
        self.field, self.cause, self.fleet = field, cause, fleet


def _frozen(value: Any) -> Any:
    """Lists and arrays as tuples of plain numbers, which can name a compiled program."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    return tuple(map(_frozen, value)) if isinstance(value, list | tuple | range) else value


def _setting(**options: Any) -> Any:
    return eqx.field(converter=_frozen, **options)


class FleetSettings(eqx.Module):
    """Groups have an entry for each of the fleet's own ages, and are numbered across all fleets.

    Attributes:
        catchability, power: the survey predicts `catchability × numbers ** power`.
        variance: the observation errors.
        variance_link: where the variance changes with the predicted value.
        plus_group: whether the fleet's last age holds all older fish. The catch's decides it
            for the stock.
        correlation: between ages within a year.
        distances: for "ar", a group for each gap between neighbouring ages.
        follows: what a biomass index is proportional to. The two totals have no catchability,
            and take their variance from the catch at age.
    """

    name: str
    catchability: Groups = _setting()
    power: Groups = _setting()
    variance: Groups = _setting()
    variance_link: Groups = _setting()
    plus_group: bool = False
    correlation: Correlation = "independent"
    distances: Groups = _setting(default=())
    follows: Follows | None = None


class Settings(eqx.Module):
    """Start from `default_settings(stock)`, and change it with `replace` and `with_fleet`.

    Attributes:
        f_states: the fishing mortality state of each age, or None if it is not fished.
        f_variance: the steps of log F, by age. A state takes that of its youngest age.
        f_process: how those steps are correlated between states.
        n_variance: the noise on recruits, which comes first, and on the survivors of each age.
        recruitment_breaks: for "constant", the years after which the level changes.
        scaled_catch: pairs of a year and groups by age, whose catch is off by a fitted factor.
        fbar_ages: the first and last age of the mean F.
        fleets: the catch first, then the stock's fleets.
    """

    f_states: Groups = _setting()
    f_variance: Groups = _setting()
    n_variance: Groups = _setting()
    fbar_ages: tuple[int, int] = _setting()
    fleets: tuple[FleetSettings, ...] = _setting()
    f_process: FProcess = "ar"
    recruitment: Recruitment = "random walk"
    recruitment_breaks: tuple[int, ...] = _setting(default=())
    scaled_catch: tuple[tuple[int, Groups], ...] = _setting(default=())

    def replace(self, **changes: Any) -> "Settings":
        return _replace(self, changes)

    def with_fleet(self, name: str, **changes: Any) -> "Settings":
        names = [fleet.name for fleet in self.fleets]
        if name not in names:
            raise InputError(f'There is no fleet "{name}"; the fleets are {names}.')
        fleets = [_replace(one, changes) if one.name == name else one for one in self.fleets]
        return self.replace(fleets=fleets)


def _replace(settings: Any, changes: dict[str, Any]) -> Any:
    fields = [field.name for field in dataclasses.fields(settings)]
    for unknown in sorted(set(changes) - set(fields)):
        raise InputError(f'{type(settings).__name__} has no setting "{unknown}"; it has {fields}.')
    return dataclasses.replace(settings, **changes)
