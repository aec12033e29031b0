"""Whether chains can be trusted. The limits are those of Vehtari and others (2021)."""

import numpy as np

from jaxda.core.modelling.space import Space
from jaxda.sampling.chains import MOST_DOUBLINGS, Chains

_MIXED, _NOT_MIXED = 1.01, 1.1
_ENOUGH_A_CHAIN = 100
_MOST_DIVERGENT = 0.1


def failures(chains: Chains, space: Space) -> list[str]:
    r_hat, label = _worst(chains, space)
    found = []
    if r_hat > _NOT_MIXED:
        found.append(
            f"The chains did not converge: R-hat is {r_hat:.3g} for {label}. Take a longer warmup "
            "and more draws, or narrow the priors. throw=False returns the chains."
        )
    if chains.statistics["diverging"].mean() > _MOST_DIVERGENT:
        found.append(_divergences(chains))
    return found


def doubts(chains: Chains, space: Space) -> list[str]:
    found = [_divergences(chains)] if chains.statistics["diverging"].any() else []
    r_hat, label = _worst(chains, space)
    if r_hat > _MIXED:
        found.append(f"R-hat is {r_hat:.3f} for {label}, above {_MIXED}. Take more draws.")
    sizes = np.where(space.free, np.minimum(chains.ess_bulk, chains.ess_tail), np.inf)
    if sizes.min() < _ENOUGH_A_CHAIN * len(chains.values):
        found.append(
            f"The effective sample size is only {sizes.min():.0f} for "
            f"{space.labels[sizes.argmin()]}. Take more draws."
        )
    depths = chains.statistics["tree_depth"]
    if (share := np.mean(depths >= MOST_DOUBLINGS)) > 0.05:
        found.append(
            f"{share:.0%} of the draws took the most steps allowed. Some parameters may trade off "
            "against each other; narrow their priors."
        )
    return found


def _worst(chains: Chains, space: Space) -> tuple[float, str]:
    """Chains that never moved have no R-hat."""
    r_hat = np.where(space.free, np.where(np.isnan(chains.r_hat), np.inf, chains.r_hat), 0.0)
    return float(r_hat.max()), space.labels[r_hat.argmax()]


def _divergences(chains: Chains) -> str:
    diverging = chains.statistics["diverging"]
    return (
        f"{diverging.sum()} of {diverging.size} draws diverged, so a part of the posterior may be "
        "missing. Raise acceptance, or keep the parameters where the model works by priors or "
        "bounds."
    )
