"""Fitting the biomass model in continuous time to a table."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal, cast

import numpy as np
import pandas as pd

from jaxda.assessment.production.data import checked, laid_out
from jaxda.core.modelling.space import Prior
from jaxda.core.results.fit import Fit
from jaxda.core.results.verbs import fit
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.errors import InputError
from jaxda.laplace.method import Laplace
from jaxda.models.production.model import ContinuousBiomass
from jaxda.models.production.priors import own_name
from jaxda.models.production.start import starting_values

_SHAPES = {"pella-tomlinson": None, "schaefer": 2.0, "fox": 1.0}
# These are no parameters of the search, so only a narrow prior can hold them.
_HELD_SD = 1e-3
_DERIVED = ("r", "alpha", "beta", "depletion", "first_f")
_TIGHTER = Prior(2.0, 0.5)
# In each round of a search. One that converges takes some tens.
_EVALUATIONS = 200
ELSEWHERE = ' That is for the yearly estimators, such as "observation-error" (--estimator).'


def fit_continuous(
    table: pd.DataFrame,
    growth: str | None,
    depletion: float | Literal["free"],
    index_times: Mapping[str, float],
    priors: Mapping[str, Prior | None] | None = None,
    fixed: Iterable[str] | Mapping[str, Any] = (),
    **options: Any,
) -> Fit:
    """With no `growth` it is Pella and Tomlinson's, restricted if the fit fails otherwise."""
    if growth is not None and growth not in _SHAPES:
        raise InputError(
            f"The continuous estimator takes the growth {list(_SHAPES)}, not {growth!r}.{ELSEWHERE}"
        )
    series, data = laid_out(checked(table), index_times)
    priors = dict(priors or {})
    held = ({} if depletion == "free" else {"depletion": depletion}) | _held(fixed, growth)
    for name in sorted(held.keys() & {own_name(x) for x in priors if priors[x] is not None}):
        raise InputError(f"{name} is held, so it takes no prior.")
    for name in [x for x in held if x.partition("[")[0] in _DERIVED]:
        priors[name] = Prior(held.pop(name), _HELD_SD)
    start: dict[str, Any] = starting_values(series, data.values)
    if start["season"] is not None and "season" not in held:
        held = dict.fromkeys(_unseen_seasons(data.inputs["closed"])) | held
    closed = np.flatnonzero(data.inputs["closed"][0]).tolist()
    model = ContinuousBiomass(**start, series=series, priors=priors, first_closed=tuple(closed))

    def fitted(model: Any, **more: float) -> Fit:
        method = Laplace(evaluations=_EVALUATIONS)
        return fit(model, data, method, fixed=held | more, throw=False, **options)

    found = fitted(model)
    is_chosen = growth is not None or "n" in {*held, *priors, *options.get("bounds", ())}
    return found if found.status.ok or is_chosen else _with_plainer_shape(fitted, model) or found


def _with_plainer_shape(fitted: Callable[..., Fit], model: ContinuousBiomass) -> Fit | None:
    """Where n runs high, the states' Hessian turns singular and Laplace's likelihood has no top.

    The remedies are those of SPiCT's guidelines: a tighter prior on n, and then Schaefer's growth.
    """
    lead = "With SPiCT's prior on the shape n the fit does not converge, so "
    held = dataclasses.replace(model, cautions=(f"{lead}n is held at 2, as in Schaefer's growth.",))
    schaefer = fitted(held, n=2.0)
    if not schaefer.status.ok:
        return None
    tighter = dataclasses.replace(
        cast(ContinuousBiomass, schaefer.model),
        priors=dict(model.priors) | {"n": _TIGHTER},
        cautions=(f"{lead}that prior's sd is {_TIGHTER.sd:g} here.",),
    )
    return found if (found := fitted(tighter)).status.ok else schaefer


def _unseen_seasons(closed: Array) -> list[str]:
    """The factors that no catch tells of, since their quarter is closed in every year that has
    seasons. The last quarter's is the unit of the others, so another takes its place."""
    by_quarter = np.asarray(np.reshape(closed, (len(closed), 4, -1)).all(axis=2))
    partly = by_quarter[np.argmax(by_quarter.any(axis=1) & ~by_quarter.all(axis=1)) :]
    never = np.flatnonzero(partly.all(axis=0)).tolist()
    if 3 in never:
        never = [*never[:-1], *sorted({0, 1, 2} - set(never))[:1]]
    return [f"season[{k}]" for k in never]


def _held(fixed: Iterable[str] | Mapping[str, Any], growth: str | None) -> dict[str, Any]:
    given = (
        fixed
        if isinstance(fixed, Mapping)
        else dict.fromkeys([fixed] if isinstance(fixed, str) else fixed)
    )
    held = {own_name(name): value for name, value in given.items()}
    for name, value in held.items():
        if name.partition("[")[0] in ("sigma", "p", "theta"):
            raise InputError(f"The continuous estimator has no parameter {name}.{ELSEWHERE}")
        if name.partition("[")[0] in _DERIVED and value is None:
            raise InputError(f"{name} has no starting value, so say at which value to hold it.")
    if growth is not None and _SHAPES[growth] is not None:
        if "n" in held:
            raise InputError(f"The growth {growth} already holds n at {_SHAPES[growth]:g}.")
        held["n"] = _SHAPES[growth]
    return held
