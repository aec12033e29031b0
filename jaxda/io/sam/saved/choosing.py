"""Finding the fits among the objects of an R file."""

from collections import deque
from collections.abc import Mapping
from pathlib import Path

from jaxda.core.runtime.errors import InputError
from jaxda.io.cells.wording import listed, quoted
from jaxda.io.rdata.objects import RObject, RObjectError

_DEEPEST = 3
# Lists may share their elements, so a small file can have very many paths through it.
_MOST_VISITS = 100_000
_MOST_SHOWN = 40


def chosen_fit(objects: Mapping[str, RObject], name: str | None, path: Path) -> tuple[str, RObject]:
    """The fit of that name, or the only one, with its name."""
    fits = _fits(objects)
    if not fits:
        cause = f"this holds no fit of SAM's, but {_contents(objects)}. Save what sam.fit returns."
        raise InputError.at(path, None, cause)
    if name in fits:
        return name, fits[name]
    if name is None and len(fits) == 1:
        return next(iter(fits.items()))
    shown = ", ".join(f'"{one}"' for one in list(fits)[:_MOST_SHOWN])
    shown += ", …" if len(fits) > _MOST_SHOWN else ""
    if name is None:
        cause = f"this holds {len(fits)} fits: {shown}. Choose one with --fit NAME"
        cause += ", or in Python with name."
    elif list(fits) == [""]:
        cause = f"there is no fit {quoted(name)}. The file's one fit has no name, so give none."
    else:
        cause = f"there is no fit {quoted(name)}. Choose from {shown}."
    raise InputError.at(path, None, cause)


def holds_a_fit(objects: Mapping[str, RObject]) -> bool:
    return bool(_fits(objects))


def _fits(objects: Mapping[str, RObject]) -> dict[str, RObject]:
    """An element of a list is `list/name` or `list/2`, which a shell leaves alone."""
    found: dict[str, RObject] = {}
    queue = deque((_printable(name), one, 0) for name, one in objects.items())
    room = _MOST_VISITS
    while queue:
        name, one, depth = queue.popleft()
        if one.kind != "list" or len(one.value) > room:
            continue
        room -= len(one.value)
        names = _names(one)
        # With run=FALSE, SAM returns a list of no class.
        if "sam" in _classes(one) or {"data", "conf", "pl"} <= set(names):
            found.setdefault(name, one)
        elif depth < _DEEPEST:
            if not all(names) or len(set(names)) < len(one.value):
                names = [str(k + 1) for k in range(len(one.value))]
            for own, element in zip(map(_printable, names), one.value, strict=True):
                queue.append((f"{name}/{own}" if name else own, element, depth + 1))
    return found


def _printable(name: str) -> str:
    return "".join(char if char.isprintable() else "_" for char in name[:100])


def _names(one: RObject) -> list[str]:
    try:
        return one.names
    except RObjectError:
        return []


def _classes(one: RObject) -> list[str]:
    try:
        return one.classes
    except RObjectError:
        return []


def _contents(objects: Mapping[str, RObject]) -> str:
    if not objects:
        return "nothing at all"
    shown = []
    for name, one in list(objects.items())[:10]:
        kind = "code or the like" if one.kind == "other" else one.kind
        what = f"class {listed(_classes(one))}" if _classes(one) else kind
        shown.append(f"{quoted(name) if name else 'one object'} ({what})")
    return ", ".join(shown) + (", …" if len(objects) > 10 else "")
