"""What `jaxda assess` has read, whatever it came from."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jaxda.assessment import Settings, Stock
from jaxda.cli.assess_options import StockOptions
from jaxda.cli.options import assignments
from jaxda.core.modelling.simulate import Simulation
from jaxda.core.runtime.errors import InputError
from jaxda.io.cells.wording import quoted
from jaxda.io.ices.entries import fleet_named, optional_fleets
from jaxda.io.ices.weights import Holds, attach_weights
from jaxda.io.sam.reader import read_entries
from jaxda.io.sam.reading_keys import Reading
from jaxda.report.assessment import as_checks
from jaxda.report.page import Check

if TYPE_CHECKING:
    from jaxda.io.sam.saved_fit import SamFit


@dataclasses.dataclass
class Inputs:
    """`config` is the file that gave the settings, whether named or found.

    `saved` is the fit that the set-up came from, and `edits` are the options that have changed it
    since. `reading` is what the options said of the data, for the run's configuration to repeat.
    """

    stock: Stock
    settings: Settings
    notes: list[str] = dataclasses.field(default_factory=list)
    files: list[Path] = dataclasses.field(default_factory=list)
    truth: Simulation | None = None
    config: Path | None = None
    saved: "SamFit | None" = None
    edits: list[str] = dataclasses.field(default_factory=list)
    reading: Reading = dataclasses.field(default_factory=Reading)

    @property
    def cautions(self) -> list[Check]:
        return as_checks(self.stock.warnings)


def located(path: Path, folder: Path) -> Path:
    """A relative path is tried in the working directory, and then beside the stock's files."""
    return folder / path if not path.exists() and (folder / path).exists() else path


def following(options: StockOptions, config: Path | None, folder: Path) -> StockOptions:
    """The options, with what the configuration says of the data wherever they are silent."""
    if config is None:
        return options
    reading = Reading.of(read_entries(config)[0], folder)
    repeated: dict[str, Any] = {
        "file": [f"{key}={path}" for key, path in reading.files.items()],
        "effort_fleet": reading.effort_fleets,
        "fleets": reading.fleets,
    }
    if not (options.weights or options.variances or options.cvs):
        for fleet, (holds, path) in reading.weights.items():
            repeated.setdefault(holds, []).append(f"{fleet}={path}")
    unset = {name: x for name, x in repeated.items() if x and not getattr(options, name)}
    return dataclasses.replace(options, **unset)


def attach(inputs: Inputs, options: StockOptions, folder: Path, fleets: Mapping[str, str]) -> None:
    """Numbers count among `fleets`, the kinds by name before any choice, as they do in --fleets."""
    given: dict[Holds, list[str] | None] = {
        "weights": options.weights,
        "variances": options.variances,
        "cvs": options.cvs,
    }
    done: set[str] = set()
    for holds, texts in given.items():
        for choice, file in assignments(texts, f"--{holds}", "FLEET=FILE").items():
            name = fleet_named(choice, list(fleets), optional_fleets(fleets))
            if all(source.name != name for source in inputs.stock.sources):
                raise InputError(f"--{holds} is for {quoted(name)}, which --fleets leaves out.")
            if name in done:
                raise InputError(f"{quoted(name)} is given two files of weights. Give it one.")
            done.add(name)
            path, before = located(Path(file), folder), len(inputs.stock.notes)
            inputs.stock = attach_weights(inputs.stock, name, path, holds, inputs.settings)
            inputs.notes += inputs.stock.notes[before:]
            inputs.files.append(path)
            inputs.reading.weights[name] = holds, path
        if texts:
            inputs.edits.append(f"--{holds}")
