"""Keeping compiled programs between runs of a command."""

import contextlib
import functools
import glob
import os
import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import platformdirs

from jaxda.core import programs

_UNREADABLE = "Error reading persistent compilation cache entry for '([^'/]+)'"


def use_compilation_cache() -> None:
    """A cache that cannot be read or written costs time, never a run."""
    folder = Path(os.environ.get("JAXDA_CACHE") or platformdirs.user_cache_dir("jaxda"))
    programs.keep_in(folder / "traced")
    if jax.config.values["jax_compilation_cache_dir"] is None:
        jax.config.update("jax_compilation_cache_dir", str(folder / "xla"))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    warnings.filterwarnings("ignore", "Error writing persistent compilation cache")
    warnings.filterwarnings("always", _UNREADABLE)
    warnings.showwarning = functools.partial(_mend_or_show, folder / "xla", warnings.showwarning)


def _mend_or_show(folder: Path, show: Callable[..., None], message: Any, *where: Any) -> None:
    """JAX warns of a damaged entry but never replaces it, so every later run would compile."""
    if not (damaged := re.match(_UNREADABLE, str(message))):
        show(message, *where)
        return
    with contextlib.suppress(OSError):
        for entry in folder.glob(f"{glob.escape(damaged[1])}-*"):
            entry.unlink()
