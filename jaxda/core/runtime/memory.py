"""Refusing a run that cannot fit in memory, before it starts."""

import contextvars
import math
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import equinox as eqx
import jax

from jaxda.core.runtime import devices
from jaxda.core.runtime.compiled import allocated, compiled, is_tracing, remembered
from jaxda.core.runtime.errors import InputError
from jaxda.core.runtime.host_memory import host_memory
from jaxda.core.runtime.jaxprs import within
from jaxda.core.runtime.versions import Tuning

Output = TypeVar("Output")

# In bytes: a run that is not worth the question, and one that is not worth compiling to measure.
_SMALL, _ABSURD = 2**25, 2**36
_MOST_REMEMBERED = 256
_USUAL = Tuning()
_known_small: set[Hashable] = set()
_measuring = contextvars.ContextVar("measuring", default=False)


def within_memory(
    function: Callable[..., Output], advice: str, shards: int = 1, tuning: Tuning = _USUAL
) -> Callable[..., Output]:
    """`compiled(function)`, which is refused if what XLA allocates for it does not fit.

    That covers the user's model too, which no formula can. Inside a caller's `jit` or `vmap`
    the program is not ours to measure, and only the engine's formula applies.
    """

    def call(*arguments: Any) -> Output:
        check_program(function, arguments, advice, shards, tuning)
        return compiled(function, *tuning)(*arguments)

    return call


def check_program(
    function: Callable[..., Any],
    arguments: tuple[Any, ...],
    advice: str,
    shards: int = 1,
    tuning: Tuning = _USUAL,
    copies: int = 1,
) -> None:
    """Compile the call, and refuse it unless so many `copies` of it can run at once."""
    leaves, structure = jax.tree.flatten(arguments)
    key = function, structure, tuple(getattr(leaf, "shape", leaf) for leaf in leaves)
    if key not in _known_small and not is_tracing(arguments):
        needed = remembered(_allocated, function, tuning, arguments) * copies
        if needed > _SMALL:
            _require_bytes(needed * shards, advice, shards)
        elif len(_known_small) < _MOST_REMEMBERED:
            _known_small.add(key)  # a quicker look-up than `remembered`'s


def require_memory(floats: float, advice: str, shards: int = 1) -> None:
    """Raise unless this many floats fit, when divided among `shards` devices."""
    needed = floats * jax.dtypes.canonicalize_dtype(float).itemsize
    # While a program is being measured, XLA's own figure is about to decide.
    if needed > (_ABSURD if _measuring.get() else _SMALL):
        _require_bytes(needed, advice, shards)


def _allocated(function: Callable[..., Any], tuning: Tuning, arguments: tuple[Any, ...]) -> int:
    token = _measuring.set(True)
    try:
        needed = allocated(function, tuning, arguments)
        return needed if devices.on_cpu() else needed + _solver_work_space(function, arguments)
    finally:
        _measuring.reset(token)


def _solver_work_space(function: Callable[..., Any], arguments: tuple[Any, ...]) -> int:
    """The bytes that cuSOLVER takes as the program runs, which XLA's figure leaves out.

    Its calls run in turn, so the largest counts. A decomposition takes about three times its
    matrix. A batch of eigenproblems also takes over 2¹⁶ floats for each, however small they are.
    """
    program = eqx.filter_make_jaxpr(compiled(function))(*arguments)[0]
    largest = 0
    for equation in (inner for outer in program.eqns for inner in within(outer)):
        if equation.primitive.name in ("eigh", "svd"):
            operand: Any = equation.invars[0].aval
            *batch, rows, columns = operand.shape
            floats, count = 3 * rows * columns, math.prod(batch)
            if equation.primitive.name == "eigh" and count > 1:
                floats = count * (floats + 2**16 + 2**10 * rows)
            largest = max(largest, floats * operand.dtype.itemsize)
    return largest


def _require_bytes(needed: float, advice: str, shards: int) -> None:
    local = devices.local()
    sharing = min(shards, len(local)) if devices.on_cpu() else 1
    available = capacity(local[0]) * shards / sharing
    if needed > available:
        holders = "the device has" if shards == 1 else f"the {shards} devices have"
        raise InputError(
            f"This run needs about {needed / 1e9:,.1f} GB of memory, but {holders} "
            f"{available / 1e9:,.1f} GB. {advice}"
        )


def capacity(device: jax.Device) -> int:
    """In bytes. The CPU devices of one process share its memory."""
    return int((device.memory_stats() or {}).get("bytes_limit") or host_memory())
