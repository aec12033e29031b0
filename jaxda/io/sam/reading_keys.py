"""The keys of a configuration that say how a run read its data, so that it can be repeated."""

import dataclasses
import typing
from collections.abc import Mapping
from pathlib import Path

from jaxda.assessment.by_age.stock import Stock
from jaxda.io.cells.wording import listed
from jaxda.io.ices.entries import fleet_named
from jaxda.io.ices.weights import Holds
from jaxda.io.sam.entries import Entry, in_quotes


@dataclasses.dataclass
class Reading:
    """`files` are by the table's key, and `weights` by the fleet's name."""

    files: dict[str, Path] = dataclasses.field(default_factory=dict)
    effort_fleets: list[str] = dataclasses.field(default_factory=list)
    fleets: list[str] = dataclasses.field(default_factory=list)
    weights: dict[str, tuple[str, Path]] = dataclasses.field(default_factory=dict)

    @classmethod
    def of(cls, entries: Mapping[str, Entry], folder: Path) -> "Reading":
        """Relative paths start from the stock's `folder`."""
        files = _rows(entries.get("files"), 2, "a table's key, and then its file in quotes")
        form = "a fleet's name in quotes, then weights, variances or cvs, and then a file in quotes"
        weights = _rows(entries.get("weightFiles"), 3, form)
        for k, (_, holds, _) in enumerate(weights):
            if holds not in typing.get_args(Holds):
                raise entries["weightFiles"].error(f"a row needs {form}.", k)
        effort, fleets = (
            entries[key].words() if key in entries else [] for key in ("effortFleets", "fleets")
        )
        return cls(
            {key: folder.absolute() / file for key, file in files},
            effort,
            fleets,
            {fleet: (holds, folder.absolute() / file) for fleet, holds, file in weights},
        )

    def lines(self, folder: Path) -> dict[str, list[str]]:
        """The lines under each key that is used."""

        def place(path: Path) -> str:
            path, home = path.parent.resolve() / path.name, folder.resolve()
            inside = path.is_relative_to(home)
            return in_quotes((path.relative_to(home) if inside else path).as_posix())

        lines = {
            "files": [f"{key} {place(path)}" for key, path in self.files.items()],
            "effortFleets": list(map(in_quotes, self.effort_fleets)),
            "fleets": list(map(in_quotes, self.fleets)),
            "weightFiles": [
                f"{in_quotes(fleet)} {holds} {place(path)}"
                for fleet, (holds, path) in self.weights.items()
            ],
        }
        return {key: rows for key, rows in lines.items() if rows}


def check_reading(entries: Mapping[str, Entry], stock: Stock, notes: list[str]) -> None:
    """Refuse a stock that was read otherwise than the configuration says. This adds to `notes`."""
    reading, names = Reading.of(entries, Path()), [source.name for source in stock.sources]
    if reading.fleets and [x for x in reading.fleets if x != names[0]] != names[1:]:
        cause = f"the stock has other fleets: {listed(names)}. Give read_stock these as fleets."
        raise entries["fleets"].error(cause)
    if len(reading.effort_fleets) > sum(source.kind == "effort" for source in stock.sources):
        cause = "the stock has these as surveys. Give them to read_stock as effort_fleets."
        raise entries["effortFleets"].error(cause)
    for k, fleet in enumerate(reading.weights):
        if fleet_named(fleet, names, ()) not in stock.weights:
            cause = (
                "the stock lacks these weights. Remove this key, and attach them with "
                "attach_weights once the settings are read."
            )
            raise entries["weightFiles"].error(cause, k)
    if reading.files:
        notes.append(f"{entries['files'].place()} is for the commands. read_stock takes files.")


def _rows(entry: Entry | None, width: int, form: str) -> list[tuple[str, ...]]:
    if entry is None:
        return []
    for k, row in enumerate(entry.rows):
        if len(row.cells) != width:
            raise entry.error(f"a row needs {form}.", k)
    return [row.cells for row in entry.rows]
