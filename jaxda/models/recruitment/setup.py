"""A recruitment model and its data, from tables of survey indices and stock estimates."""

import dataclasses
from collections.abc import Mapping
from typing import Any, Literal, get_args, get_type_hints

import numpy as np
import pandas as pd

from jaxda.core.modelling.observations import Observations
from jaxda.core.modelling.parameters import constraints, values_of
from jaxda.core.runtime.arrays import float_array, whole_number
from jaxda.core.runtime.errors import InputError
from jaxda.models.recruitment.model import IndexSeries, Recruitment


@dataclasses.dataclass(frozen=True, kw_only=True)
class RecruitmentSettings:
    """The choices for `set_up_recruitment`. The defaults are Gudmundsson's (2004) for cod.

    Args:
        power: How the power of the stock that an index follows changes with age: "linear" (the
            default), "constant", "free" at each age, or "one" for proportionality.
        stock_dependent_mortality: Whether a cohort's mortality depends on its size. The default is
            False.
        index_errors: Which ages of a survey share a variance: all but the youngest for
            "first-apart" (the default), all for "shared", and none for "free".
        mortality_errors: Whether the noise in mortality has one variance, "shared" (the default),
            or one for each age, "free".
        joint_index_error: The ages that share a yearly error in a survey's catchability: "older"
            (the default) for all but the youngest, "all" or "none".
        joint_mortality_error: Whether the ages share a yearly error in mortality. The default is
            False.
        declining_correlation: Whether joint errors are less alike the larger the age gap. The
            default is False.
        correlated_surveys: Whether the joint errors of different surveys are correlated. The
            default is False.
        first_cohorts: Whether the cohorts born before the data are parameters, "estimated" (the
            default), or drawn like the rest, "random". As parameters they can be fitted exactly,
            which lets small variances run to zero.
        last_stock_sd: The standard deviation of the last log stock estimate. The default is 0.17.
        uncertain_years: The number of years over which the error of the stock estimates rises to
            `last_stock_sd`. The default is 4.
    """

    power: Literal["linear", "constant", "free", "one"] = "linear"
    stock_dependent_mortality: bool = False
    index_errors: Literal["first-apart", "shared", "free"] = "first-apart"
    mortality_errors: Literal["shared", "free"] = "shared"
    joint_index_error: Literal["older", "all", "none"] = "older"
    joint_mortality_error: bool = False
    declining_correlation: bool = False
    correlated_surveys: bool = False
    first_cohorts: Literal["estimated", "random"] = "estimated"
    last_stock_sd: float = 0.17
    uncertain_years: int = 4

    def __post_init__(self) -> None:
        for name, kind in get_type_hints(type(self)).items():
            if (choices := get_args(kind)) and getattr(self, name) not in choices:
                raise InputError(
                    f"{name} must be one of {choices}, but is {getattr(self, name)!r}."
                )
        whole_number(self.uncertain_years, "uncertain_years", at_least=0)
        if not 0 < self.last_stock_sd < np.inf:
            raise InputError(f"last_stock_sd must be positive, but is {self.last_stock_sd}.")
        declines_without_joint_error = self.declining_correlation and not self.joint_mortality_error
        if self.joint_index_error == "none" and (
            self.correlated_surveys or declines_without_joint_error
        ):
            raise InputError("A correlation acts on the joint errors, but there are none.")


def set_up_recruitment(
    surveys: pd.DataFrame | Mapping[str, pd.DataFrame],
    stock: pd.Series,
    settings: RecruitmentSettings | None = None,
    *,
    stock_age: int | None = None,
) -> tuple[Recruitment, Observations]:
    """Build a `Recruitment` model and its data from survey indices and stock estimates.

    The data end with empty years, until the youngest cohort has reached the stock's age. So a
    result's last years are its predictions. A value of zero is refused: it has no logarithm,
    and leaving it out would make a poor cohort look like an average one.

    Args:
        surveys: A pandas table of indices, years by ages, or a dictionary of such tables by name.
        stock: A pandas series of the estimated numbers at `stock_age`, by year.
        settings: The form of the model. The default is `RecruitmentSettings()`.
        stock_age: The age of the stock estimates. The default is the oldest age of any survey.

    Returns:
        The model at its starting values and the log data, to pass to `jaxda.fit` with
        `jaxda.Kalman()`.
    """
    settings = settings or RecruitmentSettings()
    surveys = dict(surveys) if isinstance(surveys, Mapping) else {"survey": surveys}
    columns = {
        (str(name), whole_number(age, f'An age of "{name}"', at_least=0)): table[age]
        for name, table in surveys.items()
        for age in sorted(table.columns)
    }
    youngest, oldest = min(age for _, age in columns), max(age for _, age in columns)
    last_age = oldest if stock_age is None else stock_age
    if last_age < oldest or last_age == youngest:
        raise InputError(
            f"The surveys have ages {youngest}–{oldest}, so the stock's age must be at least "
            f"{max(oldest, youngest + 1)}, but is {last_age}."
        )
    if settings.correlated_surveys and len(surveys) < 2:
        raise InputError("correlated_surveys needs at least two surveys.")
    named = {f'"{name}" at age {age}': values for (name, age), values in columns.items()}
    years, logs = _logs(named | {"The stock": stock})
    ages = tuple(range(youngest, last_age + 1))
    series = _series(list(columns), youngest, settings)
    model = Recruitment(ages, series, **_start(ages, series, logs, settings))
    free = tuple(name for name, rule in constraints(model).items() if not rule.fixed)
    count = len(values_of(model, free))
    if np.isfinite(logs).sum() <= count + len(ages):
        raise InputError(
            f"There are too few years: {np.isfinite(logs).sum()} observations in {len(years)} "
            f"years cannot determine {count} parameters and the cohorts. Add years, or share "
            "parameters."
        )
    years = np.arange(years[0], years[-1] + len(ages))
    logs = np.pad(logs, ((0, len(ages) - 1), (0, 0)), constant_values=np.nan)
    behind = years[~np.isnan(logs[:, -1])][-1] - years
    if settings.uncertain_years:
        recency = np.clip(1 - behind / settings.uncertain_years, 0, 1)
    else:
        recency = np.zeros_like(behind)
    return model, Observations(logs, years, inputs={"recency": recency})


def _logs(named: dict[str, pd.Series]) -> tuple[np.ndarray, np.ndarray]:
    """Consecutive years, and a column of logs for each series."""
    for name, series in named.items():
        if series.index.dtype.kind not in "iu" or not series.index.is_unique:
            raise InputError(f"{name} must be indexed by whole years, each once.")
    known = [series.dropna().index for series in named.values() if series.notna().any()]
    years = np.arange(min(map(min, known), default=0), max(map(max, known), default=0) + 1)
    columns = []
    for name, series in named.items():
        values = float_array(series.reindex(years), name)
        impossible = np.flatnonzero((values < 0) | np.isinf(values))
        if impossible.size:
            row = impossible[0]
            raise InputError(f"{name} cannot be {values[row]:g}, as it is in {years[row]}.")
        if (values > 0).sum() < 3:
            raise InputError(f"There are too few years: {name} needs at least 3 values above zero.")
        if (values == 0).any():
            raise InputError(
                f"{name} is zero in {', '.join(map(str, years[values == 0]))}, and zero has no "
                "logarithm. If no fish were found, give a small value, such as half the smallest "
                "above zero. If it stands for no value, give NaN, or pass --missing 0."
            )
        columns.append(np.log(values))
    return years, np.column_stack(columns)


def _series(
    places: list[tuple[str, int]], youngest: int, settings: RecruitmentSettings
) -> tuple[IndexSeries, ...]:
    def groups(choice: str) -> list[int]:
        """A number for each series. Those of one survey share it, as far as `choice` allows."""
        keys: list[tuple[str, int]]
        if choice == "free":
            keys = places
        elif choice == "first-apart":
            keys = [(survey, age == youngest) for survey, age in places]
        else:
            keys = [(survey, 0) for survey, _ in places]
        distinct = list(dict.fromkeys(keys))
        return [distinct.index(key) for key in keys]

    powers, variances = groups(settings.power), groups(settings.index_errors)
    all_joint = settings.joint_index_error == "all"
    return tuple(
        IndexSeries(survey, age, power, variance, joint=all_joint or age > youngest)
        for (survey, age), power, variance in zip(places, powers, variances, strict=True)
    )


def _start(
    ages: tuple[int, ...],
    series: tuple[IndexSeries, ...],
    logs: np.ndarray,
    settings: RecruitmentSettings,
) -> dict[str, Any]:
    level, spread = np.nanmean(logs, axis=0), np.maximum(np.nanstd(logs, axis=0), 0.05)
    surveys = len({one.survey for one in series})
    joint, declining = settings.joint_index_error != "none", settings.declining_correlation

    def sized(count: int, value: float, wanted: bool = True) -> np.ndarray | None:
        return np.full(count if count > 1 else (), value) if wanted else None

    return {
        "reference": level[-1],
        "r0": level[-1],
        "first_cohorts": np.full(len(ages) - 1, level[-1])
        if settings.first_cohorts == "estimated"
        else None,
        "Q": level[:-1],
        "phi": sized(
            series[-1].power + 1, np.mean(spread[:-1]) / spread[-1], settings.power != "one"
        ),
        "theta": sized(surveys, 0.0, settings.power == "linear"),
        "gamma": sized(1, 0.0, settings.stock_dependent_mortality),
        "sigma_epsilon": sized(series[-1].variance + 1, 0.2),
        "sigma_kappa": sized(surveys, 0.15, joint),
        "rho_kappa": sized(1, 0.7, joint and declining),
        "rho_surveys": sized(1, 0.3, settings.correlated_surveys),
        "sigma_delta1": spread[-1],
        "sigma_delta": sized(len(ages) - 1 if settings.mortality_errors == "free" else 1, 0.1),
        "sigma_kappa_delta": sized(1, 0.05, settings.joint_mortality_error),
        "rho_delta": sized(1, 0.7, settings.joint_mortality_error and declining),
        "last_sigma_n": settings.last_stock_sd,
    }
