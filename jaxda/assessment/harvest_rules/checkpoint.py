"""Keeping each group of futures as it ends, so that an interrupted run can go on."""

import contextlib
import hashlib
import zipfile
from collections.abc import Sequence
from pathlib import Path

import equinox as eqx
import jax
import numpy as np

from jaxda.core.runtime.arrays import Array, PyTree
from jaxda.core.runtime.errors import InputError

_COUNT = "count"


class Checkpoint:
    """One run's `files`, in a folder that other runs and the user may share.

    A file is named after all that went into it, so that no other run can take it for its own.
    """

    def __init__(self, folder: Path) -> None:
        self.folder, self.files = folder, set[Path]()

    def read(self, key: str) -> dict[str, Array] | None:
        try:
            with self._claimed(key).open("rb") as file, np.load(file) as kept:
                figures = dict(kept)
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):  # it is then computed again
            return None
        return figures if len(figures) - 1 == figures.pop(_COUNT, None) else None

    def write(self, key: str, figures: dict[str, Array]) -> None:
        """In place, with a count last, by which `read` knows a file that was cut short."""

        def save() -> None:
            self.folder.mkdir(parents=True, exist_ok=True)
            np.savez(self._claimed(key), **figures, **{_COUNT: len(figures)})  # type: ignore[arg-type]

        try:
            try:
                save()
            except FileNotFoundError:  # another run has just ended, and removed the empty folder
                save()
        except OSError as error:
            cause = f"cannot keep the finished futures here ({error.strerror})."
            raise InputError.at(self.folder, None, cause) from error

    def _claimed(self, key: str) -> Path:
        self.files.add(path := self.folder / f"futures-{key}.npz")
        return path


def remove(files: Sequence[Path]) -> None:
    """A finished run's own files, and their folder if nothing else is in it."""
    for path in files:
        with contextlib.suppress(OSError):
            path.unlink()
    for folder in {path.parent for path in files}:
        with contextlib.suppress(OSError):
            folder.rmdir()


def key_of(*inputs: PyTree) -> str:
    leaves, structure = jax.tree.flatten(inputs)
    digest = hashlib.sha256(str(structure).encode())
    for leaf in leaves:
        is_array = eqx.is_array(leaf)
        digest.update(repr((leaf.shape, leaf.dtype) if is_array else leaf).encode())
        digest.update(np.asarray(leaf).tobytes() if is_array else b"")
    return digest.hexdigest()
