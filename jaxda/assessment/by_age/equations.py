"""The assessment's equations, with its settings and parameters as arrays on a grid.

`Assessment` draws its three methods from them. With spare room on the grid they also stand in for
it in a Laplace fit, so that one compiled program serves many settings.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from jaxda.assessment.by_age import fleets, processes, recruitment
from jaxda.assessment.by_age.grid import Form, Grid
from jaxda.assessment.by_age.inputs import biology_of
from jaxda.assessment.by_age.options import (
    biology,
    catch_sum,
    components,
    extra_sd,
    given_correlations,
    tags,
    weights,
)
from jaxda.assessment.by_age.population import Population
from jaxda.core.modelling.distributions import Flat
from jaxda.core.modelling.model import Inputs
from jaxda.core.modelling.terms import Read, Site
from jaxda.core.runtime.arrays import Array, namespace

SERIES = ("ssb", "fbar", "recruitment", "catch", "tsb")


class Equations(eqx.Module):
    """A state has `log_numbers` by age, `log_f` by state of F, and the parts of any options. A
    method that takes a state takes it for one year or for all, and the inputs likewise."""

    parameters: dict[str, Array]
    form: Form = eqx.field(static=True)
    grid: Grid

    @property
    def age_count(self) -> int:
        return len(self.grid.ages["fished"])

    def initial(self) -> Flat:
        share = self.grid.f_share
        shapes = {"log_f": np.zeros(len(share)), "log_numbers": np.zeros(self.age_count)}
        if self.form.fields:
            shapes[biology.PART] = np.zeros((len(self.form.fields), self.age_count))
        if "component_sd" in self.parameters:
            shapes[components.PART] = np.zeros((1, len(self.parameters["component_sd"])))
        # The separable model is flat in the mean and deviations of log F, not in log F itself.
        return Flat(shapes, self.grid.separable * namespace(share).log(share[0]))

    def derived(self, state: Mapping[str, Array], inputs: Inputs) -> dict[str, Array]:
        year = self.population(state, biology_of(inputs))
        totals, xp = self.totals(year), namespace(self, state)
        fitted = [self.expected(state, inputs)[0].ravel()]
        found = {table: year.biology[table] for table in self.form.fields}
        if self.form.fields:
            fitted.append(state[biology.PART].ravel())
        if "tag_survival" in self.parameters:
            fitted.append(tags.log_expected(self.parameters, inputs, state["log_numbers"]))
        if components.PART in state:
            found["component_shares"] = components.shares(state[components.PART].ravel())
        if len(self.form.catches) > 1:
            found |= self.by_fleet(year)
        # Intervals come from the logs, where a few wild members of an ensemble count for little.
        return found | {
            **totals,
            "numbers": year.numbers,
            "fishing_mortality": year.fishing,
            "log_totals": xp.log(fleets.nonzero(xp.stack([totals[name] for name in SERIES]))),
            "log_fishing": xp.log(fleets.nonzero(year.fishing)),
            "log_fitted": xp.concatenate(fitted),
        }

    def population(self, state: Mapping[str, Array], tables: Mapping[str, Array]) -> Population:
        return Population.at(Site(self.year(tables) | self._by_age(state)))

    def totals(self, year: Population) -> dict[str, Array]:
        return {
            "ssb": year.spawning_biomass.sum(),
            "fbar": self.fbar(year.fishing),
            "recruitment": year.numbers[0],
            "catch": year.catch_biomass.sum(),
            "tsb": year.numbers @ year.biology["stock_weight"],
        }

    def by_fleet(self, year: Population) -> dict[str, Array]:
        xp, suffixes = namespace(year.fishing), self.form.suffixes
        fishing = xp.stack([year.by_fleet[suffix] for suffix in suffixes])
        return {
            "fleet_fishing": fishing,
            "fleet_fbar": self.fbar(fishing),
            "fleet_catch": xp.stack([year.fleet_biomass(suffix).sum() for suffix in suffixes]),
        }

    def fbar(self, fishing: Array) -> Array:
        return (fishing * self.grid.ages["fbar_share"]).sum(axis=-1)

    def expected(self, state: Mapping[str, Array], inputs: Inputs) -> tuple[Array, Array]:
        """The mean and the standard deviation of each log observation, (fleet, time, age)."""
        mean, sd = fleets.expected(Site(self.seen(inputs) | self._by_age(state)))
        return mean, namespace(sd).broadcast_to(sd, mean.shape)

    def fleet_correlation(self, inputs: Inputs | None) -> Array | None:
        """(fleet, time, age, age). Without `inputs` it is the fitted one."""
        fitted = None
        if self.form.correlated:
            distance = self.parameters["age_distance"]
            coupling = self.parameters.get("age_coupling")
            fitted = fleets.correlation(self.grid.fleets["is_ar"], distance, coupling)[:, None]
        if inputs is None or "correlation" not in inputs.known:
            return fitted
        return given_correlations.replacing(fitted, inputs.correlation)

    def catch_covariances(self) -> Array:
        """The fitted ones of the catch fleets' errors, (fleet, age, age)."""
        rows = np.array([row for _, row in self.form.catches])
        correlation = self.fleet_correlation(None)
        sd = self.parameters["observation_sd"][rows]
        among = np.eye(self.age_count) if correlation is None else correlation[rows, 0]
        return sd[..., None] * sd[:, None] * among

    def summing(self, row: int, inputs: Inputs) -> dict[str, Any]:
        """All but the state that a sum of catches needs. It has no variance of its own, so its
        `observation_sd` is the factor on that which it gets."""
        seen, sd = self.seen(inputs), self.parameters["observation_sd"]
        if "weight" in inputs.known:
            seen["is_given"] = self.grid.fleets["has_variances"] * self._weight(inputs) > 0
        own = {k: x[row] if np.ndim(x) == 3 and len(x) > 1 else x for k, x in seen.items()}
        unused = "is_sum", "variance_link"
        own = {k: x for k, x in own.items() if k not in unused}
        return own | {"sd" + suffix: sd[k] for suffix, k in self.form.catches}

    def summed_covariance(self, row: int, state: Mapping[str, Array], inputs: Inputs) -> Array:
        """Between the ages, in one year."""
        found = catch_sum.loadings(
            Site(self.summing(row, inputs) | self._by_age(state)), self.form.suffixes
        )
        loadings = jnp.stack(found).reshape(len(found), -1)
        return jnp.sum(loadings[..., None] * loadings[:, None] * self.catch_covariances(), axis=0)

    def log_survivors(self, last: Mapping[str, Array], inputs: Inputs) -> Array:
        """The expected log numbers a year after the state `last`, from the second age up."""
        year = self.year(biology_of(inputs, "last_")) | self._by_age(last)
        return processes.log_survivors(Site(year))[:-1]

    @property
    def shift(self) -> Array:
        """By age, the mean of the noise on log numbers."""
        if "centre" not in self.grid.ages:
            return np.zeros(self.age_count)
        return self.grid.ages["centre"] * self.parameters["n_sd"] ** 2

    def f_step(self) -> tuple[Array, Array, Array]:
        return processes.f_step(self.grid, self.parameters)

    def recruits_step(self, time: Array) -> tuple[Array | float, Array | float]:
        """Without a curve, the factor on last year's log recruits and what is added to that."""
        parameters, xp = self.parameters, namespace(self, time)
        if self.form.recruitment == "autoregressive":
            persistence = parameters["recruitment_persistence"]
            return persistence, (1 - persistence) * xp.log(parameters["recruitment_level"])
        if self.form.recruitment != "constant":
            return 1.0, 0.0
        levels, breaks = parameters["recruitment_level"], self.grid.options["recruitment_breaks"]
        period = xp.sum(xp.asarray(time)[..., None] > breaks, axis=-1, keepdims=True)
        return 0.0, (1.0 * (period == np.arange(len(levels)))) @ xp.log(levels)

    def log_recruits_from(self, spawners: Array) -> Array:
        return recruitment.log_recruits_from(self.form.recruitment, self.parameters, spawners)

    def reads(self, lag: int, tables: Sequence[str]) -> dict[str, Any]:
        """The state by age, with the fields of those `tables` that are modelled."""
        found = {"log_numbers": Read("log_numbers", lag)}
        for suffix in self.form.suffixes:
            found["log_f" + suffix] = Read("log_f", lag, self.grid.ages["f_state" + suffix])
        return found | biology.reads(self.form.fields, tables, self.age_count, lag)

    def year(self, tables: Mapping[str, Array]) -> dict[str, Any]:
        """All but the state that a `Population` needs."""
        names = "joins_oldest", "is_oldest", *("fished" + suffix for suffix in self.form.suffixes)
        values = {name: self.grid.ages[name] for name in names}
        if "effort_ages" in self.grid.options:
            by_cell = self.grid.options["effort_ages"] * self.parameters["catchability"][..., None]
            values["effort_fishing"] = tables["effort"] @ by_cell.sum(axis=(1, 2))
        return values | {name: table for name, table in tables.items() if name != "effort"}

    def seen(self, inputs: Inputs) -> dict[str, Any]:
        """All but the state that `fleets.expected` needs."""
        grid, parameters = self.grid, self.parameters
        names = {"power", "observation_sd", "variance_link"} & set(parameters)
        values = {name: parameters[name][:, None] for name in sorted(names)}
        values["observation_sd"], is_rescaled = self._rescaled(values["observation_sd"], inputs)
        values |= {
            "is_linked": grid.fleets["is_linked"] & ~is_rescaled,
            "offset": self._offset(inputs),
            "catch_sd": parameters["observation_sd"][0] * grid.ages["caught"],
        }
        return self.year(biology_of(inputs)) | grid.fleets | values

    def _offset(self, inputs: Inputs) -> Array:
        """What is added to the log of the stock that a fleet sees."""
        grid, options, parameters = self.grid.fleets, self.grid.options, self.parameters
        xp = namespace(self, inputs.known, inputs.time)
        offset = xp.log(parameters["catchability"])[:, None]
        if "scaled_years" in options:
            rows = 1.0 * (xp.reshape(inputs.time, (-1, 1)) == options["scaled_years"])
            is_scaled = grid["is_catch"] - grid["is_summed"]
            offset = offset - is_scaled * (rows @ xp.log(parameters["catch_scale"]))
        if "effort_ages" in options:
            logs = xp.log(fleets.nonzero(xp.atleast_2d(inputs.effort)))
            offset = offset + (logs @ options["effort_ages"].max(axis=(2, 3))).T[..., None]
        if "period_factor" in parameters:
            # The power of a component index applies to its catchability too.
            share = components.log_period_share(
                parameters["period_factor"][:, None], grid["is_period"]
            )
            offset = (offset + share) * xp.where(grid["is_period"], parameters["power"][:, None], 1)
        return offset

    def _rescaled(self, sd: Array, inputs: Inputs) -> tuple[Array, Array]:
        """With any extra factors and weights, and where there is one of those."""
        found, options = sd, self.grid.options
        changed: Array = np.zeros((), bool)
        if "extra_sd" in self.parameters:
            places = options["extra_years"], options["extra_cells"]
            factor, changed = extra_sd.factors(self.parameters["extra_sd"], *places, inputs.time)
            found = sd * factor
        if "weight" in inputs.known:
            weight = self._weight(inputs)
            found = weights.weighted(sd, weight, self.grid.fleets["has_variances"], found)
            changed = changed | (weight > 0)
        return found, changed

    def _weight(self, inputs: Inputs) -> Array:
        return inputs.weight.reshape(-1, *inputs.weight.shape[-2:]).swapaxes(0, 1)

    def _by_age(self, state: Mapping[str, Array]) -> dict[str, Array]:
        """What `reads` reads."""
        found = {"log_numbers": state["log_numbers"]} | biology.by_table(self.form.fields, state)
        states = np.arange(state["log_f"].shape[-1])[:, None]
        for suffix in self.form.suffixes:
            picks = 1.0 * (states == self.grid.ages["f_state" + suffix])
            found["log_f" + suffix] = state["log_f"] @ picks
        if components.PART in state:
            logits = state[components.PART][..., 0, :]
            found[components.PART] = logits @ np.eye(logits.shape[-1], self.age_count)
        return found
