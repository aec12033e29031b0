"""Refusing a run that cannot fit in memory, before it starts."""

import contextlib
from pathlib import Path

import jax
import psutil

from jaxda.core import devices
from jaxda.core.errors import InputError


def require_memory(floats: float, advice: str, shards: int = 1) -> None:
    """Raise unless this many floats fit, when divided among `shards` devices."""
    local = devices.local()
    sharing = min(shards, len(local)) if devices.on_cpu() else 1
    available = capacity(local[0]) * shards / sharing
    needed = floats * jax.dtypes.canonicalize_dtype(float).itemsize
    if needed > available:
        holders = "the device has" if shards == 1 else f"the {shards} devices have"
        raise InputError(
            f"This run needs about {needed / 1e9:,.1f} GB of memory, but {holders} "
            f"{available / 1e9:,.1f} GB. {advice}"
        )


def capacity(device: jax.Device) -> int:
    """In bytes. The CPU devices of one process share its memory."""
    return int((device.memory_stats() or {}).get("bytes_limit") or _host_memory())


def _host_memory() -> int:
    total = int(psutil.virtual_memory().total)
    with contextlib.suppress(OSError, ValueError):  # a container may have less than its host
        total = min(total, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return total
