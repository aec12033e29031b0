"""The choices that make a stock's data into a model."""

import dataclasses
from collections.abc import Mapping
from typing import Any, Literal, TypeAlias, TypeVar

import equinox as eqx

from jaxda.core.runtime.errors import InputError

# One entry for each age. Ages with the same number share a parameter, and None means none.
Groups: TypeAlias = tuple[int | None, ...]

FProcess = Literal["independent", "common", "ar", "separable", "parallel"]
RecruitmentForm = Literal[
    "random walk",
    "ricker",
    "beverton-holt",
    "constant",
    "hockey stick",
    "autoregressive",
    "bent hyperbola",
    "power",
    "rising power",
    "shepherd",
    "hassell",
    "saila-lorda",
    "sigmoid beverton-holt",
]
Likelihood = Literal["lognormal", "logistic normal"]
Centre = Literal["median", "mean", "mode"]
ModelledTable = Literal["stock_weight", "catch_weight", "maturity", "natural_mortality"]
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
    if isinstance(value, Mapping):
        value = list(value.items())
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
        weights_are_variances: Whether the fleet's `Stock.weights` are the variances of its log
            values. By default, False, they divide the fitted variance.
        extra_sd: Triples of a year, an age and a group. That observation's standard deviation is
            multiplied by the group's fitted factor, unless it has a weight. The default is none.
        heavy_tails: The share, from 0 to 1, of errors that come from Student's t with 3 degrees of
            freedom. The default is 0.
        likelihood: "lognormal" (the default), or "logistic normal" for the shares by age, with a
            lognormal total.
        f_states, f_variance, f_process: For a `CatchFleet`, as in `Settings`, with groups over the
            stock's ages. The defaults are empty, empty and "ar".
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
    weights_are_variances: bool = False
    extra_sd: tuple[tuple[int, int, int], ...] = _setting(default=())
    heavy_tails: float = _setting(default=0.0)
    likelihood: Likelihood = "lognormal"
    f_states: Groups = _setting(default=())
    f_variance: Groups = _setting(default=())
    f_process: FProcess = "ar"


class BiologySettings(eqx.Module):
    """A table of the stock that is estimated, as a smooth field over years and cohorts.

    The field is normal on the log scale, or for maturity on the logit scale. The table's values
    are then observations of it.

    Args:
        table: "stock_weight", "catch_weight", "maturity" or "natural_mortality".
        mean: The groups of the field's mean, with an entry for each of the stock's ages.
        variance: The groups of the table's errors. Maturity has one precision, and takes the
            default, which is empty.
        smooth_plus_group: Whether the oldest age has a further smoothing between years. The
            default is False.
        fleet: For "catch_weight", whose it is. The default is "catch".
        years_ahead: How far the field runs past the table's last year. The default is 10.
    """

    table: ModelledTable
    mean: Groups = _setting()
    variance: Groups = _setting(default=())
    smooth_plus_group: bool = False
    fleet: str = "catch"
    years_ahead: int = _setting(default=10)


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
            log F and the deviations from it are autoregressive. "parallel" holds it at 0.99.
        recruitment: What recruits vary around: "random walk" (the default), "ricker",
            "beverton-holt", "constant", "autoregressive", "hockey stick", "bent hyperbola",
            "power", "rising power", "shepherd", "hassell", "saila-lorda" or "sigmoid
            beverton-holt".
        recruitment_breaks: For "constant", the years after which the level changes. The default is
            none.
        scaled_catch: Pairs of a year and groups by age, whose catch is off by a fitted factor. The
            default is none.
        f_heavy_tails: The share, from 0 to 1, of the steps of log F that come from Student's t with
            3 degrees of freedom. The default is 0.
        n_heavy_tails: The same for the noise on numbers, at each age. The default is empty.
        centres: For the recruits and for the survivors, what the expected numbers are of their
            lognormal distribution: "median" (the default), "mean" or "mode".
        first_year_mean: Whether the first year is one step of the process away from a fitted mean.
            By default, False, its prior is flat.
        component_variance: The groups of the steps in the share of each `ComponentIndex` but the
            first. The default is empty.
        biology: A `BiologySettings` for each table that is modelled. The default is none.
        held: The values at which parameters are held, by their names in the fit's `summary`. The
            default is none.
        tied: Lists of the names of entries of one parameter, which are estimated as one. The
            default is none.
        bounds: By name, a lowest and a highest value, either of which may be None. The default is
            none.
        start: Starting values by name, in place of those from the data. With any, a fit keeps to
            the optimum that they lead to, and looks for no better one. The default is none.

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
    f_heavy_tails: float = _setting(default=0.0)
    n_heavy_tails: tuple[float, ...] = _setting(default=())
    centres: tuple[Centre, Centre] = _setting(default=("median", "median"))
    first_year_mean: bool = False
    component_variance: Groups = _setting(default=())
    biology: tuple[BiologySettings, ...] = _setting(default=())
    held: tuple[tuple[str, float], ...] = _setting(default=())
    tied: tuple[tuple[str, ...], ...] = _setting(default=())
    bounds: tuple[tuple[str, tuple[float | None, float | None]], ...] = _setting(default=())
    start: tuple[tuple[str, float], ...] = _setting(default=())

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
