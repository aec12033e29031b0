"""Progress from the loops inside a compiled program, which call back into Python.

A loop reports only if it is traced directly in a program that `compiled` is following. Under any
`jit`, `grad` or `vmap`, ours or a user's, it is the plain loop. So a callback is never
differentiated or batched, and no cache of JAX's holds one that a later run could meet.
"""

import contextlib
import contextvars
import functools
from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
from jax.extend.core import get_opaque_trace_state

from jaxda.core.runtime import loops, progress
from jaxda.core.runtime.arrays import Array, PyTree, is_traced

# A callback can take longer than a step.
_MOST_REPORTS = 100

_reporting_trace: contextvars.ContextVar[Any] = contextvars.ContextVar("trace", default=None)
# The length of each scan that has reported. Its callbacks tell only when a step begins.
_begun: dict[str, int] = {}


def is_wanted() -> bool:
    """Several processes must all run one program, whichever of them shows progress."""
    return progress.is_shown() and jax.process_count() == 1 and _can_call_back()


def _can_call_back() -> bool:
    """JAX puts a callback's arguments on the CPU, which JAX_PLATFORMS=cuda leaves out."""
    try:
        return bool(jax.local_devices(backend="cpu"))
    except RuntimeError:
        return False


@contextlib.contextmanager
def reporting() -> Iterator[None]:
    """While tracing: let the loops that this very trace meets report."""
    token = _reporting_trace.set(get_opaque_trace_state())
    try:
        yield
    finally:
        _reporting_trace.reset(token)


def follow(program: Callable[..., Any], *arguments: PyTree) -> Any:
    """Run a program that was traced under `reporting`, and wait for its last report."""
    _begun.clear()
    output = jax.block_until_ready(program(*arguments))
    jax.effects_barrier()
    for label, length in _begun.copy().items():
        progress.report(label, length, length)
    return output


def scan(
    label: str,
    step: Callable[[PyTree, PyTree], tuple[PyTree, PyTree]],
    first: PyTree,
    series: PyTree,
    inner_loops: bool = False,
    count: Array | None = None,
) -> tuple[PyTree, PyTree]:
    """`loops.scan`, whose steps are counted under `label`. Any `inner_loops` may report too."""
    if not may_report():
        return loops.scan(step, first, series, count)
    length = len(jax.tree.leaves(series)[0])

    def begin(done: Array, total: Array) -> None:
        _begun[label] = int(total)
        progress.report(label, int(done), int(total))

    if inner_loops:
        step = with_inner_loops(step)

    def counted_step(carry: PyTree, given: tuple[Array, PyTree]) -> tuple[PyTree, PyTree]:
        done, item = given
        _now_and_then(begin, length, done, length if count is None else count)
        return step(carry, item)

    return loops.scan(counted_step, first, (jnp.arange(length), series), count)


def with_inner_loops(step: Callable[..., Any]) -> Callable[..., Any]:
    """The step of a loop that is about to be traced here, whose own loops may report too."""
    return reporting()(step) if may_report() else step


def counter(label: str, most: int | None = None) -> Callable[[Array], None]:
    """For a loop that ends when it will, compiled or not. Make it outside, and call it inside."""
    compiled_in = may_report()

    def tell(done: Array) -> None:
        progress.report(label, int(done), most)

    def count(done: Array) -> None:
        if compiled_in:
            _now_and_then(tell, most or 1, done)
        elif progress.is_shown() and not is_traced(done):
            tell(done)

    return count


def may_report() -> bool:
    """Whether a loop that is traced here would report. If so, nothing batches it."""
    trace = _reporting_trace.get()
    return trace is not None and trace == get_opaque_trace_state()


def _now_and_then(callback: Callable[..., None], length: int, done: Array, *more: Any) -> None:
    call = functools.partial(jax.debug.callback, callback, done, *more)
    if length <= _MOST_REPORTS:
        call()
    else:
        jax.lax.cond(done % -(-length // _MOST_REPORTS) == 0, call, lambda: None)
