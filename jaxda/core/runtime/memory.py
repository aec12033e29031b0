"""Refusing a run that cannot fit in memory, before it starts."""

import contextlib
import contextvars
import sys
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any, TypeVar

import jax

from jaxda.core.runtime import devices
from jaxda.core.runtime.compiled import allocated, compiled, is_tracing, remembered
from jaxda.core.runtime.errors import InputError

Output = TypeVar("Output")

# In bytes: a run that is not worth the question, and one that is not worth compiling to measure.
_SMALL, _ABSURD = 2**25, 2**36
_MOST_REMEMBERED = 256
_known_small: set[Hashable] = set()
_measuring = contextvars.ContextVar("measuring", default=False)


def within_memory(
    function: Callable[..., Output], advice: str, shards: int = 1, ynnpack: bool = True
) -> Callable[..., Output]:
    """`compiled(function)`, which is refused if what XLA allocates for it does not fit.

    That covers the user's model too, which no formula can. Inside a caller's `jit` or `vmap`
    the program is not ours to measure, and only the engine's formula applies.
    """

    def call(*arguments: Any) -> Output:
        check_program(function, arguments, advice, shards, ynnpack)
        return compiled(function, ynnpack)(*arguments)

    return call


def check_program(
    function: Callable[..., Any],
    arguments: tuple[Any, ...],
    advice: str,
    shards: int = 1,
    ynnpack: bool = True,
    copies: int = 1,
) -> None:
    """Compile the call, and refuse it unless so many `copies` of it can run at once."""
    leaves, structure = jax.tree.flatten(arguments)
    key = function, structure, tuple(getattr(leaf, "shape", leaf) for leaf in leaves)
    if key not in _known_small and not is_tracing(arguments):
        needed = remembered(_allocated, function, ynnpack, arguments) * copies
        if needed > _SMALL:
            _require_bytes(needed * shards, advice, shards)
        elif len(_known_small) < _MOST_REMEMBERED:
            _known_small.add(key)  # a quicker look-up than `remembered`'s


def require_memory(floats: float, advice: str, shards: int = 1) -> None:
    """Raise unless this many floats fit, when divided among `shards` devices."""
    needed = floats * jax.dtypes.canonicalize_dtype(float).itemsize
    # While a program is being measured, XLA's own figure is about to decide.
    if needed > (_ABSURD if _measuring.get() else _SMALL):
        _require_bytes(needed, advice, shards)


def _allocated(function: Callable[..., Any], ynnpack: bool, arguments: tuple[Any, ...]) -> int:
    token = _measuring.set(True)
    try:
        return allocated(function, ynnpack, arguments)
    finally:
        _measuring.reset(token)


def _require_bytes(needed: float, advice: str, shards: int) -> None:
    local = devices.local()
    sharing = min(shards, len(local)) if devices.on_cpu() else 1
    available = capacity(local[0]) * shards / sharing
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
    import psutil

    total = int(psutil.virtual_memory().total)
    with contextlib.suppress(OSError, ValueError):  # a container may have less than its host
        total = min(total, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    if sys.platform != "win32":
        import resource

        limit = resource.getrlimit(resource.RLIMIT_AS)[0]
        if limit != resource.RLIM_INFINITY:  # libraries and threads have taken a part of it
            total = min(total, max(limit - psutil.Process().memory_info().vms, 0))
    return total
