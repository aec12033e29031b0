"""Results as plain data: JSON for the structure, and arrays beside it. Nothing is pickled.

Reading imports only jaxda's listed modules and calls no constructor, so a file cannot run code.
"""

import dataclasses
import sys
from collections.abc import Callable, Iterable
from typing import Any, NoReturn

import equinox as eqx
import jax
import numpy as np

from jaxda.core.modelling.model import Model
from jaxda.core.modelling.simulator import Code
from jaxda.core.runtime.errors import InputError
from jaxda.io.output.saved_names import saved_class, saved_name


@dataclasses.dataclass(frozen=True)
class Absent:
    """Stands for a function, or for a class that this program has not defined."""

    name: str
    fields: dict[str, Any] = dataclasses.field(default_factory=dict, hash=False)


class AbsentModel(Model):
    """Stands for a saved model that cannot be rebuilt. Its result can be read, but not rerun."""

    name: str = eqx.field(static=True)
    fields: dict[str, Any]
    saved_axes: dict[str, Any]
    saved_time_name: str = eqx.field(static=True)

    def initial(self, *_: object) -> NoReturn:
        raise InputError(
            f"The code of the model {self.name} is not part of a saved result. "
            "Pass the model when loading: jaxda.load(path, model=...)."
        )

    transition = observe = check = initial  # type: ignore[assignment]

    def axes(self) -> dict[str, Any]:
        return self.saved_axes

    @property
    def time_name(self) -> str:
        return self.saved_time_name


def encode(value: Any, store: Callable[[np.ndarray], str]) -> Any:
    """`store` keeps an array and returns the name to find it by."""

    def each(items: Iterable[tuple[str, object]]) -> dict[str, Any]:
        return {name: encode(item, store) for name, item in items}

    if isinstance(value, np.ndarray | np.generic | jax.Array):
        return {"array": store(np.asarray(value))}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, Code):
        return None
    if isinstance(value, Absent | AbsentModel):
        return {"class": value.name, "fields": each(value.fields.items())}
    if isinstance(value, eqx.Module):
        fields = ((field.name, getattr(value, field.name)) for field in dataclasses.fields(value))
        return {"class": _class_name(type(value)), "fields": each(fields)}
    if isinstance(value, tuple) and hasattr(value, "_asdict"):
        return {"class": _class_name(type(value)), "tuple_fields": each(value._asdict().items())}
    if isinstance(value, dict):
        return {"dict": [[encode(k, store), encode(v, store)] for k, v in value.items()]}
    if isinstance(value, list | tuple | range):
        return {"list" if isinstance(value, list) else "tuple": [encode(v, store) for v in value]}
    return {"class": getattr(value, "__qualname__", type(value).__qualname__), "fields": {}}


def is_record(record: Any) -> bool:
    """Whether it has a form that `encode` gives."""
    match record:
        case {"array": str()}:
            return True
        case {"dict": list(pairs)}:
            return all(
                isinstance(pair, list) and len(pair) == 2 and all(map(is_record, pair))
                for pair in pairs
            )
        case {"list": list(items)} | {"tuple": list(items)}:
            return all(map(is_record, items))
        case {"class": str(), "fields": dict(own)} | {"class": str(), "tuple_fields": dict(own)}:
            return all(map(is_record, own.values()))
    return not isinstance(record, dict | list)


def decode(record: Any, fetch: Callable[[str], np.ndarray]) -> Any:
    if not isinstance(record, dict):
        return record
    if "array" in record:
        return fetch(record["array"])
    if "dict" in record:
        return {decode(key, fetch): decode(value, fetch) for key, value in record["dict"]}
    if "list" in record:
        return [decode(item, fetch) for item in record["list"]]
    if "tuple" in record:
        return tuple(decode(item, fetch) for item in record["tuple"])
    named_tuple = "tuple_fields" in record
    saved = record["tuple_fields" if named_tuple else "fields"]
    fields = {name: decode(item, fetch) for name, item in saved.items()}
    kind = _find_class(record["class"])
    if named_tuple:
        whole = getattr(kind, "_field_defaults", {}) | fields  # a newer field takes its default
        if kind is None or set(getattr(kind, "_fields", ())) != set(whole):
            return fields
        return tuple.__new__(kind, map(whole.get, kind._fields))
    module = _rebuild(kind, fields)
    return Absent(record["class"], fields) if module is None else module


def is_whole(value: object) -> bool:
    """Whether `decode` found everything that `value` is made of."""
    if isinstance(value, eqx.Module):
        return all(is_whole(getattr(value, field.name)) for field in dataclasses.fields(value))
    if isinstance(value, dict | list | tuple):
        return all(map(is_whole, value.values() if isinstance(value, dict) else value))
    return not isinstance(value, Absent)


def _rebuild(kind: type | None, saved: dict[str, Any]) -> eqx.Module | None:
    """A field that is newer than the file takes its default."""
    if kind is None or not issubclass(kind, eqx.Module):
        return None
    fields = {field.name: field for field in dataclasses.fields(kind)}
    if saved.keys() - fields.keys():
        return None
    module = object.__new__(kind)
    for name, field in fields.items():
        if name in saved:
            value = saved[name]
        elif field.default is not dataclasses.MISSING:
            value = field.default
        elif field.default_factory is not dataclasses.MISSING:
            value = field.metadata.get("converter", lambda x: x)(field.default_factory())
        else:
            return None
        object.__setattr__(module, name, value)
    return module


def _class_name(kind: type) -> str:
    if name := saved_name(kind):
        return f"jaxda:{name}"
    return f"{kind.__module__}:{kind.__qualname__}"


def _find_class(saved: str) -> Any:
    home, _, name = saved.partition(":")
    if home == "jaxda":
        return saved_class(name)
    found = getattr(sys.modules.get(home), "__dict__", {}).get(name)
    return found if isinstance(found, type) else None
