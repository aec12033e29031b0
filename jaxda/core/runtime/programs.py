"""Programs that a later process loads as machine code, without tracing or compiling them.

That needs the cache to be on, a single CPU device, and code that is all jaxda's. Any other program
is traced, and JAX's own cache then finds its machine code by what the tracing gave.
"""

import contextlib
import hashlib
import threading
import time
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import jax
import numpy as np
from jax.experimental import serialize_executable
from jax.stages import Compiled

from jaxda.core.runtime import machine, store, versions
from jaxda.core.runtime.arrays import PyTree, is_traced

LOADING_EVENT = "/jaxda/loading"
# Tracing is where a run is refused for lack of memory, so a larger program never skips it.
_MOST_BYTES = 2**28

# An executable, and the bytes that a run of it takes.
_Loaded = tuple[Compiled, int]
_ahead: dict[str, Future[_Loaded | None]] = {}
# The names of the programs that have been needed, in that order.
_needed: list[str] = []


def can_be_kept() -> bool:
    """Whether the cache is on, and JAX would simply run a program on its one CPU device."""
    return (
        store.current() is not None
        and jax.default_backend() == "cpu"
        and jax.device_count() == 1
        and jax.sharding.get_abstract_mesh().empty
        and not (jax.config.jax_disable_jit or jax.config.jax_debug_nans)  # type: ignore[attr-defined]
    )


class Program:
    """A function of arrays, with an executable for each set of their shapes.

    `identity` holds all that is static in the function.
    """

    def __init__(
        self, function: Callable[..., Any], identity: Any, tuning: versions.Tuning
    ) -> None:
        self._function, self._identity, self._tuning = function, identity, tuning
        self._executables: dict[Hashable, Compiled | None] = {}
        self._locks: dict[Hashable, threading.Lock] = {}

    def executable(self, *arguments: PyTree) -> Compiled | None:
        """None if the call must go through `jit`."""
        if not can_be_kept() or is_traced(arguments):
            return None
        leaves, structure = jax.tree.flatten(arguments)
        types = tuple(map(_type_of, leaves))
        key = structure, types, versions.tracing_settings()
        if key not in self._executables:
            with self._locks.setdefault(key, threading.Lock()):
                if key not in self._executables:
                    self._executables[key] = self._find(structure, types)
        return self._executables[key]

    def _find(self, structure: Any, types: tuple[Any, ...]) -> Compiled | None:
        files = store.current()
        if files is None:
            return None
        name = files.name_of(self._identity, self._tuning, structure, repr(types))
        if name is None:
            return None
        shapes = [jax.ShapeDtypeStruct(shape, kind, weak_type=weak) for shape, kind, weak in types]
        arguments, start = jax.tree.unflatten(structure, shapes), time.time()
        _needed.append(name)
        begun = _ahead.pop(name, None)
        loaded = _load(files, name) if begun is None or begun.cancel() else begun.result()
        if loaded is None:
            options = versions.compiler_options(self._tuning)
            found = versions.compile_afresh(self._function, arguments, options)
            _save(files, name, found)
            return found
        jax.monitoring.record_event_time_span(LOADING_EVENT, start, time.time())
        found, size = loaded
        if size > _MOST_BYTES:
            jax.eval_shape(self._function, *arguments)
        return found


@contextlib.contextmanager
def loading_ahead(job: str) -> Iterator[None]:
    """Load what this job needed last time, on another core. A wrong guess is never asked for."""
    files = store.current()
    if files is None or not can_be_kept():
        yield
        return
    listing = hashlib.sha256(repr((job, machine.description())).encode()).hexdigest()
    expected, pool = files.read(listing) or [], ThreadPoolExecutor(1)
    _needed.clear()
    _ahead.update({name: pool.submit(_load, files, name) for name in expected})
    try:
        yield
    finally:
        pool.shutdown(cancel_futures=True)
        _ahead.clear()
        if _needed and set(_needed) != set(expected):
            files.write(listing, _needed)


def allocated(executable: Compiled) -> int:
    """The bytes that a run takes on each device."""
    sizes = executable.memory_analysis()
    if sizes is None:  # not every platform tells
        return 0
    return sizes.argument_size_in_bytes + sizes.temp_size_in_bytes + sizes.output_size_in_bytes


def _type_of(array: Any) -> tuple[Any, ...]:
    if type(array) is np.ndarray:  # for which `typeof` is slow
        return array.shape, jax.dtypes.canonicalize_dtype(array.dtype), False
    found = jax.typeof(array)
    return found.shape, found.dtype, found.weak_type


def _load(files: store.Store, name: str) -> _Loaded | None:
    if (saved := files.read(name)) is None:
        return None
    code, inputs, outputs, size = saved
    if b"lapack_" in code:
        versions.start_lapack()
    try:
        return serialize_executable.deserialize_and_load(code, inputs, outputs), size
    except jax.errors.JaxRuntimeError:  # it is compiled again, and replaced
        return None


def _save(files: store.Store, name: str, executable: Compiled) -> None:
    # JAX refuses some, such as one that calls back into Python.
    with contextlib.suppress(
        ValueError, TypeError, NotImplementedError, jax.errors.JaxRuntimeError
    ):
        files.write(name, (*serialize_executable.serialize(executable), allocated(executable)))
