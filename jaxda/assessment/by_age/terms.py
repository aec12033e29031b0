"""The assessment's density as a sum of terms, which stands in for it in a Laplace fit."""

from collections.abc import Mapping
from typing import Any

import equinox as eqx
import numpy as np

from jaxda.assessment.by_age import fleets, processes, recruitment
from jaxda.assessment.by_age.cells import TOTALS
from jaxda.assessment.by_age.equations import Equations
from jaxda.assessment.by_age.grid import Form, Grid
from jaxda.assessment.by_age.inputs import biology_of
from jaxda.assessment.by_age.options import biology, catch_sum, components, tags
from jaxda.assessment.by_age.population import Population
from jaxda.core.modelling.distributions import Flat
from jaxda.core.modelling.model import Inputs
from jaxda.core.modelling.stand_in import Structure
from jaxda.core.modelling.terms import (
    AnyTerm,
    ChainTerm,
    Errors,
    LinearTerm,
    LoadedTerm,
    Read,
    Site,
    Term,
)
from jaxda.core.runtime.arrays import Array, namespace

_SPAWNING = ("natural_mortality", "stock_weight", "maturity")


class Terms(Structure):
    """The observations are the grid of "fleets", and any modelled "tables" and "tags"."""

    form: Form = eqx.field(static=True)
    grid: Grid

    @property
    def equations(self) -> Equations:
        return Equations(self.parameters, self.form, self.grid)

    @property
    def lookback(self) -> int:
        return self.form.lookback

    def initial(self) -> Flat:
        return self.equations.initial()

    def derived(self, state: Mapping[str, Array], inputs: Inputs) -> dict[str, Array]:
        return self.equations.derived(state, inputs)

    def terms(self, observed: Any, present: Any, inputs: Inputs) -> list[AnyTerm]:
        form, parameters = self.form, self.parameters
        on_grid = observed["fleets"], present["fleets"]
        found: list[AnyTerm] = [
            self._fleets(*on_grid, inputs),
            self._survival(inputs),
            self._linear_steps(inputs),
            *(self._summed(row, *on_grid, inputs) for row in form.summed),
        ]
        if form.has_spawner_curve:
            found.append(self._spawning(inputs))
        if form.fields:
            found.append(biology.steps(parameters, inputs, form.field_years))
            found += biology.terms(form.fields, parameters, observed["tables"], present["tables"])
        if "tags" in observed:
            found.append(tags.term(parameters, inputs, observed["tags"], present["tags"]))
        if "component_sd" in parameters:
            found.append(self._component_steps(inputs))
        return found

    def _fleets(self, observed: Array, present: Array, inputs: Inputs) -> Term:
        equations, follows = self.equations, self.form.follows
        observed, present, gap_error, latent = (
            x.swapaxes(0, 1) for x in (observed, present, inputs.gap_error, inputs.latent)
        )
        seen = equations.seen(inputs) | equations.reads(0, fleets.tables_for(follows))
        if "component_sd" in self.parameters:
            ages, count = np.arange(equations.age_count), len(self.parameters["component_sd"])
            seen[components.PART] = Read(components.PART, at=np.where(ages < count, ages, -1))
        if self.form.summed:
            present, latent = (x * (self.grid.fleets["is_summed"] == 0) for x in (present, latent))
        if "variance_link" in seen or set(follows) & set(TOTALS):
            seen["latent"] = latent
        correlation = equations.fleet_correlation(inputs)
        if correlation is not None:
            correlation = fleets.loosened(correlation, gap_error)
        seen |= {"observed": observed, "gap_error": gap_error}
        return Term(_fleet_errors, present=present, correlation=correlation, **seen)

    def _summed(self, row: int, observed: Array, present: Array, inputs: Inputs) -> LoadedTerm:
        equations, gaps = self.equations, tuple[Array, ...]()
        if self.form.summed_gaps:
            gaps = inputs.declared[:, row], inputs.declared[:, row] - inputs.latent[:, row]
        values = equations.summing(row, inputs) | equations.reads(0, ["natural_mortality"])
        blocks = np.eye(len(self.form.catches) + 1)[..., None, None]

        def parts(x: Site) -> tuple[Any, float]:
            found = x.observed - fleets.expected(x)[0], *catch_sum.loadings(x, self.form.suffixes)
            return sum(x[f"in block {k}"] * part for k, part in enumerate(found)), 1.0

        values |= {f"in block {k}": marks for k, marks in enumerate(blocks)}
        term = Term(parts, observed=observed[:, row], **values)
        return LoadedTerm(term, equations.catch_covariances(), present[:, row], gaps)

    def _survival(self, inputs: Inputs) -> Term:
        equations = self.equations
        ages = np.arange(equations.age_count)
        older = (ages + 1) % len(ages)
        return Term(
            lambda x: (x.older - x.shift - processes.log_survivors(x), x.sd),
            present=ages < ages[-1],
            older=Read("log_numbers", at=older),
            sd=self.parameters["n_sd"][older],
            shift=equations.shift[older],
            **equations.year(biology_of(inputs, "last_")),
            **equations.reads(1, ["natural_mortality"]),
        )

    def _linear_steps(self, inputs: Inputs) -> LinearTerm:
        """Those of log F, and in a last row that of the recruits if they follow no curve."""
        equations = self.equations
        matrix, intercept, covariance = equations.f_step()
        count, (persistence, level) = len(matrix), equations.recruits_step(inputs.time)
        of_f, last_row = np.eye(count + 1, count), np.eye(count + 1)[-1]
        recruits = np.outer(last_row, np.eye(1, equations.age_count))
        matrices: list[tuple[Read, Array]] = [
            (Read("log_f"), of_f),
            (Read("log_f", lag=1), -of_f @ matrix),
        ]
        matrices += [
            (Read("log_numbers"), recruits),
            (Read("log_numbers", 1), -persistence * recruits),
        ]
        level = level + equations.shift[0]
        mean = of_f @ intercept + namespace(level).asarray(level)[..., None] * last_row
        of_recruits = np.diag(last_row) * self.parameters["n_sd"][0] ** 2
        covariance = of_f @ covariance @ of_f.T + of_recruits
        present = of_f @ self.grid.f_share + last_row * (not self.form.has_spawner_curve) > 0
        return LinearTerm(matrices, mean, covariance, present)

    def _spawning(self, inputs: Inputs) -> Term:
        equations, form = self.equations, self.form.recruitment

        def errors(x: Site) -> Errors:
            spawners = x.total(Population.at(x).spawning_biomass)
            return Errors(
                x.recruits - x.shift - recruitment.log_recruits_from(form, x, spawners), x.sd
            )

        youngest = np.arange(equations.age_count) == 0
        return Term(
            errors,
            present=youngest & (inputs.time > inputs.time[0])[:, None],
            recruits=Read("log_numbers"),
            sd=self.parameters["n_sd"][0],
            shift=equations.shift[0],
            **{name: self.parameters[name] for name in recruitment.arguments_of(form)},
            **equations.year(biology_of(inputs, "parent_")),
            **equations.reads(self.form.parents_lag, _SPAWNING),
        )

    def _component_steps(self, inputs: Inputs) -> ChainTerm:
        sd, correlation = components.step(self.parameters, inputs.component_step)
        covariance, count = (sd[..., None] * sd[:, None] * correlation)[:, None], len(correlation)
        walk = np.broadcast_to(np.eye(count), covariance.shape)
        return ChainTerm(components.PART, np.zeros((1, count)), walk, covariance, from_start=False)


def _fleet_errors(x: Site) -> Errors:
    mean, sd = fleets.expected(x)
    guide = x.latent * namespace(sd).log(sd) if "latent" in x else None
    return Errors(x.observed - mean, fleets.widened(sd, x.gap_error), guide)
