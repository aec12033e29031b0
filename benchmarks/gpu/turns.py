"""Timing each library in turn, with the whole GPU to itself."""

import multiprocessing
import os
import statistics
import time
from collections.abc import Callable
from typing import Any, NamedTuple
from unittest import mock

from threadpoolctl import threadpool_limits

import jaxda
from benchmarks.gpu.libraries import Library
from benchmarks.timing import Job, Race, Reading, seconds

_ENOUGH, _LONGEST_TURN = 3.0, 150.0  # seconds
_MEMORY = {"XLA_PYTHON_CLIENT_PREALLOCATE": "true", "XLA_PYTHON_CLIENT_MEM_FRACTION": "0.9"}


class Timed(NamedTuple):
    """The median of the passes, what the first run took beyond that, and its answer."""

    seconds: float
    compiling: float
    answer: Any

    def against(self, case: str, peer: str, theirs: float, scale: float = 1) -> Race:
        """`theirs` is the peer's time for a problem `scale` times smaller."""
        name = peer if scale == 1 else f"{peer} at 1/{scale:g}, scaled"
        return Race(case, name, self.seconds, theirs * scale, self.compiling)


class Turns(NamedTuple):
    """With a `deadline` on `time.monotonic`, each turn of jaxda's is a process of its own.

    JAX keeps the memory that it has taken until its process ends, and only a process can be stopped
    in the middle of a compilation.
    """

    passes: int
    deadline: float | None = None

    def ours(self, case: str, prepare: Callable[..., Job], *arguments: Any) -> Timed | Reading:
        """Time the job `prepare(*arguments)`, or say why it did not run to its end."""
        turn = case, self.passes, prepare, *arguments
        if self.deadline is None:
            return _turn(*turn)
        limit = min(max(self.deadline - time.monotonic(), 0), _LONGEST_TURN)
        with mock.patch.dict(os.environ, _MEMORY):
            pool = multiprocessing.get_context("spawn").Pool(1)
        with pool:
            try:
                return pool.apply_async(_turn, turn).get(limit)
            except multiprocessing.TimeoutError:
                return Reading(f"{case}: stopped", limit, "s without an answer")

    def theirs(self, library: Library, job: Job) -> Timed:
        """BLAS keeps to one thread, since the blocks already take all the cores."""
        try:
            with threadpool_limits(1):
                return timed(self.passes, job)
        finally:
            library.free()


def timed(passes: int, job: Job) -> Timed:
    """One run to warm up, then so many passes, or fewer if they are slow."""
    start = time.perf_counter()
    answer = job()
    first, times = time.perf_counter() - start, [seconds(job)]
    while len(times) < passes and sum(times) < _ENOUGH:
        times.append(seconds(job))
    median = statistics.median(times)
    return Timed(median, max(first - median, 0.0), answer)


def _turn(case: str, passes: int, prepare: Callable[..., Job], *arguments: Any) -> Timed | Reading:
    try:
        return timed(passes, prepare(*arguments))
    except (jaxda.InputError, RuntimeError) as error:
        if "GB of memory" not in str(error) and "RESOURCE_EXHAUSTED" not in str(error):
            raise
        return Reading(f"{case}: refused", 0, f"runs. {str(error).splitlines()[0]}")
