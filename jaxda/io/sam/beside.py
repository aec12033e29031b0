"""What to say of the saved SAM fits that lie beside the files of a stock."""

import shlex
from collections.abc import Callable, Iterator
from pathlib import Path

from jaxda.assessment.by_age.cautions import Caution
from jaxda.assessment.by_age.settings import Settings
from jaxda.assessment.by_age.stock import Stock
from jaxda.core.runtime.errors import InputError
from jaxda.io.rdata.reader import read_r
from jaxda.io.sam.edits import key_differences
from jaxda.io.sam.keys import FLEET_MATRICES
from jaxda.io.sam.saved.choosing import chosen_fit, holds_a_fit
from jaxda.io.sam.saved.parts import Part
from jaxda.io.sam.saved_fit import SamFit, sam_fit_of
from jaxda.io.sam.stock_differences import stock_differences
from jaxda.io.sam.writer import key_lines

SetUp = tuple[Stock, Settings]


def about_saved_fits(
    paths: list[Path], run: SetUp, as_it_stands: Callable[[], SetUp | None]
) -> Iterator[Caution]:
    """A run may differ from a fit if the folder `as_it_stands` does not: its user chose that.

    Each file takes a second or so to read, so those after the first that differs are not.
    """
    for path in paths:
        command = f"jaxda assess {shlex.quote(str(path))}"
        try:
            objects = read_r(path)
        except InputError as error:
            yield Caution("An R file was not compared with the files", str(error), stops=False)
            continue
        if not holds_a_fit(objects):
            continue
        try:
            name, content = chosen_fit(objects, None, path)
            saved = sam_fit_of(Part(path, "", content), name)
        except InputError as error:
            text = f"To assess it, run: {command}. That now gives: {error}"
            yield Caution("A saved fit may differ from the files", text, stops=True)
            return
        differences = _differences(*run, saved)
        if differences and ((plain := as_it_stands()) is None or _differences(*plain, saved)):
            text = (
                f"This run uses the files, but {path.name} holds another assessment: "
                f"{'; '.join(differences)}. To assess the saved fit, run: {command}"
            )
            yield Caution("The saved fit differs from the files", text, stops=True)
            return


def _differences(stock: Stock, settings: Settings, saved: SamFit) -> list[str]:
    found = list(stock_differences(stock, saved.stock))
    ours, theirs = (
        key_lines(settings.replace(start=()), stock),
        key_lines(saved.settings, saved.stock),
    )
    if len(stock.fleets) != len(saved.stock.fleets):
        # Every key with an entry for each fleet then differs, which is no news.
        ours, theirs = ({"fbarRange": lines["fbarRange"]} for lines in (ours, theirs))
    elif found and [x.ages for x in stock.sources] != [x.ages for x in saved.stock.sources]:
        ours |= {key: theirs[key] for key in FLEET_MATRICES}  # these follow the fleets' ages
    return found + list(key_differences(ours, theirs))
