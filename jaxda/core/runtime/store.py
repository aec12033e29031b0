"""The files in which compiled programs, and facts about them, wait for a later process.

They hold machine code, in the pickle that JAX makes of it. So they are trusted as code is, and
never leave the cache. Their checksum is against damage.
"""

import contextlib
import dataclasses
import hashlib
import io
import os
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from jaxda.core.runtime import identity, versions
from jaxda.core.runtime.private import is_private, make_private_folder
from jaxda.core.runtime.scratch import drafting

Output = TypeVar("Output")


@dataclasses.dataclass(frozen=True)
class Store:
    """`recheck` is for a process that runs users' code, which may patch jaxda at any time."""

    folder: Path
    recheck: bool

    def name_of(self, *parts: Any) -> str | None:
        return identity.name_of(parts, self.recheck)

    def read(self, name: str) -> Any:
        """None for a file that is absent or damaged, or that another user could have changed."""
        path = self.folder / name
        try:
            content = path.read_bytes() if is_private(path, path.lstat()) else b""
        except OSError:
            return None
        if content[:32] != _checksum(name, content[32:]):
            return None
        with contextlib.suppress(OSError):
            os.utime(path)  # a full cache drops what has gone unused longest
        return pickle.loads(content[32:])

    def write(self, name: str, value: Any) -> None:
        """A value that cannot be written is made again by the next process."""
        with contextlib.suppress(OSError, *identity.UNPICKLABLE):
            _Pickler(buffer := io.BytesIO()).dump(value)
            content = buffer.getvalue()
            if pickle.loads(content) != value:  # as when it holds something known by identity
                return
            make_private_folder(self.folder)
            with drafting(self.folder / name) as draft:
                draft.write_bytes(_checksum(name, content) + content)
                draft.chmod(0o600)


class _Pickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if value is versions.equinox_marker():
            return versions.equinox_marker, ()
        return NotImplemented


_current: Store | None = None


def use(store: Store | None) -> None:
    global _current
    _current = store


def current() -> Store | None:
    return _current


def kept(compute: Callable[[], Output], *parts: Any) -> Output:
    """`compute()`, or what it gave in an earlier process. `parts` hold all that it depends on."""
    store = _current
    if store is None or (name := store.name_of(*parts)) is None:
        return compute()
    if (found := store.read(name)) is None:
        store.write(name, found := (compute(),))
    return found[0]


def _checksum(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()
