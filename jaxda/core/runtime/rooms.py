"""Choosing padded sizes, so that a problem reuses a program compiled for a slightly larger one."""

import hashlib
import threading
from collections import defaultdict
from collections.abc import Hashable

from jaxda.core.runtime import store

Sizes = tuple[int, ...]

_rooms: dict[Hashable, list[Sizes]] = defaultdict(list)
_lock = threading.Lock()


def room(kind: Hashable, needed: Sizes, new: Sizes, most: Sizes) -> Sizes:
    """The first sizes from `needed` to `most` that this `kind` of problem has used, else `new`.

    So a problem keeps its room, whatever comes later. With the cache on, the rooms of earlier
    processes count too, from the least up.
    """
    files, name = store.current(), hashlib.sha256(repr(kind).encode()).hexdigest()
    with _lock:
        kept = set() if files is None else files.read(name) or set()
        fitting = [
            sizes
            for sizes in [*_rooms[kind], *sorted(kept)]
            if all(low <= size <= high for low, size, high in zip(needed, sizes, most, strict=True))
        ]
        chosen = fitting[0] if fitting else new
        if chosen not in _rooms[kind]:
            _rooms[kind].append(chosen)
        if files is not None and chosen not in kept:
            files.write(name, kept | {chosen})
    return chosen
