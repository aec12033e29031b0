"""Calling a user's function many times, here or on their pool or executor.

A worker process imports this file, so it must not import JAX.
"""

import copy
import functools
import traceback
from collections.abc import Callable, Generator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from jaxda.core.runtime.errors import InputError


class Failure(NamedTuple):
    """What a call raised, in words, since an exception may not survive pickling."""

    cause: str


def is_executor(executor: object) -> bool:
    return hasattr(executor, "submit") or hasattr(executor, "imap")


def outcomes(
    function: Callable[..., Any], calls: Sequence[Mapping[str, Any]], executor: Any
) -> Generator[Any, None, None]:
    """The output or the `Failure` of each call, in order. Closing it cancels what it can."""
    attempt, futures = functools.partial(_attempt, function), []
    if executor is None:
        yield from map(attempt, calls)
        return
    try:
        if hasattr(executor, "submit"):
            for keywords in calls:
                futures.append(executor.submit(attempt, keywords))
            yield from (future.result() for future in futures)
        else:
            yield from executor.imap(attempt, calls)
    except Exception as error:  # the function's own errors never get this far
        raise InputError(
            f"The executor could not run the simulator: {_described(error)}. It must be open, and "
            "its workers alive. Processes need a function defined at the top of a module."
        ) from error
    finally:
        for future in futures:
            future.cancel()


def _attempt(function: Callable[..., Any], keywords: Mapping[str, Any]) -> Any:
    """With copies, since a simulator may write into its arguments, or reuse its output."""
    try:
        output = function(**copy.deepcopy(keywords))
    except (Exception, SystemExit) as error:
        inside = traceback.extract_tb(error.__traceback__)[1:]
        place = f" ({Path(inside[-1].filename).name}, line {inside[-1].lineno})" if inside else ""
        return Failure(f"raised {_described(error)}{place}")
    return copy.deepcopy(output)


def _described(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}".rstrip(".: ")
