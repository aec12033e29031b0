"""Indices of components of the spawning stock, whose shares of it drift.

The logits of the shares, against the first component's, are a random walk with equally correlated
steps. Each sampling period of an index sees a fitted part of its component.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from jaxda.assessment.by_age.sharing import Sharing
from jaxda.assessment.by_age.sources import NO_AGE
from jaxda.core.modelling.terms import Site
from jaxda.core.runtime.arrays import Array, namespace
from jaxda.core.runtime.axes import Float

if TYPE_CHECKING:
    from jaxda.assessment.by_age.design import Design

PART = "component_logits"
# Of a usual step, for a year in which the shares stay as they are.
_STILL = 1e-4


def names_of(design: "Design") -> list[str]:
    return [source.name for source in design.sources if source.kind == "component"]


def sharing(design: "Design") -> dict[str, Sharing]:
    """The places of `period_factor` are the cells. A first period has the factor 1."""
    if not (names := names_of(design)):
        return {}
    later = design.where(lambda cell: cell.source.kind == "component" and cell.age > 0)
    periods = Sharing.each(np.array([cell.label for cell in design.cells])[later])
    places = [(name, NO_AGE) for name in names[1:]]
    return {
        "component_sd": Sharing.of(design.settings.component_variance, places),
        "period_factor": periods._replace(matrix=np.eye(len(later))[:, later]),
    } | ({"component_correlation": Sharing.scalar()} if len(names) > 2 else {})


def inputs(design: "Design", declared: Array) -> dict[str, Array]:
    """SAM lines the shares up with the last model year. So if the indices end some years before it,
    their first so many steps are missing."""
    if not (names := names_of(design)):
        return {}
    years = np.flatnonzero(
        declared[:, design.of_fleets][:, np.isin(design.fleet_names, names)].any(1)
    )
    step = np.ones(len(declared))
    if len(years):
        step[years[0] + 1 : years[0] + len(declared) - years[-1]] = _STILL
    return {"component_step": step}


def step(parameters: Mapping[str, Array], size: Array) -> tuple[Array, Array]:
    """The standard deviations of the logits' steps, at one time or all, and their correlation."""
    sd, eye = parameters["component_sd"], np.eye(len(parameters["component_sd"]))
    correlation = eye + (1 - eye) * parameters.get("component_correlation", 0.0)
    return namespace(size).asarray(size)[..., None] * sd, correlation


def log_share(x: Site) -> Array:
    """Each component fleet's, and zero for the others. Site k holds the logit k."""
    xp = namespace(dict(x))
    whole = 1 + x.total(x.is_logit * xp.exp(x[PART]))
    return x.total(x.own_logit * x[PART]) - x.is_component * xp.log(whole)


def log_period_share(
    factors: Float[Array, "fleet 1 age"], is_period: Float[Array, "fleet 1 age"]
) -> Array:
    xp, whole = namespace(factors, is_period), (factors * is_period).sum(axis=-1, keepdims=True)
    return is_period * xp.log(factors / (whole + (whole == 0)))


def shares(logits: Array) -> Array:
    xp = namespace(logits)
    sizes = xp.exp(xp.append(0.0, logits))
    return sizes / sizes.sum()
