"""The order in which a user wrote a dictionary. JAX sorts the keys, and so do our flat vectors."""

import collections
import contextlib
import contextvars
from collections.abc import Iterator
from typing import Any, TypeAlias

import jax
import numpy as np

from jaxda.core.modelling.layout import Layout
from jaxda.core.runtime.arrays import Array, PyTree

# The keys of each dictionary that was not written in sorted order.
Orders: TypeAlias = tuple[tuple[Any, ...], ...]

_lost: contextvars.ContextVar[Orders] = contextvars.ContextVar("lost", default=())


def written_orders(tree: PyTree) -> Orders:
    found: list[tuple[Any, ...]] = []
    for node in jax.tree.leaves(tree, is_leaf=_gets_sorted):
        if _gets_sorted(node):
            if list(node) != sorted(node):
                found.append(tuple(node))
            found.extend(written_orders(list(node.values())))
    return tuple(found)


def flat_positions(written: PyTree, layout: Layout) -> Array:
    """For each entry of `written`, in the order it was written, its place in the flat vector."""
    return _positions(layout.unflatten(np.arange(layout.size)), written, ())


def written_positions(layout: Layout, orders: Orders) -> Array:
    """The same if each dictionary with keys among one of `orders` was meant in that order."""
    places = layout.unflatten(np.arange(layout.size))
    return _positions(places, places, orders)


@contextlib.contextmanager
def remembering(orders: Orders) -> Iterator[None]:
    """While a model is inspected: the orders that JAX has taken from what it is handed."""
    token = _lost.set(_lost.get() + orders)
    try:
        yield
    finally:
        _lost.reset(token)


def lost_orders(written: PyTree) -> Orders:
    """The remembered orders that the sorted dictionaries in `written` may once have had."""
    found: list[tuple[Any, ...]] = []
    for node in jax.tree.leaves(written, is_leaf=_gets_sorted):
        if _gets_sorted(node):
            if list(node) == sorted(node) != (meant := _keys(node, _lost.get())):
                found.append(tuple(meant))
            found.extend(lost_orders(list(node.values())))
    return tuple(found)


def _positions(places: PyTree, written: PyTree, orders: Orders) -> Array:
    parts: list[Array] = [np.zeros(0, int)]

    def is_whole(node: Any) -> bool:  # a list of numbers is one vector
        return _gets_sorted(node) or isinstance(node, list)

    nodes = (jax.tree.leaves(tree, is_leaf=is_whole) for tree in (places, written))
    for place, node in zip(*nodes, strict=True):
        if _gets_sorted(node):
            parts.extend(_positions(place[key], node[key], orders) for key in _keys(node, orders))
        else:
            parts.append(np.ravel(place))
    return np.concatenate(parts)


def _keys(node: dict[Any, Any], orders: Orders) -> list[Any]:
    for order in orders:
        if set(node) <= set(order):
            return [key for key in order if key in node]
    return list(node)


def _gets_sorted(node: Any) -> bool:
    return type(node) in (dict, collections.defaultdict)
