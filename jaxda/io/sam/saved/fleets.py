"""A saved fit's fleets: their names and timing, and what only some kinds have."""

from typing import Any

import numpy as np
import pandas as pd

from jaxda.assessment.by_age import sources
from jaxda.io.cells.wording import quoted
from jaxda.io.sam.saved.observations import BIOMASS, CATCH, SUM, SURVEY, Observed
from jaxda.io.sam.saved.parts import Part

_LONGEST_NAME = 100


def fleet_names(data: Part, types: list[int], notes: list[str]) -> list[str]:
    """Trimmed and unique, with "catch" first. This adds to `notes`."""
    part = data.attribute("fleetNames")
    given = part.strings() if part and part.size else []
    if len(given) != len(types):
        notes.append("The fit does not name each of its fleets, so they go by number.")
        return [sources.CATCH, *(f"fleet {k}" for k in range(2, len(types) + 1))]
    names = [sources.CATCH]
    if types.count(CATCH) > 1:
        notes.append(f'The first catch fleet, {quoted(given[0] or "")}, is called "catch".')
    for number, own in enumerate(given[1:], 2):
        plain = "".join(char if char.isprintable() else " " for char in (own or "")[:_LONGEST_NAME])
        name = " ".join(plain.split()) or f"fleet {number}"
        while name.casefold() in map(str.casefold, names):
            name = f"{name} {number}"
        if name != own:
            notes.append(f"Fleet {number}, {quoted(own or '')}, is called {quoted(name)}.")
        names.append(name)
    return names


def sample_times(data: Part, types: list[int], notes: list[str]) -> list[float]:
    """This adds to `notes`."""
    if not (part := data.get("sampleTimesStart")):
        return data.need("sampleTimes").numbers(len(types)).tolist()
    starts = part.numbers(len(types)).tolist()
    ends = data.need("sampleTimesEnd").numbers(len(types)).tolist()
    for number, (code, start, end) in enumerate(zip(types, starts, ends, strict=True), 1):
        period = f"from {start:g} to {end:g} of the year"
        if code == CATCH and (start, end) != (0, 1):
            cause = f"fleet {number} fishes {period}, and jaxda supports only the whole year."
            raise data.need("sampleTimesEnd" if start == 0 else "sampleTimesStart").error(cause)
        if code in (SURVEY, BIOMASS) and start != end:
            notes.append(f"Fleet {number} samples {period}. As in SAM, only the start counts.")
    return starts


def summed_fleets(data: Part, fleet: Observed, names: list[str]) -> list[str]:
    row = data.need("sumKey").matrix(len(names), len(names))[fleet.number - 1]
    return [name for name, key in zip(names, row, strict=False) if key == 1]


def tag_records(data: Part, fleet: Observed, youngest: int) -> pd.DataFrame:
    rows, count = fleet.rows, data.need("logobs").size
    # Newer versions keep the further columns apart, where they need not be whole numbers.
    if (part := data.get("auxData")) and part.size:
        further = part.matrix(count, 5)
    else:
        further = data.need("aux").matrix(count, 8)[:, 3:]
    if rows.age.min() < youngest:
        cause = f"fleet {fleet.number} has tags of age {rows.age.min()}, below conf$minAge."
        raise data.need("aux").error(cause)
    recapture_year, _, scanned, released, kind = further[rows.index, :5].T
    if not (kind >= 1).all():
        raise data.need("aux").error(f"the tags of fleet {fleet.number} need a type from 1 up.")
    # SAM stores the logarithm of the exponential of the count.
    counts = rows.log_value.to_numpy()
    counts = np.where(np.isclose(counts, np.round(counts), 1e-12, 1e-12), np.round(counts), counts)
    return rows[["year", "age"]].assign(
        recapture_year=recapture_year,
        released=released,
        scanned=scanned,
        recaptured=counts,
        type=kind,
    )


def component_periods(data: Part, components: list[Observed], youngest: int) -> list[int]:
    """How many periods each has. SAM numbers them through all the components."""
    first, last = (data.need(key).integers(len(components)) for key in ("minWeek", "maxWeek"))
    counts = [end - start + 1 for start, end in zip(first, last, strict=True)]
    if first != [0, *(end + 1 for end in last[:-1])] or not 0 < min(counts) <= max(counts) < 100:
        raise data.need("minWeek").error("with maxWeek, it must number the periods in turn from 0.")
    for fleet, count in zip(components, counts, strict=True):
        if not fleet.rows.age.between(youngest, youngest + count - 1).all():
            raise data.need("aux").error(
                f"SAM counts a component's periods from conf$minAge, {youngest}, which puts "
                f"some of fleet {fleet.number} outside its {count}."
            )
    return counts


def given_correlations(data: Part, fleet: Observed, years: range, ages: pd.Index) -> dict[int, Any]:
    """By year, over `ages`, which may go beyond those that were observed."""
    index = data.get("idxCor")
    if not index or np.isnan(index.numbers()).all() or fleet.type not in (CATCH, SURVEY, SUM):
        return {}
    row = pd.Series(index.matrix(fleet.number, len(years))[fleet.number - 1, : len(years)], years)
    row = row[row.index.isin(fleet.rows.year)].dropna()
    matrices, found = data.need("corList").elements(), {}
    own = slice(fleet.rows.age.min() - ages[0], fleet.rows.age.max() - ages[0] + 1)
    size = own.stop - own.start
    for year, position in zip(row.index, index.whole(row.to_numpy()), strict=True):
        if not 0 <= position < len(matrices):
            raise index.error(f"it has {position}, but corList has {len(matrices)} matrices.")
        found[year] = np.eye(len(ages))
        # SAM takes the first rows and columns, even where it has dropped unfished ages.
        found[year][own, own] = matrices[position].matrix(size, size)[:size, :size]
        if not np.isfinite(found[year]).all():
            raise matrices[position].error("a correlation is missing or infinite.")
    return found
