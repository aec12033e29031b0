"""Build the data in a stream of R objects, and pass over the code.

The format has no sizes to jump by, so code too is walked. To need no recursion, a method that
wants an inner object yields the generator that reads it, and `parse` sends the result back.
"""

from collections.abc import Generator
from typing import Any, NamedTuple, TypeVar

from jaxda.io.rdata import altrep, codes, limits
from jaxda.io.rdata.limits import SAVE_ALONE, Budget, Refusal, cut_short, damaged
from jaxda.io.rdata.objects import RObject
from jaxda.io.rdata.streams import Stream

_T = TypeVar("_T")
_Reading = Generator[Any, Any, _T]

_NULL = RObject("null", None)
_OTHER = RObject("other", None)
_NUMERIC = {codes.LOGICAL: "logical", codes.INTEGER: "integer", codes.DOUBLE: "double"}
# The numbers in an element, and the bytes in a number.
_SIZES = {
    codes.LOGICAL: (1, 4),
    codes.INTEGER: (1, 4),
    codes.DOUBLE: (1, 8),
    codes.COMPLEX: (2, 8),
    codes.RAW: (1, 1),
}
# About what Python needs beyond the contents.
_OBJECT_BYTES = 400
_STRING_BYTES = 80
# What is still to be passed over: an object, or one of the parts that byte code is made of.
_OBJECT, _CONSTANTS, _CONSTANT, _BRANCH = range(4)


class _Cell(NamedTuple):
    name: str
    value: RObject
    is_active: bool


class Parser:
    """Reads one top-level object. `encoding` is for strings that are not marked with theirs."""

    def __init__(self, stream: Stream, encoding: str | None, budget: Budget) -> None:
        self._stream = stream
        self._encoding = encoding
        self._budget = budget
        self._references: list[RObject] = []
        self._symbols: dict[RObject, str] = {}

    def parse(self) -> RObject:
        readings = [self._next()]
        result: Any = None
        while readings:
            try:
                readings.append(readings[-1].send(result))
                result = None
            except StopIteration as finished:
                readings.pop()
                result = finished.value
            if len(readings) > limits.MAX_DEPTH:
                cause = f"its objects are nested more than {limits.MAX_DEPTH:,} deep."
                raise Refusal(f"{cause} {SAVE_ALONE}")
        return result

    def _next(self) -> _Reading[RObject]:
        return self._object(self._stream.integer())

    def _object(self, flags: int) -> _Reading[RObject]:
        self._budget.spend(1, _OBJECT_BYTES)
        code = flags & 0xFF
        if code == codes.NULL:
            return _NULL
        if code == codes.REFERENCE:
            return self._referred(flags)
        if code in codes.REFERABLE:
            return (yield from self._referable(flags))
        if code in codes.OWN_ENVIRONMENTS:
            return RObject("environment", {})
        if code == codes.PAIRLIST:
            return (yield from self._pairlist(flags))
        if code == codes.PROMISE:
            return (yield from self._promise(flags))
        if code == codes.ALTREP:
            return (yield from self._altrep())

        value: Any
        if code in _NUMERIC:
            kind, length = _NUMERIC[code], self._length()
            self._budget.spend(0, 8 * length)
            read = self._stream.doubles if code == codes.DOUBLE else self._stream.integers
            value = read(length)
        elif code == codes.CHARACTER:
            kind, value = "character", self._strings(self._length())
        elif code == codes.LIST:
            kind, value = "list", []
            length = self._length()
            self._budget.spend(0, _OBJECT_BYTES * length)
            for _ in range(length):
                # Charged ahead, so that a list that is too long is refused at once.
                self._budget.memory += _OBJECT_BYTES
                value.append((yield self._next()))
        elif code == codes.S4:
            kind, value = "other", None
        else:
            yield from self._pass_over([_OBJECT], flags)
            return _OTHER
        attributes = (yield from self._attributes()) if flags & codes.HAS_ATTRIBUTES else {}
        return RObject(kind, value, attributes)

    def _length(self) -> int:
        length = self._stream.integer()
        if length == -1:
            high, low = self._stream.integer(), self._stream.integer()
            length = (high << 32) + (low & 0xFFFFFFFF)
        if length < 0:
            raise damaged("an object has a negative length")
        if length > self._stream.left():
            raise cut_short()
        return length

    def _strings(self, count: int) -> list[str | None]:
        self._budget.spend(count, _STRING_BYTES * count)
        strings: list[str | None] = []
        while len(strings) < count:
            left = self._stream.left()
            string = self._string()
            # Most of a fit's strings are the names of parameters, which come in long runs.
            size, most = left - self._stream.left(), count - len(strings) - 1
            strings += [string] * (1 + self._stream.skip_repeats(size, most))
        return strings

    def _string(self) -> str | None:
        flags, length = self._stream.integer(), self._stream.integer()
        if flags & (0xFF | codes.HAS_ATTRIBUTES) != codes.STRING or length < -1:
            raise damaged("it has something else where a string belongs")
        if length == -1:
            return None
        if length > self._stream.left():
            raise cut_short()
        # One wide character makes Python give every character four bytes.
        self._budget.spend(0, 4 * length)
        text = self._stream.string(length)
        if flags & codes.IS_UTF8:
            return text.decode("utf-8", "replace")
        # R takes latin1 to mean Windows' superset of it.
        if flags & codes.IS_LATIN1:
            return text.decode("cp1252", "replace")
        if self._encoding:
            return text.decode(self._encoding, "replace")
        try:
            return text.decode("utf-8")
        except UnicodeDecodeError:
            return text.decode("cp1252", "replace")

    def _referred(self, flags: int) -> RObject:
        index = flags >> 8 or self._stream.integer()
        if not 0 < index <= len(self._references):
            raise damaged("it refers to an object that it does not hold")
        return self._references[index - 1]

    def _referable(self, flags: int) -> _Reading[RObject]:
        """Read even inside code, because data may refer to it later."""
        code = flags & 0xFF
        is_environment = code in (codes.ENVIRONMENT, codes.PACKAGE, codes.NAMESPACE)
        made = RObject("environment", {}) if is_environment else RObject("other", None)
        # It takes its place before its contents, which may refer to it.
        self._references.append(made)
        if code == codes.SYMBOL:
            self._symbols[made] = self._string() or ""
        elif code == codes.ENVIRONMENT:
            yield from self._fill(made)
        elif code in (codes.POINTER, codes.WEAK_REFERENCE):
            if code == codes.POINTER:
                yield from self._pass_over([_OBJECT, _OBJECT])
            if flags & codes.HAS_ATTRIBUTES:
                made.attributes.update((yield from self._attributes()))
        else:
            self._stream.integer()  # Always zero. The strings name a package or the like.
            self._strings(self._length())
        return made

    def _fill(self, environment: RObject) -> _Reading[None]:
        self._stream.integer()  # Whether it is locked.
        yield self._next()  # The enclosing environment.
        cells = yield from self._cells(self._stream.integer())
        table = self._stream.integer()
        if table & (0xFF | codes.HAS_ATTRIBUTES) == codes.LIST:
            buckets = self._length()
            self._budget.spend(buckets, 0)
            for _ in range(buckets):
                if (flags := self._stream.integer()) != codes.NULL:
                    cells += yield from self._cells(flags)
        elif table != codes.NULL:
            raise damaged("an environment has something else for its table")
        # An active binding is a function that R would call for the value.
        environment.value.update({cell.name: cell.value for cell in cells if not cell.is_active})
        environment.attributes.update((yield from self._attributes()))

    def _attributes(self) -> _Reading[dict[str, RObject]]:
        cells = yield from self._cells(self._stream.integer())
        return {cell.name: cell.value for cell in cells}

    def _cells(self, flags: int) -> _Reading[list[_Cell]]:
        """A chain of cells, which is followed in a loop so that its length is not depth."""
        cells = []
        while flags & 0xFF == codes.PAIRLIST:
            if flags & codes.HAS_ATTRIBUTES:
                yield self._next()
            name = self._symbols.get((yield self._next()), "") if flags & codes.HAS_TAG else ""
            cells.append(_Cell(name, (yield self._next()), bool(flags & codes.IS_ACTIVE_BINDING)))
            flags = self._stream.integer()
        if flags != codes.NULL:
            # ALTREP ends its pairs with a value.
            cells.append(_Cell("", (yield self._object(flags)), False))
        return cells

    def _pairlist(self, flags: int) -> _Reading[RObject]:
        attributes = (yield from self._attributes()) if flags & codes.HAS_ATTRIBUTES else {}
        cells = yield from self._cells(flags & ~codes.HAS_ATTRIBUTES)
        if any(cell.name for cell in cells):
            attributes["names"] = RObject("character", [cell.name for cell in cells])
        return RObject("list", [cell.value for cell in cells], attributes)

    def _promise(self, flags: int) -> _Reading[RObject]:
        """The value if R had computed it. Otherwise its place holds a mark, which is "other"."""
        for part in (codes.HAS_ATTRIBUTES, codes.HAS_TAG):
            if flags & part:
                yield self._next()
        value = yield self._next()
        yield from self._pass_over([_OBJECT])
        return value

    def _altrep(self) -> _Reading[RObject]:
        description = yield from self._cells(self._stream.integer())
        if not description:
            raise damaged("a vector in short form has no class")
        name = self._symbols.get(description[0].value, "")
        state = yield self._next()
        return altrep.expand(name, state, (yield from self._attributes()), self._budget)

    def _pass_over(self, pending: list[int], first: int | None = None) -> _Reading[None]:
        """Walk past the `pending` parts, last first. `first` is an integer that was read already.

        Most of a saved fit's objects go through this loop, so the commonest cases come first.
        """
        integer, budget = self._stream.integer, self._budget
        while pending:
            budget.objects -= 1
            if budget.objects < 0:
                budget.spend(0, 0)  # Which refuses. A call for every object would be slow.
            part = pending.pop()
            if first is None:
                flags = integer()
            else:
                flags, first = first, None
            if part != _OBJECT:
                pending += self._byte_code_parts(part, flags)
                continue
            code = flags & 0xFF
            if code in codes.BARE:
                continue
            if code == codes.REFERENCE:
                self._referred(flags)
            elif code in codes.CELLS:
                pending += (_OBJECT, _OBJECT)
                if flags & codes.HAS_TAG:
                    pending.append(_OBJECT)
                if flags & codes.HAS_ATTRIBUTES:
                    pending.append(_OBJECT)
            elif code in codes.REFERABLE:
                yield self._object(flags)
            else:
                if flags & codes.HAS_ATTRIBUTES:
                    pending.append(_OBJECT)
                pending += self._contents(code)

    def _contents(self, code: int) -> list[int]:
        """Pass over an object's own bytes, and give the parts that follow them."""
        if code in _SIZES:
            numbers, width = _SIZES[code]
            self._stream.skip(numbers * self._length(), width)
        elif code in (codes.STRING, codes.BUILTIN, codes.SPECIAL):
            self._stream.skip_string(max(self._stream.integer(), 0))
        elif code in (codes.CHARACTER, codes.LIST, codes.EXPRESSION):
            return self._several(_OBJECT, self._length())
        elif code == codes.BYTE_CODE:
            self._stream.integer()  # The size of the table of repeats.
            return [_CONSTANTS, _OBJECT]
        elif code == codes.ALTREP:
            return [_OBJECT, _OBJECT, _OBJECT]
        elif code != codes.S4:
            raise damaged(f"it has an object of the unknown type {code}")
        return []

    def _byte_code_parts(self, part: int, number: int) -> list[int]:
        """What follows the integer that starts a part of byte code: a count, or else a type."""
        if part == _CONSTANTS:
            if not 0 <= number <= self._stream.left():
                raise cut_short()
            return self._several(_CONSTANT, number)
        if number == codes.REPEAT_USE:
            self._stream.integer()
            return []
        if number == codes.REPEAT_DEFINITION:
            self._stream.integer()
            number = self._stream.integer()
        if number in (codes.CALL, codes.PAIRLIST):
            return [_BRANCH, _BRANCH, _OBJECT]
        if number in codes.BYTE_CODE_CELLS:
            return [_BRANCH, _BRANCH, _OBJECT, _OBJECT]
        if number == codes.BYTE_CODE and part == _CONSTANT:
            return [_CONSTANTS, _OBJECT]
        return [_OBJECT]

    def _several(self, part: int, count: int) -> list[int]:
        self._budget.spend(count, 0)
        return [part] * count
