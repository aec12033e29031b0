"""Running a simulator for each member, and keeping count of those that fail."""

import contextlib
import math
from collections.abc import Mapping
from typing import Any

import jax
import numpy as np

from jaxda.core.modelling.layout import Layout
from jaxda.core.modelling.observations import Observations, flat_values
from jaxda.core.modelling.simulator import Simulator
from jaxda.core.results.status import Status
from jaxda.core.runtime import progress
from jaxda.core.runtime.arrays import Array, float_array
from jaxda.core.runtime.errors import InputError
from jaxda.core.runtime.workers import Failure, outcomes

_TOO_MANY = (
    "The simulator failed for at least {dropped} of the {members} members, and most_failed allows "
    "{allowed}. The first {which}. Narrow the priors or bound the unknowns, if its values were the "
    "cause."
)
_NOT_FINITE = (
    "The analysis overflowed. Some members may predict absurdly large numbers: "
    "let the simulator return NaN for those."
)
_MOST_NAMED = 6


class Runs:
    """The runs of one estimation. A member that has failed never comes back."""

    def __init__(self, simulator: Simulator, data: Observations, members: int) -> None:
        if simulator.code is None:
            raise InputError(
                "A simulator's function is not part of a saved result. To run it again, make the "
                "jaxda.Simulator anew."
            )
        self._code, self._data, self._members = simulator.code, data, members
        self._observed = ~np.isnan(flat_values(data))
        # An analysis needs two members. The small term keeps 0.29 × 100 from rounding down to 28.
        self._allowed = min(math.floor(simulator.most_failed * members + 1e-9), members - 2)
        self._dropped, self._first_failure = 0, ""
        self.analysis_failed = False

    @property
    def has_failed(self) -> bool:
        return self.analysis_failed or self._dropped > self._allowed

    @property
    def status(self) -> Status:
        counts = {"dropped": self._dropped, "members": self._members, "allowed": self._allowed}
        details: dict[str, Array] = {k: np.asarray(x) for k, x in (counts | {"which": 0}).items()}
        code = np.asarray(2 if self.analysis_failed else int(self.has_failed))
        return Status(code, details, (_TOO_MANY, _NOT_FINITE), (self._first_failure,))

    def run(self, unknowns: Mapping[str, Array]) -> tuple[Array, Array]:
        """From unknowns (…, N) to predictions (time, p, N), and which members gave them.

        It stops as soon as too many have failed.
        """
        count = next(iter(unknowns.values())).shape[-1]
        calls = [{name: x[..., k][()] for name, x in unknowns.items()} for k in range(count)]
        predicted, sound = np.full((*self._observed.shape, count), np.nan), np.zeros(count, bool)
        progress.report("Members", 0, count)
        with contextlib.closing(outcomes(self._code.function, calls, self._code.executor)) as found:
            for k, output in enumerate(found):
                outcome = output if isinstance(output, Failure) else self._checked(output)
                if isinstance(outcome, Failure):
                    self._dropped += 1
                    self._first_failure = self._first_failure or outcome.cause + _with(calls[k])
                else:
                    predicted[..., k], sound[k] = outcome, True
                progress.report("Members", k + 1, count)
                if self.has_failed:
                    break
        return predicted, sound

    def _checked(self, output: Any) -> Array | Failure:
        if isinstance(output, float | np.floating) and np.isnan(output):
            return Failure("returned NaN")
        arrays = jax.tree.map(_as_array, output, is_leaf=lambda x: x is None or type(x) is list)
        given, wanted = (Layout.of(x, "an array") for x in (arrays, self._data.values))
        if given != wanted:
            raise InputError(
                f"The simulator returned {given}, but the data hold {wanted}. It must return a "
                "prediction for every value, missing or not, with time as the first axis."
            )
        flat = self._data.layout.flatten_series(arrays)
        if not np.isfinite(flat[self._observed]).all():
            return Failure("returned NaN or infinite values")
        return np.where(np.isfinite(flat), flat, np.nan)


def _as_array(part: Any) -> Array:
    if part is None or hasattr(part, "to_numpy"):  # a table's labels would go unchecked
        raise InputError(
            f"The simulator returned {type(part).__name__}. It must return plain arrays, in the "
            "order of the data's `values`."
        )
    return float_array(part, "The simulator's output")


def _with(unknowns: Mapping[str, Array]) -> str:
    """The first few unknowns that are single numbers."""
    named = [f"{name}={x:.6g}" for name, x in unknowns.items() if not np.ndim(x)]
    if not named:
        return ""
    others = " and others" if len(unknowns) > min(len(named), _MOST_NAMED) else ""
    return f", with {', '.join(named[:_MOST_NAMED])}{others}"
