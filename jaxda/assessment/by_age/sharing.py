"""Which places share each entry of a parameter, and what the entries are called."""

import itertools
from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxda.assessment.tables import span
from jaxda.core.runtime.arrays import Array

# Rows of parameters that belong to certain years come in multiples of this.
_ROWS = 16


class Sharing(NamedTuple):
    """A matrix of ones and zeros, places by entries, and each entry's label and group.

    A parameter that is one number has the empty label.
    """

    matrix: np.ndarray
    labels: list[str]
    groups: list[Any]

    @classmethod
    def of(cls, groups: Iterable[Any], places: Sequence[tuple[str, int]]) -> "Sharing":
        groups = list(groups)
        used = sorted({group for group in groups if group is not None})
        is_member = [[group == number for number in used] for group in groups]
        matrix = np.array(is_member, float).reshape(len(groups), len(used))
        labels = [describe(itertools.compress(places, column)) for column in matrix.T]
        return cls(matrix, labels, used)

    @classmethod
    def each(cls, labels: Iterable[object]) -> "Sharing":
        """An entry for each place."""
        texts = list(map(str, labels))
        return cls(np.eye(len(texts)), texts, list(range(len(texts))))

    @classmethod
    def scalar(cls) -> "Sharing":
        return cls(np.ones((1, 1)), [""], [None])

    @property
    def is_scalar(self) -> bool:
        return self.labels == [""]

    @property
    def entries(self) -> np.ndarray:
        """The number of each place's parameter, or −1 for none."""
        return (self.matrix @ np.arange(1, len(self.labels) + 1)).astype(int) - 1

    def names(self, parameter: str) -> list[str]:
        """As a fit lists them."""
        return [f"{parameter}[{label}]" if label else parameter for label in self.labels]

    def merged(self, entries: Collection[int]) -> "Sharing":
        """With these entries as one, in the place of the first."""
        first, *others = sorted(entries)
        matrix, labels = self.matrix.copy(), list(self.labels)
        matrix[:, first] = matrix[:, [first, *others]].sum(axis=1)
        labels[first] = " & ".join(labels[k] for k in (first, *others))
        kept = [k for k in range(len(labels)) if k not in others]
        return Sharing(matrix[:, kept], [labels[k] for k in kept], [self.groups[k] for k in kept])

    def means(self, by_place: Array, otherwise: float = 0.0) -> Array:
        """For each entry, the mean of the known values at its places, which are the last axis."""
        by_place = np.reshape(by_place, (-1, len(self.matrix)))
        counts = (~np.isnan(by_place)).sum(axis=0) @ self.matrix
        means = np.nansum(by_place, axis=0) @ self.matrix / np.maximum(counts, 1)
        return np.where(counts > 0, means, otherwise)


def describe(places: Iterable[tuple[str, int]]) -> str:
    """Pairs of a name and an age in words: "IBTS, ages 2–4"."""
    parts = []
    for name, members in itertools.groupby(places, key=lambda place: place[0]):
        ages = [age for _, age in members]
        listed = span(ages) if ages[-1] - ages[0] == len(ages) - 1 else " ".join(map(str, ages))
        words = "" if ages[0] < 0 else f"{'ages' if len(ages) > 1 else 'age'} {listed}"
        parts.append(", ".join(filter(None, (name, words))))
    return "; ".join(parts)


def in_rows(values: Array, otherwise: float) -> np.ndarray:
    """With spare rows, so that one more year compiles nothing."""
    spare = np.full((-len(values) % _ROWS, *values.shape[1:]), otherwise, values.dtype)
    return np.concatenate([values, spare])
