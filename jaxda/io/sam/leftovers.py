"""What a stock's folder holds beside the files that were read, and whether a run may go on."""

import contextlib
import dataclasses
import os
import re
from collections.abc import Iterator
from pathlib import Path

from jaxda.assessment.by_age.cautions import Caution
from jaxda.assessment.by_age.defaults import default_settings
from jaxda.assessment.by_age.settings import Settings
from jaxda.assessment.by_age.stock import Stock
from jaxda.core.runtime.errors import InputError
from jaxda.io.cells.manifest import MANIFEST
from jaxda.io.cells.wording import listed
from jaxda.io.ices.reader import Folder, read_folder
from jaxda.io.sam.reader import modelled_tables, read_settings
from jaxda.io.sam.saved.names import saved_fits_in
from jaxda.io.sam.unread_files import Kind, kind_of

CONFIG = "model.cfg"
_CONFIG_SUFFIXES = (".cfg", ".conf")
# stockassessment.org keeps the tables in data/, the configuration in conf/ and the fit in run/.
_OF_CONFIGS = re.compile(r"(sam.?)?(conf|config|configs|configuration|cfg)", re.IGNORECASE)
_OF_FITS = re.compile(r"model|run|fit", re.IGNORECASE)
_OF_PARTS = re.compile(rf"{_OF_FITS.pattern}|settings|weights?|var(iance)?s?|cvs?", re.IGNORECASE)
_OF_DATA = re.compile(r"data|inputs?", re.IGNORECASE)
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat")
_OF_WEIGHTS = (".var", ".cv", ".sd", ".se", ".wt", ".wgt")


@dataclasses.dataclass(frozen=True)
class Leftovers:
    """The `Origin` of a stock that was read from a folder.

    `unread` has what each unread file seems to hold, and `unlisted` a sentence for each fleet that
    the index leaves out. `found` is a configuration that was read for its name, not by choice.
    """

    folder: Path
    unread: dict[Path, Kind]
    unlisted: list[str]
    anyway: bool
    found: Path | None

    @classmethod
    def of(cls, folder: Path, read: Folder, anyway: bool, found: Path | None = None) -> "Leftovers":
        names = [*read.unread, *(path.name for path in _with_suffix(folder, _OF_WEIGHTS))]
        unread = {folder / name: kind_of(folder / name, read) for name in names}
        configs = _with_suffix(folder, _CONFIG_SUFFIXES)
        unread |= dict.fromkeys(configs, Kind.CONFIG)
        # Other programs have such folders too, so there a name is not enough.
        for place in _nearby(folder):
            for path in _with_suffix(place, (*_CONFIG_SUFFIXES, *_OF_WEIGHTS, *_TABLE_SUFFIXES)):
                kind = kind_of(path, read)
                # The variances among a fit's results are no input.
                is_weights = kind is Kind.WEIGHTS and not _OF_FITS.fullmatch(place.name)
                if is_weights or (kind is Kind.CONFIG and not configs):
                    unread[path] = kind
        leftovers = cls(folder, unread, read.unlisted, anyway, found)
        return leftovers.having_read(*read.files, *([found] if found else []))

    def having_read(self, *paths: Path) -> "Leftovers":
        read = set(map(os.path.realpath, paths))
        left = {path: x for path, x in self.unread.items() if os.path.realpath(path) not in read}
        return dataclasses.replace(self, unread=left)

    def cautions(self, stock: Stock, settings: Settings | None) -> list[Caution]:
        return [
            *self._about_saved_fits(stock, settings or default_settings(stock)),
            *self._about_settings(settings),
            *self._about_weights(stock, settings),
            *self._about_the_rest(settings),
        ]

    def _names(self, *kinds: Kind) -> str:
        paths = (path for path, kind in self.unread.items() if kind in kinds)
        return ", ".join(os.path.relpath(path, self.folder) for path in paths)

    def _about_saved_fits(self, stock: Stock, settings: Settings) -> Iterator[Caution]:
        if paths := [x for at in (self.folder, *_nearby(self.folder)) for x in saved_fits_in(at)]:
            from jaxda.io.sam.beside import about_saved_fits

            yield from about_saved_fits(paths, (stock, settings), self._as_it_stands)

    def _as_it_stands(self) -> tuple[Stock, Settings] | None:
        """What the folder gives with no option, if anything."""
        with contextlib.suppress(InputError):
            config = own_config(self.folder)
            modelled = modelled_tables(config) if config else ()
            stock = read_folder(self.folder, None, (), None, modelled).stock
            return stock, read_settings(config, stock)[0] if config else default_settings(stock)
        return None

    def _about_settings(self, settings: Settings | None) -> Iterator[Caution]:
        if (configs := self._names(Kind.CONFIG)) and (settings is None or self.found):
            used = self.found.name if self.found else "the default settings"
            text = (
                f"{configs}: Not read, and this run has {used}. Name the right configuration with "
                "--config FILE, or choose --defaults. In Python, pass the settings from "
                "read_settings or default_settings."
            )
            yield Caution("A configuration was NOT USED", text, stops=True)
        if settings is None:
            text = (
                "No configuration was read, so the settings are the defaults for these data, and "
                "the numbers may be far from those of the stock's own assessment."
            )
            yield Caution("Default settings", text, stops=False)

    def _about_weights(self, stock: Stock, settings: Settings | None) -> Iterator[Caution]:
        attach = (
            "with --variances FLEET=FILE, --cvs FLEET=FILE or --weights FLEET=FILE, or in Python "
            "with attach_weights."
        )
        wanting = [x.name for x in settings.fleets if x.weights_are_variances] if settings else []
        if names := self._names(Kind.WEIGHTS):
            text = f"{names}: Not read, so no observation is weighted by them. Attach each {attach}"
            yield Caution("Variances or CVs were NOT USED", text, stops=True)
        elif wanting and stock.weights.keys().isdisjoint(wanting):
            text = (
                f"$fixVarToWeight takes the variances of {listed(wanting)} from their weights, but "
                f"they have none. Set it to 0, or attach them {attach}"
            )
            yield Caution("The configuration expects weights", text, stops=True)

    def _about_the_rest(self, settings: Settings | None) -> Iterator[Caution]:
        yield from (Caution("A fleet was not used", text, stops=True) for text in self.unlisted)
        # A configuration has a row for each fleet, so it shows that none is lacking.
        kinds = [Kind.OTHER] if settings is None else [Kind.OTHER, Kind.FLEETS]
        if settings is None and (names := self._names(Kind.FLEETS)):
            text = (
                f"{names}: Not read, but it has other fleets than were used. Put all the fleets in "
                "one file, or name the right one with --file survey=PATH and move the other away."
            )
            yield Caution("Surveys were NOT USED", text, stops=True)
        if names := self._names(*kinds):
            text = f"{names}: Not read. If the assessment needs one, name it with --file KEY=PATH."
            yield Caution("Files left unread", text, stops=False)


def own_config(folder: Path) -> Path | None:
    return next((x for x in _with_suffix(folder, (".cfg",)) if x.name.lower() == CONFIG), None)


def _nearby(folder: Path) -> list[Path]:
    """The other folders of the same assessment. One called data is only a part of its parent."""
    inside, beside = _listing(folder), _listing(folder / "..")
    is_part = bool(_OF_DATA.fullmatch(folder.name))
    places = [x for x in inside + beside if _OF_CONFIGS.fullmatch(x.name)]
    places += [x for x in inside + (beside if is_part else []) if _OF_PARTS.fullmatch(x.name)]
    places += [folder / ".."] if is_part else []
    return [place for place in places if not (place / MANIFEST).is_file()]  # our own output


def _with_suffix(folder: Path, suffixes: tuple[str, ...]) -> list[Path]:
    return [path for path in _listing(folder) if path.suffix.lower() in suffixes]


def _listing(folder: Path) -> list[Path]:
    try:
        return sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    except (OSError, ValueError):  # the reader of a stock's own folder says why
        return []
