"""The input of `jaxda assess` from a folder, and the cautions about what the run leaves out."""

import contextlib
import re
import shlex
from collections.abc import Callable
from pathlib import Path

from jaxda.assessment.by_age.defaults import default_settings
from jaxda.assessment.by_age.stock import Stock
from jaxda.cli.assess_inputs import CONFIG, Inputs, attach, located
from jaxda.cli.assess_options import StockOptions
from jaxda.cli.options import assignments
from jaxda.core.runtime.errors import InputError
from jaxda.io.ices.entries import chosen_fleets
from jaxda.io.ices.index import INDEX
from jaxda.io.ices.names import has_catch
from jaxda.io.ices.reader import Folder, read_folder
from jaxda.io.sam.edits import is_for_its_fleets, with_fleets
from jaxda.io.sam.reader import modelled_tables, read_settings
from jaxda.report.page import Check

# As in varSurvey1.txt, trawlQ1CV.dat or catch_weights.csv, but not in recovery.txt.
_OF_VARIANCES = re.compile(
    r"(?<![a-z])(var|cv|sd|weight)|(?<![A-Z])(Var|VAR|CV|SD|Weight|WEIGHT)|(cv|var)s?(?![a-z])"
)


def holds_a_stock(folder: Path) -> bool:
    return (folder / INDEX).exists() or has_catch(folder)


def read_stock_folder(folder: Path, options: StockOptions, saved: list[Path]) -> Inputs:
    """`saved` are the R files in it."""
    try:
        inputs = _read(folder, options)
    except InputError as error:
        if not saved:
            raise
        command = f"jaxda assess {shlex.quote(str(saved[0]))}"
        hint = f"If {saved[0].name} is this stock's saved SAM fit, it holds the whole assessment"
        raise InputError(f"{error}\n{hint}. Run: {command}") from None
    if saved:
        from jaxda.cli.beside import look_beside

        look_beside(inputs, saved)
    return inputs


def _read(folder: Path, options: StockOptions) -> Inputs:
    configs = _configs_in(folder)
    config = next((path for path in configs if path.name.lower() == CONFIG), None)
    own = config
    if options.config is not None or options.defaults:
        config, configs = options.config and located(options.config, folder), []
    modelled = modelled_tables(config) if config else ()
    files = assignments(options.file, "--file", "KEY=PATH")

    def stock_of(fleets: list[str] | None) -> Folder:
        return read_folder(folder, files, options.effort_fleet or (), fleets, modelled)

    choices = options.fleets
    read = stock_of(choices)
    stock, notes = read.stock, list(read.stock.notes)
    if config is None:
        inputs = Inputs(stock, default_settings(stock), notes, read.files)
    else:
        # A configuration may have the rows of all the fleets, or of those that were chosen.
        whole = None if is_for_its_fleets(config, stock) else _whole(stock_of, read, config)
        settings, more = read_settings(config, whole or stock)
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
    if config is None and not options.defaults:
        inputs.cautions.append(_about_defaults(configs))
    used = {path.resolve() for path in inputs.files}
    others = [path.name for path in configs if config is not None]
    unread = [name for name in (*read.unread, *others) if (folder / name).resolve() not in used]
    inputs.cautions += _about_unread(unread)
    inputs.cautions += [Check("A fleet was not used", False, text) for text in read.unlisted]
    return inputs


def _whole(stock_of: Callable[[None], Folder], read: Folder, config: Path) -> Stock | None:
    """The stock with all the folder's fleets, if some were left out and `config` is for all."""
    if len(read.stock.sources) < len(read.fleets):
        with contextlib.suppress(InputError):
            whole = stock_of(None).stock
            return whole if is_for_its_fleets(config, whole) else None
    return None


def _configs_in(folder: Path) -> list[Path]:
    try:
        paths = sorted(path for path in folder.iterdir() if path.suffix.lower() == ".cfg")
    except (OSError, ValueError):  # the folder's reader says why
        return []
    return [path for path in paths if not path.name.startswith(".")]


def _about_defaults(configs: list[Path]) -> Check:
    text = (
        f"The folder has no {CONFIG}, so the settings are the defaults for these data, and the "
        "numbers may be far from those of the stock's own assessment."
    )
    if configs:
        names = " or ".join(path.name for path in configs)
        text += f" To use {names}, name it with --config."
    return Check("Default settings", False, text)


def _about_unread(names: list[str]) -> list[Check]:
    loud = [name for name in names if _OF_VARIANCES.search(Path(name).stem)]
    cautions = []
    if loud:
        text = (
            f"{', '.join(loud)}: Not read, so no observation is weighted by them. If the "
            "assessment uses them, these numbers are not its own. Attach each with --variances "
            "FLEET=FILE, --cvs FLEET=FILE or --weights FLEET=FILE."
        )
        cautions.append(Check("Variances or CVs were NOT USED", False, text))
    if rest := [name for name in names if name not in loud]:
        text = (
            f"{', '.join(rest)}: Not read. If the assessment needs one, name it with --file "
            "KEY=PATH, --weights FLEET=FILE or --config FILE."
        )
        cautions.append(Check("Files left unread", False, text))
    return cautions
