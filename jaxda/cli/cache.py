"""Keeping compiled programs between runs of a command."""

import contextlib
import functools
import glob
import os
import re
import warnings
from collections.abc import Callable
from pathlib import Path

import jax
import platformdirs

from jaxda.core.runtime import programs

MOST_BYTES = 500_000_000
# JAXDA_CACHE may name a folder that holds other things too.
_ENTRIES = {"traced": re.compile("[0-9a-f]{64}"), "xla": re.compile(".*-(cache|atime)")}
_UNREADABLE = "Error reading persistent compilation cache entry for '([^'/]+)'"


def use_compilation_cache() -> None:
    """A cache that cannot be read or written costs time, never a run."""
    folder = _folder()
    trim_cache()
    programs.keep_in(folder / "traced")
    if jax.config.values["jax_compilation_cache_dir"] is None:
        jax.config.update("jax_compilation_cache_dir", str(folder / "xla"))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    warnings.filterwarnings("ignore", "Error writing persistent compilation cache")
    warnings.filterwarnings("always", _UNREADABLE)
    warnings.showwarning = functools.partial(_mend_or_show, folder / "xla", warnings.showwarning)


def trim_cache() -> None:
    """Delete the programs that have gone unused longest, until the rest fit in `MOST_BYTES`.

    JAX's own limit covers only its part, and stops all caching beside entries made without it.
    """
    entries = []
    for part, pattern in _ENTRIES.items():
        with contextlib.suppress(OSError):
            for path in (_folder() / part).iterdir():
                if pattern.fullmatch(path.name):
                    with contextlib.suppress(OSError):  # another run may be trimming too
                        status = path.stat()
                        entries.append(
                            (max(status.st_atime, status.st_mtime), status.st_size, path)
                        )
    excess = sum(size for _, size, _ in entries) - MOST_BYTES
    for _, size, path in sorted(entries):
        if excess <= 0:
            return
        with contextlib.suppress(OSError):
            path.unlink(missing_ok=True)
            excess -= size


def _folder() -> Path:
    return Path(os.environ.get("JAXDA_CACHE") or platformdirs.user_cache_dir("jaxda"))


def _mend_or_show(
    folder: Path, show: Callable[..., None], message: Warning | str, *where: object
) -> None:
    """JAX warns of a damaged entry but never replaces it, so every later run would compile."""
    if not (damaged := re.match(_UNREADABLE, str(message))):
        show(message, *where)
        return
    with contextlib.suppress(OSError):
        for entry in folder.glob(f"{glob.escape(damaged[1])}-*"):
            entry.unlink()
