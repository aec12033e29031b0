"""The hidden record of which files in an output folder jaxda wrote."""

import json
import os
from pathlib import Path, PurePosixPath

from jaxda.core.runtime.errors import InputError
from jaxda.io.cells.checksums import sha256
from jaxda.io.cells.text import read_bytes

MANIFEST = ".jaxda-manifest.json"
_FORMAT = 1


def write_manifest(path: Path, *versions: dict[str, str]) -> None:
    """Record, for each file name, its checksum in each of `versions`."""
    names = sorted({name for version in versions for name in version})
    files = {name: [version[name] for version in versions if name in version] for name in names}
    path.write_text(json.dumps({"format": _FORMAT, "files": files}, indent=1), encoding="utf-8")


def own_files(folder: Path) -> dict[str, str]:
    """The checksums of the files in a folder that are still as jaxda wrote them."""
    return {
        name: checksum
        for name, recorded in _read_manifest(folder / MANIFEST).items()
        if _is_plain_file_inside(folder, name) and (checksum := sha256(folder / name)) in recorded
    }


def _read_manifest(path: Path) -> dict[str, list[str]]:
    if not os.path.lexists(path):
        return {}
    try:
        record = json.loads(read_bytes(path))
        if record["format"] == _FORMAT:
            return {name: list(checksums) for name, checksums in record["files"].items()}
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        pass
    cause = "this record of earlier output is unreadable. Choose another folder with --out."
    raise InputError.at(path, None, cause)


def _is_plain_file_inside(folder: Path, name: str) -> bool:
    """Folders get passed around, so a record must not lead outside, by name or by link."""
    path = folder.resolve() / name
    return (
        not PurePosixPath(name).is_absolute()
        and path.is_file()
        and path == path.resolve()
        and path.is_relative_to(folder.resolve())
    )
