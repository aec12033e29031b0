"""Which file of a stock's folder holds which table."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from jaxda.core.runtime.errors import InputError
from jaxda.io.cells.manifest import own_files
from jaxda.io.cells.reading import read_cells
from jaxda.io.cells.text import StrPath
from jaxda.io.cells.wording import listed, quoted
from jaxda.io.ices.survey import is_survey
from jaxda.io.ices.tags import is_tags
from jaxda.io.tables.lowestoft import is_lowestoft

MEANINGS = {
    "cn": "catch numbers",
    "cw": "catch weights",
    "lw": "landing weights",
    "dw": "discard weights",
    "sw": "stock weights",
    "lf": "landed fraction",
    "lanum": "landed numbers",
    "mo": "maturity",
    "nm": "natural mortality",
    "pf": "share of F before spawning",
    "pm": "share of M before spawning",
    "survey": "surveys",
    "effort": "fleets with effort",
    "tag": "tags",
}
FLEET_FILES = ("survey", "effort", "tag")
_OLDER = {
    "cn": "canum",
    "cw": "weca",
    "lw": "weland",
    "dw": "wedis",
    "sw": "west",
    "mo": "matprop",
    "nm": "natmor",
    "pf": "fprop",
    "pm": "mprop",
    "survey": "fleet",
}
_KEYS = {key: key for key in MEANINGS} | {old: key for key, old in _OLDER.items()}
_KEYS["surveys"] = "survey"
_KEYS |= dict.fromkeys(("tags", "tagging", "tagdata", "recap", "recapture", "recaptures"), "tag")
_REQUIRED = ("cn", "cw", "sw", "mo", "nm", "survey")
# Older tables that the model has no use for. Knowing them keeps a prefix from claiming them.
UNUSED = ("caton", "laton", "disnum", "diston")
_PLAIN_SUFFIXES = (".dat", ".txt", "")
_SUFFIXES = (*_PLAIN_SUFFIXES, ".csv", ".tsv", ".prn", ".xlsx", ".ods")
_BACKUP_WORDS = {"old", "bak", "backup", "copy", "orig"}


def find_files(
    folder: StrPath,
    named: Mapping[str, Path] | None = None,
    taken: Iterable[Path] = (),
    with_fleets: bool = True,
) -> dict[str, Path]:
    """A folder's files by key. `named` overrides the search, which passes over those `taken`."""
    folder = Path(folder)
    present = _listing(folder)
    found = dict(named or {})
    used = {_real(path) for path in (*found.values(), *taken)}
    free = [path for path in present if _real(path) not in used and _may_hold_data(path)]
    prefix = _joined_prefix(present)
    keys = {path: _key(path, prefix) for path in free}
    for key in MEANINGS:
        # The landed fraction and the landed numbers are two forms of one table.
        forms = ("lf", "lanum") if key in ("lf", "lanum") else (key,)
        if any(form in found for form in forms) or (key in FLEET_FILES and not with_fleets):
            continue
        keyed = [path for path in free if keys[path] in forms]
        candidates = [path for path in keyed if _is_candidate(path, key, prefix)]
        if key == "survey" and not candidates:
            others = (path for path in free if keys[path] != "effort")
            candidates = [path for path in others if _has_layout(path, key)]
        # A damaged table must be reported, and not give way to a default.
        candidates = candidates or _exactly_named(folder, keyed)
        if candidates:
            path = _only(folder, forms, candidates)
            found[key if len(forms) == 1 else keys[path]] = path
    has_fleets = not with_fleets or not found.keys().isdisjoint(FLEET_FILES)
    for key in _REQUIRED:
        if key not in found and not (key == "survey" and has_fleets):
            cause = (
                f"found no file of {MEANINGS[key]}, such as {key}.dat or "
                f"{_OLDER[key].upper()}.txt. Add it, or name it with --file {key}=PATH."
            )
            raise InputError.at(folder, None, cause)
    return {key: found[key] for key in MEANINGS if key in found}


def ignored_files(folder: Path, files: Iterable[Path]) -> list[str]:
    """The names of the files that might hold data but are not read."""
    read = {_real(path) for path in files}
    left = [path.name for path in data_files(folder) if _real(path) not in read]
    own = _own_names(folder) if left else set()
    return [name for name in left if name not in own]


def passed_over(folder: Path, found: Mapping[str, Path], unread: Sequence[str]) -> list[str]:
    """A note for each table that was taken by its exact name, though another could have been."""
    notes = []
    for key, path in found.items():
        others = [folder / name for name in unread if _key(folder / name, "") == key]
        others = [x for x in others if _is_candidate(x, key, "") and not _is_backup(x)]
        if others and _plainest([path, *others]) == [path]:
            notes.append(
                f"{path.name}: Took this as the {MEANINGS[key]} for its exact name, and not "
                f"{listed(x.name for x in others)}. To change that, give --file {key}=PATH."
            )
    return notes


def data_files(folder: Path) -> list[Path]:
    return [path for path in _listing(folder) if _may_hold_data(path)]


def has_catch(folder: Path) -> bool:
    paths = data_files(folder)
    prefix = _joined_prefix(paths)
    return any(_key(path, prefix) == "cn" for path in paths)


def _real(path: Path) -> str:
    """Unlike `Path.resolve`, this leaves a loop of links for the reader to report."""
    return os.path.realpath(path)


def _listing(folder: Path) -> list[Path]:
    try:
        return sorted(path for path in folder.iterdir() if not path.is_dir())
    except NotADirectoryError:
        cause = "this is a file. Name the folder that holds the stock's files."
    except (FileNotFoundError, ValueError):
        cause = "there is no such folder. Check the name."
    except OSError as error:
        cause = f"the folder cannot be read ({error.strerror}). Check its name and permissions."
    raise InputError.at(folder, None, cause)


def named_files(folder: Path, files: Mapping[str, StrPath]) -> dict[str, Path]:
    """The files that a user names, by their usual keys."""
    _listing(folder)
    found: dict[str, Path] = {}
    for name, given in files.items():
        key = _KEYS.get(str(name).strip().lower())
        if key is None:
            raise InputError(f"No table is called {quoted(str(name))}. Use {', '.join(MEANINGS)}.")
        if key in found or {key, *found} >= {"lf", "lanum"}:
            raise InputError(f"Two files are named for the {MEANINGS[key]}. Name only one.")
        path = next((p for p in (Path(given), folder / given) if os.path.lexists(p)), None)
        if path is None:
            cause = f"there is no such file, here or in {folder}. Check the name given for {key}."
            raise InputError.at(given, None, cause)
        found[key] = path
    if "survey" in found and "effort" in found and _real(found["survey"]) == _real(found["effort"]):
        cause = "this is named as both survey and effort, which would count its fleets twice."
        raise InputError.at(found["survey"], None, cause)
    return found


def _may_hold_data(path: Path) -> bool:
    suffix = path.suffix.lower()
    hidden = path.name.startswith((".", "~$", "#")) or path.name.endswith("~")
    return not hidden and (suffix in _SUFFIXES or suffix[1:] in _KEYS or suffix == ".tun")


def _words(path: Path, prefix: str = "") -> list[str]:
    name = path.stem if path.suffix.lower() in _SUFFIXES else path.name
    return re.findall(r"[^\W\d_]+|[0-9]+", name.lower().removeprefix(prefix))


def _joined_prefix(paths: list[Path]) -> str:
    """A prefix with no separator, as in CODCANUM.DAT, which only the catch file can reveal."""
    paths = [path for path in paths if _may_hold_data(path)]
    if any(_key(path, "") == "cn" for path in paths):
        return ""
    matches = (re.fullmatch("(.+)(cn|canum)", path.stem.lower()) for path in paths)
    prefixes = {match[1] for match in matches if match}
    return prefixes.pop() if len(prefixes) == 1 else ""


def _key(path: Path, prefix: str) -> str:
    """The last word that names a table, since a prefix such as "west" may name one too."""
    words = [word for word in _words(path, prefix) if word in _KEYS or word in UNUSED]
    return _KEYS.get(words[-1], "") if words else ""


def _is_candidate(path: Path, key: str, prefix: str) -> bool:
    """A loose name, such as survey_residuals.csv, counts only with the layout to match."""
    plain = path.suffix.lower() in _PLAIN_SUFFIXES
    return (plain and _words(path, prefix)[-1] in _KEYS) or _has_layout(path, key)


def _exactly_named(folder: Path, named: list[Path]) -> list[Path]:
    likely = [p for p in named if _words(p)[-1] in _KEYS or p.suffix.lower() == ".dat"]
    own = _own_names(folder) if likely else set()
    return [path for path in likely if path.name not in own and not _is_backup(path)]


def _has_layout(path: Path, key: str) -> bool:
    try:
        cells = read_cells(path)
    except InputError:
        return False
    if key == "tag":
        return is_tags(cells)
    return is_survey(cells) if key in ("survey", "effort") else is_lowestoft(cells)


def _own_names(folder: Path) -> set[str]:
    try:
        return set(own_files(folder))
    except (InputError, OSError):
        return set()


def _is_backup(path: Path) -> bool:
    return not _BACKUP_WORDS.isdisjoint(_words(path))


def _plainest(paths: list[Path]) -> list[Path]:
    """The names that are only a key, or else the one that the others lengthen, or else all."""
    exact = [path for path in paths if path.stem.lower() in _KEYS]
    words = {path: _words(path) for path in paths}
    stems = [
        path
        for path, own in words.items()
        if own and own[-1] in _KEYS and all(other[: len(own)] == own for other in words.values())
    ]
    return exact or stems or paths


def _only(folder: Path, forms: tuple[str, ...], candidates: list[Path]) -> Path:
    current = [path for path in candidates if not _is_backup(path)] or candidates
    current = _plainest(current)
    if len(current) > 1:
        options = " or ".join(f"--file {form}=PATH" for form in forms)
        cause = (
            f"{listed(path.name for path in current)} could each be the {MEANINGS[forms[0]]}. "
            f"Name one with {options}."
        )
        raise InputError.at(folder, None, cause)
    return current[0]
