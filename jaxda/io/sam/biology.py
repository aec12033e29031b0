"""The keys of SAM's configuration for modelled weights, maturity and natural mortality."""

import dataclasses
from collections.abc import Mapping

from jaxda.assessment.by_age.settings import BiologySettings, Groups, ModelledTable
from jaxda.assessment.by_age.sources import CATCH
from jaxda.assessment.by_age.stock import Stock
from jaxda.io.sam.entries import Entry
from jaxda.io.sam.keys import BIOLOGY_KEYS, BIOLOGY_MODELS, choice, groups
from jaxda.io.sam.layout import each_age, one_or_each

MOST_YEARS_AHEAD = 200


def tables_of(entries: Mapping[str, Entry]) -> tuple[ModelledTable, ...]:
    """The tables that the entries model."""
    return tuple(
        table
        for table, keys in BIOLOGY_KEYS.items()
        if keys.model in entries and any(entries[keys.model].integers())
    )


def owners(table: str, stock: Stock) -> list[str]:
    """Each catch fleet has its own catch weights."""
    if table != "catch_weight":
        return [CATCH]
    return [source.name for source in stock.sources if source.kind == "catch"]


def read_biology(
    entries: Mapping[str, Entry], stock: Stock, notes: list[str]
) -> list[BiologySettings]:
    """In the order of `BIOLOGY_KEYS`. This adds to `notes`."""
    for keys in BIOLOGY_KEYS.values():
        for key in set(keys) & set(entries):
            entries[key].numbers()  # A key that has lost its $ must not hide among these values.
    found = [one for table in tables_of(entries) for one in _read(entries, table, stock, notes)]
    if not (entry := entries.get("yearsAhead")):
        return found
    if not found:
        notes.append(f"{entry.place()} has no effect, as no table is modelled.")
        return found
    counts = one_or_each(entry, entry.integers(), len(found), "one for each modelled table")
    if not all(0 <= count <= MOST_YEARS_AHEAD for count in counts):
        raise entry.error(f"this must be from 0 to {MOST_YEARS_AHEAD}.")
    return [dataclasses.replace(one, years_ahead=n) for one, n in zip(found, counts, strict=True)]


def _read(
    entries: Mapping[str, Entry], table: ModelledTable, stock: Stock, notes: list[str]
) -> list[BiologySettings]:
    keys, fleets = BIOLOGY_KEYS[table], owners(table, stock)
    model = entries[keys.model]
    each = "one for each catch fleet" if len(fleets) > 1 else ""
    codes = one_or_each(model, model.integers(), len(fleets), each)
    for code in codes:
        choice(model, code, BIOLOGY_MODELS)

    def rows(key: str) -> list[Groups]:
        if not (entry := entries.get(key)):
            raise model.error(f"this needs ${key} too, with a group for each age.")
        if len(fleets) == 1:
            found = [groups(entry.vector(len(stock.ages), each_age(stock)))]
        else:
            matrix = entry.matrix(len(fleets), each, len(stock.ages), each_age(stock), notes)
            found = list(map(groups, matrix))
        for k, row in enumerate(found):
            if codes[k] and None in row:
                cause = f"with ${keys.model}, age {stock.ages[row.index(None)]} needs a group."
                raise entry.error(cause, k)
        return found

    means = rows(keys.mean)
    if table != "maturity":
        variances = rows(keys.variance)
    elif (entry := entries.get(keys.variance)) and len(set(groups(entry.vector()))) > 1:
        raise entry.error("jaxda supports one precision of maturity. Give all ages one group.")
    else:
        variances = [()]
    return [
        BiologySettings(table, mean, variance, smooth_plus_group=code == 2, fleet=fleet)
        for fleet, code, mean, variance in zip(fleets, codes, means, variances, strict=True)
        if code
    ]
