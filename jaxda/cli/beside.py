"""What to say of a saved SAM fit that lies beside the files of a run."""

import shlex
from pathlib import Path

from jaxda.cli.assess_inputs import Inputs
from jaxda.core.runtime.errors import InputError
from jaxda.io.sam.edits import key_differences
from jaxda.io.sam.keys import FLEET_MATRICES
from jaxda.io.sam.saved_fit import SamFit, read_sam_fit
from jaxda.io.sam.stock_differences import stock_differences
from jaxda.io.sam.writer import key_lines
from jaxda.report.page import Check

# Each takes a second or so to read, and a folder of sensitivity runs may have dozens.
_MOST_READ = 3


def look_beside(inputs: Inputs, paths: list[Path]) -> None:
    """This adds to the cautions and notes. The files stay what is assessed."""
    cautions = []
    for path in paths[:_MOST_READ]:
        command = f"jaxda assess {shlex.quote(str(path))}"
        try:
            differences = _differences(inputs, read_sam_fit(path))
        except InputError as error:
            cautions.append(Check("An R file was not compared with the files", False, str(error)))
            continue
        if differences:
            text = (
                f"This run uses the files, but {path.name} holds another assessment: "
                f"{'; '.join(differences)}. To assess the saved fit, run: {command}"
            )
            cautions.append(Check("The saved fit differs from the files", False, text))
        else:
            inputs.notes.append(
                f"{path.name}: This saved fit has the same data and settings as the files. To "
                f"check its answer, run: {command}"
            )
    if others := ", ".join(path.name for path in paths[_MOST_READ:]):
        text = f"They are {others}. To assess a saved fit, name it in place of the folder."
        cautions.append(Check("Further R files were not read", False, text))
    inputs.cautions[:0] = cautions


def _differences(inputs: Inputs, saved: SamFit) -> list[str]:
    found = list(stock_differences(inputs.stock, saved.stock))
    ours, theirs = key_lines(inputs.settings, inputs.stock), key_lines(saved.settings, saved.stock)
    if len(inputs.stock.fleets) != len(saved.stock.fleets):
        # Every key with an entry for each fleet then differs, which is no news.
        ours, theirs = ({"fbarRange": lines["fbarRange"]} for lines in (ours, theirs))
    elif found and [x.ages for x in inputs.stock.sources] != [x.ages for x in saved.stock.sources]:
        ours |= {key: theirs[key] for key in FLEET_MATRICES}  # these follow the fleets' ages
    return found + list(key_differences(ours, theirs))
