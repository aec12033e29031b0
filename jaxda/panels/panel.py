"""Panels as users see them."""

import numbers
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar

import equinox as eqx
import numpy as np

from jaxda.core.modelling.labelled.matching import stackable
from jaxda.core.modelling.observations import Observations
from jaxda.core.modelling.parameters import constraints
from jaxda.core.results.collection import Choices, Collection, Models
from jaxda.core.results.method import Method
from jaxda.core.results.status import Status
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.compiled import is_tracing
from jaxda.core.runtime.errors import EstimationError, EstimationWarning, InputError
from jaxda.panels.fitting import PanelMethod, Problem, maximised
from jaxda.panels.likelihood import Likelihoods
from jaxda.panels.results import PanelFit, PanelResult
from jaxda.panels.series import Name, Series, naming, prepared
from jaxda.panels.sharing import joint_space
from jaxda.panels.states import failures, states_at

Found = TypeVar("Found", bound=PanelResult)

_MOST_WARNINGS = 10


class Panel(Collection):
    """Independent series of any lengths, which follow one model and share some of its parameters.

    Pass it to `fit`, `assimilate` or `log_likelihood` in place of the observations. The likelihood
    is the sum over the series, and series k, counting from 0, draws with the seed `seed + k`.
    `fit` maximises it under any method that has one, an ensemble filter included.

    Args:
        series: a dictionary from names, which are text or whole numbers, to the data of each
            series, in any form that `fit` takes for one. The entries of a list are named 0, 1, 2, …
        separate: the parameters of which each series has its own. In `fixed`, `bounds` and
            `priors`, "noise_sd" then stands for all of them, and "noise_sd[north]" for one.
            Default: none, so that all are shared.

    Example:
        >>> import jaxda
        >>> panel = jaxda.Panel({"north": [1.0, 1.4, 0.9], "south": [3.1]}, separate=["noise_sd"])
        >>> panel.names
        ('north', 'south')
    """

    names: tuple[Name, ...] = eqx.field(static=True)
    series: tuple[Observations, ...]
    separate: tuple[str, ...] = eqx.field(static=True)

    def __init__(
        self, series: Mapping[Name, Any] | Sequence[Any], *, separate: Iterable[str] = ()
    ) -> None:
        if not isinstance(series, Mapping | list | tuple) or not series:
            found = "empty" if isinstance(series, Mapping | list | tuple) else type(series).__name__
            raise InputError(
                f"series must be a dictionary or a list with the data of each series, not {found}."
            )
        named = series if isinstance(series, Mapping) else dict(enumerate(series))
        self.names = tuple(map(_checked_name, named))
        if len(set(map(str, self.names))) < len(self.names):
            raise InputError("Two series have names that read the same. Rename one.")
        each = []
        for name, data in named.items():
            with naming(name):
                each.append(data if isinstance(data, Observations) else Observations(data))
        self.series = tuple(stackable(each))
        self.separate = (separate,) if isinstance(separate, str) else tuple(separate)

    def _log_likelihood(self, model: Models, method: Method, seed: Array) -> Array:
        likelihoods = Likelihoods.of(method, self._prepared(model, seed), ())
        return likelihoods.logs(np.zeros((len(self.names), 0))).sum()

    def _assimilate(self, model: Models, method: Method, seed: Array, throw: bool) -> PanelResult:
        _refuse_tracing((self, model, method, seed))
        series = self._prepared(model, seed)
        results = tuple(states_at(method, one, (), np.zeros(0)) for one in series)
        each = [result.nll for result in results if result.nll is not None]
        nll = np.sum(each) if len(each) == len(results) else None
        status = Status.saying(*failures(series, results))
        return _finished(PanelResult(self.names, results, method, seed, status, nll), throw)

    def _fit(
        self, model: Models, method: Method, choices: Choices, seed: Array, throw: bool
    ) -> PanelFit:
        _refuse_tracing((self, model, method, seed))
        series = self._prepared(model, seed)
        problem = Problem(series, self.separate, *joint_space(series, self.separate, choices), seed)
        if isinstance(method, PanelMethod):
            return _finished(method.fit_panel(problem), throw)
        return _finished(maximised(method, problem), throw)

    def _prepared(self, model: Models, seed: Array) -> list[Series]:
        series = prepared(model, self.names, self.series, seed)
        declared = list(constraints(series[0].model))
        for name in self.separate:
            if name not in declared:
                raise InputError(f'separate names "{name}", but the parameters are {declared}.')
        return series


def _checked_name(name: object) -> Name:
    if isinstance(name, numbers.Integral):
        return int(name)
    if isinstance(name, str) and not set(name) & set("[]"):
        return str(name)
    raise InputError(
        f"A series' name must be a whole number, or text without square brackets, not {name!r}."
    )


def _refuse_tracing(arguments: Any) -> None:
    if is_tracing(arguments):
        raise InputError("Of a panel, only log_likelihood works under jit, grad, vmap or batch.")


def _finished(result: Found, throw: bool) -> Found:
    if not throw:
        return result
    if not result.status.ok:
        raise EstimationError(result.status.message)
    doubts = result.warnings
    if (more := len(doubts) - _MOST_WARNINGS) > 0:
        doubts = [*doubts[:_MOST_WARNINGS], f"The result's `warnings` lists {more} more."]
    for doubt in doubts:
        warnings.warn(doubt, EstimationWarning, stacklevel=4)
    return result
