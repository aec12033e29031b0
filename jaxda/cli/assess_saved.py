"""The input of `jaxda assess` from a saved SAM fit, with the user's options on top."""

import dataclasses
from pathlib import Path

from jaxda.assessment.by_age.defaults import default_settings
from jaxda.cli.assess_inputs import Inputs, attach, following, located
from jaxda.cli.assess_options import StockOptions
from jaxda.core.runtime.errors import InputError
from jaxda.io.ices.entries import chosen_fleets
from jaxda.io.sam.edits import is_for_its_fleets, with_config, with_fleets
from jaxda.io.sam.saved_fit import read_sam_fit
from jaxda.io.sam.writer import key_lines


def read_saved_fit(path: Path, options: StockOptions) -> Inputs:
    if options.file or options.effort_fleet:
        raise InputError(
            "--file and --effort-fleet are for a folder, and a saved fit holds its own data. "
            "To change them, write the fit as a folder with --template DIR."
        )
    config = options.config and located(options.config, path.parent)
    options = following(options, config, path.parent)
    saved = read_sam_fit(path, options.fit)
    which = f'the fit "{saved.name}"' if saved.name else "the fit"
    version = f", from SAM {saved.version}" if saved.version else ""
    notes = [f"{path.name}: Read the data and settings of {which}{version}."]
    notes += dict.fromkeys([*saved.stock.notes, *saved.notes])
    inputs = Inputs(saved.stock, saved.settings, notes, [path], saved=saved)
    kinds = {source.name: source.kind for source in saved.stock.sources}
    names = list(kinds) if options.fleets is None else chosen_fleets(kinds, options.fleets)
    # A configuration may have the rows of all the fleets, or of those that were chosen.
    is_for_all = config and len(names) < len(kinds) and is_for_its_fleets(config, saved.stock)
    if config and is_for_all:
        _configure(inputs, path, config)
    if names != list(kinds):
        inputs.stock, inputs.settings, notes = with_fleets(inputs.stock, inputs.settings, names)
        inputs.notes += notes
        inputs.edits.append("--fleets")
        inputs.reading.fleets = names
    if config and not is_for_all:
        _configure(inputs, path, config)
    if options.defaults:
        _use_defaults(inputs)
    attach(inputs, options, path.parent, kinds)
    if options.fix:
        inputs.edits.append("--fix")
    return inputs


def _configure(inputs: Inputs, path: Path, config: Path) -> None:
    stock, settings, notes = with_config(inputs.stock, inputs.settings, path, config)
    inputs.files.append(config)
    inputs.config = config
    if key_lines(settings, stock) == key_lines(inputs.settings, inputs.stock):
        inputs.notes.append(f"{config.name}: This changes none of the saved fit's settings.")
        return
    inputs.stock, inputs.settings = stock, settings
    inputs.notes += [f"{config.name}: Its keys replace the saved fit's; the others stay.", *notes]
    inputs.edits.append("--config")


def _use_defaults(inputs: Inputs) -> None:
    try:
        stock = dataclasses.replace(inputs.stock, modelled=())
    except InputError as error:
        cause = f"--defaults models no biology, so the tables can have no gaps. In {error}"
        raise InputError(cause) from None
    # The stored numbers would otherwise turn from variances into their opposite, weights.
    settings = default_settings(stock)
    for fleet in inputs.settings.fleets:
        if fleet.weights_are_variances and fleet.name in stock.weights:
            settings = settings.with_fleet(fleet.name, weights_are_variances=True)
    if key_lines(settings, stock) != key_lines(inputs.settings, inputs.stock):
        inputs.stock, inputs.settings = stock, settings
        inputs.edits.append("--defaults")
        inputs.notes.append(
            "The settings are the defaults, so no parameter is held, tied or bounded. The saved "
            "fit's weights and correlations are data, and still apply as they did."
        )
