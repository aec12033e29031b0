"""Noticing that something which a user's code reads has changed since it was compiled.

JAX knows a program by its function and its arguments. The constants and helpers that the function
reads are compiled in, so after an edit in a notebook it would go on using the old ones.
"""

import contextlib
import contextvars
import dataclasses
import dis
import functools
import sys
import types
import weakref
import zlib
from collections.abc import Hashable, Iterator
from pathlib import Path
from typing import Any

import jax
import numpy as np

_PLAIN = (bool, int, float, complex, str, bytes, range, type(None), np.generic)
_NO_CODE = (np.ndarray, *_PLAIN, jax.Array)
_WRAPPED = ("__wrapped__", "__func__", "__self__", "fget", "func", "args", "keywords")
_DEEPEST = 12

# What each function, class or other object held when it was last seen, by its id.
_seen: dict[int, Hashable] = {}
# Installed packages are taken to stay as they are, except those that define what we are given.
_followed_packages: set[str] = set()
# A change that was met while tracing, when it was too late to forget the other programs.
_changed_meanwhile = False
_is_tracing = contextvars.ContextVar("is_tracing", default=False)


def must_forget(arguments: Any) -> bool:
    """Whether any compiled program may be stale. Each change is told once."""
    global _changed_meanwhile
    changed, _changed_meanwhile = _has_changed(arguments) or _changed_meanwhile, False
    return changed


@contextlib.contextmanager
def tracing(arguments: Any) -> Iterator[None]:
    """While the user's code runs. What it changes itself, such as a memo, is no edit."""
    global _changed_meanwhile
    if _is_tracing.get():
        yield
        return
    _changed_meanwhile |= _has_changed(arguments)
    token = _is_tracing.set(True)
    try:
        yield
    finally:
        _is_tracing.reset(token)
        _has_changed(arguments)


def _has_changed(arguments: Any) -> bool:
    """Whether the code in these arguments reads anything new since it was last seen."""
    waiting = list(_code_in(arguments))
    done: set[int] = set()
    changed = False
    while waiting:
        holder = waiting.pop()
        if id(holder) in done:
            continue
        done.add(id(holder))
        contents = _Reader(waiting).contents(holder)
        if id(holder) not in _seen:
            try:
                weakref.finalize(holder, _seen.pop, id(holder), None)
            except TypeError:  # its id could pass to another object without our knowing
                continue
        changed |= _seen.get(id(holder), contents) != contents
        _seen[id(holder)] = contents
    return changed


def _code_in(value: Any) -> Iterator[Any]:
    """The functions, classes and other objects that JAX tells apart by their identity alone."""
    if isinstance(value, _NO_CODE):
        return
    if isinstance(value, tuple | list | dict):
        parts = value.values() if isinstance(value, dict) else value
    elif dataclasses.is_dataclass(value) and not isinstance(value, type):
        if hasattr(value, "transition"):
            _followed_packages.add(_package(type(value).__module__))
        parts = getattr(value, "__dict__", {}).values()
    else:
        yield value
        return
    if _is_users(type(value).__module__):
        yield type(value)
    for part in parts:
        if not isinstance(part, _NO_CODE):
            yield from _code_in(part)


class _Reader:
    """Describes values so that they can be compared. Functions and classes go on `waiting`."""

    def __init__(self, waiting: list[Any]) -> None:
        self._waiting = waiting
        self._visited: dict[int, tuple[int, Any]] = {}
        self._attributes: frozenset[str] = frozenset()

    def contents(self, holder: Any) -> Hashable:
        if isinstance(holder, type):
            own = {k: v for k, v in vars(holder).items() if _is_definition(k)}
            return self._describe([own, holder.__bases__], 0)
        if not isinstance(holder, types.FunctionType):
            return self._describe(holder, 0)
        cells = [_cell_value(cell) for cell in holder.__closure__ or ()]
        if not _is_users(holder.__globals__.get("__name__")):
            # Such as what `jax.vmap` returns, which holds a function of the user's.
            return self._describe([cell for cell in cells if callable(cell)], 0)
        names, imports, self._attributes = _names_in(holder.__code__)
        read = [holder.__globals__.get(name) for name in names]
        modules = [sys.modules.get(name) for name in imports]
        defaults = holder.__defaults__, holder.__kwdefaults__, vars(holder) or None
        values = *cells, *read, *modules, *defaults
        return holder.__code__, *(self._describe(value, 0) for value in values)

    def _describe(self, value: Any, depth: int) -> Hashable:
        if isinstance(value, _PLAIN):
            return repr(value)  # which tells 1 from 1.0, and finds NaN equal to itself
        if isinstance(value, types.FunctionType | type):
            if _is_users(value.__module__) or getattr(value, "__closure__", None):
                self._waiting.append(value)
            return _Identity(value)
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            checksum = zlib.crc32(np.ascontiguousarray(value).reshape(-1).view(np.uint8).data)
            return value.shape, value.dtype.str, checksum
        if isinstance(value, types.ModuleType) and not _is_users(value.__name__):
            return value.__name__
        if id(value) in self._visited:
            return self._visited[id(value)][0]
        if depth > _DEEPEST:
            return None
        self._visited[id(value)] = len(self._visited), value  # held, so that its id stays its own
        parts = self._parts(value)
        if parts is None:
            return _Identity(value)
        kind = self._describe(type(value), depth)
        return kind, *(self._describe(part, depth + 1) for part in parts)

    def _parts(self, value: Any) -> list[Any] | None:
        """None for an object that cannot change, or whose inside is a library's own business."""
        if isinstance(value, jax.Array):
            return None
        if isinstance(value, dict):
            return [*value.keys(), *value.values()]
        if isinstance(value, list | tuple | set | frozenset):
            return list(value)
        if isinstance(value, np.ndarray):
            return list(value.flat)
        if isinstance(value, types.ModuleType):
            return [item for name, item in vars(value).items() if name in self._attributes]
        if _package(type(value).__module__) in ("pandas", "xarray"):
            return _labelled_parts(value)
        own = getattr(value, "__dict__", {})
        if _is_record(value):
            slots = getattr(type(value), "__slots__", ())
            return [dict(own), *(getattr(value, name, None) for name in slots)]
        if callable(value) or isinstance(value, property | classmethod | functools.cached_property):
            inner = [getattr(value, name, None) for name in _WRAPPED]
            inner += [item for item in own.values() if isinstance(item, types.FunctionType)]
            if any(item is not None for item in inner):
                return [getattr(value, "__name__", None), *inner]
        return None


class _Identity:
    """Equal only for the same object, which it does not keep alive if it can help it."""

    def __init__(self, value: Any) -> None:
        self._get: Any
        try:
            self._get = weakref.ref(value)
        except TypeError:
            self._get = lambda: value

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Identity) and self._get() is other._get()

    def __hash__(self) -> int:
        return 0


def _labelled_parts(table: Any) -> list[Any] | None:
    if hasattr(table, "variables"):
        return [{name: variable.values for name, variable in table.variables.items()}]
    if hasattr(table, "to_numpy"):
        return [table.to_numpy(), *map(np.asarray, getattr(table, "axes", ()))]
    return None


def _is_record(value: Any) -> bool:
    return (
        _is_users(type(value).__module__)
        or dataclasses.is_dataclass(value)
        or type(value).__name__ in ("SimpleNamespace", "Namespace")
    )


def _is_definition(name: str) -> bool:
    """Python, dataclasses and Equinox add attributes of their own to a class."""
    return name == "__call__" or not (name.startswith("__") or name == "_abc_impl")


def _cell_value(cell: types.CellType) -> Any:
    try:
        return cell.cell_contents
    except ValueError:  # not yet assigned
        return None


@functools.lru_cache(4096)
def _names_in(code: types.CodeType) -> tuple[tuple[str, ...], tuple[str, ...], frozenset[str]]:
    """The globals that code reads, the modules that it imports, and any attribute's name."""
    steps = list(dis.get_instructions(code))
    names = [step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")]
    imports = [step.argval for step in steps if step.opname == "IMPORT_NAME"]
    texts = [constant for constant in code.co_consts if isinstance(constant, str)]
    if "globals" in names:
        names += texts
    attributes = frozenset([*code.co_names, *texts])
    for inner in code.co_consts:
        if isinstance(inner, types.CodeType):
            more_names, more_imports, more_attributes = _names_in(inner)
            names += more_names
            imports += more_imports
            attributes |= more_attributes
    return tuple(dict.fromkeys(names)), tuple(dict.fromkeys(imports)), attributes


def _is_users(module: str | None) -> bool:
    package = _package(module)
    return package != "jaxda" and (package in _followed_packages or not _is_installed(package))


@functools.cache
def _package(module: str | None) -> str:
    return str(module).partition(".")[0]


@functools.cache
def _is_installed(package: str) -> bool:
    if package == "__main__":
        return False
    file = getattr(sys.modules.get(package), "__file__", None) or ""
    folders = set(Path(file).parts)
    return package in sys.stdlib_module_names or bool(folders & {"site-packages", "dist-packages"})
