"""Keeping each group of futures as it ends, so that an interrupted run can go on."""

import contextlib
import hashlib
import re
import zipfile
from pathlib import Path

import equinox as eqx
import jax
import numpy as np

from jaxda import __version__
from jaxda.core.runtime.arrays import Array, PyTree
from jaxda.core.runtime.errors import InputError

_NAME = re.compile(r"futures-[0-9a-f]{64}\.npz")
_COUNT = "count"


class Checkpoint:
    """A file is named after all that went into it, so that no other run can take it for its own."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def read(self, key: str) -> dict[str, Array] | None:
        try:
            with self._path(key).open("rb") as file, np.load(file) as kept:
                figures = dict(kept)
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):  # it is then computed again
            return None
        return figures if len(figures) - 1 == figures.pop(_COUNT, None) else None

    def write(self, key: str, figures: dict[str, Array]) -> None:
        """In place, with a count last, by which `read` knows a file that was cut short."""
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            np.savez(self._path(key), **figures, **{_COUNT: len(figures)})  # type: ignore[arg-type]
        except OSError as error:
            cause = f"cannot keep the finished futures here ({error.strerror})."
            raise InputError.at(self.folder, None, cause) from error

    def remove(self) -> None:
        """Any file of the user's stays, and the folder with it."""
        with contextlib.suppress(OSError):
            for path in self.folder.iterdir():
                if _NAME.fullmatch(path.name):
                    path.unlink()
            self.folder.rmdir()

    def _path(self, key: str) -> Path:
        return self.folder / f"futures-{key}.npz"


def key_of(*inputs: PyTree) -> str:
    leaves, structure = jax.tree.flatten(inputs)
    digest = hashlib.sha256(f"{__version__} {structure}".encode())
    for leaf in leaves:
        digest.update(np.asarray(leaf).tobytes() if eqx.is_array(leaf) else repr(leaf).encode())
    return digest.hexdigest()
