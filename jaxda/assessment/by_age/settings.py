"""The choices that make a stock's data into a model."""

import dataclasses
from typing import Any, Literal, TypeAlias, TypeVar

import equinox as eqx

from jaxda.core.runtime.errors import InputError

# One entry for each age. Ages with the same number share a parameter, and None means none.
Groups: TypeAlias = tuple[int | None, ...]

FProcess = Literal["independent", "common", "ar", "separable"]
RecruitmentForm = Literal["random walk", "ricker", "beverton-holt", "constant"]
Correlation = Literal["independent", "ar", "unstructured"]
Follows = Literal[
    "ssb", "catch", "fishable biomass", "total catch", "total landings", "biomass", "numbers"
]


class SettingsError(InputError):
    """A setting that does not fit the stock. A reader uses `field` and `fleet` to find its line."""

    def __init__(self, field: str, cause: str, fleet: str | None = None) -> None:
        super().__init__(f"{field}: {cause}" if fleet is None else f'{field} of "{fleet}": {cause}')
        self.field, self.cause, self.fleet = field, cause, fleet


def _frozen(value: object) -> object:
    """Lists and arrays as tuples of plain numbers, which can name a compiled program."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    return tuple(map(_frozen, value)) if isinstance(value, list | tuple | range) else value


def _setting(**options: Any) -> Any:
    return eqx.field(converter=_frozen, **options)


class FleetSettings(eqx.Module):
    """How one fleet is modelled. Change it with `Settings.with_fleet`.

    Groups have an entry for each of the fleet's own ages. Ages with the same number share a
    parameter, also across fleets, and None means no parameter.

    Args:
        name: The fleet's name, which for the catch is "catch".
        catchability: The groups of catchability. A survey with none measures the stock itself.
        power: The groups of the power in `catchability × numbers ** power`. None acts as 1.
        variance: The groups of the observation error.
        variance_link: The groups in which the variance changes with the predicted value.
        plus_group: Whether the fleet's last age holds all older fish. The catch's decides it for
            the stock. The default is False.
        correlation: How errors are correlated between the ages of a year: "independent" (the
            default), "ar" for less with distance, or "unstructured".
        distances: For "ar", a group for each gap between neighbouring ages. The default is empty.
        follows: What a biomass index is proportional to: "ssb", "biomass", "fishable biomass",
            "numbers", "catch", "total catch" or "total landings". The last two have no
            catchability, and take their variance from the catch at age. Other fleets have the
            default, None.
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
    """The form of an assessment model: which ages share parameters, and how the stock changes.

    Start from `default_settings(stock)`, and change it with `replace` and `with_fleet`. Groups have
    an entry for each of the stock's ages. Ages with the same number share a parameter, and None
    means no parameter.

    Args:
        f_states: The groups of ages that share a fishing mortality. None marks an unfished age.
        f_variance: The groups of the variance of the steps in log F. A state of F takes that of its
            youngest age.
        n_variance: The groups of the variance of the noise on recruits, which comes first, and on
            the survivors at each older age.
        fbar_ages: The first and last age of the mean F.
        fleets: The `FleetSettings` of the catch, and then of the stock's fleets.
        f_process: How the steps of log F are correlated between states: "ar" (the default) for less
            with distance, "common" for all alike, or "independent". With "separable", the mean of
            log F and the deviations from it are autoregressive.
        recruitment: What recruits vary around: "random walk" (the default), "ricker",
            "beverton-holt" or "constant".
        recruitment_breaks: For "constant", the years after which the level changes. The default is
            none.
        scaled_catch: Pairs of a year and groups by age, whose catch is off by a fitted factor. The
            default is none.

    Example:
        >>> from jaxda.assessment import Stock, default_settings
        >>> import pandas as pd
        >>> catch = pd.DataFrame(100.0, index=range(2020, 2025), columns=[1, 2, 3])
        >>> stock = Stock(
        ...     catch=catch, natural_mortality=0.2, maturity=1, stock_weight=1, catch_weight=1
        ... )
        >>> settings = default_settings(stock).with_fleet("catch", variance=[0, 1, 1])
        >>> settings.f_states, settings.fleets[0].variance
        ((0, 1, 1), (0, 1, 1))
    """

    f_states: Groups = _setting()
    f_variance: Groups = _setting()
    n_variance: Groups = _setting()
    fbar_ages: tuple[int, int] = _setting()
    fleets: tuple[FleetSettings, ...] = _setting()
    f_process: FProcess = "ar"
    recruitment: RecruitmentForm = "random walk"
    recruitment_breaks: tuple[int, ...] = _setting(default=())
    scaled_catch: tuple[tuple[int, Groups], ...] = _setting(default=())

    def replace(self, **changes: Any) -> "Settings":
        """Change some of the settings.

        Args:
            **changes: New values for any arguments of `Settings`, such as `recruitment="ricker"`.

        Returns:
            A changed copy. The original stays as it is.
        """
        return _replace(self, changes)

    def with_fleet(self, name: str, **changes: Any) -> "Settings":
        """Change some of the settings of one fleet.

        Args:
            name: The fleet's name, which for the catch is "catch".
            **changes: New values for arguments of `FleetSettings`, such as `variance=[0, 1, 1]`.

        Returns:
            A changed copy of the whole settings. The original stays as it is.
        """
        names = [fleet.name for fleet in self.fleets]
        if name not in names:
            raise InputError(f'There is no fleet "{name}"; the fleets are {names}.')
        fleets = [_replace(one, changes) if one.name == name else one for one in self.fleets]
        return self.replace(fleets=fleets)


_AnySettings = TypeVar("_AnySettings", Settings, FleetSettings)


def _replace(settings: _AnySettings, changes: dict[str, Any]) -> _AnySettings:
    fields = [field.name for field in dataclasses.fields(settings)]
    if unknown := set(changes) - set(fields):
        raise InputError(
            f'{type(settings).__name__} has no setting "{min(unknown)}"; it has {fields}.'
        )
    return dataclasses.replace(settings, **changes)
