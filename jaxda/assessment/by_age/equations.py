"""The assessment's equations, with its settings and parameters as arrays on a grid.

`Assessment` draws its three methods from them. With spare room on the grid they also stand in for
it in a Laplace fit, so that one compiled program serves many settings.
"""

from collections.abc import Mapping
from typing import Any

import equinox as eqx
import numpy as np

from jaxda.assessment.by_age import fleets, processes
from jaxda.assessment.by_age.grid import Form, Grid
from jaxda.assessment.by_age.inputs import biology_of
from jaxda.assessment.by_age.population import Population
from jaxda.core.modelling.distributions import Flat
from jaxda.core.modelling.model import Inputs
from jaxda.core.modelling.stand_in import Structure
from jaxda.core.modelling.terms import Errors, LinearTerm, Read, Site, Term
from jaxda.core.runtime.arrays import Array, namespace

SERIES = ("ssb", "fbar", "recruitment", "catch", "tsb")


class Equations(Structure):
    """A state has `log_numbers` by age and `log_f` by state of F. A method that takes a state
    takes it for one year or for all, and the inputs likewise."""

    form: Form = eqx.field(static=True)
    grid: Grid

    @property
    def lookback(self) -> int:
        return self.form.lookback

    def initial(self) -> Flat:
        share = self.grid.f_share
        shapes = {
            "log_f": np.zeros(len(share)),
            "log_numbers": np.zeros(len(self.grid.ages["fished"])),
        }
        # The separable model is flat in the mean and deviations of log F, not in log F itself.
        return Flat(shapes, self.grid.separable * namespace(share).log(share[0]))

    def terms(self, observed: Array, present: Array, inputs: Inputs) -> list[Term | LinearTerm]:
        observed, present, gap_error, latent = (
            x.swapaxes(0, 1) for x in (observed, present, inputs.gap_error, inputs.latent)
        )
        seen = self._seen(inputs) | self._stock(lag=0) | {"gap_error": gap_error}
        if "variance_link" in seen or set(self.form.follows) & set(fleets.TOTALS):
            seen["latent"] = latent
        correlation = self.fleet_correlation()
        if correlation is not None:
            correlation = fleets.loosened(correlation[:, None], gap_error)
        ages = np.arange(len(self.grid.ages["fished"]))
        return [
            Term(
                _fleet_errors, present=present, correlation=correlation, observed=observed, **seen
            ),
            Term(
                lambda x: (x.older - processes.log_survivors(x), x.sd),
                present=ages < ages[-1],
                older=Read("log_numbers", at=(ages + 1) % len(ages)),
                sd=self.parameters["n_sd"][(ages + 1) % len(ages)],
                **self._year(biology_of(inputs, "last_")) | self._stock(lag=1),
            ),
            self._linear_steps(inputs),
            *([self._spawning(inputs)] if self.form.has_spawner_curve else []),
        ]

    def derived(self, state: Mapping[str, Array], inputs: Inputs) -> dict[str, Array]:
        year = self.population(state, biology_of(inputs))
        totals, xp = self.totals(year), namespace(self, state)
        # Intervals come from the logs, where a few wild members of an ensemble count for little.
        return totals | {
            "numbers": year.numbers,
            "fishing_mortality": year.fishing,
            "log_totals": xp.log(fleets.nonzero(xp.stack([totals[name] for name in SERIES]))),
            "log_fishing": xp.log(fleets.nonzero(year.fishing)),
            "log_fitted": self.expected(state, inputs)[0][:, 0],
        }

    def population(self, state: Mapping[str, Array], biology: Mapping[str, Array]) -> Population:
        return Population.at(Site(self._year(biology) | self._by_age(state)))

    def totals(self, year: Population) -> dict[str, Array]:
        return {
            "ssb": year.spawning_biomass.sum(),
            "fbar": self.fbar(year.fishing),
            "recruitment": year.numbers[0],
            "catch": year.catch_biomass.sum(),
            "tsb": year.numbers @ year.biology["stock_weight"],
        }

    def fbar(self, fishing: Array) -> Array:
        return (fishing * self.grid.ages["fbar_share"]).sum(axis=-1)

    def expected(self, state: Mapping[str, Array], inputs: Inputs) -> tuple[Array, Array]:
        """The mean and the standard deviation of each log observation, (fleet, time, age)."""
        mean, sd = fleets.expected(Site(self._seen(inputs) | self._by_age(state)))
        return mean, namespace(sd).broadcast_to(sd, mean.shape)

    def fleet_correlation(self) -> Array | None:
        if not self.form.correlated:
            return None
        distance, coupling = self.parameters["age_distance"], self.parameters.get("age_coupling")
        return fleets.correlation(self.grid.fleets["is_ar"], distance, coupling)

    def log_survivors(self, last: Mapping[str, Array], inputs: Inputs) -> Array:
        """The expected log numbers a year after the state `last`, from the second age up."""
        year = self._year(biology_of(inputs, "last_")) | self._by_age(last)
        return processes.log_survivors(Site(year))[:-1]

    def f_step(self) -> tuple[Array, Array, Array]:
        return processes.f_step(self.grid, self.parameters)

    def log_recruits_level(self, time: Array) -> Array:
        """For "constant" recruitment."""
        levels, breaks = self.parameters["recruitment_level"], self.grid.recruitment_breaks
        xp = namespace(levels, breaks, time)
        period = xp.sum(xp.asarray(time)[..., None] > breaks, axis=-1, keepdims=True)
        return (1.0 * (period == np.arange(len(levels)))) @ xp.log(levels)

    def log_recruits_from(self, spawners: Array) -> Array:
        return processes.log_recruits_from(self.form.recruitment, self.parameters, spawners)

    def _linear_steps(self, inputs: Inputs) -> LinearTerm:
        """Those of log F, and in a last row that of the recruits if they follow no curve."""
        matrix, intercept, covariance = self.f_step()
        count, ages = len(matrix), len(self.grid.ages["fished"])
        of_f, last_row = np.eye(count + 1, count), np.eye(count + 1)[-1]
        recruits = np.outer(last_row, np.eye(1, ages))
        matrices = [(Read("log_f"), of_f), (Read("log_f", lag=1), -of_f @ matrix)]
        matrices += [(Read("log_numbers"), recruits)]
        mean = of_f @ intercept
        if self.form.recruitment == "constant":
            mean = mean + self.log_recruits_level(inputs.time)[:, None] * last_row
        else:
            matrices += [(Read("log_numbers", lag=1), -recruits)]
        of_recruits = np.diag(last_row) * self.parameters["n_sd"][0] ** 2
        covariance = of_f @ covariance @ of_f.T + of_recruits
        present = of_f @ self.grid.f_share + last_row * (not self.form.has_spawner_curve) > 0
        return LinearTerm(matrices, mean, covariance, present)

    def _spawning(self, inputs: Inputs) -> Term:
        def errors(x: Site) -> Errors:
            spawners = x.total(Population.at(x).spawning_biomass)
            expected = processes.log_recruits_from(self.form.recruitment, x, spawners)
            return Errors(x.recruits - expected, x.sd)

        youngest = np.arange(len(self.grid.ages["fished"])) == 0
        return Term(
            errors,
            present=youngest & (inputs.time > inputs.time[0])[:, None],
            recruits=Read("log_numbers"),
            sd=self.parameters["n_sd"][0],
            recruits_per_spawner=self.parameters["recruits_per_spawner"],
            density_dependence=self.parameters["density_dependence"],
            **self._year(biology_of(inputs, "parent_")) | self._stock(self.form.parents_lag),
        )

    def _stock(self, lag: int) -> dict[str, Any]:
        f_state = self.grid.ages["f_state"]
        return {"log_numbers": Read("log_numbers", lag), "log_f": Read("log_f", lag, f_state)}

    def _by_age(self, state: Mapping[str, Array]) -> dict[str, Array]:
        """What `_stock` reads."""
        picks = 1.0 * (np.arange(state["log_f"].shape[-1])[:, None] == self.grid.ages["f_state"])
        return {"log_numbers": state["log_numbers"], "log_f": state["log_f"] @ picks}

    def _year(self, biology: Mapping[str, Array]) -> dict[str, Any]:
        """All but the state that a `Population` needs."""
        values = {name: self.grid.ages[name] for name in ("fished", "joins_oldest", "is_oldest")}
        if self.grid.effort_ages is not None:
            by_cell = self.grid.effort_ages * self.parameters["catchability"][..., None]
            values["effort_fishing"] = biology["effort"] @ by_cell.sum(axis=(1, 2))
        return values | {name: table for name, table in biology.items() if name != "effort"}

    def _seen(self, inputs: Inputs) -> dict[str, Any]:
        """All but the state that `fleets.expected` needs."""
        grid, parameters = self.grid, self.parameters
        xp = namespace(self, inputs.known, inputs.time)
        offset = xp.log(parameters["catchability"])[:, None]
        if grid.scaled_years is not None:
            rows = 1.0 * (xp.reshape(inputs.time, (-1, 1)) == grid.scaled_years)
            offset = offset - grid.fleets["is_catch"] * (rows @ xp.log(parameters["catch_scale"]))
        if grid.effort_ages is not None:
            logs = xp.log(fleets.nonzero(xp.atleast_2d(inputs.effort)))
            offset = offset + (logs @ grid.effort_ages.max(axis=(2, 3))).T[..., None]
        names = {"power", "observation_sd", "variance_link"} & set(parameters)
        values = {name: parameters[name][:, None] for name in sorted(names)}
        values |= {
            "offset": offset,
            "catch_sd": parameters["observation_sd"][0] * grid.ages["caught"],
        }
        return self._year(biology_of(inputs)) | grid.fleets | values


def _fleet_errors(x: Site) -> Errors:
    mean, sd = fleets.expected(x)
    guide = x.latent * namespace(sd).log(sd) if "latent" in x else None
    return Errors(x.observed - mean, fleets.widened(sd, x.gap_error), guide)
