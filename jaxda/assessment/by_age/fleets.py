"""What the fleets are expected to see, on the log scale, and with what errors.

Each equation works entry by entry on the grid of fleets and ages, for one year or for all.
"""

from collections.abc import Collection

import jax.numpy as jnp
import numpy as np

from jaxda.assessment.by_age.cells import TOTALS
from jaxda.assessment.by_age.options import components
from jaxda.assessment.by_age.population import Population
from jaxda.core.modelling.normal import Normal
from jaxda.core.modelling.terms import Site
from jaxda.core.runtime.arrays import Array, namespace
from jaxda.core.runtime.axes import Float

# Of the normal prior around zero that SAM gives to whatever has none, for one-step residuals.
VAGUE_SD = 10.0


def tables_for(follows: Collection[str]) -> list[str]:
    """Those that the fleets depend on, of the tables that can be modelled."""
    users = {
        "stock_weight": {"ssb", "biomass"},
        "maturity": {"ssb"},
        "catch_weight": {"catch", "total catch", "fishable biomass"},
    }
    return ["natural_mortality", *(name for name, kinds in users.items() if kinds & set(follows))]


def expected(x: Site) -> tuple[Array, Array]:
    """The expected log value and the standard deviation of its error."""
    xp, year = namespace(dict(x)), Population.at(x)
    own = year.log_numbers - x.time * year.mortality
    own = own + x.fishes * xp.log(year.exposure) + _log_own_f(x, year)
    sd = x.observation_sd
    if "is_sum" in x:
        total, sd = _summed(x, year, xp.exp(own))
        own = xp.where(x.is_sum, xp.log(total), own)
    if components.PART in x:
        own = own + components.log_share(x)
    mean = x.power * own + x.offset
    if "variance_link" in x:
        exponent = xp.log(x.observation_sd) + (x.variance_link - 1) * mean
        sd = xp.where(x.is_linked, xp.sqrt(xp.log(1 + xp.exp(exponent))), sd)
    return mean, sd


def correlation(
    is_ar: Array, distance: Float[Array, "fleet age"], coupling: Array | None
) -> Float[Array, "fleet age age"]:
    xp, ages = namespace(is_ar, distance, coupling), distance.shape[1]
    otherwise = np.eye(ages)
    if coupling is not None:
        rows = otherwise + coupling
        rows = rows / xp.linalg.norm(rows, axis=2, keepdims=True)
        otherwise = rows @ rows.mT
    earlier = np.tri(ages, k=-1)
    position = distance @ earlier.T
    apart = (earlier - earlier.T) * (position[:, :, None] - position[:, None])
    return xp.where(is_ar > 0, xp.exp2(-apart), otherwise)


def widened(sd: Array, gap_error: Array) -> Array:
    """For its one-step residuals SAM gives each missing cell a prior. That is the same as observing
    the prior's mean with its variance added, which cells with a `gap_error` above zero get."""
    return jnp.where(gap_error > 0, jnp.sqrt(gap_error**2 + VAGUE_SD**2), sd)


def loosened(correlation: Array, gap_error: Array) -> Array:
    """The correlation that is left between errors once they are `widened`."""
    share = jnp.where(gap_error > 0, gap_error / widened(gap_error, gap_error), 1.0)
    pairs = share[..., None] * share[..., None, :]
    return jnp.where(np.eye(share.shape[-1]), 1.0, correlation * pairs)


class FleetErrors(Normal):
    """SAM keeps each missing cell as a latent variable. Where that cell's variance depends on the
    state it pulls on the mode, and matching SAM takes the same pull. `latent` marks such cells."""

    def __init__(
        self,
        mean: Array,
        sd: Array,
        correlation: Array | None,
        latent: Array | None,
        gap_error: Array,
    ) -> None:
        self._latent, self.sd, self._filled = latent, sd, gap_error > 0
        if correlation is not None:
            correlation = loosened(correlation, gap_error)
        super().__init__(mean, widened(sd, gap_error), correlation=correlation)

    def latent_gaps(self, present: Array) -> Array:
        if self._latent is None:
            return super().latent_gaps(present)
        return -jnp.sum(self._latent * (~present | self._filled) * jnp.log(self.sd))


def nonzero(value: Array) -> Array:
    """A zero belongs to a cell with no observation, where it must not turn derivatives NaN."""
    return namespace(value).where(value == 0, 1.0, value)


def _log_own_f(x: Site, year: Population) -> Array:
    """That of the fleets whose catch is seen, and zero for a survey."""
    if "takes" not in x:
        return x.is_catch * x.log_f
    xp = namespace(dict(x))
    first, *others = (x["takes" + k] * xp.exp(x["log_f" + k]) for k in year.by_fleet)
    return xp.log(nonzero(sum(others, first)))


def _summed(x: Site, year: Population, own: Array) -> tuple[Array, Array]:
    """Each fleet's plus group or biomass index, and the errors, which a total catch sets itself."""
    xp, parts, sd = namespace(dict(x)), x.in_plus_group * own, x.observation_sd
    kinds = [name.removeprefix("follows ") for name in x if name.startswith("follows ")]
    for kind in kinds:
        parts = parts + x[f"follows {kind}"] * _index_parts(kind, year, x)
    total = nonzero(x.total(parts))
    if "fishable biomass" in kinds:
        fishing = nonzero(x.total(year.fishing))
        total = total / xp.where(x["follows fishable biomass"] > 0, fishing, 1.0)
    if totals := [x[f"follows {kind}"] for kind in kinds if kind in TOTALS]:
        from_catch = xp.sqrt(nonzero(x.total((x.catch_sd * parts) ** 2))) / total
        sd = xp.where(sum(totals) > 0, from_catch, sd)
    return total, sd


def _index_parts(follows: str, year: Population, x: Site) -> Array:
    """What each age adds to a biomass index."""
    match follows:
        case "numbers":
            return year.alive_at(x.time)
        case "biomass":
            return year.alive_at(x.time) * year.biology["stock_weight"]
        case "ssb":
            return year.spawning_biomass
        case "fishable biomass":
            return year.fishing_times("catch_weight") * year.alive_at(0.5)
        case "total landings":
            return year.landed_biomass
        case _:
            return year.catch_biomass
