"""Write results so that they appear whole, and never at the cost of the user's files."""

import errno
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from jaxda.core.errors import InputError
from jaxda.io.checksums import sha256
from jaxda.io.manifest import own_files
from jaxda.io.publish import publish, refuse_clashes
from jaxda.io.text import StrPath

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["check_output_folder", "output_folder", "sha256", "write_csv"]

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_FORMULA_STARTS = ("=", "+", "-", "@")


def check_output_folder(path: StrPath, names: Iterable[str] = ()) -> None:
    """Refuse, before long work, a folder that cannot be written or where `names` would clash."""
    with _reporting_failure(path):
        folder = _absolute(path)
        with _scratch_folder(folder) as scratch:
            (Path(scratch) / "probe").write_bytes(b"\n")
        refuse_clashes(folder, names, own_files(folder))


@contextmanager
def output_folder(path: StrPath) -> Iterator[Path]:
    """Yield an empty folder to write in, and move its files to `path` if the block succeeds.

    They replace all that jaxda wrote there before. Every other file stays as it is.
    """
    check_output_folder(path)
    with _reporting_failure(path):
        folder = _absolute(path)
        scratch = _scratch_folder(folder)
    with scratch:
        staging = Path(scratch.name) / "staging"
        with _reporting_failure(path):
            staging.mkdir()
        try:
            yield staging
        except OSError as error:
            if error.errno in _NO_ROOM:
                raise _cannot_write(path, error) from error
            raise
        with _reporting_failure(path):
            publish(staging, folder, Path(scratch.name))


def write_csv(frame: "pd.DataFrame", path: StrPath) -> None:
    """Write a table without its index, at full precision, with no cell that acts as a formula."""
    safe = frame.rename(columns=_as_text)
    for index, dtype in enumerate(frame.dtypes):
        if dtype.kind not in "biufcmM":
            safe.isetitem(index, frame.iloc[:, index].astype(object).map(_as_text))
    safe.to_csv(path, index=False, encoding="utf-8", lineterminator="\n")


def _as_text(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    # A lone carriage return is written unquoted, and would start a new row.
    text = cell.replace("\r\n", "\n").replace("\r", "\n")
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text


def _absolute(path: StrPath) -> Path:
    return Path(os.path.realpath(path))


def _scratch_folder(folder: Path) -> TemporaryDirectory[str]:
    """A hidden folder on the file system of the output, where renaming is atomic."""
    nearest = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise InputError.at(nearest, None, "this is a file. Name a folder with --out.")
    folder.exists()  # Raises for a name that the file system cannot hold.
    return TemporaryDirectory(prefix=".jaxda-", dir=nearest, ignore_cleanup_errors=True)


@contextmanager
def _reporting_failure(path: StrPath) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise _cannot_write(path, error) from error


def _cannot_write(path: StrPath, error: OSError) -> InputError:
    reason = os.strerror(error.errno) if error.errno else str(error)
    advice = "Free some space, or choose" if error.errno in _NO_ROOM else "Choose"
    cause = f"cannot write here ({reason}). {advice} another folder with --out."
    return InputError.at(path, None, cause)
