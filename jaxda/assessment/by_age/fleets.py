"""What the fleets are expected to see in a year, on the log scale, and with what errors."""

from typing import TYPE_CHECKING

import jax.numpy as jnp
import numpy as np

from jaxda.assessment.by_age.checks import TOTALS
from jaxda.assessment.by_age.design import Cell, Design
from jaxda.assessment.by_age.population import Population
from jaxda.core.modelling.model import Inputs
from jaxda.core.modelling.normal import Normal
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.axes import Float

if TYPE_CHECKING:
    from jaxda.assessment.by_age.model import Assessment

# Of the normal prior around zero that SAM gives to whatever has none, for one-step residuals.
VAGUE_SD = 10.0


class FleetErrors(Normal):
    """SAM keeps each missing cell as a latent variable. Where that cell's variance depends on the
    state it pulls on the mode, and matching SAM takes the same pull. `latent` marks such cells.

    For its one-step residuals SAM also gives those variables a prior. That is the same as observing
    the prior's mean with its variance added, which cells with a `gap_error` above zero get.
    """

    def __init__(
        self,
        mean: Array,
        sd: Array,
        correlation: Array | None,
        latent: Array | None,
        gap_error: Array,
    ) -> None:
        self._latent, self._sds, self._filled = latent, sd, gap_error > 0
        widened = jnp.sqrt(gap_error**2 + VAGUE_SD**2)
        if correlation is not None:
            share = jnp.where(self._filled, gap_error / widened, 1.0)
            correlation *= jnp.where(np.eye(len(share)), 1.0, share[:, None] * share)
        super().__init__(mean, jnp.where(self._filled, widened, sd), correlation=correlation)

    def latent_gaps(self, present: Array) -> Array:
        if self._latent is None:
            return super().latent_gaps(present)
        return -jnp.sum(self._latent * (~present | self._filled) * jnp.log(self._sds))


def expected(
    model: "Assessment", year: Population, log_f: Array, inputs: Inputs
) -> Float[Array, " observed"]:
    """Each cell is linear in log N, Z, the log exposure, log F and the logs of a few sums."""
    design = model.design
    summed = design.where(lambda cell: _is_sum(cell, design))
    own = design.ages_of(lambda cell: not _is_sum(cell, design))
    times = np.array([cell.source.time for cell in design.cells])
    fishes = design.where(lambda cell: cell.source.kind in ("catch", "effort"))
    catch = design.ages_of(lambda cell: cell.source.kind == "catch")
    columns = [own, -times[:, None] * own, fishes[:, None] * own, catch @ design.f_states.matrix]
    terms = [year.log_numbers, year.mortality, jnp.log(year.exposure), log_f]
    if summed.any():
        parts = [_parts(c, year, design) for c in design.cells if _is_sum(c, design)]
        columns.append(np.eye(len(summed))[:, summed])
        terms.append(jnp.log(nonzero(jnp.stack(parts).sum(axis=1))))
    mean = np.hstack(columns) @ jnp.concatenate(terms)

    if model.power is not None:
        mean *= model.expand("power")
    offset = jnp.log(model.expand("catchability"))
    if model.catch_scale is not None:
        by_year = jnp.log(model.expand("catch_scale")).reshape(len(design.scaled_years), -1)
        offset -= catch @ ((1.0 * (inputs.time == design.scaled_years)) @ by_year)
    if design.effort_fleets:
        fleets = [
            [cell.source.name == name for name in design.effort_fleets] for cell in design.cells
        ]
        offset += np.array(fleets, float) @ jnp.log(nonzero(inputs.effort))
    return mean + offset


def errors(
    model: "Assessment", year: Population, mean: Float[Array, " observed"], inputs: Inputs
) -> FleetErrors:
    design, base = model.design, model.expand("observation_sd")
    sd = base
    varies = design.sharing["variance_link"].matrix.sum(axis=1) > 0
    if varies.any():
        exponent = jnp.log(base) + (model.expand("variance_link") - 1) * mean
        sd = jnp.where(varies, jnp.sqrt(jnp.log(1 + jnp.exp(exponent))), base)
    for total in TOTALS:
        chosen = np.array([cell.settings.follows == total for cell in design.cells])
        if chosen.any():
            parts = year.catch_biomass if total == "total catch" else year.landed_biomass
            at_age = base @ design.ages_of(lambda cell: cell.source.kind == "catch")
            variance = nonzero(jnp.sum((at_age * parts) ** 2)) / nonzero(parts.sum()) ** 2
            sd, varies = jnp.where(chosen, jnp.sqrt(variance), sd), varies | chosen
    latent = inputs.declared * varies if varies.any() else None
    gap_error = inputs.get("gap_error", np.zeros(len(varies)))
    return FleetErrors(mean, sd, _correlation(model), latent, gap_error)


def _correlation(model: "Assessment") -> Float[Array, "observed observed"] | None:
    design, identity = model.design, np.eye(len(model.design.cells))
    if model.age_distance is None and model.age_coupling is None:
        return None
    correlation: Array = identity
    if model.age_coupling is not None:
        below = np.nonzero(np.tril(design.fleet_pairs("unstructured"), -1))
        rows = jnp.asarray(identity).at[below].set(model.age_coupling)
        rows /= jnp.linalg.norm(rows, axis=1, keepdims=True)
        correlation = rows @ rows.T
    if model.age_distance is not None:
        earlier = np.tri(len(identity), k=-1)
        position = (earlier @ design.sharing["age_distance"].matrix) @ model.age_distance
        distance = (earlier - earlier.T) * (position[:, None] - position)
        correlation = jnp.where(design.fleet_pairs("ar"), jnp.exp2(-distance), correlation)
    return correlation


def _is_sum(cell: Cell, design: Design) -> bool:
    older_ages = cell.is_plus_group and cell.age < design.ages[-1] and cell.source.kind != "catch"
    return cell.source.kind == "biomass" or older_ages


def _parts(cell: Cell, year: Population, design: Design) -> Float[Array, " age"]:
    """What each age adds to a cell that sums over ages."""
    older = design.ages >= cell.age
    match cell.settings.follows or cell.source.kind:
        case "survey" | "numbers":
            return older * year.alive_at(cell.source.time)
        case "effort":
            return older * year.numbers * year.exposure
        case "biomass":
            return year.alive_at(cell.source.time) * year.biology["stock_weight"]
        case "ssb":
            return year.spawning_biomass
        case "fishable biomass":
            return year.fishable_biomass
        case "total landings":
            return year.landed_biomass
        case _:
            return year.catch_biomass


def nonzero(value: Array) -> Array:
    """A zero belongs to a cell with no observation, where it must not turn derivatives NaN."""
    return jnp.where(value == 0, 1.0, value)
