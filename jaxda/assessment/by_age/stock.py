"""The data of one stock."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import numpy.typing as npt
import pandas as pd

from jaxda.assessment.by_age.attachments import checked_correlations, checked_weights
from jaxda.assessment.by_age.cautions import Origin
from jaxda.assessment.by_age.other_fleets import CatchFleet, CatchSum, ComponentIndex, Tags
from jaxda.assessment.by_age.sources import (
    BIOLOGY,
    CATCH,
    CATCH_TABLES,
    FLEET_TABLES,
    MODELLED_TABLES,
    NO_AGE,
    Source,
)
from jaxda.assessment.tables import TableError, by_year_and_age, refuse_where, span
from jaxda.core.runtime.errors import InputError

_SHARES = ("maturity", "f_before_spawning", "m_before_spawning", "landed_fraction")
# A table of years by ages. A number or a list by age, given in its place, becomes one.
AgeTable: TypeAlias = pd.DataFrame


@dataclasses.dataclass(frozen=True, eq=False)
class Fleet:
    """A survey at age, a biomass index, or a fishing fleet whose effort is known.

    Args:
        name: The name in settings and results. It must be unique, and not "catch".
        values: A pandas table of years by ages or, for a biomass index, a series by year, in any
            units. Zero, negative and NaN values are missing.
        time: When in the year a survey takes place, from 0 to 1. The default is 0.
        effort: A series by year, in any units. With it, `values` are the fleet's catch in numbers,
            which must not be part of the stock's `catch` too. The default is None.
    """

    name: str
    values: pd.DataFrame | pd.Series
    time: float = 0.0
    effort: pd.Series | None = None

    def __post_init__(self) -> None:
        values = self.values.to_frame(NO_AGE) if isinstance(self.values, pd.Series) else self.values
        values = by_year_and_age(values, self.name)
        object.__setattr__(self, "values", values)
        if values.columns[0] < 0 and (list(values.columns) != [NO_AGE] or self.effort is not None):
            raise TableError(self.name, "only a biomass index may have age −1.", "ages")
        if not 0 <= self.time <= 1:
            raise TableError(
                self.name, f"the time must be from 0 to 1, but is {self.time:g}.", "ages"
            )
        if self.effort is not None:
            effort = pd.Series(self.effort, values.index, dtype=float)
            unusable = effort.index[~(np.isfinite(effort) & (effort >= 0))]
            if len(unusable):
                year = unusable[0]
                cause = (
                    f"the effort in {year} must be known and not negative, but is {effort[year]:g}."
                )
                raise TableError(self.name, cause, year=int(year))
            idle = (values > 0).mul(effort == 0, axis=0)
            refuse_where(idle, values, self.name, "cannot be caught with no effort")
            object.__setattr__(self, "effort", effort)

    @property
    def source(self) -> Source:
        ages = tuple(self.values.columns.tolist())
        if self.effort is not None:
            return Source(self.name, "effort", ages, 0.0)
        return Source(
            self.name, "biomass" if ages == (NO_AGE,) else "survey", ages, float(self.time)
        )


AnyFleet: TypeAlias = Fleet | CatchFleet | CatchSum | ComponentIndex | Tags


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Stock:
    """The data of one stock, as pandas tables with a row for each year and a column for each age.

    Any table but `catch` may also be one number, or one for each age. Each becomes a full table,
    under the same name. Biomass comes out in the units of the catch times those of the weights:
    thousands and kilograms give tonnes.

    Args:
        catch: The catch in numbers. A year that is zero at every age is a closed fishery. Other
            zeros are missing, as are negative and NaN values.
        fleets: The surveys, biomass indices and effort fleets, each a `Fleet`, and any
            `CatchFleet`, `CatchSum`, `ComponentIndex` or `Tags`. The default is none.
        natural_mortality: The rate per year.
        maturity: The share of the fish that are mature.
        stock_weight: The mean weight of a fish in the stock.
        catch_weight: The mean weight of a fish in the catch.
        landing_weight: The mean weight of a landed fish. The default is `catch_weight`.
        discard_weight: The mean weight of a discarded fish. The default is `catch_weight`.
        landed_fraction: The share of the catch in numbers that is landed. The default is 1.
        f_before_spawning: The share of the year's fishing mortality that comes before spawning. The
            default is 0.
        m_before_spawning: The same share of the natural mortality. The default is 0.
        weights: By a fleet's name, or "catch", a table like its values. Each divides the variance
            of its observation, or with `FleetSettings.weights_are_variances` replaces it. NaN
            leaves the variance as it is. The default is none.
        correlations: By a fleet's name, a dictionary from years to the correlation matrix of its
            errors at age, which replaces the fitted one. The default is none.
        modelled: The names of the tables that `Settings.biology` will model. They may have gaps.
            The default is none.
        name: The stock's name in reports. The default is "the stock".
        notes: Remarks on the data, such as those from reading its files. The default is none.
        warnings: Reasons to doubt that these are the data and settings that their owner uses. Each
            fit of the stock has them among its `warnings`. The default is none.
        origin: What `read_stock` left unread in the folder, for `assess` to check. The default is
            None.

    Example:
        >>> import pandas as pd
        >>> from jaxda.assessment import Fleet, Stock
        >>> catch = pd.DataFrame({1: [90, 70, 80], 2: [40, 50, 30]}, index=[2021, 2022, 2023])
        >>> survey = pd.DataFrame({1: [5.1, 6.3, 4.8]}, index=[2022, 2023, 2024])
        >>> stock = Stock(
        ...     catch=catch,
        ...     fleets=[Fleet("Spring survey", survey, time=0.25)],
        ...     natural_mortality=0.2,
        ...     maturity=[0.1, 0.9],
        ...     stock_weight=[0.4, 1.2],
        ...     catch_weight=[0.5, 1.3],
        ... )
        >>> print(stock.years, stock.ages)
        [2021 2022 2023 2024] [1 2]
    """

    catch: pd.DataFrame
    fleets: Sequence[AnyFleet] = ()
    natural_mortality: AgeTable
    maturity: AgeTable
    stock_weight: AgeTable
    catch_weight: AgeTable
    landing_weight: AgeTable | None = None
    discard_weight: AgeTable | None = None
    landed_fraction: AgeTable = 1.0
    f_before_spawning: AgeTable = 0.0
    m_before_spawning: AgeTable = 0.0
    weights: Mapping[str, pd.DataFrame] = dataclasses.field(default_factory=dict)
    correlations: Mapping[str, Mapping[int, Any]] = dataclasses.field(default_factory=dict)
    modelled: Sequence[str] = ()
    name: str = "the stock"
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()
    origin: Origin | None = dataclasses.field(default=None, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "catch", by_year_and_age(self.catch, CATCH))
        object.__setattr__(self, "fleets", tuple(self.fleets))
        self._check_fleets()
        object.__setattr__(self, "modelled", tuple(np.atleast_1d(self.modelled).tolist()))
        if unknown := set(self.modelled) - set(MODELLED_TABLES):
            raise InputError(f'modelled names "{min(unknown)}"; it takes {list(MODELLED_TABLES)}.')
        for name, table in self._tables(self, (*BIOLOGY, *CATCH_TABLES), self.catch).items():
            object.__setattr__(self, name, table)
        object.__setattr__(self, "fleets", tuple(map(self._with_tables, self.fleets)))
        self._attach("weights", checked_weights)
        self._attach("correlations", checked_correlations)

    @property
    def all_fleets(self) -> tuple[AnyFleet, ...]:
        """The catch first, then the others: the order of `Settings.fleets`."""
        return (Fleet(CATCH, self.catch), *self.fleets)

    @property
    def sources(self) -> tuple[Source, ...]:
        """The name, kind, ages and timing of the catch and of each fleet."""
        catch = Source(CATCH, "catch", tuple(self.catch.columns.tolist()), 0.0)
        oldest = self._oldest_age
        others = (x.source_up_to(oldest) if isinstance(x, Tags) else x.source for x in self.fleets)
        return (catch, *others)

    @property
    def years(self) -> np.ndarray:
        """From the first to the last year that any fleet declares."""
        return _spanning([self.catch, *(fleet.values for fleet in self.fleets)])

    @property
    def catch_years(self) -> np.ndarray:
        """From the first to the last year of any catch."""
        caught = (x.values for x in self.fleets if isinstance(x, CatchFleet | CatchSum))
        return _spanning([self.catch, *caught])

    @property
    def ages(self) -> np.ndarray:
        """Those of the catch, and any younger ones that a fleet has."""
        youngest = min(x.ages[0] for x in self.sources if x.is_by_age and x.kind != "tags")
        return np.arange(youngest, self._oldest_age + 1)

    @property
    def _oldest_age(self) -> int:
        caught = [self.catch, *(x.values for x in self.fleets if isinstance(x, CatchFleet))]
        return int(max(table.columns[-1] for table in caught))

    def _check_fleets(self) -> None:
        ages, names = self.catch.columns, [CATCH]
        if ages[0] < 0 or min(self.catch.shape) < 2:
            cause = "an assessment needs at least two years, and two ages from 0 up."
            raise TableError(CATCH, cause, "ages")
        if not (self.catch > 0).any(axis=None):
            raise TableError(CATCH, "no catch is above zero.")
        for fleet in self.fleets:
            if not isinstance(fleet, AnyFleet):
                raise InputError(f"fleets must hold Fleet objects, not {type(fleet).__name__}.")
            if fleet.name in names:
                raise TableError(fleet.name, "another fleet has this name. Rename one.", "years")
            names.append(fleet.name)
        sources, ages = self.sources, range(ages[0], self._oldest_age + 1)
        catches = {source.name: source.ages for source in sources if source.kind == "catch"}
        for source in sources:
            if source.is_by_age and source.ages[-1] > ages[-1]:
                cause = f"its ages are {span(source.ages)}, but the catch has {span(ages)}."
                raise TableError(source.name, cause, "ages", against="catch")
            if source.kind == "tags" and source.ages[0] < self.ages[0]:
                cause = f"it has tags of age {source.ages[0]}, but the stock has {span(self.ages)}."
                raise TableError(source.name, cause, "ages")
            if source.kind == "sum" and not set() < set(source.parts) <= set(catches):
                cause = f"it sums {list(source.parts)}, but the catch fleets are {list(catches)}."
                raise TableError(source.name, cause)
        components = [source for source in sources if source.kind == "component"]
        if len(components) == 1:
            cause = "a stock needs two or more component indices. Make one alone a biomass index."
            raise TableError(components[0].name, cause)
        for source in components:
            if max(len(source.ages), len(components)) > len(self.ages):
                cause = "there can be no more components, nor periods, than the stock has ages."
                raise TableError(source.name, cause, "ages")

    def _attach(self, field: str, checked: Callable[..., Any]) -> None:
        given, names = getattr(self, field), [source.name for source in self.sources]
        if not isinstance(given, Mapping):
            raise InputError(f"{field} must be a dictionary by the fleets' names, {names}.")
        if unknown := set(given) - set(names):
            raise InputError(f'{field} names "{min(unknown)}", but the fleets are {names}.')
        found = {
            source.name: checked(given[source.name], source, fleet.values)
            for source, fleet in zip(self.sources, self.all_fleets, strict=True)
            if source.name in given
        }
        object.__setattr__(self, field, found)

    def _with_tables(self, fleet: AnyFleet) -> AnyFleet:
        if not isinstance(fleet, CatchFleet):
            return fleet
        try:
            return dataclasses.replace(fleet, **self._tables(fleet, FLEET_TABLES, fleet.values))
        except TableError as error:
            name = f"{error.table} of {fleet.name}"
            raise TableError(name, error.cause, error.part, error.year, error.against) from None

    def _tables(self, owner: Any, names: Sequence[str], catch: pd.DataFrame) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for name in names:
            given = getattr(owner, name)
            if given is None and name in ("landing_weight", "discard_weight"):
                given = found["catch_weight"]
            found[name] = self._table(name, given, catch)
        return found

    def _table(
        self, name: str, given: pd.DataFrame | npt.ArrayLike | None, catch: pd.DataFrame
    ) -> pd.DataFrame:
        """The table over the years that need it: the model's, or for catch tables the catch's."""
        of_catch = name in CATCH_TABLES
        years = self.catch_years if of_catch else self.years
        ages = self.ages
        if not isinstance(given, pd.DataFrame):
            if given is None or np.shape(given) not in ((), ages.shape):
                cause = f"give a table, one number, or one for each of the ages {span(ages)}."
                raise TableError(name, cause)
            given = pd.DataFrame(np.broadcast_to(given, (len(years), len(ages))), years, ages)
        table = by_year_and_age(given, name)
        has_catch_ages = of_catch and list(table.columns) == list(catch.columns)
        if list(table.columns) != list(ages) and not has_catch_ages:
            cause = (
                f"its ages are {span(table.columns)}, but the catch and fleets have {span(ages)}."
            )
            raise TableError(name, cause, "ages", against="catch and fleets")
        missing = np.setdiff1d(years, table.index)
        if missing.size:
            year = missing[0]
            needs = "the catch covers" if of_catch else "the catch and fleets cover"
            cause = (
                f"{year} is missing: its years are {span(table.index)}, but {needs} {span(years)}."
            )
            raise TableError(
                name, cause, "years", against="catch" if of_catch else "catch and fleets"
            )
        # A model of the catch weights learns from years without a catch too.
        years = self.years if name in self.modelled else years
        table = table.loc[years[0] : years[-1]]
        refuse_where(table < 0, table, name, "cannot be negative")
        if name in _SHARES:
            refuse_where(table > 1 + 1e-6, table, name, "is a share, at most 1")
        if not of_catch and name not in self.modelled:
            refuse_where(table.isna(), table, name, "must be known")
        return table.reindex(columns=ages, fill_value=0.0)


def _spanning(tables: Sequence[pd.DataFrame]) -> np.ndarray:
    return np.arange(min(x.index[0] for x in tables), max(x.index[-1] for x in tables) + 1)
