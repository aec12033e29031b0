"""Write results so that they appear whole, and never at the cost of the user's files."""

import errno
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from jaxda.core.runtime.errors import InputError
from jaxda.core.runtime.scratch import clear_abandoned, scratch_folder
from jaxda.io.cells.checksums import sha256
from jaxda.io.cells.manifest import own_files
from jaxda.io.cells.text import StrPath
from jaxda.io.output.folder_names import reserved_on_windows
from jaxda.io.output.publish import publish, refuse_clashes, sole_writer

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["check_output_folder", "output_folder", "sha256", "write_csv"]

# Not every system defines every code.
_NO_ROOM = [getattr(errno, name) for name in ("ENOSPC", "EDQUOT", "EFBIG") if hasattr(errno, name)]
_FORMULA_STARTS = ("=", "+", "-", "@")


def check_output_folder(path: StrPath, names: Iterable[str] = ()) -> None:
    """Refuse, before long work, a folder that cannot be written or where `names` would clash."""
    with _reporting_failure(path):
        folder = _absolute(path)
        with _scratch_folder(folder) as scratch:
            # Making the missing folders shows whether the file system can hold their names.
            probe = scratch / "probe" / folder.relative_to(scratch.parent)
            probe.mkdir(parents=True)
            (probe / "probe").write_bytes(b"\n")
        if folder.exists():
            with sole_writer(folder):
                refuse_clashes(folder, names, own_files(folder))


@contextmanager
def output_folder(path: StrPath, on_kept: Callable[[Path], None] | None = None) -> Iterator[Path]:
    """Yield an empty folder to write in, and move its files to `path` if the block succeeds.

    They replace what the same command wrote there before. Another command's results move to a
    subfolder, of which `on_kept` is told. Every other file stays as it is.
    """
    with ExitStack() as stack:
        with _reporting_failure(path):
            folder = _absolute(path)
            scratch = stack.enter_context(_scratch_folder(folder))
            staging = scratch / "staging"
            staging.mkdir()
        try:
            yield staging
        except OSError as error:
            if error.errno in _NO_ROOM:
                raise _cannot_write(path, error) from error
            raise
        with _reporting_failure(path):
            kept = publish(staging, folder, scratch)
        if kept is not None and on_kept is not None:
            on_kept(Path(path, kept.name))


def write_csv(frame: "pd.DataFrame", path: StrPath) -> None:
    """Write a table without its index, at full precision, with no cell that acts as a formula."""
    safe = frame.rename(columns=_as_text)
    for index, dtype in enumerate(frame.dtypes):
        if dtype.kind not in "biufcmM":
            safe.isetitem(index, frame.iloc[:, index].astype(object).map(_as_text))
    text = safe.to_csv(index=False, lineterminator="\n")
    # Excel needs the byte-order mark to read UTF-8. ASCII goes without, as some programs keep it.
    Path(path).write_bytes(text.encode("ascii" if text.isascii() else "utf-8-sig"))


def _as_text(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    # A lone carriage return is written unquoted, and would start a new row.
    text = cell.replace("\r\n", "\n").replace("\r", "\n")
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text


def _absolute(path: StrPath) -> Path:
    if sys.platform == "win32" and (part := reserved_on_windows(os.fspath(path))):
        cause = f'Windows does not allow the name "{part}". Choose another folder with --out.'
        raise InputError.at(path, None, cause)
    return Path(os.path.realpath(path))


@contextmanager
def _scratch_folder(folder: Path) -> Iterator[Path]:
    """A hidden folder on the file system of the output, where renaming is atomic."""
    nearest = next((path for path in (folder, *folder.parents) if os.path.lexists(path)), None)
    if nearest is None:
        raise InputError.at(folder, None, "there is no such drive. Name another with --out.")
    if not nearest.is_dir():
        raise InputError.at(nearest, None, "this is a file. Name a folder with --out.")
    with scratch_folder(nearest) as scratch:
        clear_abandoned(nearest.parent, scratch)  # where a run worked before `nearest` was made
        yield scratch


@contextmanager
def _reporting_failure(path: StrPath) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise _cannot_write(path, error) from error


def _cannot_write(path: StrPath, error: OSError) -> InputError:
    reason = os.strerror(error.errno) if error.errno else str(error)
    advice = "Free some space, or choose" if error.errno in _NO_ROOM else "Choose"
    if isinstance(error, TimeoutError):
        reason, advice = "another run is writing to it", "Wait, or choose"
    elif isinstance(error, PermissionError) and os.path.isfile(error.filename or ""):  # noqa: PTH113
        reason, advice = f"{error.filename}: {reason}", "Close that file if it is open, or choose"
    cause = f"cannot write here ({reason}). {advice} another folder with --out."
    return InputError.at(path, None, cause)
