"""`jit`, with the settings under which XLA runs our programs fastest on a CPU.

They go with each program, so the user's own JAX code is left alone. Other devices ignore them.
"""

import functools
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp

from jaxda.core.runtime import devices, programs, staleness
from jaxda.core.runtime.arrays import Array, PyTree, is_traced
from jaxda.core.runtime.versions import compiler_options

Output = TypeVar("Output")

_MOST_REMEMBERED = 256
_remembered: dict[Hashable, Any] = {}
_zero = jax.jit(lambda: 0)  # the cheapest call that a surrounding trace turns into a tracer


def compiled(function: Callable[..., Output], ynnpack: bool = True) -> Callable[..., Output]:
    """Arguments that are not arrays are static."""

    def call(*arguments: Any) -> Output:
        drop_stale_programs(arguments)
        return jitted(function, is_tracing(arguments), ynnpack)(*arguments)

    return call


def specialised(function: Callable[..., Any], *constants: Any) -> Callable[..., Any]:
    """`function` with its first arguments bound, for many cheap calls from Python.

    The other arguments are arrays. It returns arrays in plain tuples and dictionaries, so the
    traced program can be kept on disk.
    """
    drop_stale_programs(constants)
    if is_tracing(constants):
        return functools.partial(jitted(function, True, True), *constants)
    leaves, structure = jax.tree.flatten(constants)
    arrays = jax.device_put([leaf for leaf in leaves if eqx.is_array(leaf)])
    others = tuple(... if eqx.is_array(leaf) else leaf for leaf in leaves)
    program = _flat(function, structure, others, _shapes(arrays), _zero().sharding)
    return functools.partial(program, arrays)


def remembered(function: Callable[..., Output], *arguments: PyTree) -> Output:
    """`function(*arguments)`, where that depends on the shapes of arrays but not their values."""
    drop_stale_programs(arguments)
    leaves, structure = jax.tree.flatten(arguments)
    key = function, structure, _shapes(leaves)
    if key not in _remembered:
        if len(_remembered) >= _MOST_REMEMBERED:
            _remembered.clear()
        _remembered[key] = function(*arguments)
        staleness.has_changed(arguments)
    return _remembered[key]


def drop_stale_programs(arguments: PyTree) -> None:
    """Forget every program, if the user's code in these arguments now reads something else.

    JAX's own caches go too: they hold the user's jitted helpers and the bodies of their loops.
    """
    if staleness.has_changed(arguments):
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
    return tuple((x.shape, str(x.dtype)) if hasattr(x, "dtype") else x for x in leaves)


def _at_full_precision(function: Callable[..., Output]) -> Callable[..., Output]:
    """By default a GPU multiplies float32 matrices with ten bits of each number."""

    @functools.wraps(function)
    def exact(*arguments: Any) -> Output:
        with jax.default_matmul_precision("highest"):
            output = function(*arguments)
        staleness.has_changed(arguments)  # what the code changes itself, such as a memo, is no edit
        return output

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
