"""The keys of SAM's configuration that say how fishing and the stock change."""

from collections.abc import Mapping
from typing import Any

from jaxda.assessment.by_age.settings import Groups
from jaxda.assessment.by_age.stock import Stock
from jaxda.io.cells.wording import counted, numbered, quoted
from jaxda.io.sam import keys
from jaxda.io.sam.entries import Entry
from jaxda.io.sam.keys import choice, groups
from jaxda.io.sam.layout import catch_fleets, each_age, fleet_matrix, no_effect, one_or_each


def read_fishing(
    entries: Mapping[str, Entry], stock: Stock, notes: list[str]
) -> dict[int, dict[str, Any]]:
    """The fields that change, by the position of each catch fleet. This adds to `notes`."""
    changes: dict[int, dict[str, Any]] = {k: {} for k in catch_fleets(stock)}
    for field in ("f_states", "f_variance"):
        if not (entry := entries.get(keys.KEY_OF_FIELD[field])):
            continue
        rows = fleet_matrix(entry, stock, notes)
        for k, (source, row) in enumerate(zip(stock.sources, rows, strict=True)):
            if k in changes:
                changes[k][field] = row
            elif set(row) != {None} and field == "f_states":
                cause = f"{quoted(source.name)} is not a catch fleet, so it has no F. Write -1."
                raise entry.error(cause, k)
            elif set(row) != {None}:
                notes.append(no_effect(entry, k, source, ", which is not a catch fleet"))
        if field == "f_states":
            _check_states(entry, rows)
    if entry := entries.get("corFlag"):
        codes = entry.integers(len(changes), "one for each catch fleet")
        for fleet, code in zip(changes.values(), codes, strict=True):
            fleet["f_process"] = choice(entry, code, keys.F_PROCESSES)
    return changes


def _check_states(entry: Entry, rows: list[Groups]) -> None:
    """SAM would keep a number that no age has as a state, which changes the correlations."""
    states = {state for row in rows for state in row} - {None}
    if skipped := set(range(len(states))) - states:
        raise entry.error(f"number the states from 0 without gaps; {min(skipped)} is missing.")
    if set(groups(entry.vector())) - states - {None}:
        raise entry.error("a state stands only in a column beyond the oldest age. Remove it.")


def read_processes(entries: Mapping[str, Entry], stock: Stock, notes: list[str]) -> dict[str, Any]:
    """The other fields of `Settings` that change. This adds to `notes`."""
    changes = _recruitment(entries, notes)
    changes["scaled_catch"] = _scaled_catch(entries, stock, notes)
    if entry := entries.get("keyVarLogN"):
        changes["n_variance"] = groups(entry.vector(len(stock.ages), each_age(stock)))
    if entry := entries.get("fbarRange"):
        changes["fbar_ages"] = entry.integers(2, "the first and the last age")
    if (entry := entries.get("fracMixF")) and any(shares := keys.shares(entry)):
        entry.check_count(1)
        changes["f_heavy_tails"] = shares[0]
    if (entry := entries.get("fracMixN")) and any(shares := keys.shares(entry)):
        changes["n_heavy_tails"] = one_or_each(entry, shares, len(stock.ages), each_age(stock))
    # The second is the key's name until September 2022.
    entry = entries.get("logNMeanAssumption") or entries.get("logNMeanCorrection")
    if entry and any(entry.integers()):
        codes = entry.integers(2, "one for the recruits and one for the survivors")
        changes["centres"] = [choice(entry, code, keys.CENTRES) for code in codes]
    if entry := entries.get("initState"):
        changes["first_year_mean"] = keys.switch(entry, entry.integers(1)[0])
    if entry := entries.get("keyVarLogP"):
        if count := sum(source.kind == "component" for source in stock.sources):
            meaning = "one for each component index but the first"
            changes["component_variance"] = groups(entry.vector(count - 1, meaning))
        elif set(groups(entry.vector())) - {None}:
            raise entry.error("the data have no component indices. Remove the values.")
    return changes


def _recruitment(entries: Mapping[str, Entry], notes: list[str]) -> dict[str, Any]:
    changes: dict[str, Any] = {}
    if entry := entries.get("stockRecruitmentModelCode"):
        (code,) = entry.integers(1)
        if code % 100 in (90, 91, 92, 93):
            raise entry.error(f"jaxda does not support {code}, which is spline recruitment.")
        changes["recruitment"] = choice(entry, code, keys.RECRUITMENTS)
    if (entry := entries.get("constRecBreaks")) and entry.numbers():
        if changes.get("recruitment") == "constant":
            changes["recruitment_breaks"] = entry.integers()
        else:
            notes.append(f"{entry.place()} has no effect without code 3.")
    return changes


def _scaled_catch(
    entries: Mapping[str, Entry], stock: Stock, notes: list[str]
) -> list[tuple[int, Groups]]:
    number, listing, matrix = map(
        entries.get, ("noScaledYears", "keyScaledYears", "keyParScaledYA")
    )
    count = number.integers(1)[0] if number else 0
    years = listing.integers() if listing else []
    if number and number.is_saved and not count:
        # An owner may switch the scaling off by the count alone.
        if years or (matrix and matrix.rows):
            notes.append("conf$noScaledYears is 0, so no catch is scaled, as in SAM.")
        return []
    for companion, key, size, noun in (
        (listing, "keyScaledYears", len(years), "year"),
        (matrix, "keyParScaledYA", len(matrix.rows) if matrix else 0, "row"),
    ):
        if size != count and (entry := number or companion):
            given = f"this is {count}" if number else "$noScaledYears is absent, which means 0"
            found = f"${key} is absent"
            if companion:
                found = f"{companion.place()} has {counted(size, noun)}"
            raise entry.error(f"{given}, but {found}. Make them agree.")
    if matrix is None:
        return []
    if outside := set(years) - set(stock.catch_years):
        notes.append(f"$keyScaledYears has {numbered('year', outside)}, with no catch to scale.")
    rows = matrix.matrix(count, "one for each scaled year", len(stock.ages), each_age(stock), notes)
    return list(zip(years, map(groups, rows), strict=True))
