"""One fit to all the series of a panel."""

import abc
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxda.core.modelling.space import Space
from jaxda.core.results.method import Method
from jaxda.core.results.status import Status
from jaxda.core.runtime.arrays import Array
from jaxda.panels.climbing import climbed
from jaxda.panels.cost import Cost
from jaxda.panels.results import PanelFit
from jaxda.panels.series import Series, about
from jaxda.panels.states import OTHER_MODE, disagrees, failures, states_at, widened, with_sd


class Problem(NamedTuple):
    """`places` (series, values) says where each series finds its values in the `space`."""

    series: Sequence[Series]
    separate: tuple[str, ...]
    space: Space
    places: Array
    seed: Array


class PanelMethod(Method):
    """A method that does something else with a panel's likelihood than to maximise it."""

    @abc.abstractmethod
    def fit_panel(self, problem: Problem) -> PanelFit: ...


def maximised(method: Method, problem: Problem) -> PanelFit:
    series, separate, space, places, seed = problem
    climb, cost = method.climb, Cost.of(method, series, space, places)
    optimum, status, doubts = climbed(cost, climb)
    values = space.natural(optimum.point)[places]
    moves = space.slope(optimum.point)[:, None] * optimum.root
    exact = climb.surface == "exact" and bool(status.ok)
    results = tuple(
        widened(method, one, space.fields, values[k], moves[places[k]])
        if exact
        else with_sd(states_at(method, one, space.fields, values[k]))
        for k, one in enumerate(series)
    )
    logs = cost.likelihoods.with_gradients(values)[0]
    own = [] if status.ok else [status.message]
    if exact:
        each = zip(series, results, logs, strict=True)
        own += [about(one.name, OTHER_MODE) for one, run, log in each if disagrees(run, log)][:1]
    return PanelFit(
        names=tuple(one.name for one in series),
        results=results,
        method=method,
        seed=seed,
        status=Status.saying(*own, *failures(series, results)),
        nll=-np.sum(logs),
        separate=separate,
        space=space,
        places=places,
        optimum=optimum,
        doubts=doubts,
    )
