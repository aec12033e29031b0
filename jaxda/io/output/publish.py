"""Move finished files into an output folder: all of them or none."""

import json
import os
import secrets
import shutil
import time
from collections.abc import Collection, Iterable
from contextlib import AbstractContextManager, ExitStack, suppress
from pathlib import Path

from jaxda.core.runtime.errors import InputError
from jaxda.core.runtime.scratch import locked
from jaxda.io.cells.checksums import sha256
from jaxda.io.cells.manifest import MANIFEST, own_files, write_manifest

_LOCK = ".jaxda.lock"
_MOST_SECONDS_TO_WAIT = 60
# Replaced files wait here, and not in a scratch folder, so that they outlive a killed run.
_REPLACED = ".jaxda-replaced"


def sole_writer(folder: Path) -> AbstractContextManager[None]:
    """Keep other runs from moving files in an output folder."""
    return locked(folder / _LOCK, _MOST_SECONDS_TO_WAIT)


def publish(staging: Path, folder: Path, scratch: Path) -> Path | None:
    """Move the staged files into `folder`. All three must be on one file system.

    If it held another command's results, this returns the subfolder that now has them.
    """
    files = (path for path in sorted(staging.rglob("*")) if path.is_file())
    new = {path.relative_to(staging).as_posix(): sha256(path) for path in files}
    write_manifest(staging / MANIFEST, new)
    if not folder.exists() and _became(staging, folder):
        return None
    try:
        with sole_writer(folder):
            return _merge(staging, folder, scratch, new)
    except (PermissionError, TimeoutError) as error:
        raise _blocked(staging, folder, error) from error


def _became(staging: Path, folder: Path) -> bool:
    """False if another run made the folder first, or a virus scanner holds on to ours."""
    with ExitStack() as undo:
        _make_folders(folder.parent, undo)
        try:
            staging.rename(folder)
        except OSError as error:
            if not folder.is_dir() and not isinstance(error, PermissionError):
                raise
            folder.mkdir(exist_ok=True)
        undo.pop_all()
    return not staging.exists()


def _blocked(staging: Path, folder: Path, error: OSError) -> InputError:
    """Keep the new results beside the old. Windows cannot move a file that Excel has open."""
    kept = folder / _dated("new-results")
    shutil.move(staging, kept)
    outcome = f"The earlier results are unchanged, and the new ones are in {kept}."
    if isinstance(error, TimeoutError):
        return InputError.at(folder, None, f"another run is still writing here. {outcome}")
    named = (Path(name) for name in (error.filename, error.filename2) if name)
    held = next((path for path in named if path.exists()), folder)
    cause = "this cannot be replaced. If it is open in Excel or another program, close it."
    return InputError.at(held, None, f"{cause} {outcome}")


def _dated(name: str) -> str:
    return f"{name}-{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(2)}"


def refuse_to_replace(folder: Path, inputs: Iterable[Path]) -> None:
    """Raise if publishing in `folder` would remove one of `inputs`, under any of its names."""
    own = [folder / name for name in own_files(folder)]
    for path in inputs:
        real = path.resolve()
        is_own = any(real.samefile(file) and real.parent.samefile(file.parent) for file in own)
        if is_own or real.is_relative_to(folder.resolve() / _REPLACED):
            cause = (
                f"this is an input, and the results would replace it, since an earlier run wrote "
                f"it in {folder}. Name another folder with --out."
            )
            raise InputError.at(path, None, cause)


def refuse_clashes(folder: Path, names: Iterable[str], own: Collection[str]) -> None:
    """Raise if writing any of `names` would replace something that is not jaxda's."""
    for name in names:
        parents = [folder / parent for parent in Path(name).parents[:-1]]
        in_the_way = [path for path in parents if path.is_symlink() or path.is_file()]
        if name not in own and os.path.lexists(folder / name):
            in_the_way.append(folder / name)
        if in_the_way:
            cause = (
                "jaxda did not write this, or it was edited since, so it will not be replaced. "
                "Move it, or choose another folder with --out."
            )
            raise InputError.at(in_the_way[0], None, cause)


def _merge(staging: Path, folder: Path, scratch: Path, new: dict[str, str]) -> Path | None:
    old = own_files(folder)
    refuse_clashes(folder, new, old)
    same_command = _command(folder, old) in (None, _command(staging, new))
    kept = None if same_command else folder / _dated("earlier-results")
    # While files move, the record covers both runs, so a rerun can clear up after a power cut.
    write_manifest(scratch / "both", old, new)
    with ExitStack() as undo:
        if (folder / MANIFEST).exists():
            write_manifest(scratch / "old", old)
            undo.callback((scratch / "old").replace, folder / MANIFEST)
        else:
            undo.callback((folder / MANIFEST).unlink, missing_ok=True)
        (scratch / "both").replace(folder / MANIFEST)
        aside = kept or folder / _REPLACED / secrets.token_hex(4)
        for name in old:
            _make_folders((aside / name).parent, undo)
            _move(folder / name, aside / name, undo)
        for name in new:
            _make_folders((folder / name).parent, undo)
            _move(staging / name, folder / name, undo)
        (staging / MANIFEST).replace(folder / MANIFEST)
        undo.pop_all()
    shutil.rmtree(folder / _REPLACED, ignore_errors=True)
    for name in old.keys() - new.keys():
        for parent in Path(name).parents[:-1]:
            with suppress(OSError):  # It stays unless the stale file was all that it held.
                (folder / parent).rmdir()
    return kept


def _command(folder: Path, own: Collection[str]) -> str | None:
    """The command whose results these are."""
    with suppress(ValueError, KeyError, TypeError):
        if "run.json" in own:
            return str(json.loads((folder / "run.json").read_bytes())["command"])
    return None


def _move(source: Path, target: Path, undo: ExitStack) -> None:
    def move_back() -> None:
        if not source.exists():
            target.rename(source)

    # Registered first, so that Ctrl-C just after the move is undone too.
    undo.callback(move_back)
    try:
        source.rename(target)
    except OSError as error:
        error.filename = error.filename or str(source)
        raise


def _make_folders(folder: Path, undo: ExitStack) -> None:
    for path in (*reversed(folder.parents), folder):
        if not path.exists():
            path.mkdir(exist_ok=True)
            undo.callback(path.rmdir)
