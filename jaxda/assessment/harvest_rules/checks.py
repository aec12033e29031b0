"""Checks of the numbers that users give to a test of harvest rules."""

import math
import numbers

import numpy as np

from jaxda.core.runtime.errors import InputError


def number_from_zero(value: object, name: str) -> np.ndarray:
    """As an array, so that another value compiles nothing."""
    given = value[()] if isinstance(value, np.ndarray) else value
    if not isinstance(given, numbers.Real) or not 0 <= float(given) < math.inf:
        raise InputError(f"{name} must be a number from 0 up, but is {value!r}.")
    return np.asarray(given, float)


def check_autocorrelation(value: object, name: str) -> None:
    """None is allowed, and asks for an estimate."""
    if value is not None and not (isinstance(value, numbers.Real) and abs(float(value)) < 1):
        raise InputError(f"{name} must lie between −1 and 1, but is {value}.")
