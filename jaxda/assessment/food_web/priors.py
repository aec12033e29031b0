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
    named = {*modified, *common_capacity, *(name for link in eats for name in link)}
    if unknown := named - set(species):
        raise InputError(f'There is no species "{min(unknown)}"; the data have {species}.')
    terms: list[Term] = []
    priors = {}
    for name in species:
        sharing = list(common_capacity) if name in common_capacity else [name]
        rate, capacity = f"growth:{name}", f"capacity:{'+'.join(sharing)}"
        power = 2 if name in modified else 1
        competitors = tuple(other for other in sharing if other != name)
        terms.append(Growth(name, rate, capacity, power, competitors))
        priors[rate] = Prior(0.6 / typical[name] ** (power - 1), 1.0)
        priors[capacity] = Prior(1.5 * biomass[sharing].sum(axis=1).max(), 0.5)
        if inflow is not None and name in inflow and inflow[name].any():
            terms.append(Inflow(name, f"inflow:{name}"))
            priors[f"inflow:{name}"] = Prior(0.2 * typical[name] / inflow[name].mean(), 1.0)
    for link in eats:
        pair = ":".join(link[:2])
        rate, conversion = f"predation:{pair}", f"conversion:{pair}"
        if len(link) not in (2, 3) or len(set(link)) < len(link) or rate in priors:
            raise InputError(
                f"A link names a predator and another species as its prey, once, not {link}."
            )
        terms.append(Predation(link[0], link[1], rate, conversion, *link[2:]))
        priors |= {rate: Prior(0.1 / typical[link[0]], 1.0), conversion: Prior(0.1, 0.5)}
    return terms, priors
