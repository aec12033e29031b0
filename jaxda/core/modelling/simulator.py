"""A model that is a plain Python function, which JAX never sees."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NoReturn

import equinox as eqx

from jaxda.core.modelling.model import Model
from jaxda.core.modelling.parameters import Constraint
from jaxda.core.modelling.space import Prior, Space
from jaxda.core.runtime.arrays import Array, float_array
from jaxda.core.runtime.errors import InputError
from jaxda.core.runtime.workers import is_executor

# What results call the function's output.
SIMULATED = "simulated"


class Code:
    """Never saved. It is no dataclass, or what the function reads would be watched for edits."""

    def __init__(self, function: Callable[..., Any], executor: Any) -> None:
        self.function, self.executor = function, executor


class Simulator(Model):
    """A model that is a plain function from unknowns to predicted observations, in NumPy or not.

    Pass it to `jaxda.fit` or `jaxda.assimilate` with `jaxda.ES` or `jaxda.ESMDA`. No other method
    takes it. The data must be `Observations` with their `sd`. The function runs once for each
    member in each iteration, and once more at the end.

    A member that raises an exception, or gives NaN or infinity where there is an observation, is
    dropped for good. `result.status.details["dropped"]` counts them, and a warning gives the
    first cause.

    Args:
        function: takes the unknowns as keyword arguments, each a float or a NumPy array. It returns
            an array, or a dictionary of arrays, laid out like the data's `values`, with time first.
        priors: by name, a `jaxda.Prior` for each unknown. Its centre gives the unknown its shape.
        bounds: by name, a lowest and a highest value, either of which may be None. With one bound
            the prior's sd and the analysis are on the log scale, and with two on the logit scale.
            `(0, None)` makes an unknown positive. Default: none.
        executor: a `concurrent.futures` executor or a `multiprocessing.Pool`, which stays yours to
            close. With the default, None, the members run one after another.
        most_failed: the share of the members that may be dropped in all, at least 0 and below 1.
            Beyond it the run fails. Default: 0.1.

    Example:
        >>> import jaxda
        >>> import numpy as np
        >>> def decay(rate):
        ...     return np.exp(-rate * np.arange(1, 4))
        >>> priors, bounds = {"rate": jaxda.Prior(0.3, 0.5)}, {"rate": (0, None)}
        >>> simulator = jaxda.Simulator(decay, priors, bounds=bounds)
        >>> data = jaxda.Observations([0.61, 0.37, 0.22], sd=0.02)
        >>> fit = jaxda.fit(simulator, data, jaxda.ESMDA(100))  # doctest: +SKIP
    """

    # Each unknown's name, lowest value and highest value, in the order of the other tuples.
    unknowns: tuple[tuple[str, float, float], ...] = eqx.field(static=True)
    values: tuple[Array, ...]
    priors: tuple[Prior, ...]
    most_failed: float = eqx.field(static=True)
    code: Code | None = eqx.field(repr=False)

    def __init__(
        self,
        function: Callable[..., Any],
        priors: Mapping[str, Prior],
        *,
        bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
        executor: Any = None,
        most_failed: float = 0.1,
    ) -> None:
        if not callable(function):
            raise InputError(f"function must be one of the unknowns, but is {function!r}.")
        if executor is not None and not is_executor(executor):
            raise InputError(
                "executor must be a concurrent.futures executor or a multiprocessing.Pool, but is "
                f"{executor!r}."
            )
        share = float_array(most_failed, "most_failed")
        if share.shape or not 0 <= share < 1:
            raise InputError(f"most_failed must be a share from 0 to below 1, not {most_failed}.")
        self.most_failed = float(share)
        self.priors = _checked_priors(priors)
        self.values = tuple(prior.centre for prior in self.priors)
        bounds = bounds or {}
        for name in bounds:
            if name not in priors:
                raise InputError(f'bounds names "{name}", but the unknowns are {list(priors)}.')
        self.unknowns = tuple((name, *_ends(name, bounds.get(name))) for name in priors)
        self.code = Code(function, executor)

    def __check_init__(self) -> None:
        self.prior_space()

    def __getattr__(self, name: str) -> Array:
        """An unknown is an attribute, as any model's parameter is."""
        names = [unknown[0] for unknown in vars(self).get("unknowns", ())]
        if name not in names:
            raise AttributeError(f"Simulator has no attribute {name!r}")
        return self.values[names.index(name)]

    def _declared_unknowns(self) -> dict[str, Constraint]:
        return {name: Constraint(low, high) for name, low, high in self.unknowns}

    def prior_space(self) -> Space:
        """The unknowns as one vector, all free, with their priors."""
        priors = dict(zip(self._declared_unknowns(), self.priors, strict=True))
        return Space.of(self, (), (), {}, priors)

    def initial(self, *_: object) -> NoReturn:
        raise InputError(
            "A Simulator has no states to step through and no derivatives. It can only be run by "
            "jaxda.fit or jaxda.assimilate with jaxda.ES or jaxda.ESMDA. For anything else, write "
            "it as a jaxda.Model."
        )

    transition = observe = initial  # type: ignore[assignment]


def _checked_priors(priors: Mapping[str, Prior]) -> tuple[Prior, ...]:
    if not isinstance(priors, Mapping) or not priors:
        raise InputError(
            f'priors must name each unknown, as in {{"rate": jaxda.Prior(0.5, 0.2)}}, but is '
            f"{priors!r}."
        )
    # A clash in a result would show only on saving it, after all the runs.
    series = (SIMULATED, "observed", *priors)
    taken = {f"{name}_{part}" for name in series for part in ("sd", "members")}
    taken |= {*dir(Simulator), *Simulator.__annotations__, SIMULATED, "observed", "time", "member"}
    checked = []
    for name, prior in priors.items():
        if not isinstance(name, str) or not name.isidentifier() or name in taken:
            raise InputError(
                f"An unknown cannot be called {name!r}: it needs a Python name that a Simulator "
                "and its results do not use for something else. Rename it."
            )
        if not isinstance(prior, Prior):
            raise InputError(f"The prior of {name} must be a jaxda.Prior, but is {prior!r}.")
        if any(hasattr(part, "to_numpy") for part in prior):
            raise InputError(f"The prior of {name} must hold plain arrays, not labelled tables.")
        centre, sd = (float_array(part, f"The prior of {name}") for part in prior)
        if not centre.size or sd.shape not in ((), centre.shape) or not (sd < math.inf).all():
            raise InputError(
                f"The prior of {name} needs a centre, and one finite sd or one for each entry of "
                f"it, but is {prior}."
            )
        checked.append(Prior(centre, sd))
    return tuple(checked)


def _ends(name: str, bounds: Any) -> tuple[float, float]:
    try:
        low, high = (None, None) if bounds is None else bounds
        ends = -math.inf if low is None else float(low), math.inf if high is None else float(high)
    except (TypeError, ValueError):
        ends = math.nan, math.nan
    if not ends[0] < ends[1]:
        raise InputError(
            f"The bounds of {name} must be two rising numbers, either of which may be None, but "
            f"are {bounds!r}."
        )
    return ends
