"""What a function computes, as a value that two of its traces can be compared by."""

import dataclasses
import enum
import functools
import os
import re
import types
import zlib
from collections.abc import Callable, Hashable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import ClosedJaxpr, Jaxpr, JaxprEqn, Literal, jaxpr_as_fun, jaxprs_in_params

_PLAIN = (bool, int, float, complex, str, bytes, type(None), enum.Enum, np.dtype)
_JAX, _JAXDA = f"{Path(jax.__file__).parent}{os.sep}", f"{Path(__file__).parents[2]}{os.sep}"
_WITH_RULES = ("custom_jvp_call", "custom_vjp_call")
_ADDRESS = re.compile("0x[0-9a-f]+")


class Fingerprint(NamedTuple):
    """`may_hide_edits` if JAX may have taken a part, such as a jitted helper, from its caches."""

    value: Hashable
    may_hide_edits: bool


def fingerprint(function: Callable[..., Any], *shapes: jax.ShapeDtypeStruct) -> Fingerprint:
    """The jaxpr of `function` with its constants, and whatever else the function returns."""
    reader, returned = _Reader(), []

    def traced(*arrays: Any) -> list[Any]:
        returned.append(reader.read(function(*arrays)))
        return reader.tracers

    program = jax.make_jaxpr(traced)(*shapes)
    returned.append(reader.read(program))
    if reader.has_users_rules:
        with suppress(ValueError, TypeError):  # JAX cannot reverse every loop
            returned.append(reader.read(_gradient(program)))
    return Fingerprint(tuple(returned), reader.may_hide_edits)


def _gradient(program: ClosedJaxpr) -> ClosedJaxpr:
    """A user's own rule for a derivative shows only here."""

    def total(arrays: list[Any]) -> Any:
        outputs = jaxpr_as_fun(program)(*arrays)
        return sum(x.sum() for x in outputs if jnp.issubdtype(x.dtype, jnp.floating))

    return jax.make_jaxpr(jax.grad(total, allow_int=True))(program.in_avals)


class _Reader:
    def __init__(self) -> None:
        self.tracers: list[Any] = []
        self.may_hide_edits = self.has_users_rules = False
        self._found: dict[int, tuple[Hashable, Any]] = {}

    def read(self, value: Any) -> Hashable:
        if isinstance(value, _PLAIN):
            return repr(value)  # which tells 1 from 1.0, and finds NaN equal to itself
        if isinstance(value, list | tuple):
            return tuple(map(self.read, value))
        if isinstance(value, dict):
            return tuple((self.read(key), self.read(item)) for key, item in value.items())
        if isinstance(value, jax.core.Tracer):
            self.tracers.append(value)
            return value.shape, value.dtype
        if isinstance(value, np.ndarray | np.generic | jax.Array):
            return _checksum(value)
        if id(value) not in self._found:
            self._found[id(value)] = None, value  # in case it holds itself
            self._found[id(value)] = self._read_object(value), value
        return self._found[id(value)][0]

    def _read_object(self, value: Any) -> Hashable:
        if isinstance(value, ClosedJaxpr):
            return self._read_jaxpr(value.jaxpr), self.read(value.consts)
        if isinstance(value, Jaxpr):
            return self._read_jaxpr(value)
        if isinstance(value, types.FunctionType):  # a callback, which the program holds
            cells = [cell.cell_contents for cell in value.__closure__ or ()]
            return value.__code__, self.read([cells, value.__defaults__])
        if isinstance(value, types.MethodType):
            return self.read([value.__func__, value.__self__])
        if isinstance(value, functools.partial):
            return self.read([value.func, value.args, value.keywords])
        is_record = dataclasses.is_dataclass(value) or type(value).__module__.startswith("jaxda.")
        if is_record and hasattr(value, "__dict__") and not isinstance(value, type):
            return type(value).__qualname__, self.read(vars(value))
        return _ADDRESS.sub("", repr(value))

    def _read_jaxpr(self, jaxpr: Jaxpr) -> Hashable:
        numbers = {x: k for k, x in enumerate([*jaxpr.constvars, *jaxpr.invars])}

        def atom(x: Any) -> Hashable:
            return (x.aval, self.read(x.val)) if isinstance(x, Literal) else numbers[x]

        steps: list[Hashable] = [tuple(x.aval for x in numbers)]
        for equation in jaxpr.eqns:
            self._note_calls(equation)
            name, settings = equation.primitive.name, equation.params
            settings = settings["call_jaxpr"] if name in _WITH_RULES else settings
            steps.append((name, tuple(map(atom, equation.invars)), self.read(settings)))
            for k, output in enumerate(equation.outvars):
                numbers[output] = len(steps), k  # type: ignore[assignment]
        return tuple(steps), tuple(map(atom, jaxpr.outvars))

    def _note_calls(self, equation: JaxprEqn) -> None:
        """jaxda makes its loops' bodies anew, and `jax.numpy` reads nothing that can change."""
        name = equation.primitive.name
        for inner in jaxprs_in_params(equation.params):
            source = str(inner.debug_info.func_src_info)
            is_jaxs_own = _JAX in source and name in ("jit", *_WITH_RULES)
            if not is_jaxs_own and _JAXDA not in source:
                self.may_hide_edits = True
                self.has_users_rules |= name in _WITH_RULES and "-packages" not in source


def _checksum(array: Any) -> Hashable:
    if jax.dtypes.issubdtype(array.dtype, jax.dtypes.prng_key):
        array = jax.random.key_data(array)
    values = np.ascontiguousarray(array)
    if values.dtype.hasobject:
        return repr(values.tolist())
    return array.shape, values.dtype, zlib.crc32(values.reshape(-1).view(np.uint8).data)
