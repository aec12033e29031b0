"""Spell out the vectors that R stores in a short form of its own (ALTREP)."""

import math

import numpy as np

from jaxda.io.rdata.limits import Budget, damaged
from jaxda.io.rdata.objects import NUMERIC_KINDS, RObject

_SEQUENCES = {"compact_intseq": "integer", "compact_realseq": "double"}
_WRAPPERS = {f"wrap_{name}" for name in ("logical", "integer", "real", "string", "list")}
# Formatting a number takes as long as reading a few objects.
_OBJECTS_PER_TEXT = 5
_BYTES_PER_TEXT = 100
_LONGEST_TEXT = 350


def expand(name: str, state: RObject, attributes: dict[str, RObject], budget: Budget) -> RObject:
    """The vector that the class `name` means by `state`, or "other" for a package's own class."""
    if name in _SEQUENCES:
        return RObject(_SEQUENCES[name], _sequence(state, budget), attributes)
    if name not in _WRAPPERS and name != "deferred_string":
        return RObject("other", None, attributes)
    if state.kind != "list" or len(state.value) != 2:
        raise damaged("a vector in short form lacks its parts")
    inner, settings = state.value
    if name in _WRAPPERS:
        return RObject(inner.kind, inner.value, attributes)
    return RObject("character", _texts(inner, settings, budget), attributes)


def _sequence(state: RObject, budget: Budget) -> np.ndarray:
    if state.kind not in NUMERIC_KINDS or len(state.value) != 3:
        raise damaged("a sequence lacks its length, start or step")
    length, start, step = state.value.tolist()
    if not (length >= 0 and length.is_integer() and start.is_integer() and abs(step) == 1):
        raise damaged("a sequence has an impossible length, start or step")
    budget.spend(0, 8 * int(length))
    values = np.arange(length, dtype=np.float64)
    values *= step
    values += start
    return values


def _texts(numbers: RObject, scipen: RObject, budget: Budget) -> list[str | None]:
    """What `as.character` put off. NaN becomes NA, as it does in the numbers."""
    if numbers.kind not in NUMERIC_KINDS or scipen.kind != "integer" or len(scipen.value) != 1:
        raise damaged("a vector of numbers as text lacks its numbers")
    count, penalty = len(numbers.value), float(scipen.value[0])
    size = _BYTES_PER_TEXT + (int(min(penalty, _LONGEST_TEXT)) if penalty > 0 else 0)
    budget.spend(_OBJECTS_PER_TEXT * count, size * count)
    if numbers.kind != "double":
        penalty = math.inf
    return [_text(number, penalty) for number in numbers.value.tolist()]


def _text(number: float, penalty: float) -> str | None:
    """Up to 15 digits, with an exponent only where that saves more than `penalty` characters."""
    if math.isnan(number):
        return None
    if math.isinf(number):
        return "Inf" if number > 0 else "-Inf"
    if number == 0:
        return "0"
    mantissa, exponent = f"{number:.14e}".split("e")
    mantissa = mantissa.rstrip("0").rstrip(".")
    decimals = len(mantissa.partition(".")[2]) - int(exponent)
    fixed, scientific = f"{number:.{max(decimals, 0)}f}", f"{mantissa}e{exponent}"
    return scientific if len(fixed) > len(scientific) + penalty else fixed
