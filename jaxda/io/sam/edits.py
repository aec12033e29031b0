"""Changing a whole set-up: another configuration on top of it, or fewer fleets."""

import dataclasses
from collections.abc import Iterator, Sequence
from pathlib import Path

from jaxda.assessment.by_age.build import entry_names
from jaxda.assessment.by_age.settings import Settings
from jaxda.assessment.by_age.stock import Stock
from jaxda.core.runtime.errors import InputError
from jaxda.io.cells.text import Text, TextLine
from jaxda.io.cells.wording import listed
from jaxda.io.sam import keys
from jaxda.io.sam.biology import tables_of
from jaxda.io.sam.entries import Entry, parse_entries
from jaxda.io.sam.layout import check_fleet_count
from jaxda.io.sam.reader import read_entries, settings_of
from jaxda.io.sam.writer import key_lines

# An entry of these is named after the first fleet that has its group.
_SHARED_BY_FLEETS = ("catchability", "power", "observation_sd", "variance_link", "age_distance")


def is_for_its_fleets(config: Path, stock: Stock) -> bool:
    """Whether the file has a row for each of the stock's fleets."""
    entries, _ = read_entries(config)
    try:
        check_fleet_count(entries, stock)
    except InputError:
        return False
    return True


def with_config(
    stock: Stock, settings: Settings, origin: Path, config: Path
) -> tuple[Stock, Settings, list[str]]:
    """Each key of `config` replaces that of the saved fit `origin`, and the others stay."""
    own, notes = read_entries(config)
    base = _as_entries(settings.replace(held=(), tied=(), bounds=()), stock, origin)
    modelled = tables_of(base | own)
    if set(modelled) != set(tables_of(base)):
        base.pop("yearsAhead", None)
    stock = dataclasses.replace(stock, modelled=modelled)
    changed = settings_of(base | own, stock, config, notes)
    notes = [f"{config.name}: {note}" for note in notes]
    if "curve_shape" in dict(changed.held) and "held" not in own:  # by $hockeyStickCurve
        settings = settings.replace(held=dict(settings.held) | dict(changed.held))
    known = _names(stock, changed)
    kept, lost = _renamed(settings, {name: name for name in known})
    fields = [key for key in keys.CONSTRAINT_KEYS if key not in own]
    changed = changed.replace(**{key: getattr(kept, key) for key in fields})
    for key in (key for key in keys.CONSTRAINT_KEYS if getattr(settings, key)):
        what = f"The saved fit's {'bounds' if key == 'bounds' else f'{key} parameters'}"
        if key in own:
            notes.append(f"{what} give way to ${key} in {config.name}.")
        elif getattr(kept, key):
            notes.append(f"{what} still apply. To free them, add an empty ${key} to {config.name}.")
    return stock, changed, notes + _released([x for key in fields for x in lost[key]])


def with_fleets(
    stock: Stock, settings: Settings, names: Sequence[str]
) -> tuple[Stock, Settings, list[str]]:
    """Only the fleets of these names, in their order. The catch comes first."""
    fleets, own = {x.name: x for x in stock.fleets}, {x.name: x for x in settings.fleets}
    fewer = dataclasses.replace(
        stock,
        fleets=[fleets[name] for name in names[1:]],
        weights={name: x for name, x in stock.weights.items() if name in names},
        correlations={name: x for name, x in stock.correlations.items() if name in names},
    )
    components = sum(source.kind == "component" for source in fewer.sources)
    changed = settings.replace(
        fleets=[own[name] for name in names],
        component_variance=settings.component_variance[: max(components - 1, 0)],
    )
    before, after = entry_names(stock, settings), entry_names(fewer, changed)
    renaming = {name: name for name in _names(fewer, changed)} | {
        before[parameter][group]: name
        for parameter in _SHARED_BY_FLEETS
        for group, name in after.get(parameter, {}).items()
    }
    changed, lost = _renamed(changed, renaming)
    others = [name for name in fleets if name not in names]
    notes = [f"Left out the fleets that were not chosen: {listed(others)}."] if others else []
    return fewer, changed, notes + _released([name for each in lost.values() for name in each])


def key_differences(ours: dict[str, list[str]], theirs: dict[str, list[str]]) -> Iterator[str]:
    """Clauses about "it", the saved fit, from the `key_lines` of both."""
    both, others = (ours, theirs), []
    for key in ours | theirs:
        old, new = (" ".join(" ".join(lines.get(key, ())).split()) for lines in both)
        if old != new and key == "fbarRange":
            yield f"its mean F is over ages {new.replace(' ', '–')}, not {old.replace(' ', '–')}"
        elif old != new:
            others.append(f"${key}")
    if others:
        yield f"it has other values of {', '.join(others)}"


def _as_entries(settings: Settings, stock: Stock, origin: Path) -> dict[str, Entry]:
    lines = [x for key, body in key_lines(settings, stock).items() for x in (f"${key}", *body)]
    text = Text(origin, tuple(map(TextLine._make, enumerate(lines, 1))), ())
    entries, _ = parse_entries(text, (*keys.SAM_KEYS, *keys.OWN_KEYS), keys.CONSTRAINT_KEYS)
    return {key: dataclasses.replace(entry, line=None) for key, entry in entries.items()}


def _names(stock: Stock, settings: Settings) -> set[str]:
    entries = {key: own for key, own in entry_names(stock, settings).items() if own}
    return {*entries, *(name for own in entries.values() for name in own.values())}


def _renamed(settings: Settings, names: dict[str, str]) -> tuple[Settings, dict[str, list[str]]]:
    """The constraints under their new names, and for each kind the names that have none."""
    tied = [[names[name] for name in group if name in names] for group in settings.tied]
    kept = settings.replace(
        held=[(names[name], value) for name, value in settings.held if name in names],
        tied=[group for group in tied if len(group) > 1],
        bounds=[(names[name], ends) for name, ends in settings.bounds if name in names],
        start=[(names[name], value) for name, value in settings.start if name in names],
    )
    used = {
        "held": list(dict(settings.held)),
        "tied": [name for group in settings.tied for name in group],
        "bounds": list(dict(settings.bounds)),
        "start": [],
    }
    return kept, {key: [name for name in own if name not in names] for key, own in used.items()}


def _released(names: list[str]) -> list[str]:
    shown = ", ".join(dict.fromkeys(names))
    return (
        [f"The model no longer has these held, tied or bounded entries: {shown}."] if names else []
    )
