"""What a folder says of each fleet before its numbers are read, and choosing among fleets."""

import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path

from jaxda.assessment.by_age.sources import CATCH
from jaxda.core.runtime.errors import InputError
from jaxda.io.cells.wording import quoted

# The field of `Stock` that each table's key fills.
FIELDS = {
    "cn": CATCH,
    "cw": "catch_weight",
    "lw": "landing_weight",
    "dw": "discard_weight",
    "sw": "stock_weight",
    "lf": "landed_fraction",
    "mo": "maturity",
    "nm": "natural_mortality",
    "pf": "f_before_spawning",
    "pm": "m_before_spawning",
}
# The tables that each catch fleet has.
FLEET_KEYS = ("cw", "lw", "dw", "lf", "pf")
# The stock would have lost these fish all the same, so such a fleet cannot be left out.
_ALWAYS_USED = ("catch", "sum")


@dataclasses.dataclass(frozen=True)
class Entry:
    """A fleet and its files.

    `called` is its name inside a survey file. `shared` holds tables for whatever years a catch
    fleet's own `tables` lack. `years` limits a sum to some of its file's rows.
    """

    name: str
    kind: str
    file: Path
    called: str = ""
    tables: Mapping[str, Path] = dataclasses.field(default_factory=dict)
    shared: Mapping[str, Path] = dataclasses.field(default_factory=dict)
    sums: Sequence[str] = ()
    years: Sequence[int] = ()
    weights: Path | None = None
    correlations: Path | None = None

    @property
    def files(self) -> list[Path]:
        attached = [path for path in (self.weights, self.correlations) if path is not None]
        return [self.file, *self.tables.values(), *attached]


def numbered_fleets(names: Sequence[str]) -> str:
    return ", ".join(f"{number} {quoted(name)}" for number, name in enumerate(names, 1))


def optional_fleets(fleets: Mapping[str, str]) -> list[str]:
    """Of names with their kinds, those that a user chooses among, and counts from 1."""
    return [name for name, kind in fleets.items() if kind not in _ALWAYS_USED]


def fleet_named(choice: str | int, names: Sequence[str], numbered: Sequence[str]) -> str:
    """The one of `names` that a user means. A number counts among `numbered`."""
    wanted = str(choice)

    def loose(name: str) -> str:  # SAM drops the spaces from names
        return "".join(name.split()).casefold()

    matches = (
        [name for name in names if name == wanted]
        or [name for name in names if loose(name) == loose(wanted)]
        or [name for number, name in enumerate(numbered, 1) if str(number) == wanted.strip()]
    )
    if len(matches) == 1:
        return matches[0]
    options = [quoted(name) for name in names if name not in numbered]
    options += [numbered_fleets(numbered)] if numbered else []
    raise InputError(
        f"{'Several fleets are' if matches else 'No fleet is'} called {quoted(wanted)}. "
        f"Give a name or a number: {', '.join(options) or 'there are none'}."
    )


def chosen_fleets(fleets: Mapping[str, str], choices: Sequence[str | int]) -> list[str]:
    """The names that remain of `fleets`, with the chosen ones in the order of the choice."""
    optional = optional_fleets(fleets)
    choices = [choices] if isinstance(choices, str | int) else choices
    # Commas separate fleets, but a name may hold one too.
    parts = (part for x in choices for part in ([x] if x in fleets else str(x).split(",")))
    named = [fleet_named(part, list(fleets), optional) for part in parts]
    for name in named:
        if named.count(name) > 1:
            raise InputError(f"The fleet {quoted(name)} is chosen twice. Name it once.")
    in_order = (name for name in named if name in optional)
    kept = [name for name in fleets if name in named or name not in optional]
    return [next(in_order) if name in optional else name for name in kept]
