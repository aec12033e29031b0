"""The distribution of one year's observations, put together from those of its parts."""

from collections.abc import Mapping

import jax
import jax.numpy as jnp
import numpy as np

from jaxda.assessment.by_age.cells import Cell
from jaxda.assessment.by_age.design import Design
from jaxda.assessment.by_age.equations import Equations
from jaxda.assessment.by_age.fleets import FleetErrors
from jaxda.assessment.by_age.grid import Placing
from jaxda.assessment.by_age.options import biology, heavy_tails, logistic_normal, tags
from jaxda.assessment.by_age.options.catch_sum import SumErrors
from jaxda.core.modelling.distributions import Distribution
from jaxda.core.modelling.model import Inputs
from jaxda.core.modelling.stacked import Stacked
from jaxda.core.runtime.arrays import Array

Part = tuple[np.ndarray, Distribution]


def has_heavy_tails(cell: Cell) -> bool:
    return cell.settings.heavy_tails > 0 and cell.source.kind in ("catch", "survey", "effort")


def is_plain(cell: Cell) -> bool:
    """Whether its log is normal, with a correlation that does not depend on the state."""
    lognormal = cell.settings.likelihood == "lognormal"
    return lognormal and not has_heavy_tails(cell) and cell.source.kind != "sum"


class Observing:
    """For one state and its year's inputs."""

    def __init__(
        self, equations: Equations, placing: Placing, state: Mapping[str, Array], inputs: Inputs
    ) -> None:
        self.equations, self.placing, self.state, self.inputs = equations, placing, state, inputs
        self.design: Design = placing.design
        self.mean, self.sd = (x[:, 0] for x in equations.expected(state, inputs))
        self.correlation = equations.fleet_correlation(inputs)

    def distribution(self, log_factor: Array | float) -> Distribution:
        design, parameters, parts = self.design, self.equations.parameters, self._fleets()
        if design.fields:
            tables = biology.errors(
                self.equations.form.fields, parameters, self.state[biology.PART]
            )
            parts += [(design.of_fields.start + at, errors) for at, errors in tables]
        if design.tag_rows:
            counts = tags.recaptures(parameters, self.inputs, self.state["log_numbers"])
            parts.append((np.arange(design.width)[design.of_tags], counts))
        if design.width == len(design.cells) and design.where(is_plain).all():
            return parts[0][1]
        return Stacked(parts, log_factor + self._of_gaps())

    def error_sd(self) -> Array:
        """Of each cell's log. For a logistic normal it is that of the linearised errors."""
        fleets = self._fleets()
        sds = [part.sd if hasattr(part, "sd") else _linearised_sd(part) for _, part in fleets]
        return Stacked(fleets).joined(sds)

    def _fleets(self) -> list[Part]:
        design, plain = self.design, self.design.where(is_plain)
        parts: list[Part] = [self._plain(np.flatnonzero(plain))] if plain.any() else []
        for name in dict.fromkeys(design.fleet_names[~plain]):
            at = np.flatnonzero(design.fleet_names == name)
            is_sum = design.cells[at[0]].source.kind == "sum"
            parts.append((at, self._summed(at) if is_sum else self._unusual(at)))
        return parts

    def _on(self, at: np.ndarray) -> tuple[Array, Array, Array | None]:
        """The mean, the standard deviations and any correlation of these cells."""
        fleet, age, correlation = self.placing.fleet[at], self.placing.age[at], self.correlation
        if correlation is not None:
            correlation = correlation[fleet[:, None], 0, age[:, None], age]
            correlation = (fleet[:, None] == fleet) * correlation
        return self.mean[fleet, age], self.sd[fleet, age], correlation

    def _plain(self, at: np.ndarray) -> Part:
        varies, inputs = self.design.varies[at], self.inputs
        latent = inputs.declared[at] * varies if varies.any() else None
        gap_error = inputs.get("gap_error", np.zeros(self.design.width))[at]
        return at, FleetErrors(*self._on(at), latent, gap_error)

    def _summed(self, at: np.ndarray) -> SumErrors:
        row, age = int(self.placing.fleet[at[0]]), self.placing.age[at]
        covariance = self.equations.summed_covariance(row, self.state, self.inputs)
        declared = self.inputs.declared[at] > 0
        return SumErrors(self.mean[row, age], covariance[np.ix_(age, age)], declared)

    def _unusual(self, at: np.ndarray) -> Distribution:
        settings, (mean, sd, correlation) = self.design.cells[at[0]].settings, self._on(at)
        if settings.likelihood == "lognormal":
            return heavy_tails.HeavyTails(mean, sd, correlation, settings.heavy_tails)
        among = None if correlation is None else correlation[:-1, :-1]
        ratios = heavy_tails.errors(mean[:-1] - mean[-1], sd[:-1], among, settings.heavy_tails)
        number = logistic_normal.names_of(self.design).index(settings.name)
        total_sd = self.equations.parameters["total_sd"][number]
        return logistic_normal.LogisticNormal(mean, ratios, total_sd)

    def _of_gaps(self) -> Array | float:
        if "gaps" not in self.inputs.known:
            return 0.0
        shares = [x.settings.heavy_tails * has_heavy_tails(x) for x in self.design.cells]
        factors = np.array([heavy_tails.log_factor_of_gap(share) for share in shares])
        return (self.inputs.gaps * self.inputs.declared)[self.design.of_fleets] @ factors


def _linearised_sd(errors: Distribution) -> Array:
    return jnp.linalg.norm(jax.jacfwd(errors.from_noise)(jnp.zeros(errors.noise_size)), axis=1)
