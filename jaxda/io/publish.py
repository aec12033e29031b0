"""Move finished files into an output folder: all of them or none."""

import os
from collections.abc import Collection, Iterable
from contextlib import ExitStack, suppress
from pathlib import Path

from jaxda.core.errors import InputError
from jaxda.io.checksums import sha256
from jaxda.io.manifest import MANIFEST, own_files, write_manifest


def publish(staging: Path, folder: Path, scratch: Path) -> None:
    """Move the staged files into `folder`. All three must be on one file system."""
    files = (path for path in sorted(staging.rglob("*")) if path.is_file())
    new = {path.relative_to(staging).as_posix(): sha256(path) for path in files}
    write_manifest(staging / MANIFEST, new)
    if folder.exists():
        _merge(staging, folder, scratch, new)
        return
    with ExitStack() as undo:
        _make_folders(folder.parent, undo)
        staging.rename(folder)
        undo.pop_all()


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


def _merge(staging: Path, folder: Path, scratch: Path, new: dict[str, str]) -> None:
    old = own_files(folder)
    refuse_clashes(folder, new, old)
    # While files move, the record covers both runs, so a rerun can clear up after a power cut.
    write_manifest(scratch / "both", old, new)
    with ExitStack() as undo:
        if (folder / MANIFEST).exists():
            write_manifest(scratch / "old", old)
            undo.callback((scratch / "old").replace, folder / MANIFEST)
        else:
            undo.callback((folder / MANIFEST).unlink, missing_ok=True)
        (scratch / "both").replace(folder / MANIFEST)
        for index, name in enumerate(old):
            _move(folder / name, scratch / str(index), undo)
        for name in new:
            _make_folders((folder / name).parent, undo)
            _move(staging / name, folder / name, undo)
        (staging / MANIFEST).replace(folder / MANIFEST)
        undo.pop_all()
    for name in old.keys() - new.keys():
        for parent in Path(name).parents[:-1]:
            with suppress(OSError):  # It stays unless the stale file was all that it held.
                (folder / parent).rmdir()


def _move(source: Path, target: Path, undo: ExitStack) -> None:
    def move_back() -> None:
        if not source.exists():
            target.rename(source)

    # Registered first, so that Ctrl-C just after the move is undone too.
    undo.callback(move_back)
    source.rename(target)


def _make_folders(folder: Path, undo: ExitStack) -> None:
    for path in (*reversed(folder.parents), folder):
        if not path.exists():
            path.mkdir(exist_ok=True)
            undo.callback(path.rmdir)
