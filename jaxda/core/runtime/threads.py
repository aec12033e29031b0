"""Independent jobs on all cores. XLA frees the interpreter while it compiles and while it runs."""

import itertools
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import jax

from jaxda.core.runtime import devices, machine

Item = TypeVar("Item")
Output = TypeVar("Output")

# Beyond this the threads mostly wait for the interpreter.
_MOST_THREADS = 8
_this_thread = threading.local()


def in_threads(job: Callable[[Item], Output], items: Iterable[Item]) -> list[Output]:
    """After an error or Ctrl-C, the jobs that have not begun are dropped.

    Jobs take the GPUs in turn. CPU devices share their cores, so one of them takes all.
    A job that is one of many starts no threads of its own.
    """
    items, threads = list(items), min(machine.cores(), _MOST_THREADS)
    if getattr(_this_thread, "all_cores_busy", False):
        return [job(item) for item in items]
    places = devices.local()
    if devices.on_cpu() or len(places) == 1:
        places = [jax.config.values["jax_default_device"]]  # any other would compile again

    def placed(item: Item, device: jax.Device) -> Output:
        _this_thread.all_cores_busy = len(items) >= 2 * threads
        with jax.default_device(device):
            return job(item)

    pool = ThreadPoolExecutor(threads)
    try:
        return list(pool.map(placed, items, itertools.cycle(places)))
    finally:
        pool.shutdown(cancel_futures=True)


def side_by_side(*jobs: Callable[[], Any]) -> list[Any]:
    return in_threads(lambda job: job(), jobs)
