"""`jit`, with the settings under which XLA runs our programs fastest on a CPU.

They go with each program, so the user's own JAX code is left alone. Other devices ignore them.
"""

import contextlib
import contextvars
import dataclasses
import functools
import threading
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Literal, TypeAlias, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import ClosedJaxpr, jaxpr_as_fun

from jaxda.core.runtime import (
    devices,
    hoisting,
    kernels,
    loop_progress,
    programs,
    staleness,
    store,
    versions,
)
from jaxda.core.runtime.arrays import Array, PyTree, is_traced
from jaxda.core.runtime.jaxprs import pruned
from jaxda.core.runtime.late_kernels import with_late_kernels
from jaxda.core.runtime.snapshots import Snapshot
from jaxda.core.runtime.versions import Tuning

Output = TypeVar("Output")
# A program is the outermost one, which may report its progress, or lies in ours or in a caller's.
_Use: TypeAlias = Literal["plain", "reporting", "nested", "foreign"]

_MOST_REMEMBERED = 256
_BY_TREES = Tuning(trees=True)  # for Laplace, whose users wait longest for the compiler
_ABSENT: Any = object()
_remembered: dict[Hashable, Any] = {}
_making = threading.Lock()  # or two threads could each make a program, and compile it
_is_ours = contextvars.ContextVar("is_ours", default=False)  # the outermost trace
_zero = jax.jit(lambda: 0)  # the cheapest call that a surrounding trace turns into a tracer


def compiled(
    function: Callable[..., Output], ynnpack: bool = True, threads: bool = True, trees: bool = False
) -> Callable[..., Output]:
    """Arguments that are not arrays are static. The settings are those of `versions.Tuning`."""
    tuning = Tuning(ynnpack, threads, trees)

    def call(*arguments: Any) -> Output:
        arrays, static = _split(arguments)
        with staleness.tracing():  # as in `remembered`, so that a measured program is found again
            if is_tracing(arrays):
                use: _Use = "nested" if _is_ours.get() else "foreign"
                outputs, rest = _whole(function, static, tuning, use).jitted(arrays)
            elif loop_progress.is_wanted():
                program = _whole(function, static, tuning, "reporting").jitted
                outputs, rest = loop_progress.follow(program, arrays)
            else:
                whole = _whole(function, static, tuning, "plain")
                outputs, rest = (whole.kept.executable(arrays) or whole.jitted)(arrays)
        return rest.filled(outputs)

    return call


def allocated(function: Callable[..., Any], tuning: Tuning, arguments: tuple[Any, ...]) -> int:
    """The bytes on each device that a `compiled` call takes. The call does not compile again."""
    (arrays, static), reports = _split(arguments), loop_progress.is_wanted()
    whole = _whole(function, static, tuning, "reporting" if reports else "plain")
    kept = None if reports else whole.kept.executable(arrays)
    return programs.allocated(kept or whole.jitted.lower(arrays).compile())


def specialised(function: Callable[..., Any], *constants: Any) -> Callable[..., Any]:
    """`function` with its first arguments bound, for many cheap calls from Python.

    The other arguments are arrays, and so is all that it returns. Threads may share it.
    """
    if is_tracing(constants):
        return functools.partial(compiled(function), *constants)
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
    device, pool = jax.default_device.value, ThreadPoolExecutor(1)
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
    return isinstance(leaf, (np.ndarray, np.generic, jax.Array, jax.ShapeDtypeStruct))


class _Flat:
    """A function of its constants' arrays and its other arguments."""

    def __init__(self, function: Callable[..., Any], static: _Static, place: Any) -> None:
        def program(arrays: list[Array], *arguments: PyTree) -> Any:
            return function(*static.filled(arrays), *arguments)

        self.function, self.static = function, static
        self._function, self._place = _tuned(program, "plain"), place
        self._jitted: Callable[..., Any] | None = None
        self.program = programs.Program(self._function, (specialised, function, static), _BY_TREES)

    def jitted(self) -> Callable[..., Any]:
        """Without a place, a call on the outputs of an earlier call would compile again."""
        with _making:
            if self._jitted is None:
                options = versions.compiler_options(_BY_TREES)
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
        if is_tracing(arguments):
            constants = self.flat.static.filled(self._constants)
            return compiled(self.flat.function)(*constants, *arguments)
        if (last := self._last) is not None:
            if not self._placed:
                self._constants, self._placed = jax.device_put(self._constants), True
            try:
                return last(self._constants, *arguments)
            except TypeError:  # how an executable refuses other shapes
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
    key = probe, static, _shapes(arrays)
    if staleness.is_unchanged(key):
        return
    views = [x[...] if isinstance(x, np.ndarray) else x for x in arrays]  # a global may be the same
    snapshot = Snapshot.of(static.filled(views), views)
    shapes = tuple(jax.ShapeDtypeStruct(x.shape, x.dtype) for x in arrays)
    family = probe, type(code) if isinstance(code, eqx.Module) else static
    watched = staleness.Probe(
        lambda *arrays: probe(*static.filled(list(arrays))), shapes, key, family
    )
    with jax.default_matmul_precision("highest"):
        if staleness.must_forget(watched):
            _remembered.clear()
            for cache in (_flat, _made_whole):
                cache.cache_clear()
    staleness.remember(key, snapshot)


def is_tracing(arguments: PyTree) -> bool:
    """Whether a caller's `jit`, `grad` or `vmap` is at work, even on arguments that are known."""
    return versions.is_transformed() and (is_traced(arguments) or is_traced(_zero()))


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

    with hoisting.always_taken():
        return jax.lax.cond(true, taken, never, *operands)


def _shapes(leaves: list[Any]) -> tuple[Hashable, ...]:
    return tuple((x.shape, x.dtype) if hasattr(x, "dtype") else x for x in leaves)


def _tuned(function: Callable[..., Output], use: _Use) -> Callable[..., Output]:
    """With its loops rewritten, as far as what may still be done to the program allows."""
    is_final = use in ("plain", "reporting")

    @functools.wraps(function)
    def program(*arguments: PyTree) -> Output:
        token = _is_ours.set(True)
        try:
            # By default a GPU multiplies float32 matrices with ten bits of each number.
            with staleness.tracing(), jax.default_matmul_precision("highest"):
                if jax.config.values["jax_disable_jit"]:
                    return function(*arguments)
                return rewritten(*jax.make_jaxpr(lambda: function(*arguments), return_shape=True)())
        finally:
            _is_ours.reset(token)

    def rewritten(traced: ClosedJaxpr, shapes: PyTree) -> Output:
        run = functools.partial(hoisting.evaluate_hoisted, pruned(traced), (), is_final)
        if use != "nested" and kernels.are_possible():
            rewrite = kernels.with_kernels if is_final else with_late_kernels
            run = jaxpr_as_fun(rewrite(jax.make_jaxpr(run)()))
        return jax.tree.unflatten(jax.tree.structure(shapes), run())

    return program


def _default_sharding() -> jax.sharding.Sharding:
    if not jax.sharding.get_abstract_mesh().empty:
        return _zero().sharding
    return jax.sharding.make_single_device_sharding(devices.local()[0])


@functools.lru_cache(_MOST_REMEMBERED)
def _flat(function: Callable[..., Any], static: _Static, shapes: Hashable, place: Any) -> _Flat:
    return _Flat(function, static, place)


class _Whole:
    """From the arrays among a function's arguments to those that it returns, and the rest.

    One that reports its progress is never kept. JAX does not cache one with callbacks either.
    """

    def __init__(self, function: Callable[..., Any], static: _Static, tuning: Tuning, use: _Use):
        def program(arrays: list[Array]) -> tuple[list[Array], _Static]:
            with loop_progress.reporting() if use == "reporting" else contextlib.nullcontext():
                return _split(function(*static.filled(arrays)))

        program.__name__ = getattr(function, "__name__", "program")
        self._tuned, self._tuning, self._use = _tuned(program, use), tuning, use
        self.kept = programs.Program(self._tuned, (compiled, function, static), tuning)

    @functools.cached_property
    def jitted(self) -> Any:
        if self._use in ("nested", "foreign"):  # only the outermost `jit` may carry options
            return jax.jit(self._tuned)
        return jax.jit(self._tuned, compiler_options=versions.compiler_options(self._tuning))


_made_whole = functools.lru_cache(4 * _MOST_REMEMBERED)(_Whole)


def _whole(function: Callable[..., Any], static: _Static, tuning: Tuning, use: _Use) -> _Whole:
    with _making:
        return _made_whole(function, static, tuning, use)
