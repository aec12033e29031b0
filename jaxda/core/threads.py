"""Independent jobs on all cores. XLA frees the interpreter while it compiles and while it runs."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Output = TypeVar("Output")

# Beyond this the threads mostly wait for the interpreter.
_MOST_THREADS = 8


def in_threads(job: Callable[[Item], Output], items: Iterable[Item]) -> list[Output]:
    """After an error or Ctrl-C, the jobs that have not begun are dropped."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    pool = ThreadPoolExecutor(min(cores or 1, _MOST_THREADS))
    try:
        return list(pool.map(job, items))
    finally:
        pool.shutdown(cancel_futures=True)
