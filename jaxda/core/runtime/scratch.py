"""Folders to write in before results move into place, which other runs can tell from litter.

`tempfile` will not do. Only the owner may read what it makes, even after a move, and on Windows it
retries for hours in a folder that cannot be written (CPython issue 66305).
"""

import errno
import re
import secrets
import shutil
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import filelock

_LOCK_NAME = re.compile(r"\.jaxda-[0-9a-f]{12}\.lock")
_NO_LOCKS = (errno.ENOLCK, errno.EOPNOTSUPP)
_SECONDS_TO_START = 60


@contextmanager
def locked(path: Path, seconds: float) -> Iterator[None]:
    """Hold a lock that ends with its process, or raise `TimeoutError`. It leaves no file."""
    with ExitStack() as stack:
        try:
            stack.enter_context(filelock.FileLock(path, timeout=seconds))
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                raise
            # Some network drives cannot lock, so there the file's existence is the lock.
            stack.enter_context(filelock.SoftFileLock(f"{path}.soft", timeout=seconds))
        try:
            yield
        finally:
            # While it is held, or it might be the next holder's. On Windows filelock removes it.
            with suppress(OSError):
                path.unlink()


@contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """A hidden folder in `parent`, with the permissions that any new folder there gets."""
    parent.stat()  # the lock would make a missing parent
    folder = parent / f".jaxda-{secrets.token_hex(6)}"
    with locked(folder.with_suffix(".lock"), _SECONDS_TO_START):
        try:
            folder.mkdir()
            clear_abandoned(parent, folder)
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)


def clear_abandoned(parent: Path, scratch: Path) -> None:
    """Move the scratch folders of killed runs into our own, to be deleted with it."""
    try:
        locks = [path for path in parent.iterdir() if _LOCK_NAME.fullmatch(path.name)]
    except OSError:
        return
    for lock in locks:
        folder = lock.with_suffix("")
        with suppress(OSError):  # it is held, or is not ours to remove
            starting = (
                not folder.exists() and time.time() - lock.stat().st_mtime < _SECONDS_TO_START
            )
            if folder != scratch and not starting:
                with locked(lock, 0), suppress(FileNotFoundError):
                    # In one step: if a drive's locks misled us, that run fails and shows no part.
                    folder.rename(scratch / folder.name)


@contextmanager
def drafting(path: Path) -> Iterator[Path]:
    """Yield a file to write, which takes the place of `path` if the block succeeds."""
    with scratch_folder(path.parent) as folder:
        yield folder / "draft"
        (folder / "draft").replace(path)
