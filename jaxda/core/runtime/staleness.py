"""Noticing that a user's code computes something else than when it was compiled.

JAX knows a program by its function and its arguments. What the function reads is compiled in, be it
a constant, a helper or a file. So each run traces the user's code, and compares the jaxpr with the
last one. That takes a few milliseconds, unless a `Snapshot` shows that nothing can have changed.
"""

import dataclasses
import enum
import functools
import itertools
import threading
import types
from collections.abc import Callable, Hashable
from contextlib import AbstractContextManager
from typing import Any

import equinox as eqx
import jax
import numpy as np

from jaxda.core.runtime import versions
from jaxda.core.runtime.fingerprints import Fingerprint, fingerprint
from jaxda.core.runtime.snapshots import Snapshot

_DATA = (np.ndarray, float, int, str, type(None), jax.Array, np.generic, bytes, range, enum.Enum)
_MOST_WATCHED = 1024

# JAX keeps its traces apart by this. A new value hides all the old ones, and deletes none.
_jax_context = jax.make_user_context()
_unused = itertools.count()
_edition = next(_unused)
_comparing = threading.RLock()


@dataclasses.dataclass(frozen=True)
class Probe:
    """A function of arrays with these `shapes`, which runs a user's code.

    Probes with equal keys stand for the same programs. Those of one `family` may share some.
    """

    function: Callable[..., Any]
    shapes: tuple[jax.ShapeDtypeStruct, ...]
    key: Hashable
    family: Hashable


_seen: dict[Hashable, Fingerprint] = {}
_latest: dict[Hashable, Probe] = {}
_snapshots: dict[Hashable, Snapshot | None] = {}


def tracing() -> AbstractContextManager[Any]:
    """Under this, JAX reuses no trace from before the last edit, even of a user's own `jit`."""
    return _jax_context(_edition)


def must_forget(probe: Probe) -> bool:
    """Whether a compiled program may be stale. If so, `tracing` starts afresh."""
    global _edition
    with _comparing:
        earlier = _latest.get(probe.family)
        is_new = earlier is not None and _key(probe) not in _seen
        stale = len(_seen) >= _MOST_WATCHED or _differs(probe)
        if stale or (earlier is not None and is_new and _differs(earlier)):
            _edition, stale = next(_unused), True
            _seen.clear()
            _latest.clear()
            _snapshots.clear()
            _differs(probe)
        _latest[probe.family] = probe
        return stale


def is_unchanged(key: Hashable) -> bool:
    """Whether the probe with this key is sure to find what it last did."""
    snapshot = _snapshots.get((key, versions.tracing_settings()))
    return snapshot is not None and snapshot.holds()


def remember(key: Hashable, snapshot: Snapshot | None) -> None:
    """`snapshot` was taken just before that probe ran."""
    _snapshots[key, versions.tracing_settings()] = snapshot


def holds_users_code(value: Any) -> bool:
    """Whether it has a class, a function or any other object that is not jaxda's."""
    if isinstance(value, _DATA):
        return False
    if isinstance(value, types.FunctionType):
        cells = (cell.cell_contents for cell in value.__closure__ or ())
        return not _is_ours(value.__globals__.get("__name__")) or any(map(holds_users_code, cells))
    if isinstance(value, functools.partial | eqx.Partial):
        return holds_users_code([value.func, value.args, value.keywords])
    if type(value) in (tuple, list, dict, frozenset):
        return any(map(holds_users_code, value.values() if type(value) is dict else value))
    if not _is_ours(type(value).__module__):
        return True
    if isinstance(value, tuple):
        return holds_users_code(tuple(value))
    return dataclasses.is_dataclass(value) and holds_users_code(vars(value))


def _differs(probe: Probe) -> bool:
    """Code that cannot be traced counts as changed, so that the run meets its error."""
    key = _key(probe)
    try:
        last = now = _seen.get(key)
        if last is None or not last.may_hide_edits:
            with tracing():
                now = fingerprint(probe.function, *probe.shapes)
            last = _seen.setdefault(key, now)
        if last.may_hide_edits:
            with _jax_context(next(_unused)):
                now = fingerprint(probe.function, *probe.shapes)
    except Exception:
        return True
    return now != last


def _key(probe: Probe) -> Hashable:
    with tracing():
        return probe.key, versions.tracing_settings()


def _is_ours(module: str | None) -> bool:
    return str(module).partition(".")[0] == "jaxda"
