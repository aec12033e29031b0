"""Putting labelled axes in a wanted order. Nothing here imports pandas or xarray."""

import re
from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np

from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.errors import InputError

# An axis has a name and labels, and may lack either. Labels are text, so that 4 matches "4".
Axis: TypeAlias = tuple[str | None, tuple[str, ...] | None]
Axes: TypeAlias = tuple[Axis, ...]


def is_labelled(value: Any) -> bool:
    return hasattr(value, "iloc") or hasattr(value, "coords")


def is_count(index: Any) -> bool:
    """Whether pandas numbered it from zero, for want of labels."""
    counted = type(index).__name__ == "RangeIndex" and (index.start, index.step) == (0, 1)
    return counted and index.name is None


def indexes_of(value: Any) -> list[tuple[str | None, Any]]:
    """The name and the pandas index of each axis of a Series, a DataFrame or a DataArray."""
    if hasattr(value, "iloc"):
        return [(None, None if is_count(index) else index) for index in value.axes]
    return [(str(dim), value.indexes.get(dim)) for dim in value.dims]


def axes_of(value: Any) -> Axes:
    if not is_labelled(value):
        return ()
    return tuple((name, as_text(index)) for name, index in indexes_of(value))


def as_text(labels: Iterable[Any] | None) -> tuple[str, ...] | None:
    if labels is None:
        return None
    return tuple(f"{x:.12g}" if isinstance(x, float) else str(x) for x in labels)


def model_axes(model: Any) -> dict[str, Axes]:
    return {
        variable: tuple((name, as_text(labels)) for name, labels in axes.items())
        for variable, axes in model.axes().items()
    }


def like_any(own: Axes, known: Iterable[Axes]) -> Axes:
    """`own`, with each axis in the order of the first known one that has the same labels."""
    orders = [labels for axes in known for _, labels in axes if labels]
    return tuple(
        (name, next((x for x in orders if sorted(x) == sorted(labels or ())), labels))
        for name, labels in own
    )


def arranged(array: Array, own: Axes, wanted: Axes, what: str, skip: int = 0) -> Array:
    """`array` with the axes after the first `skip` as `wanted`. Unrelated labels stay in place."""
    return rearranged(array, own, wanted, what, skip)[0]


def rearranged(
    array: Array, own: Axes, wanted: Axes, what: str, skip: int = 0, strict: bool = False
) -> tuple[Array, Axes]:
    """The same with its new axes. With `strict`, unrelated labels are refused."""
    if len(own) != len(wanted):
        return array, own
    turn = _turn(own, wanted)
    if turn != sorted(turn):
        array = array.transpose(*range(skip), *(skip + k for k in turn))
    axes = [own[k] for k in turn]
    for k, ((name, labels), (_, target)) in enumerate(zip(axes, wanted, strict=True)):
        if labels is None or target is None or labels == target:
            continue
        order = _order(labels, target, what, strict)
        if order != sorted(order):
            array = array[(slice(None),) * (skip + k) + (np.array(order),)]
            axes[k] = name, tuple(labels[i] for i in order)
    return array, tuple(axes)


def _turn(own: Axes, wanted: Axes) -> list[int]:
    """For each wanted axis, the one that has its name, else its labels, else its place."""
    found: dict[int, int] = {}
    for part in (0, 1):
        for k, axis in enumerate(wanted):
            for i in (k, *range(len(own))):
                mine, theirs = own[i][part], axis[part]
                same = mine and theirs and (set(mine) == set(theirs) if part else mine == theirs)
                if same and k not in found and i not in found.values():
                    found[k] = i
    rest = iter(i for i in range(len(own)) if i not in found.values())
    return [found[k] if k in found else next(rest) for k in range(len(own))]


def _order(labels: tuple[str, ...], wanted: tuple[str, ...], what: str, strict: bool) -> list[int]:
    """Where each wanted label is."""
    place, unmoved = {label: k for k, label in enumerate(labels)}, list(range(len(labels)))
    if len(place) == len(labels) == len(wanted) and place.keys() == set(wanted):
        return [place[label] for label in wanted]
    if not strict and wanted == as_text(range(len(wanted))):  # a count names nothing
        return unmoved
    if len(labels) == len(wanted):
        if order := _order_by_words(labels, wanted):
            return order
        if not strict and all(place.get(label, k) == k for k, label in enumerate(wanted)):
            return unmoved
    elif not strict and place.keys().isdisjoint(wanted):
        return unmoved  # the check of shapes has the better message
    raise InputError(
        f"The labels of {what} are {brief(labels)}, but should be {brief(wanted)}, in any order. "
        "Rename them, or pass a plain array to go by position."
    )


def _order_by_words(labels: tuple[str, ...], wanted: tuple[str, ...]) -> list[int] | None:
    """The order if each wanted label is a word of exactly one, as "cod" is of "Cod_sd"."""
    holders: dict[str, list[int]] = {}
    for k, label in enumerate(labels):
        words = re.findall(r"[^\W\d_]+|\d+", label.casefold())
        for run in {
            tuple(words),
            *((word,) for word in words),
            tuple(words[1:]),
            tuple(words[:-1]),
        }:
            holders.setdefault(" ".join(run), []).append(k)
    found = [holders.get(" ".join(re.findall(r"[^\W\d_]+|\d+", x.casefold())), []) for x in wanted]
    order = [each[0] for each in found if len(each) == 1]
    return order if len(set(order)) == len(wanted) else None


def brief(labels: Iterable[Any]) -> str:
    labels = [str(label) for label in labels]
    return f"[{', '.join(labels if len(labels) <= 8 else [*labels[:6], '…', labels[-1]])}]"
