"""`jit`, with the settings under which XLA runs our programs fastest on a CPU.

They go with each program, so the user's own JAX code is left alone. Other devices ignore them.
"""

import contextlib
import functools
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp

from jaxda.core.runtime import devices, programs, staleness
from jaxda.core.runtime.arrays import Array, PyTree, is_traced
from jaxda.core.runtime.versions import compiler_options

Output = TypeVar("Output")

_MOST_REMEMBERED = 256
_ABSENT: Any = object()
_remembered: dict[Hashable, Any] = {}
_zero = jax.jit(lambda: 0)  # the cheapest call that a surrounding trace turns into a tracer


def compiled(function: Callable[..., Output], ynnpack: bool = True) -> Callable[..., Output]:
    """Arguments that are not arrays are static."""

    def call(*arguments: Any) -> Output:
        return jitted(function, is_tracing(arguments), ynnpack)(*arguments)

    return call


def specialised(function: Callable[..., Any], *constants: Any) -> Callable[..., Any]:
    """`function` with its first arguments bound, for many cheap calls from Python.

    The other arguments are arrays. It returns arrays in plain tuples and dictionaries, so the
    traced program can be kept on disk.
    """
    if is_tracing(constants):
        return functools.partial(jitted(function, True, True), *constants)
    leaves, structure = jax.tree.flatten(constants)
    arrays = [leaf for leaf in leaves if eqx.is_array(leaf)]
    others = tuple(... if eqx.is_array(leaf) else leaf for leaf in leaves)
    program = _flat(function, structure, others, _shapes(arrays), _zero().sharding)
    return _Bound(program, arrays)


@contextlib.contextmanager
def compiling_meanwhile(program: Callable[..., Any], *examples: PyTree) -> Iterator[None]:
    """Compile a `specialised` program on another core while the block runs, the first time."""
    key = isinstance(program, _Bound) and (program.function, _shapes(jax.tree.leaves(examples)))
    if not key or key in _remembered:
        yield
        return
    _remembered[key] = None
    device = jax.config.values["jax_default_device"]

    def call() -> None:
        with jax.default_device(device):
            program(*examples)

    # An error is left for the real call to raise.
    with ThreadPoolExecutor(1) as pool:
        pool.submit(call)
        yield


class _Bound:
    """A program with its constants, which move to the device once they are used again."""

    def __init__(self, function: Callable[..., Any], constants: list[Array]) -> None:
        self.function, self._constants, self._calls = function, constants, 0

    def __call__(self, *arguments: PyTree) -> Any:
        self._calls += 1
        if self._calls == 2 and not is_tracing(()):
            self._constants = jax.device_put(self._constants)
        return self.function(self._constants, *arguments)


def remembered(function: Callable[..., Output], *arguments: PyTree) -> Output:
    """`function(*arguments)`, where that depends on the shapes of arrays but not their values."""
    leaves, structure = jax.tree.flatten(arguments)
    key = function, structure, _shapes(leaves)
    found = _remembered.get(key, _ABSENT)
    if found is _ABSENT:
        if len(_remembered) >= _MOST_REMEMBERED:
            _remembered.clear()
        with staleness.tracing(arguments):
            found = _remembered[key] = function(*arguments)
    return found


def drop_stale_programs(arguments: PyTree) -> None:
    """Forget every program, if the user's code in these arguments now reads something else.

    JAX's own caches go too: they hold the user's jitted helpers and the bodies of their loops.
    """
    if staleness.must_forget(arguments):
        _remembered.clear()
        jax.clear_caches()


def is_tracing(arguments: PyTree) -> bool:
    """Whether a caller's `jit`, `grad` or `vmap` is at work, even on arguments that are known."""
    return is_traced(arguments) or is_traced(_zero())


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
        with staleness.tracing(arguments), jax.default_matmul_precision("highest"):
            return function(*arguments)

    return exact


@functools.cache
def jitted(function: Callable[..., Any], nested: bool, ynnpack: bool) -> Callable[..., Any]:
    exact = _at_full_precision(function)
    if nested:  # only the outermost `jit` may carry options
        return eqx.filter_jit(exact)
    return eqx.filter_jit(exact, compiler_options=compiler_options(ynnpack))  # type: ignore[call-overload]


@functools.lru_cache(_MOST_REMEMBERED)
def _flat(
    function: Any, structure: Any, others: tuple, shapes: Hashable, device: Any
) -> Callable[..., Any]:
    """Without a `device`, a call on the outputs of an earlier call would compile again."""

    def program(arrays: list[Any], *arguments: Any) -> Any:
        remaining = iter(arrays)
        leaves = [next(remaining) if leaf is ... else leaf for leaf in others]
        return function(*jax.tree.unflatten(structure, leaves), *arguments)

    stored = programs.stored(_at_full_precision(program), identity=(function, structure, others))
    return jax.jit(stored, in_shardings=device, compiler_options=compiler_options(True))
