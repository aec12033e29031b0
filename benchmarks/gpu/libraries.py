"""NumPy and CuPy behind one interface, so that a peer is written once for both."""

import functools
import importlib
import importlib.util
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from jaxda.core.runtime.devices import on_cpu
from jaxda.core.runtime.machine import cores

Array = np.ndarray  # or CuPy's, which has the same interface


class Library(NamedTuple):
    """What differs between the two.

    Attributes:
        xp: The array namespace.
        block_bytes: The size of the largest array in a block of work. It suits the cache on a CPU,
            and bounds the work space on a GPU.
        fuse: Makes one kernel of an elementwise function of `xp` and arrays.
        map: Runs a function on each block.
        generator: From a seed to a source of float32 `standard_normal` draws.
        to_host: Waits for an array, and returns it as NumPy's.
        free: Hands unused memory back to the device.
    """

    name: str
    xp: ModuleType
    block_bytes: int
    fuse: Callable[[Callable[..., Any]], Callable[..., Any]]
    map: Callable[..., Iterable[Any]]
    generator: Callable[[int], Any]
    to_host: Callable[[Array], np.ndarray]
    free: Callable[[], None]


def available() -> list[Library]:
    """NumPy, and then CuPy if it is installed and there is a GPU."""
    if on_cpu() or importlib.util.find_spec("cupy") is None:
        return [numpy()]
    return [numpy(), cupy()]


def numpy() -> Library:
    """The cores take the blocks in threads."""

    def in_threads(function: Callable[..., Any], *blocks: Iterable[Any]) -> list[Any]:
        with ThreadPoolExecutor(cores()) as pool:
            return list(pool.map(function, *blocks))

    return Library(
        name="NumPy",
        xp=np,
        block_bytes=2**23,
        fuse=lambda kernel: functools.partial(kernel, np),
        map=in_threads,
        generator=lambda seed: np.random.Generator(np.random.SFC64(seed)),
        to_host=np.asarray,
        free=lambda: None,
    )


def cupy() -> Library:
    """The blocks queue on one stream. `RandomState` draws with cuRAND's bulk generator."""
    xp = importlib.import_module("cupy")

    @functools.cache
    def fuse(kernel: Callable[..., Any]) -> Callable[..., Any]:
        return xp.fuse(kernel_name=kernel.__name__)(lambda *arrays: kernel(xp, *arrays))

    return Library(
        name="CuPy",
        xp=xp,
        block_bytes=2**31,
        fuse=fuse,
        map=lambda function, *blocks: list(map(function, *blocks)),
        # Setting a generator up is slow, so all blocks and runs draw from one.
        generator=lambda _: xp.random.get_random_state(),
        to_host=xp.asnumpy,
        free=xp.get_default_memory_pool().free_all_blocks,
    )


def blocks(count: int, most: int) -> list[range]:
    """The positions up to `count`, in nearly equal runs of at most `most`."""
    size = -(-count // -(-count // most))
    return [range(start, min(start + size, count)) for start in range(0, count, size)]
