"""What decides the machine code for a program, besides the program."""

import contextlib
import functools
import importlib.metadata
import itertools
import os
import platform
import sys
from pathlib import Path

import equinox
import jax
import jaxlib
import numpy

from jaxda.core.runtime import devices

# These too have a part in some programs. Most runs do not import them all.
_ALSO_TRACED = ("blackjax", "ml_dtypes", "opt_einsum", "optax", "scipy")


def cores() -> int:
    """How many this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def description() -> str:
    """XLA divides loops among the cores as it compiles, so their number counts too."""
    versions = [package.__version__ for package in (jax, jaxlib, equinox, numpy)]
    versions += map(_installed_version, _ALSO_TRACED)
    hardware = _processor(), cores(), [device.device_kind for device in devices.visible()]
    return repr((sys.version, versions, hardware, os.environ.get("XLA_FLAGS")))


@functools.cache
def _installed_version(package: str) -> str | None:
    try:
        return importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:
        return None


@functools.cache
def _processor() -> list[str]:
    """Machines may share a home folder. Where the instruction set is not told, each has its own."""
    with contextlib.suppress(OSError), Path("/proc/cpuinfo").open(encoding="utf-8") as lines:
        first = itertools.takewhile(str.strip, lines)
        if found := [x for x in first if x.startswith(("flags", "Features"))]:
            return [platform.machine(), *found]
    return [platform.machine(), platform.node()]
