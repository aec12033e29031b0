"""The base of jaxda's own pytrees."""

import dataclasses
import functools
from typing import Any, Self, TypeVar

import equinox as eqx

Made = TypeVar("Made", bound=eqx.Module)


class Record(eqx.Module):
    """An Equinox module whose methods are bound as Python binds them.

    Equinox makes each a module of its own, which would take most of a small problem's time.
    """

    __getattribute__ = object.__getattribute__

    @classmethod
    def _unchecked(cls, *values: Any, **named: Any) -> Self:
        """As the class's own call, but several times quicker, for values that jaxda has made."""
        record, (names, defaults) = object.__new__(cls), _fields(cls)
        vars(record).update(defaults, **dict(zip(names, values, strict=False)), **named)
        return record


def replaced(record: Made, **fields: Any) -> Made:
    """A copy with these fields, unchecked."""
    other = object.__new__(type(record))
    vars(other).update(vars(record), **fields)
    return other


@functools.cache
def _fields(kind: Any) -> tuple[list[str], dict[str, Any]]:
    fields = dataclasses.fields(kind)
    defaults = {x.name: x.default for x in fields if x.default is not dataclasses.MISSING}
    return [x.name for x in fields], defaults
