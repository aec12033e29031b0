"""A quick proof that a user's code has not changed, which spares a trace on a small problem.

It lists every value that the code can reach. Unless each is of a kind whose whole state is known,
there is no proof, and the trace decides.
"""

import builtins
import dis
import functools
import sys
import types
from collections.abc import Callable, Iterable
from typing import Any

import equinox as eqx
import jax
import numpy as np

_UNCHANGING = (bool, int, float, complex, str, bytes, type(None), type(...), range, slice)
_UNCHANGING += (np.number, np.bool_, np.dtype, np.ufunc, jax.Array)  # type: ignore[assignment]
_BUILTINS = """abs all any bool dict divmod enumerate float int isinstance len list map max min pow
range reversed round set slice sorted str sum super tuple zip ValueError TypeError""".split()  # noqa: SIM905
_LIBRARIES = ("jax", "equinox", "math", "jaxda.core.modelling", "jaxda.models")
_MODULES = {"jax", "equinox", "math", "jaxda", "numpy"}
_READS_FILES = {"load", "fromfile", "tree_deserialise_leaves"}
_JITTED = type(jax.jit(abs))


class _Unknown(Exception):
    """A value that may change unseen."""


class Snapshot:
    def __init__(self, arguments: Iterable[Any]) -> None:
        self._reads: list[tuple[Callable[[], Any], Any]] = []
        self._contents: list[tuple[Callable[[], Any], Any]] = []
        self._met = {id(argument): argument for argument in arguments}
        self._held: list[Any] = []
        self._namespaces: list[Any] = []
        self._attributes: set[str] = set()

    @classmethod
    def of(cls, code: Any, arguments: Iterable[Any]) -> "Snapshot | None":
        """Of all that `code` reaches, but for the arrays that are a program's `arguments`."""
        snapshot = cls(arguments)
        try:
            snapshot._take(code)
        except (_Unknown, ValueError, RecursionError):  # ValueError is an empty cell's
            return None
        snapshot._met.clear()
        return snapshot

    def holds(self) -> bool:
        return all(read() is then for read, then in self._reads) and all(
            read() == then for read, then in self._contents
        )

    def _take(self, value: Any) -> None:
        if isinstance(value, _UNCHANGING) or id(value) in self._met or _is_pure(value):
            return
        self._met[id(value)] = value
        if type(value) is np.ndarray and not value.dtype.hasobject:
            self._compare(lambda: (value.shape, value.dtype, value.tobytes()))
        elif type(value) in (list, dict, tuple, frozenset):
            self._take_container(value)
        elif isinstance(value, types.FunctionType):
            self._take_function(value)
        elif isinstance(value, types.ModuleType | type):
            self._take_namespace(value)
        elif isinstance(value, eqx.Module):
            self._take((type(value), *vars(value).values()))
        elif isinstance(value, tuple) and hasattr(value, "_fields"):
            self._take((type(value), *value))
        elif type(value) is property:
            self._take(value.fget)
        elif type(value) in (_JITTED, staticmethod, classmethod):
            self._take(value.__wrapped__)
        else:
            raise _Unknown

    def _take_container(self, container: Any) -> None:
        def items() -> list[Any]:
            return [*container, *container.values()] if type(container) is dict else [*container]

        if type(container) in (list, dict):
            # Held, or a new item could take the address of an old one.
            self._held.append(items())
            self._compare(lambda: list(map(id, items())))
        for item in items():
            self._take(item)

    def _take_function(self, function: types.FunctionType) -> None:
        for part in ("__code__", "__defaults__", "__kwdefaults__", "__dict__"):
            self._watch(functools.partial(getattr, function, part), part != "__code__")
        for cell in function.__closure__ or ():
            self._watch(functools.partial(getattr, cell, "cell_contents"))
        names, attributes = _names_in(function.__code__)
        for name in names:
            if name not in function.__globals__ and name not in _BUILTINS:
                raise _Unknown
            self._watch(functools.partial(function.__globals__.get, name))
        for name in attributes - self._attributes:
            self._attributes.add(name)
            for namespace in self._namespaces.copy():
                self._take_attribute(namespace, name)

    def _take_namespace(self, namespace: Any) -> None:
        """Of a module or a class, only what some code names, or what jaxda may call."""
        names = set(self._attributes)
        if isinstance(namespace, type):
            bases = [base for base in namespace.__mro__[1:] if base not in (object, tuple)]
            self._take(tuple(bases))
            self._compare(functools.partial(len, vars(namespace)))
            inherited = {name for base in bases if _is_pure(base) for name in vars(base)}
            names |= {name for name in inherited if name[0] != "_"} | {"__call__", "__getattr__"}
            names |= {name for name, x in vars(namespace).items() if _is_written_method(x)}
        elif namespace.__name__.partition(".")[0] not in _MODULES or namespace is np.random:
            raise _Unknown
        self._namespaces.append(namespace)
        for name in names:
            self._take_attribute(namespace, name)

    def _take_attribute(self, namespace: Any, name: str) -> None:
        if isinstance(namespace, types.ModuleType):
            if hasattr(namespace, name):  # which loads a lazy one
                self._watch(functools.partial(getattr, namespace, name))
        elif name in vars(namespace) and name not in getattr(namespace, "_fields", ()):
            self._watch(functools.partial(vars(namespace).get, name))

    def _watch(self, read: Callable[[], Any], look_inside: bool = True) -> None:
        self._reads.append((read, value := read()))
        if look_inside:
            self._take(value)

    def _compare(self, read: Callable[[], Any]) -> None:
        self._contents.append((read, read()))


def _is_written_method(value: Any) -> bool:
    """Such as `__matmul__`, which no code names. Those that `dataclass` makes have no file."""
    is_special = isinstance(value, types.FunctionType) and value.__name__.startswith("__")
    return (
        is_special
        and not hasattr(value, "__wrapped__")
        and value.__code__.co_filename != "<string>"
    )


def _is_pure(value: Any) -> bool:
    """A library's own function or class, whose result follows from its arguments."""
    module, name = str(getattr(value, "__module__", "")), getattr(value, "__name__", None)
    if not isinstance(name, str) or name in _READS_FILES:
        return False
    if module == "builtins":
        return name in _BUILTINS and getattr(builtins, name) is value
    if all(getattr(home, name, None) is not value for home in (sys.modules.get(module), jax.numpy)):
        return False
    if module in ("numpy", "numpy.linalg"):  # JAX has only its mathematics
        return hasattr(jax.numpy, name) or hasattr(jax.numpy.linalg, name)
    return module == "abc" or any(f"{module}.".startswith(f"{x}.") for x in _LIBRARIES)


@functools.lru_cache(1024)
def _names_in(code: types.CodeType) -> tuple[frozenset[str], frozenset[str]]:
    """The global names and the attributes that it reads, in its inner functions too."""
    names, attributes = set(), set()
    for step in dis.get_instructions(code):
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            names.add(step.argval)
        elif step.opname in ("LOAD_ATTR", "LOAD_METHOD", "LOAD_SUPER_ATTR"):
            attributes.add(step.argval)
        elif step.opname == "IMPORT_NAME":
            names.add("__import__")
        elif isinstance(step.argval, types.CodeType):
            inner = _names_in(step.argval)
            names, attributes = names | inner[0], attributes | inner[1]
    return frozenset(names), frozenset(attributes)
