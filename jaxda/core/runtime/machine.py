"""What decides the machine code for a program, besides the program."""

import contextlib
import functools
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


def cores() -> int:
    """How many this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def description() -> str:
    """XLA divides loops among the cores as it compiles, so their number counts too."""
    versions = [package.__version__ for package in (jax, jaxlib, equinox, numpy)]
    hardware = _processor(), cores(), [device.device_kind for device in devices.visible()]
    return repr((sys.version, versions, hardware, os.environ.get("XLA_FLAGS")))


@functools.cache
def _processor() -> list[str]:
    """Machines may share a home folder. Where the instruction set is not told, each has its own."""
    with contextlib.suppress(OSError), Path("/proc/cpuinfo").open(encoding="utf-8") as lines:
        first = itertools.takewhile(str.strip, lines)
        if found := [x for x in first if x.startswith(("flags", "Features"))]:
            return [platform.machine(), *found]
    return [platform.machine(), platform.node()]
