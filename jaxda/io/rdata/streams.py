"""Integers, doubles and strings, in the binary and the ASCII form of R's serialisation."""

import re
import struct

import numpy as np
from numpy.typing import NDArray

from jaxda.io.rdata.limits import Budget, cut_short, damaged

_NA_INTEGER = -(2**31)
# Every word ends in white space, so one that was cut in two is not taken for a shorter number.
_WORD = re.compile(rb"\s*+(\S++)(?=\s)")
_ESCAPE = re.compile(rb"\\([0-3][0-7]{2}|.)")
_ESCAPED = dict(zip(b"abtnvfr", b"\a\b\t\n\v\f\r", strict=True))
_LONGEST_NUMBER = 64


class _Cursor:
    def __init__(self, data: bytes, position: int) -> None:
        self._data = data
        self._position = position

    def left(self) -> int:
        return len(self._data) - self._position

    def skip_repeats(self, size: int, most: int) -> int:
        """Pass over up to `most` copies of the last `size` bytes, and count them."""
        data, position = self._data, self._position
        last = memoryview(data)[position - size : position]
        count = 0
        while count < most and data.startswith(last, position):
            position += size
            count += 1
        self._position = position
        return count


class BinaryStream(_Cursor):
    """XDR, which is big-endian, or the native form of the machine that saved it."""

    def __init__(self, data: bytes, position: int, byte_order: str) -> None:
        super().__init__(data, position)
        self._unpack = struct.Struct(f"{byte_order}i").unpack_from
        self._integer_type = np.dtype(f"{byte_order}i4")
        self._double_type = np.dtype(f"{byte_order}f8")

    def at_end(self) -> bool:
        return self.left() == 0

    def integer(self) -> int:
        position = self._position
        self._position = position + 4
        try:
            return self._unpack(self._data, position)[0]
        except struct.error:
            raise cut_short() from None

    def integers(self, count: int) -> NDArray[np.float64]:
        stored = np.frombuffer(self._data, self._integer_type, count, self._advance(4 * count))
        values = stored.astype(np.float64)
        values[stored == _NA_INTEGER] = np.nan
        return values

    def doubles(self, count: int) -> NDArray[np.float64]:
        stored = np.frombuffer(self._data, self._double_type, count, self._advance(8 * count))
        values = stored.astype(np.float64)
        # R's NA is a signalling NaN, which would make NumPy warn in arithmetic.
        values[np.isnan(values)] = np.nan
        return values

    def string(self, length: int) -> bytes:
        return self._data[self._advance(length) : self._position]

    def skip(self, count: int, width: int) -> None:
        """Pass over numbers of `width` bytes each."""
        self._advance(count * width)

    def skip_string(self, length: int) -> None:
        self._advance(length)

    def _advance(self, size: int) -> int:
        start = self._position
        if start + size > len(self._data):
            raise cut_short()
        self._position = start + size
        return start


class AsciiStream(_Cursor):
    """One word a line. Words are slow to read, so each one in a vector counts as an object."""

    def __init__(self, data: bytes, position: int, budget: Budget) -> None:
        super().__init__(data, position)
        self._budget = budget

    def at_end(self) -> bool:
        return re.compile(rb"\S").search(self._data, self._position) is None

    def integer(self) -> int:
        word = self._word(_LONGEST_NUMBER)
        try:
            value = _NA_INTEGER if word == b"NA" else int(word)
        except ValueError:
            raise damaged("it has text where a whole number belongs") from None
        if not -(2**31) <= value < 2**31:
            raise damaged("it has a whole number that is too large for R")
        return value

    def integers(self, count: int) -> NDArray[np.float64]:
        self._budget.spend(count, 0)
        values = np.fromiter((self.integer() for _ in range(count)), np.float64, count)
        values[values == _NA_INTEGER] = np.nan
        return values

    def doubles(self, count: int) -> NDArray[np.float64]:
        self._budget.spend(count, 0)
        return np.fromiter((self._double() for _ in range(count)), np.float64, count)

    def string(self, length: int) -> bytes:
        if length == 0:
            return b""
        # An escape takes up to four characters for a byte.
        word = self._word(4 * length)
        escapes = word.count(b"\\")
        self._budget.spend(escapes, 200 * escapes)
        text = _ESCAPE.sub(_unescaped, word)
        if len(text) != length:
            raise damaged("a string has another length than it declares")
        return text

    def skip(self, count: int, width: int) -> None:
        self._budget.spend(count, 0)
        for _ in range(count):
            self._word(_LONGEST_NUMBER)

    def skip_string(self, length: int) -> None:
        if length:
            self._word(4 * length)

    def _double(self) -> float:
        word = self._word(_LONGEST_NUMBER)
        if word == b"NA":
            return np.nan
        try:
            return float.fromhex(word.decode()) if b"x" in word else float(word)
        except (ValueError, OverflowError):
            raise damaged("it has text where a number belongs") from None

    def _word(self, longest: int) -> bytes:
        found = _WORD.match(self._data, self._position)
        if found is None:
            raise cut_short()
        start, self._position = found.span(1)
        if self._position - start > longest:
            raise damaged("one of its lines is too long")
        return found[1]


Stream = BinaryStream | AsciiStream


def _unescaped(escape: re.Match[bytes]) -> bytes:
    code = escape[1]
    return bytes([int(code, 8) if len(code) == 3 else _ESCAPED.get(code[0], code[0])])
