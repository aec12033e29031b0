"""The kinds of data that a stock may have beside its catch and its `Fleet`s."""

import dataclasses
from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxda.assessment.by_age.sources import Source
from jaxda.assessment.tables import TableError, by_year_and_age
from jaxda.core.runtime.arrays import float_array

# A larger age is a year in the wrong place.
_OLDEST = 200
TAG_COLUMNS = ("year", "age", "recapture_year", "released", "scanned", "recaptured", "type")


@dataclasses.dataclass(frozen=True, eq=False)
class CatchFleet:
    """A further fishing fleet, with its own catch at age and its own fishing mortality.

    The stock's `catch` is then that of the first fleet alone. Tables are given as in `Stock`,
    and cover the years of every catch, even those before this fleet's own.

    Args:
        name: The name in settings and results.
        values: The catch in numbers, by year and age. Zero, negative and NaN values are missing.
        catch_weight: The mean weight of a fish in this fleet's catch.
        landing_weight: That of a landed fish. The default is `catch_weight`.
        discard_weight: That of a discarded fish. The default is `catch_weight`.
        landed_fraction: The share of the catch in numbers that is landed. The default is 1.
        f_before_spawning: The share of this fleet's fishing that comes before spawning. The
            default is 0.
    """

    name: str
    values: pd.DataFrame
    catch_weight: pd.DataFrame
    landing_weight: pd.DataFrame | None = None
    discard_weight: pd.DataFrame | None = None
    landed_fraction: pd.DataFrame = 1.0
    f_before_spawning: pd.DataFrame = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", _by_age(self.values, self.name))

    @property
    def source(self) -> Source:
        return Source(self.name, "catch", tuple(self.values.columns.tolist()), 0.0)


@dataclasses.dataclass(frozen=True, eq=False)
class CatchSum:
    """The catch of several fleets together, for years in which it is not known by fleet.

    Its errors follow from those of the fleets, each by its share of the catch at that age.

    Args:
        name: The name in settings and results.
        values: The catch in numbers, by year and age. Zero, negative and NaN values are missing.
        fleets: The names of the catch fleets that it sums. The first one is called "catch".
    """

    name: str
    values: pd.DataFrame
    fleets: Sequence[str]

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", _by_age(self.values, self.name))
        object.__setattr__(self, "fleets", tuple(self.fleets))

    @property
    def source(self) -> Source:
        ages = tuple(self.values.columns.tolist())
        return Source(self.name, "sum", ages, 0.0, tuple(self.fleets))


@dataclasses.dataclass(frozen=True, eq=False)
class ComponentIndex:
    """An index of one component of the spawning stock, such as the larvae of one ground.

    The components' shares of the spawning biomass drift from year to year. A stock needs two or
    more such indices, one for each component.

    Args:
        name: The name in settings and results.
        values: A table with a row for each year and a column for each sampling period, numbered
            from 0. Zero, negative and NaN values are missing.
    """

    name: str
    values: pd.DataFrame

    def __post_init__(self) -> None:
        values = by_year_and_age(self.values, self.name)
        if values.columns[0] != 0:
            cause = f"number the periods from 0, not from {values.columns[0]}."
            raise TableError(self.name, cause, "ages")
        object.__setattr__(self, "values", values)

    @property
    def source(self) -> Source:
        return Source(self.name, "component", tuple(self.values.columns.tolist()), 0.0)


@dataclasses.dataclass(frozen=True, eq=False)
class Tags:
    """Releases and recaptures of tagged fish, which measure the numbers in the year of release.

    The stock's numbers must be in thousands.

    Args:
        name: The name in settings and results.
        records: A pandas table with a row for each release and year of recapture. Its columns are
            the `year` and `age` of release, the `recapture_year`, the numbers of fish `released`,
            `scanned` and `recaptured`, and the `type` of tag, a whole number that defaults to 1.
            Each type has its own survival and dispersion.
    """

    name: str
    records: pd.DataFrame

    def __post_init__(self) -> None:
        given = self.records
        if not isinstance(given, pd.DataFrame) or given.empty:
            raise TableError(self.name, f"this must be a pandas table of {list(TAG_COLUMNS)}.")
        given = given.rename(columns=lambda name: str(name).lower())
        given = given if "type" in given else given.assign(type=1)
        if missing := [name for name in TAG_COLUMNS if name not in given]:
            raise TableError(self.name, f'the column "{missing[0]}" is missing.')
        numbers = float_array(given[list(TAG_COLUMNS)], self.name)
        records = pd.DataFrame(numbers, columns=list(TAG_COLUMNS))
        whole = ["year", "age", "recapture_year", "type"]
        rules = {
            "be finite and not negative": np.isfinite(records) & (records >= 0),
            "be above zero": records[["released", "scanned"]] > 0,
            "be a whole number": (records[whole] % 1 == 0) & (records[whole] < 1e6),
            f"be at most {_OLDEST}": records[["age"]] <= _OLDEST,
            "not be before the release": records[["recapture_year"]].ge(records["year"], axis=0),
            "not exceed the fish released or scanned": records[["recaptured"]].le(
                records[["released", "scanned"]].min(axis=1), axis=0
            ),
        }
        for rule, holds in rules.items():
            if not holds.all(axis=None):
                row, column = np.argwhere(~holds.to_numpy())[0]
                name = holds.columns[column]
                cause = f"{name} in record {row + 1} must {rule}, but is {records[name][row]:g}."
                raise TableError(self.name, cause)
        object.__setattr__(self, "records", records.astype(dict.fromkeys(whole, int)))

    @property
    def values(self) -> pd.DataFrame:
        """The recaptures by year and age of release."""
        totals = self.records.pivot_table("recaptured", "year", "age", aggfunc="sum")
        years, ages = (range(x.min(), x.max() + 1) for x in totals.axes)
        return totals.reindex(index=years, columns=ages)

    def source_up_to(self, oldest_age: int) -> Source:
        """Older fish count as the stock's oldest."""
        ages = self.records["age"].clip(upper=oldest_age)
        most = self.records.groupby(["year", ages]).size().max()
        types = tuple(map(str, sorted(set(self.records["type"]))))
        return Source(
            self.name, "tags", tuple(range(ages.min(), ages.max() + 1)), 0.0, types, int(most)
        )

    @property
    def source(self) -> Source:
        return self.source_up_to(self.records["age"].max())


def _by_age(values: pd.DataFrame, name: str) -> pd.DataFrame:
    table = by_year_and_age(values, name)
    if table.columns[0] < 0:
        raise TableError(name, "only a biomass index may have age −1.", "ages")
    if table.columns[-1] > _OLDEST:
        raise TableError(name, "its rows must be the years, and its columns the ages.", "ages")
    return table
