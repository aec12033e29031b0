"""Timing two programs side by side, and the rows that benchmarks report."""

import dataclasses
import statistics
import time
from collections.abc import Callable

from threadpoolctl import threadpool_limits

Job = Callable[[], object]


@dataclasses.dataclass(frozen=True)
class Race:
    """The same work done by jaxda and by a peer, in seconds."""

    case: str
    peer: str
    ours: float
    theirs: float
    compiling: float | None = None

    @property
    def speed_up(self) -> float:
        return self.theirs / self.ours


@dataclasses.dataclass(frozen=True)
class Reading:
    """A figure that has no peer, such as a ratio of two of our own times."""

    case: str
    value: float
    unit: str


def seconds(job: Job) -> float:
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def typical(job: Job, at_least: float = 1.0) -> float:
    """The median of three runs or more, which together take `at_least` seconds."""
    times: list[float] = []
    while len(times) < 3 or sum(times) < at_least:
        times.append(seconds(job))
    return statistics.median(times)


def race(case: str, ours: Job, peer: str, theirs: Job) -> Race:
    """Each side warms up, then they take two turns and keep the better median.

    BLAS is often quicker on one thread than on all, so the peer has a turn with each.
    """
    first = seconds(ours)
    theirs()
    turns = [(typical(ours), typical(theirs))]
    our_second = typical(ours)
    with threadpool_limits(1):
        turns.append((our_second, typical(theirs)))
    our_time, their_time = map(min, zip(*turns, strict=True))
    return Race(case, peer, our_time, their_time, compiling=max(first - our_time, 0.0))
