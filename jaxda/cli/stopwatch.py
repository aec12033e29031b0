"""Timing an estimation, with compiling counted apart, and showing that it is under way."""

import contextlib
import sys
import time
from collections.abc import Iterator

import jax

from jaxda.core.runtime.programs import LOADING_EVENT
from jaxda.core.runtime.progress import progress

_COMPILING = "/jax/core/compile/", LOADING_EVENT


class Stopwatch:
    """Adds up the seconds spent compiling and running."""

    def __init__(self) -> None:
        self.seconds = {"compile": 0.0, "run": 0.0}

    @contextlib.contextmanager
    def timing(self, task: str | None) -> Iterator[None]:
        """A task with no name shows its own progress."""
        spans: list[tuple[float, float]] = []

        def record(event: str, start_time: float, end_time: float, **_: object) -> None:
            if event.startswith(_COMPILING):
                spans.append((start_time, end_time))

        jax.monitoring.register_event_time_span_listener(record)
        start = time.perf_counter()
        try:
            with progress() if task is None else spinner(f"{task} (the first run compiles)"):
                yield
        finally:
            jax.monitoring.unregister_event_time_span_listener(record)
            compiling = _covered(spans)
            self.seconds["compile"] += compiling
            self.seconds["run"] += max(time.perf_counter() - start - compiling, 0.0)


@contextlib.contextmanager
def spinner(task: str) -> Iterator[None]:
    if not sys.stderr.isatty():
        yield
        return
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        bar.add_task(task, total=None)
        yield


def _covered(spans: list[tuple[float, float]]) -> float:
    """The length of their union: one function's tracing holds that of those it calls."""
    total, reached = 0.0, 0.0
    for start, end in sorted(spans):
        total += max(end - max(start, reached), 0.0)
        reached = max(reached, end)
    return total
