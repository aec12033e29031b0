"""What a row of the wide benchmark is made of."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np


@dataclasses.dataclass(frozen=True)
class Contest:
    """The same work for jaxda and for each peer. A job returns once its numbers are on the host.

    `check(ours, theirs)` raises unless the answers of jaxda's job and of a peer's agree.
    """

    ours: Callable[[], Any]
    peers: Mapping[str, Callable[[], Any]]
    check: Callable[[Any, Any], None]


@dataclasses.dataclass(frozen=True)
class Case:
    """A row's name, as in "Kalman, fit: 4 states, 2 series, 310 steps, gaps". Its data are only
    made when it is run."""

    name: str
    build: Callable[[], Contest]


def between(rng: np.random.Generator, low: int, high: int) -> int:
    """A size that is uniform in its logarithm."""
    return round(math.exp(rng.uniform(math.log(low), math.log(high))))
