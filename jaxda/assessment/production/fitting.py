"""Fitting the biomass model in continuous time to a table."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal

import pandas as pd

from jaxda.assessment.production.data import checked, laid_out
from jaxda.core.modelling.space import Prior
from jaxda.core.results.fit import Fit
from jaxda.core.results.verbs import fit
from jaxda.core.runtime.errors import InputError
from jaxda.laplace.method import Laplace
from jaxda.models.production.model import ContinuousBiomass
from jaxda.models.production.priors import own_name
from jaxda.models.production.start import starting_values

_SHAPES = {"pella-tomlinson": None, "schaefer": 2.0, "fox": 1.0}
# The first state is integrated out, so only a narrow prior can hold it.
_HELD_SD = 1e-3
_DERIVED = ("r", "alpha", "beta", "depletion", "first_f")


def fit_continuous(
    table: pd.DataFrame,
    growth: str,
    depletion: float | Literal["free"],
    index_times: Mapping[str, float],
    priors: Mapping[str, Prior | None] | None = None,
    fixed: Iterable[str] | Mapping[str, Any] = (),
    **options: Any,
) -> Fit:
    if growth not in _SHAPES:
        raise InputError(
            f"The continuous estimator takes the growth {list(_SHAPES)}, not {growth!r}."
        )
    series, data = laid_out(checked(table), index_times)
    priors = dict(priors or {})
    if depletion != "free":
        if "depletion" in map(own_name, priors):
            raise InputError("The depletion is held, so it takes no prior.")
        priors["depletion"] = Prior(depletion, _HELD_SD)
    held = _held(fixed, growth)
    for name in sorted(held.keys() & {own_name(x) for x in priors if priors[x] is not None}):
        raise InputError(f"{name} is held, so it takes no prior.")
    start: dict[str, Any] = starting_values(series, data.values)
    model = ContinuousBiomass(**start, series=series, priors=priors)
    return fit(model, data, Laplace(), fixed=held, throw=False, **options)


def _held(fixed: Iterable[str] | Mapping[str, Any], growth: str) -> dict[str, Any]:
    given = (
        fixed
        if isinstance(fixed, Mapping)
        else dict.fromkeys([fixed] if isinstance(fixed, str) else fixed)
    )
    held = {own_name(name): value for name, value in given.items()}
    for name in held.keys() & _DERIVED:
        raise InputError(
            f"{name} is no parameter of this model, so it cannot be held. Give it a narrow prior, "
            "such as one with the sd 0.01."
        )
    if _SHAPES[growth] is not None:
        if "n" in held:
            raise InputError(f"The growth {growth} already holds n at {_SHAPES[growth]:g}.")
        held["n"] = _SHAPES[growth]
    return held
