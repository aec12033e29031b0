"""The state-space assessment model (Nielsen 2011), with the options of SAM."""

from collections.abc import Mapping
from typing import TypeAlias

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jaxda.assessment.by_age import padding
from jaxda.assessment.by_age.design import Design, describe, design_of
from jaxda.assessment.by_age.equations import SERIES, Equations
from jaxda.assessment.by_age.fleets import FleetErrors
from jaxda.assessment.by_age.grid import Placing, form_of
from jaxda.assessment.by_age.inputs import biology_of, with_earlier_years
from jaxda.assessment.by_age.population import Population
from jaxda.assessment.by_age.settings import Settings
from jaxda.assessment.by_age.sources import CATCH, Source
from jaxda.assessment.by_age.start import rough_path
from jaxda.core.modelling.distributions import Distribution, Flat, Joint
from jaxda.core.modelling.layout import Layout
from jaxda.core.modelling.model import Axes, DataSource, Inputs
from jaxda.core.modelling.normal import Normal
from jaxda.core.modelling.observations import Observations
from jaxda.core.modelling.parameters import bounded, positive, unconstrained
from jaxda.core.modelling.stand_in import HasStandIn, StandIn
from jaxda.core.runtime.arrays import Array, namespace
from jaxda.core.runtime.errors import InputError

State: TypeAlias = dict[str, Array]


class Assessment(HasStandIn):
    """The state-space assessment model by age (Nielsen 2011), with the options of SAM.

    `set_up` builds it from a stock, and `assess` also fits it. The state is `log_recruits`,
    `log_survivors` at the older ages, and `log_f`. Each argument after `first_state` defaults to
    None, and stays so if the settings do not call for it. A parameter that the settings share out
    in groups has one value for each group.

    Args:
        ages: The stock's ages.
        sources: The name, kind, ages and timing of each fleet, as in `Stock.sources`.
        settings: The form of the model.
        first_state: A dictionary of the three parts of the state in the first year.
        first_sd: The standard deviation of a normal prior around `first_state`, held fixed in a
            fit. With None the prior is flat.
        catchability: The factor from the stock to an index, or from effort to fishing mortality.
        power: The power of the stock that an index follows.
        f_sd: The standard deviation of the yearly steps of log F.
        f_correlation: The correlation of those steps between neighbouring states of F.
        f_persistence: For the "separable" process, the autoregressive coefficients of the
            deviations of log F and of its mean.
        f_intercept: For that process, the intercepts of all deviations but the last, and of the
            mean.
        n_sd: The standard deviation of the noise on log recruits and log survivors.
        recruitment_level: For "constant" recruitment, the median number of recruits in each period.
        recruits_per_spawner: The slope of the stock–recruit curve at zero, in recruits per unit of
            spawning biomass.
        density_dependence: That curve's density dependence, per unit of spawning biomass.
        observation_sd: The standard deviation of a log observation. With a variance link it is
            instead the factor in the relation below.
        variance_link: The exponent in variance = observation_sd × prediction ** (variance_link +
            1), on the natural scale.
        age_distance: For "ar" errors, the distance d between neighbouring ages, whose correlation
            is 0.5 ** d.
        age_coupling: For "unstructured" errors, the entries below the diagonal of the correlation's
            Cholesky factor, before its rows are scaled to length 1.
        catch_scale: The model's catch over the reported one, in the years of `scaled_catch`.
    """

    ages: tuple[int, ...] = eqx.field(static=True)
    sources: tuple[Source, ...] = eqx.field(static=True)
    settings: Settings = eqx.field(static=True)
    first_state: State
    first_sd: Array | None = positive(None, fixed=True)
    catchability: Array | None = positive(None)
    power: Array | None = positive(None)
    f_sd: Array | None = positive(None)
    f_correlation: Array | None = bounded(None, low=-1, high=1)
    f_persistence: Array | None = bounded(None, low=-1, high=1)
    f_intercept: Array | None = unconstrained(None)
    n_sd: Array | None = positive(None)
    recruitment_level: Array | None = positive(None)
    recruits_per_spawner: Array | None = positive(None)
    density_dependence: Array | None = positive(None)
    observation_sd: Array | None = positive(None)
    variance_link: Array | None = positive(None)
    age_distance: Array | None = positive(None)
    age_coupling: Array | None = unconstrained(None)
    catch_scale: Array | None = positive(None)

    def initial(self) -> Distribution:
        if self.first_sd is not None:
            return Normal(self.first_state, self.first_sd)
        height = self._equations.initial().log_density(None)
        return Flat(self.first_state, log_height=height)

    def transition(self, state: State, inputs: Inputs) -> Joint:
        equations = self._equations
        sd, (matrix, intercept, covariance) = equations.parameters["n_sd"], equations.f_step()
        return Joint(
            log_survivors=Normal(equations.log_survivors(_joined(state), inputs), sd[1:]),
            log_f=self._f_errors(matrix @ state["log_f"] + intercept, covariance),
            log_recruits=lambda known: Normal(self._log_recruits(state, known, inputs), sd[0]),
        )

    def observe(self, state: State, inputs: Inputs) -> Normal:
        equations, fleet, age = self._equations, self._placing.fleet, self._placing.age
        mean, sd = (x[fleet, 0, age] for x in equations.expected(_joined(state), inputs))
        correlation = equations.fleet_correlation()
        if correlation is not None:
            same_fleet = fleet[:, None] == fleet
            correlation = same_fleet * correlation[fleet[:, None], age[:, None], age]
        latent = inputs.declared * self.design.varies if self.design.varies.any() else None
        return FleetErrors(mean, sd, correlation, latent, inputs.get("gap_error", 0.0 * fleet))

    def derived(self, state: State, inputs: Inputs) -> dict[str, Array]:
        found, placing = self._equations.derived(_joined(state), inputs), self._placing
        return found | {"log_fitted": found["log_fitted"][placing.fleet, placing.age]}

    def stand_in(self, observations: Observations, times: int) -> StandIn | None:
        # A subclass may have changed the equations.
        if type(self) is not Assessment or self.first_sd is not None:
            return None
        # The three methods say what is wrong with other data than `set_up` makes.
        laid_out = np.shape(observations.values) == (len(observations), len(self.design.cells))
        if not laid_out or "declared" not in observations.inputs:
            return None
        return padding.stand_in(self, observations, times)

    def error_sd(self, states: State, inputs: Inputs) -> Array:
        """The standard deviation of each cell's log in each year, from all years' states."""
        sd = self._equations.expected(_joined(states), inputs)[1]
        return sd[self._placing.fleet, :, self._placing.age].T

    def totals(self, year: Population) -> dict[str, Array]:
        """The year's spawning biomass, mean F, recruits, catch in weight and total biomass."""
        return self._equations.totals(year)

    def population(self, state: State, biology: Mapping[str, Array]) -> Population:
        """The numbers and mortality at age that a state gives under one year's biology."""
        return self._equations.population(_joined(state), biology)

    def fbar(self, fishing: Array) -> Array:
        """The mean of the fishing mortality over the settings' `fbar_ages`."""
        return self._equations.fbar(fishing)

    def expand(self, parameter: str) -> Array:
        """A grouped parameter's value for each age or series, and 1 where it has no group."""
        return self.design.sharing[parameter].expand(getattr(self, parameter), otherwise=1.0)

    @property
    def design(self) -> Design:
        return design_of(self.ages, self.sources, self.settings)

    @property
    def state_layout(self) -> Layout:
        return Layout.of(self.first_state)

    @property
    def has_spawner_curve(self) -> bool:
        return form_of(self.design).has_spawner_curve

    @property
    def lookback(self) -> int:
        return form_of(self.design).lookback

    @property
    def time_name(self) -> str:
        return "year"

    def axes(self) -> Axes:
        design, by_age = self.design, {"age": list(self.ages)}
        cells = {"series": [cell.label for cell in design.cells]}
        groups = {name: sharing.labels for name, sharing in design.sharing.items()}
        pairs = np.argwhere(np.tril(design.fleet_pairs("unstructured"), -1))
        groups["age_coupling"] = [
            describe((design.cells[k].source.name, design.cells[k].age) for k in pair[::-1])
            for pair in pairs
        ]
        if self.settings.f_process == "separable":
            groups["f_sd"] = groups["f_persistence"] = ["deviations", "mean"]
            groups["f_intercept"] = [*design.f_states.labels[:-1], "mean"]
        return {name: {f"{name}_group": labels} for name, labels in groups.items()} | {
            "numbers": by_age,
            "fishing_mortality": by_age,
            "log_fishing": by_age,
            "log_totals": {"total": list(SERIES)},
            "log_survivors": {"survivor_age": list(self.ages[1:])},
            "log_f": {"f_state": design.f_states.labels},
            "observed": cells,
            "log_fitted": cells,
        }

    def undefined(self, observations: Observations) -> dict[str, Array]:
        no_catch = observations.inputs["has_catch"] == 0
        return {"catch": no_catch, "log_totals": no_catch & (np.array(SERIES) == "catch")[:, None]}

    def guess(self, observations: Observations) -> State:
        return rough_path(self.design, observations)

    def data_sources(self, observations: Observations) -> list[DataSource]:
        """The fleets. Those that take fish cannot be left out."""
        declared, names = observations.inputs["declared"] > 0, self.design.fleet_names
        return [
            DataSource(
                source.name,
                declared & (names == source.name),
                optional=source.kind in ("survey", "biomass"),
            )
            for source in self.sources
        ]

    def restrict(self, observations: Observations, kept: Array) -> Observations:
        """The years shrink to those that a fleet still declares. A prior holds the first one."""
        data = super().restrict(observations, kept)
        rows = np.flatnonzero(kept.any(axis=1))
        caught = kept[: len(data), self.design.fleet_names == CATCH].any(axis=1)
        inputs = data.inputs | {
            "declared": kept[: len(data)],
            "has_catch": data.inputs["has_catch"] * caught,
        }
        years = slice(rows[0] if self.first_sd is None else 0, None)
        inputs = with_earlier_years({k: x[years] for k, x in inputs.items()}, self.ages[0])
        return Observations(data.values[years], data.times[years], inputs=inputs)

    def check(self, observations: Observations) -> None:
        if np.any(np.diff(observations.times) != 1):
            raise InputError("An assessment steps one year at a time, so its years must rise by 1.")

    @property
    def _placing(self) -> Placing:
        """On a grid with no spare room."""
        return padding.placing_of(self.design, len(self.sources), len(self.design.f_states.labels))

    @property
    def _equations(self) -> Equations:
        return padding.equations_of(self, self._placing)

    def _f_errors(self, mean: Array, covariance: Array) -> Normal:
        """With a standard deviation apart, which may be zero in a simulation."""
        if self.settings.f_process == "separable":
            return Normal(mean, cholesky=jnp.linalg.cholesky(covariance))
        gaps = self._placing.grid.f_gaps
        correlation = None if self.f_correlation is None else self.f_correlation**gaps
        return Normal(mean, self.expand("f_sd"), correlation=correlation)

    def _log_recruits(self, last: State, known: State, inputs: Inputs) -> Array:
        if self.settings.recruitment == "random walk":
            return last["log_recruits"]
        if self.settings.recruitment == "constant":
            return self._equations.log_recruits_level(inputs.time)
        # At age 0 the parents are this year's. Until the recruits are drawn, last year's stand in.
        lag = self.ages[0]
        parents = jax.tree.map(lambda x: x[lag - 1], inputs.history) if lag else last | known
        spawners = self.population(parents, biology_of(inputs, "parent_")).spawning_biomass.sum()
        return self.log_recruits_from(spawners)

    def log_recruits_from(self, spawners: Array) -> Array:
        """The stock–recruit curve: the expected log recruits from a spawning biomass."""
        return self._equations.log_recruits_from(spawners)

    def equilibrium_spawners(self, per_recruit: Array) -> Array:
        """The spawning biomass that replaces itself. It is negative if none can."""
        assert self.recruits_per_spawner is not None and self.density_dependence is not None
        gain = self.recruits_per_spawner * per_recruit
        crowding = jnp.log(gain) if self.settings.recruitment == "ricker" else gain - 1
        return crowding / self.density_dependence


def _joined(state: State) -> dict[str, Array]:
    """The state as the equations take it."""
    xp = namespace(state)
    parts = xp.asarray(state["log_recruits"])[..., None], state["log_survivors"]
    return {"log_numbers": xp.concatenate(parts, axis=-1), "log_f": state["log_f"]}
