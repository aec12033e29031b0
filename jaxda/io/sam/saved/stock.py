"""A saved fit's `data`, as a `Stock`."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from jaxda.assessment.by_age.other_fleets import CatchFleet, CatchSum, ComponentIndex, Tags
from jaxda.assessment.by_age.sources import NO_AGE
from jaxda.assessment.by_age.stock import AnyFleet, Fleet, Stock
from jaxda.assessment.tables import TableError, span
from jaxda.io.cells.wording import numbered, quoted
from jaxda.io.sam.biology import tables_of
from jaxda.io.sam.entries import Entry
from jaxda.io.sam.saved import fleets as parts
from jaxda.io.sam.saved import observations as sam
from jaxda.io.sam.saved.observations import Observed
from jaxda.io.sam.saved.parts import Part, refuse_unknown
from jaxda.io.sam.saved.tables import PART_OF_TABLE, Tables

KNOWN_PARTS = (
    *("noFleets", "fleetTypes", "noYears", "years", "minAgePerFleet", "maxAgePerFleet", "nobs"),
    *("sampleTimes", "sampleTimesStart", "sampleTimesEnd", "idx1", "idx2", "idxCor", "corList"),
    *("aux", "auxData", "logobs", "weight", "minWeek", "maxWeek", "sumKey"),
    # For the types of fleet that jaxda takes, this follows from their ages.
    "fleetCovarianceSize",
    *PART_OF_TABLE.values(),
)
_UNSUPPORTED_PARTS = {
    "TAC": "bounds on F from the TAC",
    "RecruitClimate": "covariates of recruitment",
    "Mcovariate": "covariates of natural mortality",
}


def read_data(
    data: Part, observed: list[Observed], entries: Mapping[str, Entry], name: str
) -> Stock:
    for key, part in data.by_name().items():
        if key in _UNSUPPORTED_PARTS and part.size:
            raise part.error(f"jaxda does not support {_UNSUPPORTED_PARTS[key]}.")
        if key not in KNOWN_PARTS:
            refuse_unknown(key, part)
    try:
        return _stock(data, observed, _ages(entries), tables_of(entries), name)
    except TableError as error:
        if key := PART_OF_TABLE.get(error.table, ""):
            raise data.need(key).error(error.cause) from None
        raise data.error(str(error)) from None


def _ages(entries: Mapping[str, Entry]) -> range:
    (youngest,), (oldest,) = entries["minAge"].integers(1), entries["maxAge"].integers(1)
    if not 0 <= youngest < oldest <= sam.OLDEST_AGE:
        cause = f"the ages are {youngest} to {oldest}, but must rise within 0–{sam.OLDEST_AGE}."
        raise entries["minAge" if youngest < 0 else "maxAge"].error(cause)
    return range(youngest, oldest + 1)


def _stock(
    data: Part, observed: list[Observed], ages: range, modelled: tuple[str, ...], name: str
) -> Stock:
    notes: list[str] = []
    types, years = [fleet.type for fleet in observed], sam.model_years(data)
    names, times = parts.fleet_names(data, types, notes), parts.sample_times(data, types, notes)
    columns = _columns(data, observed, ages)
    caught = pd.concat([one.rows.year for one in observed if one.type in (sam.CATCH, sam.SUM)])
    catch_years = range(caught.min(), caught.max() + 1)
    tables = Tables(data, years, ages, catch_years, types.count(sam.CATCH), modelled, notes)
    fleets: list[AnyFleet] = []
    weights, correlations = {}, {}
    for k, (fleet, own) in enumerate(zip(observed, names, strict=True)):
        if fleet.type == sam.TAGS:
            fleets.append(Tags(own, parts.tag_records(data, fleet, ages[0])))
            continue
        values = sam.natural(_table(fleet, "log_value", columns[k], ages))
        if fleet.type == sam.CATCH:
            fleets.append(
                CatchFleet(own, values, **tables.of_fleet(k)) if k else Fleet(own, values)
            )
        elif fleet.type == sam.SUM:
            fleets.append(CatchSum(own, values, parts.summed_fleets(data, fleet, names)))
        elif fleet.type == sam.COMPONENT:
            fleets.append(ComponentIndex(own, values))
        else:
            fleets.append(Fleet(own, values, times[k]))
        if (gaps := set(values.index) - set(fleet.rows.year)) and fleet.type != sam.COMPONENT:
            notes.append(
                f"{quoted(own)} has no rows for {numbered('year', gaps)}: taken as missing."
            )
        if fleet.rows.weight.notna().any():
            weights[own] = _table(fleet, "weight", columns[k], ages)
        if given := parts.given_correlations(data, fleet, years, values.columns):
            correlations[own] = given
    return Stock(
        catch=fleets[0].values,
        fleets=fleets[1:],
        **tables.of_fleet(0),
        weights=weights,
        correlations=correlations,
        modelled=modelled,
        name=name,
        notes=tuple(f"{data.path.name}: {note}" for note in dict.fromkeys(notes)),
    )


def _columns(data: Part, observed: list[Observed], ages: range) -> list[range]:
    """Each fleet's ages or periods."""
    columns = [range(one.rows.age.min(), one.rows.age.max() + 1) for one in observed]
    by_age = [k for k, one in enumerate(observed) if one.type in (sam.CATCH, sam.SURVEY, sam.SUM)]
    for k in by_age:
        if columns[k][0] < ages[0] or columns[k][-1] > ages[-1]:
            cause = f"fleet {k + 1} has the ages {span(columns[k])}, but conf has {span(ages)}."
            raise data.need("aux").error(cause)
    # A stock takes its ages from its fleets, and SAM drops a catch at ages that are not fished.
    if min(columns[k][0] for k in by_age) > ages[0]:
        columns[0] = range(ages[0], columns[0].stop)
    if max(columns[k][-1] for k in by_age if observed[k].type == sam.CATCH) < ages[-1]:
        columns[0] = range(columns[0].start, ages.stop)
    if components := [one for one in observed if one.type == sam.COMPONENT]:
        counts = parts.component_periods(data, components, ages[0])
        for one, count in zip(components, counts, strict=True):
            columns[one.number - 1] = range(count)
    return columns


def _table(fleet: Observed, column: str, columns: range, ages: range) -> pd.DataFrame:
    table = fleet.table(column)
    if fleet.type == sam.BIOMASS:
        return table.max(axis=1).to_frame(NO_AGE)
    if fleet.type == sam.COMPONENT:
        table.columns -= ages[0]
    return table.reindex(columns=columns, fill_value=np.nan)
