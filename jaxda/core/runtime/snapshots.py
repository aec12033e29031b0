"""A quick proof that a user's code has not changed, which spares a trace on a small problem.

It lists every value that the code can reach. Unless each is of a kind whose whole state is known,
there is no proof, and the trace decides.
"""

import builtins
import dataclasses
import dis
import functools
import sys
import types
from collections.abc import Callable, Iterable
from typing import Any

import equinox as eqx
import jax
import numpy as np

_UNCHANGING = {bool, int, float, complex, str, bytes, type(None), type(...), range}
_UNCHANGING |= {*np.sctypeDict.values(), type(dataclasses.MISSING)} - {np.void}
# What Python, `abc`, `dataclasses` and Equinox note on a class.
_NOTES = """__module__ __doc__ __annotations__ __dict__ __weakref__ __match_args__ __firstlineno__
__static_attributes__ __abstractmethods__ _abc_impl __abstractvars__ __abstractclassvars__
__dataclass_params__ __dataclass_fields__""".split()  # noqa: SIM905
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
        self._modules: list[types.ModuleType] = []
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
        is_fixed = type(value) in _UNCHANGING or isinstance(value, jax.Array | np.dtype)
        if is_fixed or id(value) in self._met or _is_pure(value):
            return
        self._met[id(value)] = value
        if type(value) is np.ndarray and not value.dtype.hasobject:
            self._compare(lambda: (value.shape, value.dtype, value.tobytes()))
        elif type(value) in (list, dict, tuple, frozenset):
            self._take_container(value)
        elif isinstance(value, types.FunctionType):
            self._take_function(value)
        elif isinstance(value, types.ModuleType):
            self._take_module(value)
        elif isinstance(value, type):
            self._take_class(value)
        elif isinstance(value, eqx.Module):
            self._take((type(value), vars(value)))
        elif type(value) is property:
            self._take(value.fget)
        elif type(value) in (_JITTED, staticmethod, classmethod):
            self._watch_items(vars(value))
            self._take((value.__wrapped__, *(x for k, x in vars(value).items() if k[0] != "_")))
        else:
            raise _Unknown

    def _take_container(self, container: Any) -> None:
        if type(container) in (list, dict):
            self._watch_items(container)
        for item in _items(container):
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
            for module in self._modules.copy():
                self._take_attribute(module, name)

    def _take_class(self, kind: type) -> None:
        """All that it holds, whether or not any code names it."""
        for base in kind.__mro__:
            if base not in eqx.Module.__mro__:
                self._watch_items(vars(base))
                for name, member in list(vars(base).items()):
                    if name not in _NOTES and not _is_a_librarys_method(member):
                        self._take(member)
        for field in getattr(kind, "__dataclass_fields__", {}).values():
            self._take((field.default, field.default_factory, field.metadata.get("converter")))

    def _take_module(self, module: types.ModuleType) -> None:
        """Only what some code names."""
        if module.__name__.partition(".")[0] not in _MODULES or module is np.random:
            raise _Unknown
        self._modules.append(module)
        for name in self._attributes.copy():
            self._take_attribute(module, name)

    def _take_attribute(self, module: types.ModuleType, name: str) -> None:
        if hasattr(module, name):  # which loads a lazy one
            self._watch(functools.partial(getattr, module, name))

    def _watch_items(self, container: Any) -> None:
        self._held.append(_items(container))  # or a new item could take the address of an old one
        self._compare(lambda: list(map(id, _items(container))))

    def _watch(self, read: Callable[[], Any], look_inside: bool = True) -> None:
        self._reads.append((read, value := read()))
        if look_inside:
            self._take(value)

    def _compare(self, read: Callable[[], Any]) -> None:
        self._contents.append((read, read()))


def _items(container: Any) -> list[Any]:
    return [*container, *container.values()] if hasattr(container, "values") else [*container]


def _is_a_librarys_method(member: Any) -> bool:
    """Or one that `dataclass` wrote, which reads only the fields."""
    function = member.fget if type(member) is property else member
    if not isinstance(function, types.FunctionType):
        return False
    is_written = function.__code__.co_qualname.startswith("__create_fn__.")
    return is_written or _is_library(function.__globals__.get("__name__"))


def _is_library(module: str | None) -> bool:
    return any(f"{module}.".startswith(f"{name}.") for name in _LIBRARIES)


def _is_pure(value: Any) -> bool:
    """A library's own function or class, whose result follows from its arguments."""
    if isinstance(value, np.ufunc):
        return getattr(np, value.__name__, None) is value
    module, name = str(getattr(value, "__module__", "")), getattr(value, "__name__", None)
    if not isinstance(name, str) or name in _READS_FILES:
        return False
    if module == "builtins":
        return name in _BUILTINS and getattr(builtins, name) is value
    if all(getattr(home, name, None) is not value for home in (sys.modules.get(module), jax.numpy)):
        return False
    if module in ("numpy", "numpy.linalg"):  # JAX has only its mathematics
        return hasattr(jax.numpy, name) or hasattr(jax.numpy.linalg, name)
    return _is_library(module)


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
