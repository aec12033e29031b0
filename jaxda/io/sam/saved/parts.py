"""A part of a saved fit, whose type and shape are checked as it is read."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from jaxda.core.runtime.errors import InputError
from jaxda.io.cells.wording import counted, quoted
from jaxda.io.rdata.objects import NUMERIC_KINDS, RObject, RObjectError

# Far more than the largest table of an assessment, and little enough to copy freely.
_MOST_VALUES = 2_000_000
_LARGEST_WHOLE = 2**31


@dataclass(frozen=True)
class Part:
    """An R object, with the file and the R expression that an error names, such as `data$aux`."""

    path: Path
    label: str
    content: RObject

    def error(self, cause: str) -> InputError:
        return InputError.at(self.path, None, f"{self.label or 'the fit'}: {cause}")

    @contextlib.contextmanager
    def _checked(self) -> Iterator[None]:
        if self.size > _MOST_VALUES:
            raise self.error(f"it has {self.size:,} values, and the limit is {_MOST_VALUES:,}.")
        try:
            yield
        except RObjectError as cause:
            raise self.error(f"{cause}.") from None

    @property
    def size(self) -> int:
        return 0 if self.content.value is None else len(self.content.value)

    @property
    def is_numeric(self) -> bool:
        return self.content.kind in NUMERIC_KINDS

    @property
    def names(self) -> list[str]:
        with self._checked():
            return self.content.names

    @property
    def dimnames(self) -> list[list[str] | None]:
        with self._checked():
            return self.content.dimnames

    def get(self, *names: str) -> "Part | None":
        """The element, or the element of that in turn. R's NULL is as good as absent."""
        with self._checked():
            found = self.content.get(names[0])
        if found is None or found.kind == "null":
            return None
        part = self._child(names[0], found)
        return part.get(*names[1:]) if names[1:] else part

    def need(self, name: str) -> "Part":
        if part := self.get(name):
            return part
        raise self.error(f"it has no {name}, which a fit of SAM 0.9 or later has.")

    def attribute(self, name: str) -> "Part | None":
        found = self.content.attributes.get(name)
        return Part(self.path, f'attr({self.label or "fit"}, "{name}")', found) if found else None

    def elements(self) -> list["Part"]:
        if self.content.kind != "list":
            raise self.error(f'it is of the kind "{self.content.kind}", not a list.')
        with self._checked():
            return [
                Part(self.path, f"{self.label}[[{k}]]", element)
                for k, element in enumerate(self.content.value, 1)
            ]

    def by_name(self) -> dict[str, "Part"]:
        """A list's elements but NULL. Of two with one name, R and SAM take the first."""
        elements, names = self.elements(), self.names
        if len(names) != len(elements):
            raise self.error("its elements have no names.")
        found: dict[str, RObject] = {}
        for name, element in zip(names, elements, strict=True):
            found.setdefault(name, element.content)
        return {name: self._child(name, one) for name, one in found.items() if one.kind != "null"}

    def array(self) -> np.ndarray:
        with self._checked():
            return self.content.array()

    def numbers(self, count: int | None = None) -> np.ndarray:
        """Flat, in R's order."""
        values = self.array().ravel(order="F")
        if count is not None and len(values) != count:
            raise self.error(f"it needs {counted(count, 'value')}, but has {len(values):,}.")
        return values

    def matrix(self, least_rows: int, least_columns: int) -> np.ndarray:
        values = self.array()
        if values.ndim != 2 or len(values) < least_rows or values.shape[1] < least_columns:
            raise self.error(
                f"it must be a matrix of at least {least_rows} × {least_columns}, "
                f"but is {' × '.join(map(str, values.shape))}."
            )
        return values

    def whole(self, values: np.ndarray) -> np.ndarray:
        """Some of this part's values, as integers."""
        wrong = values[~(np.abs(values) < _LARGEST_WHOLE) | (values != np.round(values))]
        if wrong.size:
            found = "NA" if np.isnan(wrong[0]) else f"{wrong[0]:g}"
            raise self.error(f"a whole number is needed where it has {found}.")
        return values.astype(np.int64)

    def integers(self, count: int | None = None) -> list[int]:
        return self.whole(self.numbers(count)).tolist()

    def strings(self) -> list[str | None]:
        with self._checked():
            return self.content.strings()

    def _child(self, name: str, content: RObject) -> "Part":
        shown = name if name.replace(".", "_").isidentifier() and len(name) < 40 else quoted(name)
        return Part(self.path, f"{self.label}${shown}" if self.label else shown, content)


def refuse_unknown(name: str, part: Part) -> None:
    """Pass what is empty, NA or zero, or for a key's groups, negative."""
    if part.is_numeric:
        values = part.numbers()
        is_off = values < 0 if name.startswith("key") else values == 0
        if (is_off | np.isnan(values)).all():
            return
    elif not part.size and part.content.kind != "other":
        return
    raise part.error(
        "jaxda does not know this, and it is not at a neutral value. If your version of SAM "
        "does not use it either, set it to NULL in R and save the fit again."
    )
