"""Check every engine on a GPU, then time the work that suits one. Without a GPU it runs small."""

import dataclasses
import time
from collections.abc import Iterator

from benchmarks.gpu import cases, checks
from benchmarks.gpu.libraries import available
from benchmarks.gpu.sizes import FULL, SMALL, Sizes
from benchmarks.gpu.turns import Turns
from benchmarks.timing import Race, Reading
from jaxda.core.runtime.devices import on_cpu

_SECONDS = 440  # leaves the last peer and the plot time to end within eight minutes


def run(sizes: Sizes | None = None) -> Iterator[Race | Reading]:
    """Each row's name starts with where jaxda ran. A wrong answer raises an AssertionError."""
    sizes = sizes or (SMALL if on_cpu() else FULL)
    label = "CPU, small" if on_cpu() else "GPU"
    turns = Turns(sizes.passes, deadline=None if on_cpu() else time.monotonic() + _SECONDS)
    libraries = available()
    for rows in (
        checks.without_gpu() if on_cpu() else checks.against_cpu(),
        checks.letkf_peers(libraries),
        cases.cod(sizes, turns, libraries),
        cases.letkf(sizes, turns, libraries),
        cases.particle_filter(sizes, turns, libraries),
        cases.variational_fits(sizes, turns),
        cases.gradient(sizes, turns, libraries[0]),
        cases.mse(sizes, turns),
    ):
        for row in rows:
            yield dataclasses.replace(row, case=f"{label}: {row.case}")
    if not on_cpu() and len(libraries) == 1:
        yield Reading(f"{label}: CuPy is not installed", 0, "races against it")
