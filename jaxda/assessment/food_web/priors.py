"""A food web and its priors from who eats whom, scaled to the data."""

from collections.abc import Sequence

import pandas as pd

from jaxda.core.modelling.space import Prior
from jaxda.core.runtime.errors import InputError
from jaxda.models.food_web.terms import Growth, Inflow, Predation, Term


def describe_food_web(
    biomass: pd.DataFrame,
    inflow: pd.DataFrame | None = None,
    *,
    eats: Sequence[Sequence[str]] = (),
    modified: Sequence[str] = (),
    common_capacity: Sequence[str] = (),
) -> tuple[list[Term], dict[str, Prior]]:
    """Logistic growth for each species, modified for some, and a term for each link.

    A link is (predator, prey), or (predator, prey, preferred prey). The priors expect a growth
    rate of 0.6 a year, a capacity half again the largest biomass, and that a typical predator
    stock eats a tenth of its prey a year and keeps a tenth of that.
    """
    species, typical = list(biomass.columns), biomass.mean()
    for name in sorted(
        {*modified, *common_capacity, *(k for link in eats for k in link)} - set(species)
    ):
        raise InputError(f'There is no species "{name}"; the data have {species}.')
    terms: list[Term] = []
    priors = {}
    for name in species:
        sharing = list(common_capacity) if name in common_capacity else [name]
        rate, capacity, power = (
            f"growth:{name}",
            f"capacity:{'+'.join(sharing)}",
            1 + (name in modified),
        )
        terms.append(Growth(name, rate, capacity, power, tuple(k for k in sharing if k != name)))
        priors[rate] = Prior(0.6 / typical[name] ** (power - 1), 1.0)
        priors[capacity] = Prior(1.5 * biomass[sharing].sum(axis=1).max(), 0.5)
        if inflow is not None and name in inflow and inflow[name].any():
            terms.append(Inflow(name, f"inflow:{name}"))
            priors[f"inflow:{name}"] = Prior(0.2 * typical[name] / inflow[name].mean(), 1.0)
    for link in eats:
        rate, conversion = (f"{kind}:{':'.join(link[:2])}" for kind in ("predation", "conversion"))
        if len(link) not in (2, 3) or len(set(link)) < len(link) or rate in priors:
            raise InputError(
                f"A link names a predator and another species as its prey, once, not {link}."
            )
        terms.append(Predation(link[0], link[1], rate, conversion, *link[2:]))
        priors |= {rate: Prior(0.1 / typical[link[0]], 1.0), conversion: Prior(0.1, 0.5)}
    return terms, priors
