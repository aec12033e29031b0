"""Whether progress is shown, and how a loop in Python reports it.

Loops inside compiled programs report through `loop_progress.py`.
"""

import contextlib
import contextvars
import functools
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from jaxda.core.runtime.progress_display import Display, open_display

Output = TypeVar("Output")

# One display serves the process, since XLA reports from threads of its own.
_display: Display | None = None
_opening = threading.Lock()
_is_quiet = contextvars.ContextVar("is_quiet", default=False)


@contextlib.contextmanager
def progress() -> Iterator[None]:
    """Show how far the runs inside a `with` block have come.

    It counts an ensemble's time steps, the passes of `ESMDA`, a simulator's members, the steps of a
    search, refits, futures, and the groups of a large `batch`, with the time left. A terminal gets
    bars, and a notebook one line that is rewritten. A file or a pipe gets a line at most every ten
    seconds, and one at the end.

    It changes no number. A program is compiled once more for use inside such blocks, and is not
    kept on disk if it reports. Runs inside your own `jax.jit`, `jax.grad` or `jax.vmap` show
    nothing.

    Returns:
        A context manager.

    Example:
        >>> import jaxda
        >>> with jaxda.progress():  # doctest: +SKIP
        ...     result = jaxda.assimilate(model, data, jaxda.EnKF(members=100_000))
    """
    global _display
    with _opening:
        own = None if _display else open_display()
        _display = _display or own
    try:
        yield
    finally:
        if own is not None:
            _display = None
            own.close()


def is_shown() -> bool:
    return _display is not None and not _is_quiet.get()


def report(label: str, done: int, total: int | None = None) -> None:
    """Say that `done` of `total` things are done, such as "Refits". It is cheap, shown or not."""
    if (display := _display) is not None and not _is_quiet.get():
        display.update(label, done, total)


def counted(label: str, jobs: Sequence[Callable[[], Output]]) -> Sequence[Callable[[], Output]]:
    """The jobs, each of which reports when it ends, from any thread, and nothing before then."""
    if not is_shown() or not jobs:
        return jobs
    done, counting = 0, threading.Lock()

    def run(job: Callable[[], Output]) -> Output:
        nonlocal done
        token = _is_quiet.set(True)
        try:
            output = job()
        finally:
            _is_quiet.reset(token)
        with counting:
            done += 1
            report(label, done, len(jobs))
        return output

    report(label, 0, len(jobs))
    return [functools.partial(run, job) for job in jobs]
