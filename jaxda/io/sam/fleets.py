"""The keys of SAM's configuration that say how each fleet's observations are modelled."""

from collections.abc import Iterable, Mapping
from typing import Any

from jaxda.assessment.by_age.cells import has_effect
from jaxda.assessment.by_age.settings import FleetSettings
from jaxda.assessment.by_age.stock import Stock
from jaxda.io.cells.wording import counted, quoted
from jaxda.io.sam import keys
from jaxda.io.sam.entries import Entry
from jaxda.io.sam.keys import choice, groups
from jaxda.io.sam.layout import EACH_FLEET, fleet_matrix, no_effect, one_or_each, own_columns

# The kinds of fleet whose errors have a distribution of their own over the ages of a year.
AT_AGE = ("catch", "survey", "effort")
_NOT_AT_AGE = ", which is not a catch or a survey at age"
_Fleets = list[dict[str, Any]]


def read_fleets(
    entries: Mapping[str, Entry], stock: Stock, defaults: Iterable[FleetSettings], notes: list[str]
) -> _Fleets:
    """The fields of the defaults, with what the entries change. This adds to `notes`."""
    fleets = [dict(vars(fleet)) for fleet in defaults]
    if entry := entries.get("maxAgePlusGroup"):
        # Older versions wrote one value, which is the catch's.
        codes = entry.integers(1 if len(entry.words()) == 1 else len(fleets), EACH_FLEET)
        for fleet, code in zip(fleets, codes, strict=False):
            fleet["plus_group"] = keys.switch(entry, code)
    if entry := entries.get("fixVarToWeight"):
        codes = one_or_each(entry, entry.integers(), len(fleets), EACH_FLEET)
        for fleet, code in zip(fleets, codes, strict=True):
            fleet["weights_are_variances"] = keys.switch(entry, code)
    for key, read in (
        ("keyBiomassTreat", _read_follows),
        ("obsLikelihoodFlag", _read_likelihoods),
        ("fracMixObs", _read_heavy_tails),
        ("keyXtraSd", _read_extra_sd),
    ):
        if entry := entries.get(key):
            read(entry, stock, fleets, notes)
    for field, key in keys.GROUP_KEYS.items():
        _read_groups(entries.get(key), field, stock, fleets, notes)
    _read_correlations(entries, stock, fleets, notes)
    return fleets


def _read_follows(entry: Entry, stock: Stock, fleets: _Fleets, notes: list[str]) -> None:
    codes = groups(entry.vector())
    if codes == (None,):
        codes *= len(fleets)
    else:
        entry.check_count(len(fleets), EACH_FLEET)
    for fleet, source, code in zip(fleets, stock.sources, codes, strict=True):
        if source.kind == "biomass":
            if code is None:
                cause = f"{quoted(source.name)} is a biomass index, so it needs a code from 0 to 6."
                raise entry.error(cause)
            fleet["follows"] = choice(entry, code, keys.FOLLOWS)
        elif source.kind == "component" and code in (3, 4):
            # SAM would give it the variance of the total catch.
            raise entry.error(f"jaxda does not support {code} for {quoted(source.name)}. Write -1.")
        elif code is not None:
            notes.append(no_effect(entry, 0, source, ", which is not a biomass index"))


def _read_likelihoods(entry: Entry, stock: Stock, fleets: _Fleets, notes: list[str]) -> None:
    forms = [choice(entry, word.upper(), keys.LIKELIHOODS) for word in entry.words()]
    if "logistic normal" not in forms:
        return
    entry.check_count(len(fleets), EACH_FLEET)
    for fleet, source, form in zip(fleets, stock.sources, forms, strict=True):
        if source.kind in (*AT_AGE, "sum"):
            fleet["likelihood"] = form
        elif form != "lognormal":
            notes.append(no_effect(entry, 0, source, _NOT_AT_AGE))


def _read_heavy_tails(entry: Entry, stock: Stock, fleets: _Fleets, notes: list[str]) -> None:
    shares = keys.shares(entry)
    if not any(shares):
        return
    entry.check_count(len(fleets), EACH_FLEET)
    for fleet, source, share in zip(fleets, stock.sources, shares, strict=True):
        if source.kind in AT_AGE:
            fleet["heavy_tails"] = share
        elif share:
            notes.append(no_effect(entry, 0, source, _NOT_AT_AGE))


def _read_extra_sd(entry: Entry, stock: Stock, fleets: _Fleets, notes: list[str]) -> None:
    rows = entry.matrix(len(entry.rows), "", 4, "a fleet, a year, an age and a group")
    sources, years = stock.sources, [fleet.values.index for fleet in stock.all_fleets]
    found: dict[tuple[int, int, int], int] = {}
    for k, (number, year, age, group) in enumerate(rows):
        if number is None or year is None or age is None or group is None or group < 0:
            raise entry.error("a row needs a fleet, a year, an age and a group from 0 up.", k)
        if not 1 <= number <= len(fleets):
            cause = f"there is no fleet {number}, as the data have {counted(len(fleets), 'fleet')}."
            # SAM keeps the rows of a fleet that it leaves out.
            if not entry.is_saved:
                raise entry.error(cause, k)
            notes.append(f"{entry.place(k)}: {cause} That row has no effect.")
        elif (source := sources[number - 1]).kind not in (*AT_AGE, "sum"):
            notes.append(no_effect(entry, k, source, _NOT_AT_AGE))
        elif year not in years[number - 1] or age not in source.ages:
            notes.append(no_effect(entry, k, source, f", which has no age {age} in {year}"))
        elif found.setdefault((number, year, age), group) != group:
            notes.append(no_effect(entry, k, source, f" where it repeats age {age} in {year}"))
    for (number, year, age), group in found.items():
        fleets[number - 1]["extra_sd"] += ((year, age, group),)


def _read_groups(
    entry: Entry | None, field: str, stock: Stock, fleets: _Fleets, notes: list[str]
) -> None:
    rows, youngest = fleet_matrix(entry, stock, notes) if entry else [], int(stock.ages[0])
    for k, (fleet, source) in enumerate(zip(fleets, stock.sources, strict=True)):
        if entry:
            own = rows[k][own_columns(source, youngest)]
            fleet[field] = own * len(source.ages) if source.kind == "component" else own
            if field == "variance_link" and source.kind == "sum" and set(own) != {None}:
                cause = f"jaxda does not support this for the sum {quoted(source.name)}. Write -1."
                raise entry.error(cause, k)
        used = has_effect(field, source, fleet["follows"])
        if not used:
            fleet[field] = (None,) * len(source.ages)
        # A parameter that stands only outside the fleet's ages suggests a shifted row.
        if entry and set(rows[k]) - {None, *fleet[field]}:
            where = " outside its own ages" if used else ", which cannot have this parameter"
            notes.append(no_effect(entry, k, source, where))


def _read_correlations(
    entries: Mapping[str, Entry], stock: Stock, fleets: _Fleets, notes: list[str]
) -> None:
    structure, gaps = entries.get("obsCorStruct"), entries.get("keyCorObs")
    kinds = _correlation_kinds(structure, stock) if structure else ["independent"] * len(fleets)
    rows = fleet_matrix(gaps, stock, notes) if gaps else [()] * len(fleets)
    for k, (fleet, source) in enumerate(zip(fleets, stock.sources, strict=True)):
        distances = rows[k][own_columns(source, int(stock.ages[0]), gaps=True)]
        if structure and kinds[k] != "independent" and len(source.ages) == 1:
            notes.append(no_effect(structure, 0, source, ", which has one value a year"))
        elif structure and kinds[k] != "independent" and source.kind not in AT_AGE:
            notes.append(no_effect(structure, 0, source, _NOT_AT_AGE))
        elif kinds[k] != "ar":
            fleet["correlation"] = kinds[k]
            if gaps and set(distances) - {None}:
                notes.append(no_effect(gaps, k, source, ', whose $obsCorStruct is not "AR"'))
        elif set(distances) - {None}:
            fleet.update(correlation="ar", distances=distances)
        else:
            notes.append(
                f'$obsCorStruct is "AR" for {quoted(source.name)}, but $keyCorObs gives it no '
                "parameters, so its ages are independent, as in SAM."
            )


def _correlation_kinds(entry: Entry, stock: Stock) -> list[str]:
    words, sources = [word.upper() for word in entry.words()], stock.sources
    if words == ["ID"]:
        return ["independent"] * len(sources)
    # SAM writes NA for a sum.
    unused = [k for k, source in enumerate(sources) if source.kind not in AT_AGE]
    words = ["ID" if word == "NA" and k in unused else word for k, word in enumerate(words)]
    kinds: list[str] = [choice(entry, word, keys.CORRELATIONS) for word in words]
    entry.check_count(len(sources), EACH_FLEET)
    return kinds
