"""Keeping compiled programs between runs of a command."""

import os
import warnings
from pathlib import Path

import jax
import platformdirs

from jaxda.core import programs


def use_compilation_cache() -> None:
    """A cache that cannot be read or written costs time, never a run."""
    folder = Path(os.environ.get("JAXDA_CACHE") or platformdirs.user_cache_dir("jaxda"))
    programs.keep_in(folder / "traced")
    if jax.config.values["jax_compilation_cache_dir"] is None:
        jax.config.update("jax_compilation_cache_dir", str(folder / "xla"))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")
