"""How the data of a saved fit differ from those of the files beside it."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from jaxda.assessment.by_age.options.closures import closed_years
from jaxda.assessment.by_age.other_fleets import CatchFleet, Tags
from jaxda.assessment.by_age.sources import BIOLOGY, CATCH, CATCH_TABLES, FLEET_TABLES
from jaxda.assessment.by_age.stock import AnyFleet, Stock
from jaxda.assessment.tables import span
from jaxda.io.cells.wording import counted, listed, numbered, quoted

# R writes seven digits unless it is told otherwise.
_ROUNDING = 1e-6


def stock_differences(files: Stock, fit: Stock) -> Iterator[str]:
    """Clauses about "it", the fit."""
    for noun in ("years", "ages"):
        if not np.array_equal(ours := getattr(files, noun), theirs := getattr(fit, noun)):
            yield f"its {noun} are {span(theirs)}, not {span(ours)}"
    if closed := [year for years in closed_years(files).values() for year in years]:
        yield f"it takes the zero catch of {numbered('year', closed)} as unknown, not as a closure"
    pairs = _paired(files, fit)
    for stock, side, words in ((files, 0, "it lacks"), (fit, 1, "it also has")):
        paired = [pair[side].name for pair in pairs]
        if others := [fleet.name for fleet in stock.fleets if fleet.name not in paired]:
            yield f"{words} the fleet{'s' if len(others) > 1 else ''} {listed(others)}"
    weighted, correlated = [], []
    for one, other in pairs:
        yield from _fleet_differences(one, other)
        weights = [
            stock.weights.get(x.name, x.values * np.nan).where(x.values > 0)
            for stock, x in ((files, one), (fit, other))
        ]
        if any(_changes(*weights)):
            weighted.append(one.name)
        given = files.correlations.get(one.name, {}), fit.correlations.get(other.name, {})
        if not _same_matrices(*given):
            correlated.append(one.name)
    for noun, names, own in (
        ("weights", weighted, files.weights),
        ("correlations", correlated, files.correlations),
    ):
        if names:
            yield f"it has {'other ' if set(names) & set(own) else ''}{noun} for {listed(names)}"
    for name in (*BIOLOGY, *CATCH_TABLES):
        yield from _table_differences(name, files, fit, "")


def _paired(files: Stock, fit: Stock) -> list[tuple[AnyFleet, AnyFleet]]:
    """By name, from which SAM drops the spaces. Failing that, by place among those of a kind."""

    def key(fleet: AnyFleet) -> str:
        return "".join(fleet.name.split())[:50]

    theirs = {key(fleet): fleet for fleet in fit.all_fleets}
    pairs = [(x, theirs[key(x)]) for x in files.all_fleets if key(x) in theirs]
    for kind in dict.fromkeys(source.kind for source in files.sources):
        left = [
            [x for x in stock.fleets if x.source.kind == kind and all(x not in y for y in pairs)]
            for stock in (files, fit)
        ]
        if len(left[0]) == len(left[1]):
            pairs += zip(left[0], left[1], strict=True)
    return pairs


def _fleet_differences(one: AnyFleet, other: AnyFleet) -> Iterator[str]:
    name = "the catch" if one.name == CATCH else quoted(one.name)
    if isinstance(one, Tags) and isinstance(other, Tags):
        ours, theirs = (np.array(sorted(x.records.to_numpy().tolist())) for x in (one, other))
        if ours.shape != theirs.shape:
            yield f"it has {counted(len(theirs), 'record')} of tags, not {len(ours):,}"
        elif not np.allclose(ours, theirs, atol=1):  # SAM cuts them to whole numbers
            yield "it has other records of tags"
        return
    counts = _changes(*(x.values.where(x.values > 0) for x in (one, other)))
    for count, verb in zip(counts, ("sets to missing", "adds", "changes"), strict=True):
        if count:
            yield f"it {verb} {counted(count, 'value')} of {name}"
    if abs(one.source.time - other.source.time) > _ROUNDING:
        yield f"it times {name} at {other.source.time:g}, not {one.source.time:g}"
    if isinstance(one, CatchFleet) and isinstance(other, CatchFleet):
        for table in FLEET_TABLES:
            yield from _table_differences(table, one, other, f" of {name}")


def _table_differences(name: str, one: object, other: object, whose: str) -> Iterator[str]:
    if count := sum(_changes(*getattr(one, name).align(getattr(other, name), join="inner"))):
        yield f"it changes {counted(count, 'value')} of the {name.replace('_', ' ')}{whose}"


def _changes(one: pd.DataFrame, other: pd.DataFrame) -> tuple[int, int, int]:
    """How many values only the first has, only the second has, and both have but differently."""
    ours, theirs = (table.to_numpy() for table in one.align(other))
    has_ours, has_theirs = ~np.isnan(ours), ~np.isnan(theirs)
    changed = has_ours & has_theirs & ~np.isclose(ours, theirs, rtol=_ROUNDING, atol=0)
    return (
        int((has_ours & ~has_theirs).sum()),
        int((has_theirs & ~has_ours).sum()),
        int(changed.sum()),
    )


def _same_matrices(one: Mapping, other: Mapping) -> bool:
    return one.keys() == other.keys() and all(
        np.shape(one[year]) == np.shape(other[year]) and np.allclose(one[year], other[year])
        for year in one
    )
