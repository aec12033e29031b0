"""Independent jobs on all cores. XLA frees the interpreter while it compiles and while it runs."""

import contextlib
import functools
import itertools
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import jax

from jaxda.core.runtime import devices, machine, versions

Item = TypeVar("Item")
Output = TypeVar("Output")

# Beyond this the threads mostly wait for the interpreter.
_MOST_THREADS = 8
_WORTH_THREADS = 1000
_this_thread = threading.local()
_limiting = threading.Lock()
_limits: list[Any] = []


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
        places = [jax.default_device.value]  # any other would compile again

    def placed(item: Item, device: jax.Device) -> Output:
        _this_thread.all_cores_busy = len(items) >= 2 * threads
        with jax.default_device(device):
            return job(item)

    pool = ThreadPoolExecutor(threads)
    try:
        # Here, since threadpoolctl 3.8 ignores a limit that a job's own thread asks for.
        with one_blas_thread():
            return list(pool.map(placed, items, itertools.cycle(places)))
    finally:
        pool.shutdown(cancel_futures=True)


def free_cores() -> int:
    """How many threads `in_threads` would start from here."""
    if getattr(_this_thread, "all_cores_busy", False):
        return 1
    return min(machine.cores(), _MOST_THREADS)


def side_by_side(*jobs: Callable[[], Any]) -> list[Any]:
    return in_threads(lambda job: job(), jobs)


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """For many small products between calls of XLA, whose cores BLAS's idle threads would take.

    The limit holds for the whole process, until the last such block ends.
    """
    with _limiting:
        # Directly, since `threadpool_limits` takes longer than a small problem does.
        _limits.append([] if _limits else [(x, x.get_num_threads()) for x in _blas()])
        for library, _ in _limits[-1]:
            library.set_num_threads(1)
    try:
        yield
    finally:
        with _limiting:
            for library, threads in _limits.pop():
                library.set_num_threads(threads)


def blas_threads_for(size: int) -> contextlib.AbstractContextManager[None]:
    """For a program that factorises matrices of this size in a loop, and is waited for within.

    Between such calls BLAS's threads would spin. Only large matrices gain more than that costs.
    """
    return one_blas_thread() if size < _WORTH_THREADS else contextlib.nullcontext()


@functools.cache
def _blas() -> Any:
    from threadpoolctl import ThreadpoolController

    versions.start_lapack()  # which loads SciPy's, beside NumPy's
    return ThreadpoolController().select(user_api="blas").lib_controllers
