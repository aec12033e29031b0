"""`jit`, with the settings under which XLA runs our programs fastest on a CPU.

They go with each program, so the user's own JAX code is left alone. Other devices ignore them.
"""

import contextlib
import dataclasses
import functools
import threading
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp

from jaxda.core.runtime import devices, loop_progress, programs, staleness, store, versions
from jaxda.core.runtime.arrays import Array, PyTree, is_traced

Output = TypeVar("Output")

_MOST_REMEMBERED = 256
_ABSENT: Any = object()
_remembered: dict[Hashable, Any] = {}
_making = threading.Lock()  # or two threads could each make a program, and compile it
_zero = jax.jit(lambda: 0)  # the cheapest call that a surrounding trace turns into a tracer


def compiled(function: Callable[..., Output], ynnpack: bool = True) -> Callable[..., Output]:
    """Arguments that are not arrays are static."""

    def call(*arguments: Any) -> Output:
        nested = is_tracing(arguments)
        with staleness.tracing():  # as in `remembered`, so that a measured program is found again
            if not nested and loop_progress.is_wanted():
                return loop_progress.follow(_reporting(function, ynnpack), *arguments)
            if not nested and (kept := _kept(function, ynnpack, arguments)):
                executable, arrays = kept
                outputs, static = executable(arrays)
                return static.filled(outputs)
            return _jitted(function, nested, ynnpack)(*arguments)

    return call


def allocated(function: Callable[..., Any], ynnpack: bool, arguments: tuple[Any, ...]) -> int:
    """The bytes on each device that a `compiled` call takes. The call does not compile again."""
    program: Any
    if loop_progress.is_wanted():
        program = _reporting(function, ynnpack)
    elif kept := _kept(function, ynnpack, arguments):
        return programs.allocated(kept[0])
    else:
        program = _jitted(function, False, ynnpack)
    return programs.allocated(program.lower(*arguments).compile().compiled)


def specialised(function: Callable[..., Any], *constants: Any) -> Callable[..., Any]:
    """`function` with its first arguments bound, for many cheap calls from Python.

    The other arguments are arrays, and so is all that it returns. Threads may share it.
    """
    if is_tracing(constants):
        return functools.partial(_jitted(function, True, True), *constants)
    arrays, static = _split(constants)
    with _making:
        flat = _flat(function, static, _shapes(arrays), _default_sharding())
    return _Bound(flat, arrays)


@contextlib.contextmanager
def compiling_meanwhile(program: Callable[..., Any], *examples: PyTree) -> Iterator[None]:
    """If the block has to compile, compile this `specialised` program too, on another core.

    It waits until XLA is at work, since tracing it sooner would only slow the block's own tracing.
    """
    key = isinstance(program, _Bound) and (program.flat, _shapes(jax.tree.leaves(examples)))
    if not key or key in _remembered:
        yield
        return
    _remembered[key] = None
    device, pool = jax.config.values["jax_default_device"], ThreadPoolExecutor(1)
    waiting = [examples]

    def call(examples: PyTree) -> None:
        with jax.default_device(device):
            program(*examples)

    def begin(event: str, value: float, **about: str | int) -> None:
        is_probe = versions.PROBE in str(about.get("fun_name"))
        if event.endswith("backend_compile_duration") and not is_probe:
            with contextlib.suppress(IndexError, RuntimeError):  # it has begun, or the block ended
                pool.submit(call, waiting.pop())  # an error is left for the real call to raise

    jax.monitoring.register_scalar_listener(begin)
    try:
        yield
    finally:
        jax.monitoring.unregister_scalar_listener(begin)
        pool.shutdown()


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True)
class _Static:
    """A pytree without its arrays, whose places are marked by `...`."""

    structure: Any
    leaves: tuple[Any, ...]

    def filled(self, arrays: list[Array]) -> PyTree:
        remaining = iter(arrays)
        leaves = [next(remaining) if leaf is ... else leaf for leaf in self.leaves]
        return jax.tree.unflatten(self.structure, leaves)


def _split(tree: PyTree) -> tuple[list[Array], _Static]:
    leaves, structure = jax.tree.flatten(tree)
    others = tuple(... if _is_array(leaf) else leaf for leaf in leaves)
    arrays = [leaf for leaf, other in zip(leaves, others, strict=True) if other is ...]
    return arrays, _Static(structure, others)


def _is_array(leaf: Any) -> bool:
    return eqx.is_array(leaf) or isinstance(leaf, jax.ShapeDtypeStruct)


class _Flat:
    """A function of its constants' arrays and its other arguments."""

    def __init__(self, function: Callable[..., Any], static: _Static, place: Any) -> None:
        def program(arrays: list[Array], *arguments: PyTree) -> Any:
            return function(*static.filled(arrays), *arguments)

        self._function, self._place = _at_full_precision(program), place
        self._jitted: Callable[..., Any] | None = None
        self.program = programs.Program(self._function, (specialised, function, static), True)

    def jitted(self) -> Callable[..., Any]:
        """Without a place, a call on the outputs of an earlier call would compile again."""
        with _making:
            if self._jitted is None:
                options = versions.compiler_options(True)
                self._jitted = jax.jit(
                    self._function, in_shardings=self._place, compiler_options=options
                )
            return self._jitted


class _Bound:
    """A program with its constants, which move to the device once they are used again."""

    def __init__(self, flat: _Flat, constants: list[Array]) -> None:
        self.flat, self._constants, self._placed = flat, constants, False
        self._last: Callable[..., Any] | None = None

    def __call__(self, *arguments: PyTree) -> Any:
        if (last := self._last) is not None:
            if not self._placed and not is_tracing(()):
                self._constants, self._placed = jax.device_put(self._constants), True
            try:
                return last(self._constants, *arguments)
            except TypeError:  # how an executable refuses tracers and other shapes
                if not isinstance(last, jax.stages.Compiled):
                    raise
        found = self.flat.program.executable(self._constants, *arguments) or self.flat.jitted()
        self._last = found
        return found(self._constants, *arguments)


def remembered(function: Callable[..., Output], *arguments: PyTree) -> Output:
    """`function(*arguments)`, where that depends on the shapes of arrays but not their values."""
    leaves, structure = jax.tree.flatten(arguments)
    key = function, structure, _shapes(leaves)
    found = _remembered.get(key, _ABSENT)
    if found is _ABSENT:
        if len(_remembered) >= _MOST_REMEMBERED:
            _remembered.clear()
        with staleness.tracing():
            found = _remembered[key] = store.kept(lambda: function(*arguments), key)
    return found


def drop_stale_programs(probe: Callable[..., Any], code: Any, *arguments: PyTree) -> None:
    """Forget jaxda's programs if `code` is a user's, and `probe(code, *arguments)` has changed.

    The probe runs the code as the programs do. It is only traced, so an array among the arguments
    may be a `ShapeDtypeStruct`. Where `code` is a model, models of its class may share programs.
    """
    if not staleness.holds_users_code(code):
        return
    arrays, static = _split((code, *arguments))
    shapes = tuple(jax.ShapeDtypeStruct(x.shape, x.dtype) for x in arrays)
    family = probe, type(code) if isinstance(code, eqx.Module) else static
    watched = staleness.Probe(
        lambda *arrays: probe(*static.filled(list(arrays))), shapes, (probe, static, shapes), family
    )
    with jax.default_matmul_precision("highest"):
        if staleness.must_forget(watched):
            _remembered.clear()
            for cache in (_jitted, _reporting, _flat, _whole):
                cache.cache_clear()


def is_tracing(arguments: PyTree) -> bool:
    """Whether a caller's `jit`, `grad` or `vmap` is at work, even on arguments that are known."""
    return is_traced(arguments) or (versions.is_transformed() and is_traced(_zero()))


def computed_once(true: Array | bool, compute: Callable[..., Output], *operands: PyTree) -> Output:
    """`compute(*operands)`, which XLA on a CPU may not fuse with what follows and so repeat.

    Only a branch stops that. `true` must hold, for a reason that the compiler cannot see.
    """
    if not devices.on_cpu():
        return compute(*operands)

    shapes = []

    def taken(*operands: PyTree) -> Output:
        output = compute(*operands)
        shapes.append(jax.tree.map(jax.typeof, output))
        return output

    def never(*operands: PyTree) -> Output:
        known = shapes[0] if shapes else jax.eval_shape(compute, *operands)
        return jax.tree.map(lambda x: jnp.zeros(x.shape, x.dtype), known)

    return jax.lax.cond(true, taken, never, *operands)


def _shapes(leaves: list[Any]) -> tuple[Hashable, ...]:
    return tuple((x.shape, x.dtype) if hasattr(x, "dtype") else x for x in leaves)


def _at_full_precision(function: Callable[..., Output]) -> Callable[..., Output]:
    """By default a GPU multiplies float32 matrices with ten bits of each number."""

    @functools.wraps(function)
    def exact(*arguments: Any) -> Output:
        with staleness.tracing(), jax.default_matmul_precision("highest"):
            return function(*arguments)

    return exact


def _default_sharding() -> jax.sharding.Sharding:
    if not jax.sharding.get_abstract_mesh().empty:
        return _zero().sharding
    return jax.sharding.make_single_device_sharding(devices.local()[0])


@functools.cache
def _jitted(function: Callable[..., Any], nested: bool, ynnpack: bool) -> Callable[..., Any]:
    exact = _at_full_precision(function)
    if nested:  # only the outermost `jit` may carry options
        return eqx.filter_jit(exact)
    return eqx.filter_jit(exact, compiler_options=versions.compiler_options(ynnpack))  # type: ignore[call-overload]


@functools.cache
def _reporting(function: Callable[..., Any], ynnpack: bool) -> Callable[..., Any]:
    """A program of its own, which is never kept. JAX does not cache one with callbacks either."""

    @functools.wraps(function)
    def followed(*arguments: Any) -> Any:
        with loop_progress.reporting():
            return function(*arguments)

    return _jitted(followed, False, ynnpack)


@functools.lru_cache(_MOST_REMEMBERED)
def _flat(function: Callable[..., Any], static: _Static, shapes: Hashable, place: Any) -> _Flat:
    return _Flat(function, static, place)


def _kept(
    function: Callable[..., Any], ynnpack: bool, arguments: tuple[Any, ...]
) -> tuple[jax.stages.Compiled, list[Array]] | None:
    """The executable of a `compiled` call and the arrays for it, if the cache can hold it."""
    if not programs.can_be_kept():
        return None
    arrays, static = _split(arguments)
    with _making:
        program = _whole(function, static, ynnpack)
    executable = program.executable(arrays)
    return None if executable is None else (executable, arrays)


@functools.lru_cache(_MOST_REMEMBERED)
def _whole(function: Callable[..., Any], static: _Static, ynnpack: bool) -> programs.Program:
    def program(arrays: list[Array]) -> tuple[list[Array], _Static]:
        return _split(function(*static.filled(arrays)))

    return programs.Program(_at_full_precision(program), (compiled, function, static), ynnpack)
