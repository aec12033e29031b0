"""Keeping compiled programs between processes."""

import contextlib
import functools
import glob
import os
import re
import warnings
from collections.abc import Callable
from pathlib import Path

import jax
from jax.experimental.compilation_cache.compilation_cache import reset_cache

from jaxda.core.runtime import store
from jaxda.core.runtime.private import exposure, make_private_folder

MOST_BYTES = 500_000_000
# JAXDA_CACHE may name a folder that holds other things too.
_ENTRIES = {
    "programs": re.compile("[0-9a-f]{64}"),
    "traced": re.compile("[0-9a-f]{64}"),  # what an earlier release left
    "xla": re.compile(".*-(cache|atime)"),
}
_UNREADABLE = "Error reading persistent compilation cache entry for '([^'/]+)'"

_folder: Path | None = None
# The folder that JAX's own cache has from us, and not from the user.
_given_to_jax: Path | None = None


def use_cache(folder: str | os.PathLike[str] | None = None) -> None:
    """Keep compiled programs on disk, so that later processes start sooner.

    Call it once, before the first run. A ready-made model then loads its programs whole. A model
    of your own is traced in each process, so that any edit to it counts, and only its compiling is
    saved. This also turns on JAX's compilation cache for the rest of the process.

    The cache holds at most 500 MB. One that cannot be read or written costs time, never a run.

    Args:
        folder: where to keep the programs. They are code, so a folder that other users can write
            to is not used, with a warning. Default: the commands' folder, which is `JAXDA_CACHE`
            or else your own cache folder.
    """
    for refusal in open_cache(folder, runs_users_code=True):
        warnings.warn(refusal, stacklevel=2)
    trim_cache()


def open_cache(folder: str | os.PathLike[str] | None, runs_users_code: bool) -> list[str]:
    """Turn on each part of the cache that only this user can change, and say why others are off."""
    global _folder, _given_to_jax
    path = Path(os.path.realpath(Path(folder or _default_folder()).expanduser()))
    refusals: list[str] = []
    programs = _trusted(path, refusals) and _trusted(path / "programs", refusals)
    store.use(store.Store(programs, recheck=runs_users_code) if programs else None)
    _folder = programs and path
    named = jax.config.values["jax_compilation_cache_dir"]
    if not named or named == str(_given_to_jax):
        _given_to_jax = programs and _trusted(path / "xla", refusals)
        _give_to_jax(_given_to_jax)
    elif "://" not in named:  # a bucket has no owner or mode to check
        _give_to_jax(_trusted(Path(named), refusals))
    if getattr(warnings.showwarning, "func", None) is not _mend_or_show:
        warnings.showwarning = functools.partial(_mend_or_show, warnings.showwarning)
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    warnings.filterwarnings("ignore", "Error writing persistent compilation cache")
    warnings.filterwarnings("always", _UNREADABLE)
    return refusals


def _trusted(folder: Path, refusals: list[str]) -> Path | None:
    """Its real path, which no link can later lead elsewhere. None if it cannot be used."""
    real = Path(os.path.realpath(folder))
    try:
        make_private_folder(real)
        exposed = exposure(real)
    except OSError:
        return None
    if exposed is None:
        return real
    refusals.append(
        f"The cache {folder} is not used, because it holds code and other users can write to "
        f"{exposed}. So every run compiles anew. Name a new folder that only you can write to, "
        "as with JAXDA_CACHE."
    )
    return None


def _give_to_jax(folder: Path | None) -> None:
    jax.config.update("jax_compilation_cache_dir", folder and str(folder))
    reset_cache()  # JAX looks for its folder only once


def trim_cache() -> None:
    """Delete the programs that have gone unused longest, until the rest fit in `MOST_BYTES`.

    JAX's own limit covers only its part, and stops all caching beside entries made without it.
    """
    if _folder is None:
        return
    entries = []
    for part, pattern in _ENTRIES.items():
        with contextlib.suppress(OSError), os.scandir(_folder / part) as listed:
            for entry in listed:
                if pattern.fullmatch(entry.name):
                    with contextlib.suppress(OSError):  # another run may be trimming too
                        status = entry.stat()
                        used = max(status.st_atime, status.st_mtime)
                        entries.append((used, status.st_size, entry.path))
    excess = sum(size for _, size, _ in entries) - MOST_BYTES
    for _, size, path in sorted(entries):
        if excess <= 0:
            return
        with contextlib.suppress(OSError):
            Path(path).unlink(missing_ok=True)
            excess -= size


def _default_folder() -> str:
    if named := os.environ.get("JAXDA_CACHE"):
        return named
    import platformdirs

    return platformdirs.user_cache_dir("jaxda")


def _mend_or_show(show: Callable[..., None], message: Warning | str, *where: object) -> None:
    """JAX warns of a damaged entry but never replaces it, so every later run would compile."""
    if _given_to_jax is None or not (damaged := re.match(_UNREADABLE, str(message))):
        show(message, *where)
        return
    with contextlib.suppress(OSError):
        for entry in _given_to_jax.glob(f"{glob.escape(damaged[1])}-*"):
            entry.unlink()
