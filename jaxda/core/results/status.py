"""Whether a run succeeded, as arrays, so that a batch of runs has a status each."""

from typing import Any

import equinox as eqx
import numpy as np

from jaxda.core.runtime.arrays import Array, is_traced, namespace
from jaxda.core.runtime.records import Record

TAKE_ONE = "This is a batch of runs. Take one first, as in batch[0]."


class Status(Record):
    """Whether a run succeeded. Read `ok` and `message`. In a batch each holds an entry for each
    run.

    Args:
        code: 0 for success, and k for the failure `failures[k - 1]`.
        details: the values that fill in the braces of a failure's text. Default: none.
        failures: the text of each failure that the method knows. Default: none.
        labels: names, among which the detail called `which` is a position. Default: none.
    """

    code: Array
    details: dict[str, Array] = eqx.field(default_factory=dict)
    failures: tuple[str, ...] = eqx.field(static=True, default=())
    labels: tuple[str, ...] = eqx.field(static=True, default=())

    @classmethod
    def saying(cls, *failures: str) -> "Status":
        """A failure with these sentences, or with none a success."""
        text = " ".join(failures).replace("{", "{{").replace("}", "}}")
        return cls(np.array(int(bool(failures))), {}, (text,))

    @property
    def ok(self) -> Array:
        return self.code == 0

    @property
    def message(self) -> Any:
        """What happened, in words. A batch gives an array of them."""
        codes = np.asarray(self.code)
        messages = np.full(codes.shape, "The run succeeded.", dtype=object)
        for index in np.argwhere(codes != 0):
            at = tuple(index)
            details = {name: np.asarray(value)[at] for name, value in self.details.items()}
            if self.labels:
                details["which"] = self.labels[details["which"]]
            messages[at] = self.failures[codes[at] - 1].format(**details)
        return messages[()]

    def followed_by(self, later: "Status") -> "Status":
        """This failure if there is one, and else any of `later`."""
        where = namespace(self, later).where
        code = where(self.ok & ~later.ok, later.code + len(self.failures), self.code)
        labels = later.labels or self.labels
        return Status(code, later.details | self.details, self.failures + later.failures, labels)

    def unless(self, fails: Array | bool, failure: str, **details: Array) -> "Status":
        """This status, or where it is a success but the run `fails`, that `failure`."""
        if not is_traced(fails) and not fails:
            return self
        return self.followed_by(Status(1 * namespace(fails).asarray(fails), details, (failure,)))

    def __repr__(self) -> str:
        try:
            return f"Status({self.message!r})"
        except TypeError:  # traced
            return "Status(...)"
