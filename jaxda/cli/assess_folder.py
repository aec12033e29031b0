"""The input of `jaxda assess` from a folder."""

import contextlib
import dataclasses
import shlex
from collections.abc import Callable
from pathlib import Path

from jaxda.assessment.by_age.defaults import default_settings
from jaxda.assessment.by_age.stock import Stock
from jaxda.cli.assess_inputs import Inputs, attach, following, located
from jaxda.cli.assess_options import StockOptions
from jaxda.cli.options import assignments
from jaxda.core.runtime.errors import InputError
from jaxda.io.ices.entries import chosen_fleets
from jaxda.io.ices.index import INDEX
from jaxda.io.ices.names import has_catch
from jaxda.io.ices.reader import Folder, read_folder
from jaxda.io.sam.edits import is_for_its_fleets, with_fleets
from jaxda.io.sam.leftovers import Leftovers, own_config
from jaxda.io.sam.reader import modelled_tables, read_model_keys


def holds_a_stock(folder: Path) -> bool:
    return (folder / INDEX).exists() or has_catch(folder)


def read_stock_folder(folder: Path, options: StockOptions, saved: list[Path]) -> Inputs:
    """`saved` are the R files in it."""
    try:
        return _read(folder, options)
    except InputError as error:
        if not saved:
            raise
        command = f"jaxda assess {shlex.quote(str(saved[0]))}"
        hint = f"If {saved[0].name} is this stock's saved SAM fit, it holds the whole assessment"
        raise InputError(f"{error}\n{hint}. Run: {command}") from None


def _read(folder: Path, options: StockOptions) -> Inputs:
    config = own = own_config(folder)
    if is_chosen := options.config is not None or options.defaults:
        config = options.config and located(options.config, folder)
    options = following(options, config, folder)
    modelled = modelled_tables(config) if config else ()
    files = assignments(options.file, "--file", "KEY=PATH")

    def stock_of(fleets: list[str] | None) -> Folder:
        return read_folder(folder, files, options.effort_fleet or (), fleets, modelled)

    choices = options.fleets
    read = stock_of(choices)
    origin = Leftovers.of(folder, read, options.anyway, None if is_chosen else own)
    stock, notes = dataclasses.replace(read.stock, origin=origin), list(read.stock.notes)
    if config is None:
        inputs = Inputs(stock, default_settings(stock), notes, read.files)
    else:
        # A configuration may have the rows of all the fleets, or of those that were chosen.
        whole = None if is_for_its_fleets(config, stock) else _whole(stock_of, read, config)
        settings, more = read_model_keys(config, whole or stock)
        inputs = Inputs(stock, settings, [*notes, *more], [*read.files, config], config=config)
        if whole is not None:
            names = chosen_fleets(read.fleets, choices or ())
            _, inputs.settings, released = with_fleets(whole, settings, names)
            inputs.notes += [note for note in released if note not in notes]
    if own and config and not config.samefile(own):
        inputs.notes.append(
            f"{config.name} replaces {own.name} whole: keys that it lacks take their defaults."
        )
    attach(inputs, options, folder, read.fleets)
    inputs.reading.files = {key: located(Path(file), folder) for key, file in files.items()}
    if options.effort_fleet:
        inputs.reading.effort_fleets = list(options.effort_fleet)
    if choices:
        inputs.reading.fleets = [source.name for source in stock.sources]
    return inputs


def _whole(stock_of: Callable[[None], Folder], read: Folder, config: Path) -> Stock | None:
    """The stock with all the folder's fleets, if some were left out and `config` is for all."""
    if len(read.stock.sources) < len(read.fleets):
        with contextlib.suppress(InputError):
            whole = stock_of(None).stock
            return whole if is_for_its_fleets(config, whole) else None
    return None
