"""Choosing padded sizes, so that a problem reuses a program compiled for a slightly larger one."""

import hashlib
import threading
from collections import defaultdict
from collections.abc import Hashable

from jaxda.core.runtime import store

Sizes = tuple[int, ...]

_rooms: dict[Hashable, set[Sizes]] = defaultdict(set)
_lock = threading.Lock()


def room(kind: Hashable, needed: Sizes, new: Sizes, most: Sizes) -> Sizes:
    """The least sizes from `needed` to `most` that this `kind` of problem has used, else `new`.

    With the cache on, earlier processes count too.
    """
    files, name = store.current(), hashlib.sha256(repr(kind).encode()).hexdigest()
    with _lock:
        kept = set() if files is None else files.read(name) or set()
        fitting = [
            sizes
            for sizes in _rooms[kind] | kept
            if all(low <= size <= high for low, size, high in zip(needed, sizes, most, strict=True))
        ]
        chosen = min(fitting, default=new)
        _rooms[kind].add(chosen)
        if files is not None and chosen not in kept:
            files.write(name, kept | {chosen})
    return chosen
