"""Refusing a run that cannot fit in memory, before it starts."""

import contextlib
from pathlib import Path

import jax
import psutil

from jaxda.core.errors import InputError


def require_memory(floats: float, advice: str) -> None:
    """Raise unless this many floats fit on the default device."""
    needed, capacity = floats * jax.dtypes.canonicalize_dtype(float).itemsize, _capacity()
    if needed > capacity:
        raise InputError(
            f"This run needs about {needed / 1e9:,.1f} GB of memory, but the device has "
            f"{capacity / 1e9:,.1f} GB. {advice}"
        )


def _capacity() -> int:
    statistics = jax.local_devices()[0].memory_stats()
    if statistics and "bytes_limit" in statistics:
        return int(statistics["bytes_limit"])
    capacity = int(psutil.virtual_memory().total)
    with contextlib.suppress(OSError, ValueError):  # a container may have less than its host
        capacity = min(capacity, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return capacity
