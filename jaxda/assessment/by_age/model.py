"""The state-space assessment model (Nielsen 2011), with the options of SAM."""

from collections.abc import Mapping
from typing import TypeAlias

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jaxda.assessment.by_age import fleets
from jaxda.assessment.by_age.design import Design, describe, design_of
from jaxda.assessment.by_age.inputs import biology_of, with_earlier_years
from jaxda.assessment.by_age.population import Population
from jaxda.assessment.by_age.settings import Settings
from jaxda.assessment.by_age.start import rough_path
from jaxda.assessment.by_age.stock import CATCH, Source
from jaxda.core.modelling.distributions import Distribution, Flat, Joint
from jaxda.core.modelling.layout import Layout
from jaxda.core.modelling.model import Axes, DataSource, Inputs, Model
from jaxda.core.modelling.normal import Normal
from jaxda.core.modelling.observations import Observations
from jaxda.core.modelling.parameters import bounded, positive, unconstrained
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.axes import Float
from jaxda.core.runtime.errors import InputError

State: TypeAlias = dict[str, Array]
SERIES = ("ssb", "fbar", "recruitment", "catch", "tsb")


class Assessment(Model):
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
        # The separable model is flat in the mean and deviations of log F, not in log F itself.
        volume = len(self.design.f_states.labels) if self.settings.f_process == "separable" else 1
        return Flat(self.first_state, log_height=-np.log(volume))

    def transition(self, state: State, inputs: Inputs) -> Joint:
        last_year = self.population(state, biology_of(inputs, "last_"))
        sd = self.expand("n_sd")
        return Joint(
            log_survivors=Normal(
                last_year.log_survivors(self.settings.fleets[0].plus_group), sd[1:]
            ),
            log_f=self._f_step(state["log_f"]),
            log_recruits=lambda known: Normal(self._log_recruits(state, known, inputs), sd[0]),
        )

    def observe(self, state: State, inputs: Inputs) -> Normal:
        year = self.population(state, biology_of(inputs))
        return fleets.errors(
            self, year, fleets.expected(self, year, state["log_f"], inputs), inputs
        )

    def derived(self, state: State, inputs: Inputs) -> dict[str, Array]:
        year = self.population(state, biology_of(inputs))
        totals = self.totals(year)
        # Intervals come from the logs, where a few wild members of an ensemble count for little.
        return totals | {
            "numbers": year.numbers,
            "fishing_mortality": year.fishing,
            "log_totals": jnp.log(fleets.nonzero(jnp.stack([totals[name] for name in SERIES]))),
            "log_fishing": jnp.log(fleets.nonzero(year.fishing)),
            "log_fitted": fleets.expected(self, year, state["log_f"], inputs),
        }

    def totals(self, year: Population) -> dict[str, Array]:
        """The year's spawning biomass, mean F, recruits, catch in weight and total biomass."""
        return {
            "ssb": year.spawning_biomass.sum(),
            "fbar": self.fbar(year.fishing),
            "recruitment": year.numbers[0],
            "catch": year.catch_biomass.sum(),
            "tsb": year.numbers @ year.biology["stock_weight"],
        }

    def population(self, state: State, biology: Mapping[str, Array]) -> Population:
        """The numbers and mortality at age that a state gives under one year's biology."""
        design = self.design
        fishing = design.f_states.matrix @ jnp.exp(state["log_f"])
        if design.effort_fleets:
            fished = np.array([self._ages_fished_by(name) for name in design.effort_fleets])
            fishing += biology["effort"] @ (fished @ self.expand("catchability"))
        log_numbers = jnp.concatenate([state["log_recruits"][None], state["log_survivors"]])
        return Population(log_numbers, fishing * biology["f_multiplier"], biology)

    def fbar(self, fishing: Array) -> Array:
        """The mean of the fishing mortality over the settings' `fbar_ages`."""
        first, last = (age - self.ages[0] for age in self.settings.fbar_ages)
        return fishing[..., first : last + 1].mean(axis=-1)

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
        return self.settings.recruitment in ("ricker", "beverton-holt")

    @property
    def lookback(self) -> int:
        return max(self.ages[0], 1) if self.has_spawner_curve else 1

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

    def _f_step(self, log_f: Array) -> Normal:
        count, process = len(log_f), self.settings.f_process
        if process == "separable":
            return self._separable_step(log_f)
        correlation = None
        if self.f_correlation is not None:
            gaps = np.abs(np.subtract.outer(np.arange(count), np.arange(count)))
            correlation = self.f_correlation ** (gaps if process == "ar" else np.minimum(gaps, 1))
        return Normal(log_f, self.expand("f_sd"), correlation=correlation)

    def _separable_step(self, log_f: Array) -> Normal:
        """The mean of log F, and all deviations from it but the last, are AR(1) processes."""
        assert self.f_sd is not None and self.f_persistence is not None
        assert self.f_intercept is not None
        count, level = len(log_f), log_f.mean()
        parts = jnp.append(log_f[:-1] - level, level)
        whole = np.hstack(
            [np.vstack([np.eye(count - 1), -np.ones(count - 1)]), np.ones((count, 1))]
        )
        kind = np.eye(2)[[0] * (count - 1) + [1]]
        root = whole * (kind @ self.f_sd)
        mean = whole @ ((kind @ self.f_persistence) * parts + self.f_intercept)
        return Normal(mean, cholesky=jnp.linalg.cholesky(root @ root.T))

    def _log_recruits(self, last: State, known: State, inputs: Inputs) -> Array:
        if self.settings.recruitment == "random walk":
            return last["log_recruits"]
        if self.settings.recruitment == "constant":
            assert self.recruitment_level is not None
            period = jnp.sum(inputs.time > np.array(self.settings.recruitment_breaks))
            levels = jnp.log(self.recruitment_level)
            return levels @ (1.0 * (period == np.arange(len(levels))))
        # At age 0 the parents are this year's. Until the recruits are drawn, last year's stand in.
        lag = self.ages[0]
        parents = jax.tree.map(lambda x: x[lag - 1], inputs.history) if lag else last | known
        spawners = self.population(parents, biology_of(inputs, "parent_")).spawning_biomass.sum()
        return self.log_recruits_from(spawners)

    def log_recruits_from(self, spawners: Array) -> Array:
        """The stock–recruit curve: the expected log recruits from a spawning biomass."""
        assert self.recruits_per_spawner is not None and self.density_dependence is not None
        crowding = self.density_dependence * spawners
        loss = crowding if self.settings.recruitment == "ricker" else jnp.log1p(crowding)
        return jnp.log(self.recruits_per_spawner * spawners) - loss

    def equilibrium_spawners(self, per_recruit: Array) -> Array:
        """The spawning biomass that replaces itself. It is negative if none can."""
        assert self.recruits_per_spawner is not None and self.density_dependence is not None
        gain = self.recruits_per_spawner * per_recruit
        crowding = jnp.log(gain) if self.settings.recruitment == "ricker" else gain - 1
        return crowding / self.density_dependence

    def _ages_fished_by(self, fleet: str) -> Float[np.ndarray, "age observed"]:
        """Marks the series whose catchability an effort fleet has at each age."""
        design = self.design
        ages = [
            (cell.source.name == fleet)
            & (design.ages >= cell.age if cell.is_plus_group else design.ages == cell.age)
            for cell in design.cells
        ]
        return np.array(ages, float).T
