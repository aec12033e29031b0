"""Drawing counts on a terminal, in a notebook, or in a log."""

import contextlib
import sys
import threading
import time
from typing import Any, Protocol, TextIO

# Seconds between two lines.
_IN_A_LOG, _IN_A_NOTEBOOK = 10.0, 0.2
# Seconds, both to judge a pace by and to be worth foretelling.
_LEAST_PACED = 3.0


class Display(Protocol):
    """Any thread may call `update`, even after `close`."""

    def update(self, label: str, done: int, total: int | None) -> None: ...

    def close(self) -> None: ...


def open_display() -> Display:
    from rich.console import Console

    console = Console(stderr=True)
    if console.is_jupyter:  # where rich's bars would need ipywidgets, and stderr is shown in red
        return _Lines(sys.stdout, rewrites=True)
    if console.is_terminal and not console.is_dumb_terminal:
        return _Bars(console)
    return _Lines(sys.stderr, rewrites=False)


class _Counts:
    """Each count in words, with the time left once that is long enough to matter.

    The pace is taken from the first thing done, so that compiling does not slow it.
    """

    def __init__(self) -> None:
        self._firsts: dict[str, tuple[float, int, int | None]] = {}

    def words(self, label: str, done: int, total: int | None) -> str:
        if total is None:
            return f"{done:,}"
        now = time.monotonic()
        since, first, earlier_total = self._firsts.get(label, (now, 0, None))
        if not 0 < first <= done or total != earlier_total:
            since, first, _ = self._firsts[label] = now, done, total
        left = (now - since) * (total - done) / (done - first) if done > first else 0
        if now - since < _LEAST_PACED or left < _LEAST_PACED:
            return f"{done:,} of {total:,}"
        wait = f"{left:.0f} s" if left < 100 else f"{left / 60:.0f} min"
        return f"{done:,} of {total:,}, about {wait} left"


class _Bars:
    """A bar for each label, under a clock that runs while a program compiles."""

    def __init__(self, console: Any) -> None:
        from rich import progress

        self._bars = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TextColumn("{task.fields[count]}"),
            progress.TimeElapsedColumn(),
            console=console,
            transient=True,
            # Or what the user prints to a file would come out on the terminal.
            redirect_stdout=sys.stdout.isatty(),
        )
        self._bars.add_task("Running (the first run compiles)", total=None, count="")
        self._tasks: dict[str, tuple[Any, int, int | None]] = {}
        self._lock, self._counts = threading.Lock(), _Counts()
        self._bars.start()

    def update(self, label: str, done: int, total: int | None) -> None:
        with self._lock:
            task, before, earlier_total = self._tasks.get(label, (None, 0, None))
            if task is None:
                task = self._bars.add_task(label, total=total, count="")
            elif done < before or total != earlier_total:  # a new loop, whose clock starts again
                self._restart(task, total)
            self._tasks[label] = task, done, total
            self._bars.update(task, completed=done, count=self._counts.words(label, done, total))

    def close(self) -> None:
        self._bars.stop()

    def _restart(self, task: Any, total: int | None) -> None:
        """`reset` would redraw at once, which a quick inner loop cannot afford."""
        own = next(each for each in self._bars.tasks if each.id == task)
        own.total, own.start_time, own.finished_time = total, self._bars.get_time(), None


class _Lines:
    """All the counts on one line, which takes the place of the last if it `rewrites`."""

    def __init__(self, file: TextIO, rewrites: bool) -> None:
        self._file, self._rewrites = file, rewrites
        self._pause = _IN_A_NOTEBOOK if rewrites else _IN_A_LOG
        self._counts, self._words = _Counts(), dict[str, str]()
        self._start = self._written_at = time.monotonic()
        self._width = 0
        self._lock = threading.Lock()

    def update(self, label: str, done: int, total: int | None) -> None:
        with self._lock:
            self._words[label] = self._counts.words(label, done, total)
            if time.monotonic() - self._written_at >= self._pause:
                self._write(end="" if self._rewrites else "\n")

    def close(self) -> None:
        with self._lock:
            if self._words:
                self._write(end="\n")

    def _write(self, end: str) -> None:
        self._written_at = time.monotonic()
        counts = "; ".join(f"{label}: {count}" for label, count in self._words.items())
        line = f"[{self._written_at - self._start:.0f} s] {counts}"
        if self._rewrites:
            self._width = max(self._width, len(line))
            line = "\r" + line.ljust(self._width)
        with contextlib.suppress(OSError, ValueError):  # a closed pipe must not end the run
            print(line, end=end, file=self._file, flush=True)
