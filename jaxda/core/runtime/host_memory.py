"""How much of the machine's memory this process may use."""

import contextlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_MEMBERSHIP, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# Slurm gives megabytes for the node, or for each of the job's CPUs or GPUs on it.
_SLURM = {
    "SLURM_MEM_PER_NODE": None,
    "SLURM_MEM_PER_CPU": "SLURM_CPUS_ON_NODE",
    "SLURM_MEM_PER_GPU": "SLURM_GPUS_ON_NODE",
}


def host_memory() -> int:
    """In bytes: the least of the machine's memory and of every limit on this process."""
    import psutil

    limits = [int(psutil.virtual_memory().total), *_cgroup_limits(), *_slurm_limits()]
    if sys.platform != "win32":
        import resource

        limit = resource.getrlimit(resource.RLIMIT_AS)[0]
        if limit != resource.RLIM_INFINITY:  # libraries and threads have taken a part of it
            limits.append(max(limit - psutil.Process().memory_info().vms, 0))
    return min(limits)


def _cgroup_limits() -> Iterator[int]:
    """Of this process's group and of all above it, in either version of Linux's control groups.

    Slurm limits a job several levels above its tasks. A container sees its own group as the root.
    """
    try:
        lines = _MEMBERSHIP.read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, name = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        file = "memory.limit_in_bytes" if controllers else "memory.max"
        group = PurePosixPath(name.lstrip("/"))
        for level in (group, *group.parents):
            with contextlib.suppress(OSError, ValueError):  # it is not mounted, or says "max"
                yield int((_CGROUPS / controllers / level / file).read_text())


def _slurm_limits() -> Iterator[int]:
    """A cluster may enforce these by watching the job, with no control group."""
    for size, count in _SLURM.items():
        with contextlib.suppress(KeyError, ValueError):
            megabytes = int(os.environ[size]) * (int(os.environ[count]) if count else 1)
            if megabytes > 0:  # zero asks for the whole node
                yield megabytes * 2**20
