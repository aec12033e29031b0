"""The data of a Laplace fit, padded so that series of similar length share a compiled program."""

from typing import NamedTuple

import numpy as np

from jaxda.core.modelling.system import Row
from jaxda.core.runtime.arrays import Array


class Timeline(NamedTuple):
    """A term that does not exist, such as the transition to the first time, is a copy of one that
    does with weight zero. So it is finite.

    `real` and `steps` are those weights. `windows` holds the times in each transition's window.
    `anchor` holds the centre and the precision of a further prior on the first state, (2, n), and
    `used` marks the entries of the state that are no padding.
    """

    rows: Row
    times: Array
    real: Array
    windows: Array
    steps: Array
    anchor: Array
    used: Array

    @classmethod
    def of(cls, rows: Row, lookback: int, length: int, used: Array) -> "Timeline":
        count, position = len(rows.time), np.arange(length)
        times = np.minimum(position, count - 1)
        arrivals = np.minimum(np.maximum(position, 1), count - 1)
        windows = np.maximum(arrivals[:, None] - np.arange(lookback + 1), 0)
        real = 1.0 * (position < count)
        steps, anchor = real * (position > 0), np.zeros((2, len(used)))
        return cls(rows.take(times), times, real, windows, steps, anchor, used)

    @property
    def transition_rows(self) -> Row:
        return self.rows.take(self.windows[:, 0])

    def until(self, last: int) -> "Timeline":
        """With the times after position `last` turned into padding."""
        kept = np.arange(len(self.real)) <= last
        return self._replace(real=self.real * kept, steps=self.steps * kept)
