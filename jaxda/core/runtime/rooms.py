"""Choosing padded sizes, so that a problem reuses a program compiled for a slightly larger one."""

import threading
from collections import defaultdict
from collections.abc import Hashable

Sizes = tuple[int, ...]

_rooms: dict[Hashable, set[Sizes]] = defaultdict(set)
_lock = threading.Lock()


def room(kind: Hashable, needed: Sizes, new: Sizes, most: Sizes) -> Sizes:
    """The least sizes from `needed` to `most` that this `kind` of problem has used, else `new`."""
    with _lock:
        fitting = [
            sizes
            for sizes in _rooms[kind]
            if all(low <= size <= high for low, size, high in zip(needed, sizes, most, strict=True))
        ]
        chosen = min(fitting, default=new)
        _rooms[kind].add(chosen)
    return chosen
