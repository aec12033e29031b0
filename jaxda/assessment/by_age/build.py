"""From a stock and its settings to a model, and to its fit."""

import dataclasses
from collections.abc import Mapping
from typing import Any, cast

import numpy as np

from jaxda.assessment.by_age.cautions import warnings_or_stop
from jaxda.assessment.by_age.checks import check_settings
from jaxda.assessment.by_age.data import observations_of
from jaxda.assessment.by_age.defaults import default_settings
from jaxda.assessment.by_age.design import design_of
from jaxda.assessment.by_age.model import Assessment, State
from jaxda.assessment.by_age.options.restrictions import by_fitted_name
from jaxda.assessment.by_age.results import model_of
from jaxda.assessment.by_age.settings import Settings
from jaxda.assessment.by_age.start import rough_path, starting_parameters
from jaxda.assessment.by_age.stock import Stock
from jaxda.core.modelling.observations import Observations
from jaxda.core.modelling.parameters import with_values
from jaxda.core.modelling.space import Space
from jaxda.core.results.fit import Fit
from jaxda.core.results.result import Result
from jaxda.core.results.verbs import fit
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.errors import InputError
from jaxda.laplace.method import Laplace

_FIELD_YEARS = 8


def set_up(stock: Stock, settings: Settings | None = None) -> tuple[Assessment, Observations]:
    """Build the assessment model of a stock and its data, without fitting it.

    Args:
        stock: The data, as a `Stock`.
        settings: The form of the model. The default is `default_settings(stock)`.

    Returns:
        The `Assessment` at its starting values and the log `Observations`, to pass to `jaxda.fit`.

    Raises:
        InputError: if the stock's folder holds more of the assessment than is used. See
            `jaxda.read_stock`.
    """
    if not isinstance(stock, Stock):
        raise InputError(f"stock must be a Stock, such as read_stock gives, not {stock!r}.")
    given, settings = settings, default_settings(stock) if settings is None else settings
    check_settings(settings, stock)
    cautions = warnings_or_stop(stock, given)
    ages, sources = tuple(stock.ages.tolist()), stock.sources
    design = design_of(ages, sources, settings)
    data = observations_of(stock, design)
    path = rough_path(design, data)
    first_state: State = {name: np.array(path[name][0]) for name in sorted(path)}
    parameters = starting_parameters(design, data, path)
    years = field_years(settings, len(data))
    model = Assessment(
        ages, sources, settings, first_state, **parameters, field_years=years, cautions=cautions
    )
    if settings.held or settings.bounds or settings.start:
        space = Space.of(model, (), (), {}, {})
        chosen = space.checked_start(fitted_names(model, dict(settings.start)), space.start)
        space = space.starting_at(np.where(space.free, chosen, space.start))
        model = with_values(model, space.fields, space.natural(space.first_point))
    return model, data


def field_years(settings: Settings, years: int) -> int:
    """Rounded up, so that one more year of data seldom compiles anything."""
    ahead = max((field.years_ahead for field in settings.biology), default=None)
    return 0 if ahead is None else ((years + ahead) // _FIELD_YEARS + 1) * _FIELD_YEARS


def entry_names(stock: Stock, settings: Settings) -> dict[str, dict[Any, str]]:
    """By parameter and group, each entry's name as `held`, `tied` and `bounds` take it."""
    free = settings.replace(held=(), tied=(), bounds=(), start=())
    check_settings(free, stock)
    sharing = design_of(tuple(stock.ages.tolist()), stock.sources, free).sharing
    return {x: dict(zip(own.groups, own.names(x), strict=True)) for x, own in sharing.items()}


def holding(stock: Stock, settings: Settings, fixed: Mapping[str, Any]) -> Settings:
    """The settings with the `fixed` of a fit among their `held`, which a configuration keeps."""
    model, _ = set_up(dataclasses.replace(stock, origin=None), settings)
    space = Space.of(model, fixed, (), {}, {})
    entries = zip(space.labels, space.start.tolist(), space.free, strict=True)
    return settings.replace(held={label: value for label, value, free in entries if not free})


def fitted_names(model: Assessment, values: Mapping[str, float]) -> dict[str, float]:
    """From those names to the ones in a fit, where tied entries are one."""
    return by_fitted_name(values.items(), model.design.tied_names, "start")


def assess(stock: Stock, settings: Settings | None = None, **options: Any) -> Fit:
    """Fit the state-space model by age to a stock, by the Laplace approximation.

    Args:
        stock: The data, as a `Stock`.
        settings: The form of the model. The default is `default_settings(stock)`.
        **options: Options of `jaxda.fit`: `fixed`, `free`, `bounds`, `priors`, `seed` and `throw`.

    Returns:
        The `Fit`. Its own `summary()` lists the parameters. Pass it to this module's `summary`,
        `at_age`, `residuals`, `reference_points` or `forecast` for the stock's tables.
    """
    if "method" in options:
        raise InputError(
            "assess always fits by Laplace. For another method, pass with_first_year_prior(fit) "
            "and fit.observations to jaxda.assimilate."
        )
    return fit(*set_up(stock, settings), Laplace(), **options)


def with_first_year_prior(result: Result, sd: float = 1.0) -> Assessment:
    """Give a fitted assessment a normal prior on its first year, which ensemble methods need.

    Args:
        result: The fit from `assess`, whose first estimated state becomes the prior's mean.
        sd: The prior's standard deviation, for log numbers and log F. The default is 1.

    Returns:
        The `Assessment` with that prior, to pass to `jaxda.assimilate` with `result.observations`.
    """
    model = model_of(result)
    first_state: State = {name: np.array(result.mean[name][0]) for name in model.first_state}
    return dataclasses.replace(model, first_state=first_state, first_sd=cast(Array, sd))
