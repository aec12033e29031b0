"""Naming a computation so that the name holds in another process, if all its code is jaxda's.

A user's code can read anything, so it gets no name. jaxda's is described as it is in memory, which
covers a patched class or constant, and a file that was edited after it was imported.
"""

import contextlib
import functools
import hashlib
import inspect
import io
import os
import pickle
import sys
import types
from pathlib import Path
from typing import Any

import jax
import numpy as np

from jaxda.core.runtime import machine

UNPICKLABLE = (pickle.PicklingError, AttributeError, TypeError, ValueError, RuntimeError)

# Code that stays as it is for one version of its package.
_LIBRARIES = {"jax", "jaxlib", "equinox", "jaxtyping", "numpy", "ml_dtypes"}
# What an argument may take from Python itself. Other modules can reach outside the process.
_PURE = {"builtins", "collections", "copyreg", "functools", "_operator"}
# jaxda's modules also import these, for work that is never traced.
_UNTRACED = {"pandas", "xarray", "psutil", "filelock", "typing_extensions"}
# Their objects wrap functions or stand for types, and hold no data of their own.
_MACHINERY = {"_abc", "_collections", "dataclasses", "types", "typing"}
_WRAPPED = ("__wrapped__", "__func__", "__self__", "fget", "func", "args", "keywords", "method")
_RULES = ("jvp", "fwd", "bwd")
_PLAIN = (bool, int, float, complex, str, bytes, type(None), type(...), range, slice)
_HARMLESS_SETTINGS = ("cache", "_log", "jax_platforms", "jax_default_device")

# The digest of each module when it was first seen, and the modules that it refers to.
_modules: dict[str, tuple[bytes, frozenset[str]]] = {}
# JAX may hold parts that were traced under a patch, even after the patch is undone.
_was_patched = False


class _Foreign(Exception):
    """Code that is not jaxda's."""


def name_of(value: Any, recheck: bool) -> str | None:
    """None unless all the code in `value` is jaxda's. `recheck` looks for new patches to it."""
    pickler = _Arguments(buffer := io.BytesIO())
    try:
        pickler.dump(value)
    except (_Foreign, *UNPICKLABLE):
        return None
    code = _code_from(pickler.modules, recheck)
    if code is None:
        return None
    settings = [
        item
        for item in sorted(jax.config.values.items())
        if not any(word in item[0] for word in _HARMLESS_SETTINGS)
    ]
    around = repr((machine.description(), _source(), settings)).encode()
    return hashlib.sha256(around + code + buffer.getvalue()).hexdigest()


class _Arguments(pickle.Pickler):
    """Pickling meets every class and function in a value, and refuses those without a name."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.fast = True  # or equal values would differ by which of their parts are shared
        self.modules: set[str] = set()

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, types.ModuleType):
            self._allow(value.__name__)
            return str, (value.__name__,)
        self._allow(_home(value))
        return NotImplemented

    def _allow(self, module: str) -> None:
        package = module.partition(".")[0]
        if package == "jaxda":
            self.modules.add(module)
        elif package not in _LIBRARIES and package not in _PURE:
            raise _Foreign


def _code_from(roots: set[str], recheck: bool) -> bytes | None:
    """A digest of these modules and all that they refer to."""
    global _was_patched
    digests, waiting = {}, list(roots)
    while waiting and not _was_patched:
        name = waiting.pop()
        if name in digests:
            continue
        if recheck or name not in _modules:
            try:
                found = _Module(name).read()
                _was_patched |= _modules.setdefault(name, found) != found
            except (_Foreign, KeyError, *UNPICKLABLE):
                _was_patched = True
                break
        digests[name], others = _modules[name]
        waiting.extend(others)
    return None if _was_patched else b"".join(digests[name] for name in sorted(digests))


class _Module:
    """Describes the functions, classes and constants of one of jaxda's modules."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._others: set[str] = set()
        self._visited: dict[int, Any] = {}

    def read(self) -> tuple[bytes, frozenset[str]]:
        # A private lower-case name that holds data is the module's changing state, not a constant.
        contents = [
            (name, self._describe(value))
            for name, value in list(vars(sys.modules[self._name]).items())
            if name[0] != "_" or name.isupper() or callable(value) or inspect.ismodule(value)
        ]
        return hashlib.sha256(repr(contents).encode()).digest(), frozenset(self._others)

    def _describe(self, value: Any) -> Any:
        if type(value) in _PLAIN:
            return value
        if isinstance(value, types.ModuleType):
            # What a package holds depends on what has been imported.
            self._meet(value.__name__, follow=not hasattr(value, "__path__"))
            return value.__name__
        home = _home(value)
        is_ours = self._meet(home)
        if isinstance(value, type) and home != self._name:
            return home, value.__qualname__
        if is_ours and home != self._name and _is_at_home(value):
            return home, value.__name__  # its own module describes it
        if id(value) in self._visited:
            return getattr(value, "__qualname__", None)
        self._visited[id(value)] = value  # held, so that its id stays its own
        label = getattr(value, "__qualname__", None) or type(value).__qualname__
        return home, label, [self._describe(part) for part in self._parts(value, is_ours)]

    def _parts(self, value: Any, is_ours: bool) -> list[Any]:
        if isinstance(value, types.FunctionType):
            cells = _cell_values(value)
            if not is_ours:  # such as what `jax.vmap` returns, which holds another function
                return [cell for cell in cells if callable(cell) or type(cell) in _PLAIN]
            keywords = (value.__kwdefaults__ or {}).values()
            return [_digest(value.__code__), *(value.__defaults__ or ()), *keywords, *cells]
        if isinstance(value, type):
            own = [(k, v) for k, v in list(vars(value).items()) if _is_definition(k, v)]
            return [*value.__bases__, *(part for pair in own for part in pair)]
        if isinstance(value, dict):
            return [*value.keys(), *value.values()]
        if isinstance(value, list | tuple):
            return list(value)
        if isinstance(value, set | frozenset):
            return sorted(value, key=repr)
        if isinstance(value, np.ndarray | np.generic | jax.Array):
            return [str(value.dtype), value.shape, np.asarray(value).tobytes()]
        if is_ours or isinstance(value, types.SimpleNamespace):
            return [getattr(value, "__dict__", None)]
        if _home(value).partition(".")[0] not in _LIBRARIES | _PURE | _MACHINERY:
            return [pickle.dumps(value)]
        inner = (getattr(value, name, None) for name in (*_WRAPPED, *_RULES))
        return [part for part in inner if part is not None]

    def _meet(self, module: str, follow: bool = True) -> bool:
        """Whether the module is jaxda's. It must be that, or a library's."""
        package = module.partition(".")[0]
        if package == "jaxda":
            if follow:
                self._others.add(module)
            return True
        known = package in _LIBRARIES or package in _UNTRACED or package in sys.stdlib_module_names
        if not known and not package.startswith("namedtuple_"):
            raise _Foreign
        return False


def _home(value: Any) -> str:
    """Where its code was written. `functools.wraps` copies a function's `__module__`."""
    if isinstance(value, types.FunctionType):
        return str(value.__globals__.get("__name__"))
    if isinstance(value, types.BuiltinFunctionType):
        return value.__module__ or "builtins"
    return str((value if isinstance(value, type) else type(value)).__module__)


def _is_definition(name: str, value: Any) -> bool:
    """Python adds data of its own to a class as it goes, and its annotations can reach them."""
    return not name.startswith("__") or (callable(value) and "annotate" not in name)


def _is_at_home(value: Any) -> bool:
    return isinstance(value, types.FunctionType) and value.__globals__.get(value.__name__) is value


def _cell_values(function: types.FunctionType) -> list[Any]:
    values = []
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # not yet assigned
            values.append(cell.cell_contents)
    return values


def _digest(code: types.CodeType) -> bytes:
    def constant(value: Any) -> Any:
        if isinstance(value, types.CodeType):
            return _digest(value)
        return sorted(map(repr, value)) if isinstance(value, frozenset) else value

    rest = code.co_names, code.co_varnames, [constant(value) for value in code.co_consts]
    return hashlib.sha256(code.co_code + repr(rest).encode()).digest()


@functools.cache
def _source() -> bytes:
    """For the modules that are imported only once a function runs."""
    digest = hashlib.sha256()
    for folder, inner, names in os.walk(Path(__file__).parents[2]):
        inner[:] = sorted(name for name in inner if name != "__pycache__")
        for name in sorted(names):
            if name.endswith(".py"):
                digest.update(Path(folder, name).read_bytes())
    return digest.digest()
