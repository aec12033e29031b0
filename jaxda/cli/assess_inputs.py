"""What `jaxda assess` has read, whatever it came from."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from jaxda.assessment import Settings, Stock
from jaxda.cli.assess_options import StockOptions
from jaxda.cli.options import assignments
from jaxda.core.modelling.simulate import Simulation
from jaxda.core.runtime.errors import InputError
from jaxda.io.cells.wording import quoted
from jaxda.io.ices.entries import fleet_named, optional_fleets
from jaxda.io.ices.weights import Holds, attach_weights
from jaxda.report.page import Check

if TYPE_CHECKING:
    from jaxda.io.sam.saved_fit import SamFit

CONFIG = "model.cfg"


@dataclasses.dataclass
class Inputs:
    """`config` is the file that gave the settings, whether named or found.

    `cautions` are reasons to think that this is not the assessment that the user meant. `saved` is
    the fit that the set-up came from, and `edits` are the options that have changed it since.
    """

    stock: Stock
    settings: Settings
    notes: list[str] = dataclasses.field(default_factory=list)
    files: list[Path] = dataclasses.field(default_factory=list)
    cautions: list[Check] = dataclasses.field(default_factory=list)
    truth: Simulation | None = None
    config: Path | None = None
    saved: "SamFit | None" = None
    edits: list[str] = dataclasses.field(default_factory=list)


def located(path: Path, folder: Path) -> Path:
    """A relative path is tried in the working directory, and then beside the stock's files."""
    return folder / path if not path.exists() and (folder / path).exists() else path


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
        if texts:
            inputs.edits.append(f"--{holds}")
