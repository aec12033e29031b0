"""An R object as plain data, with accessors that check what the file claims."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

NUMERIC_KINDS = ("logical", "integer", "double")
_MOST_AXES = 32


class RObjectError(ValueError):
    """An object is not of the kind asked for, or its attributes do not fit it."""


# An environment may hold itself, so neither `==` nor `repr` looks inside.
@dataclass(frozen=True, eq=False, repr=False, slots=True)
class RObject:
    """One R value and its attributes.

    The `kind` says what `value` is:

    - "logical", "integer", "double": a flat float64 array in R's column order, with NA as NaN.
    - "character": a list of strings, with NA as None.
    - "list": a list of objects. A pairlist is one too, with its tags as names.
    - "environment": a dictionary of objects. R's own environments and packages' are empty.
    - "null", and "other" for code and all else: None.
    """

    kind: str
    value: Any
    attributes: dict[str, "RObject"] = field(default_factory=dict)

    def __repr__(self) -> str:
        length = "" if self.value is None else f" of length {len(self.value)}"
        return f"<R {self.kind}{length}>"

    @property
    def names(self) -> list[str]:
        """A name for each element, "" where it is NA, or an empty list if there are none."""
        if self.kind == "environment":
            return list(self.value)
        if self.value is None or "names" not in self.attributes:
            return []
        return _labels(self.attributes["names"], "names", len(self.value))

    @property
    def classes(self) -> list[str]:
        """The `class` attribute, or an empty list."""
        return _labels(self.attributes["class"], "classes") if "class" in self.attributes else []

    @property
    def dimnames(self) -> list[list[str] | None]:
        """For each axis of `dim` its labels or None, and an empty list if there is no `dim`."""
        shape = self._shape() or ()
        axes = self.attributes.get("dimnames")
        if axes is None:
            return [None] * len(shape)
        if axes.kind != "list" or len(axes.value) != len(shape):
            raise RObjectError(f"its dimnames are not a list of {len(shape)}, one for each axis")
        return [
            None if axis.kind == "null" else _labels(axis, "dimnames", length)
            for axis, length in zip(axes.value, shape, strict=True)
        ]

    def get(self, name: str) -> "RObject | None":
        """The first element of exactly this name in a list or an environment, or else None."""
        if self.kind == "environment":
            return self.value.get(name)
        if self.kind == "list" and name in (names := self.names):
            return self.value[names.index(name)]
        return None

    def array(self) -> NDArray[np.float64]:
        """The numbers, shaped by `dim`, or flat if there is none."""
        if self.kind not in NUMERIC_KINDS:
            raise RObjectError(f'it is of the kind "{self.kind}", not numbers')
        shape = self._shape()
        return self.value if shape is None else self.value.reshape(shape, order="F")

    def strings(self) -> list[str | None]:
        """The elements of a character vector or a factor, with NA as None."""
        if self.kind == "character":
            return list(self.value)
        levels = self.attributes.get("levels")
        if self.kind != "integer" or levels is None:
            raise RObjectError(f'it is of the kind "{self.kind}", not text or a factor')
        if levels.kind != "character":
            raise RObjectError("it is a factor whose levels are not text")
        if np.any((self.value < 1) | (self.value > len(levels.value))):
            raise RObjectError(f"it is a factor with codes outside its {len(levels.value)} levels")
        labels = np.array([None, *levels.value], dtype=object)
        return labels[np.nan_to_num(self.value).astype(np.intp)].tolist()

    def _shape(self) -> tuple[int, ...] | None:
        dim = self.attributes.get("dim")
        if dim is None or self.value is None:
            return None
        if dim.kind not in NUMERIC_KINDS or not 1 <= len(dim.value) <= _MOST_AXES:
            raise RObjectError(f"its dim is not 1 to {_MOST_AXES} numbers")
        sizes = dim.value.tolist()
        if not all(0 <= size < 2**31 and size == int(size) for size in sizes):
            raise RObjectError("its dim holds a number that is not a length")
        shape = tuple(int(size) for size in sizes)
        # NumPy refuses an empty array whose other axes overflow.
        if math.prod(shape) != len(self.value) or math.prod(filter(None, shape)) >= 2**31:
            shown = " × ".join(map(str, shape))
            raise RObjectError(f"its dim of {shown} does not fit its length of {len(self.value)}")
        return shape


def _labels(labels: RObject, noun: str, length: int | None = None) -> list[str]:
    if labels.kind != "character":
        raise RObjectError(f"its {noun} are not text")
    if length is not None and len(labels.value) != length:
        raise RObjectError(f"it has {len(labels.value)} {noun} for a length of {length}")
    return [label or "" for label in labels.value]
