"""The state-space assessment model (Nielsen 2011), with the options of SAM."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jaxda.assessment.by_age import data, padding, processes, recruitment
from jaxda.assessment.by_age.axes import axes_of
from jaxda.assessment.by_age.design import Design, design_of
from jaxda.assessment.by_age.equations import SERIES, Equations
from jaxda.assessment.by_age.grid import Placing, form_of
from jaxda.assessment.by_age.inputs import biology_of
from jaxda.assessment.by_age.observing import Observing, has_heavy_tails, is_plain
from jaxda.assessment.by_age.options import (
    biology,
    breakpoints,
    components,
    heavy_tails,
    logistic_normal,
)
from jaxda.assessment.by_age.options.restrictions import by_fitted_name
from jaxda.assessment.by_age.population import Population
from jaxda.assessment.by_age.settings import Settings
from jaxda.assessment.by_age.sources import Source
from jaxda.assessment.by_age.start import rough_path
from jaxda.core.modelling.distributions import Distribution, Flat, Joint
from jaxda.core.modelling.layout import Layout
from jaxda.core.modelling.model import Axes, DataSource, Inputs
from jaxda.core.modelling.normal import Normal
from jaxda.core.modelling.observations import Observations
from jaxda.core.modelling.parameters import bounded, positive, unconstrained
from jaxda.core.modelling.space import Restricted
from jaxda.core.modelling.stand_in import HasStandIn, Shared, StandIn
from jaxda.core.results.fit import Fit
from jaxda.core.results.second_look import HasSeveralOptima
from jaxda.core.runtime.arrays import Array, namespace
from jaxda.core.runtime.compiled import specialised
from jaxda.core.runtime.errors import InputError

State: TypeAlias = dict[str, Array]


class Assessment(HasStandIn, Restricted, HasSeveralOptima):
    """The state-space assessment model by age (Nielsen 2011), with the options of SAM.

    `set_up` builds it from a stock, and `assess` also fits it. The state is `log_recruits`,
    `log_survivors` at the older ages, and `log_f`, with `biology` for modelled tables and
    `component_logits` for component indices. Each parameter defaults to
    None, and stays so if the settings do not call for it. A parameter that the settings share out
    in groups has one value for each group.

    Args:
        ages: The stock's ages.
        sources: The name, kind, ages and timing of each fleet, as in `Stock.sources`.
        settings: The form of the model.
        first_state: A dictionary of the parts of the state in the first year.
        first_sd: The standard deviation of a normal prior around `first_state`, held fixed in a
            fit. With None the prior is flat.
        catchability: The factor from the stock to an index, or from effort to fishing mortality.
        power: The power of the stock that an index follows.
        f_sd: The standard deviation of the yearly steps of log F.
        f_correlation: The correlation of those steps between neighbouring states of F, for each
            catch fleet if there are several.
        f_persistence: For the "separable" process, the autoregressive coefficients of the
            deviations of log F and of its mean.
        f_intercept: For that process, the intercepts of all deviations but the last, and of the
            mean.
        n_sd: The standard deviation of the noise on log recruits and log survivors.
        recruitment_level: For "constant" recruitment, the median number of recruits in each period.
            For "autoregressive" it is their long-run median, and for "hockey stick" the plateau.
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
        recruitment_persistence: The autoregressive coefficient of log recruits.
        spawner_breakpoint: The spawning biomass at which the stock–recruit curve bends.
        spawner_power: The power of the spawning biomass, for "power" recruitment.
        curve_shape: The further parameter of the other stock–recruit curves.
        extra_sd: The factor on the standard deviation of the observations in a fleet's `extra_sd`.
        total_sd: For a logistic normal, the standard deviation of the log total.
        tag_survival: The share of the released tags of each type that can be recaptured.
        tag_precision: The mean of the recaptures over their variance.
        component_sd: The standard deviation of the yearly steps of the components' logits.
        component_correlation: The correlation of those steps.
        period_factor: What each later period of a component index sees, relative to its first.
        biology_mean: The mean of each modelled table, on the log or logit scale.
        biology_sd: The standard deviation that its field would have with no smoothing.
        biology_smoothing: How strongly that field joins neighbouring years and cohorts.
        biology_error_sd: The standard deviation of the table's log values around the field.
        maturity_precision: The precision of the beta distribution of an observed maturity.
        first_log_numbers, first_log_f: With `first_year_mean`, the means of the first year.
        field_years: The most years that the field of a modelled table spans. The default is 0.
        cautions: The warnings about its input, which each of its results has too. The default is
            none.
        corner_width: How far the corner of a hockey stick is rounded off, on the log scale of the
            spawning biomass. A fit sets it if its optimum lies in the corner. None is sharp.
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
    recruitment_persistence: Array | None = bounded(None, low=-1, high=1)
    spawner_breakpoint: Array | None = positive(None)
    spawner_power: Array | None = bounded(None, low=0, high=1)
    curve_shape: Array | None = positive(None)
    extra_sd: Array | None = positive(None)
    total_sd: Array | None = positive(None)
    tag_survival: Array | None = bounded(None, low=0, high=1)
    tag_precision: Array | None = bounded(None, low=0, high=1)
    component_sd: Array | None = positive(None)
    component_correlation: Array | None = bounded(None, low=-1, high=1)
    period_factor: Array | None = positive(None)
    biology_mean: Array | None = unconstrained(None)
    biology_sd: Array | None = positive(None)
    biology_smoothing: Array | None = positive(None)
    biology_error_sd: Array | None = positive(None)
    maturity_precision: Array | None = bounded(None, low=0, high=biology.MOST_PRECISION)
    first_log_numbers: Array | None = unconstrained(None)
    first_log_f: Array | None = unconstrained(None)
    field_years: int = eqx.field(static=True, default=0)
    cautions: tuple[str, ...] = eqx.field(static=True, default=())
    corner_width: Array | None = positive(None, fixed=True)

    def initial(self) -> Distribution:
        if self.first_sd is not None:
            return Normal(self.first_state, self.first_sd)
        equations = self.equations
        if not self.settings.first_year_mean:
            return Flat(self.first_state, log_height=equations.initial().log_density(None))
        numbers, log_f = (equations.parameters[x] for x in ("first_log_numbers", "first_log_f"))
        parts: dict[str, Distribution] = {name: Flat(x) for name, x in self.first_state.items()}
        parts["log_recruits"] = self._number_errors(numbers[0], 0)
        parts["log_survivors"] = self._number_errors(numbers[1:], slice(1, None))
        return Joint(**parts | {"log_f": self._f_errors(log_f)})

    def transition(self, state: State, inputs: Inputs) -> Joint:
        equations, options = self.equations, {}
        (matrix, intercept, _), shift = equations.f_step(), equations.shift
        if biology.PART in state:
            step = biology.steps(equations.parameters, inputs, self.field_years)
            options[biology.PART] = biology.following(step, state[biology.PART])
        if components.PART in state:
            sd, correlation = components.step(equations.parameters, inputs.component_step)
            options[components.PART] = Normal(state[components.PART], sd, correlation=correlation)
        survivors = equations.log_survivors(_joined(state), inputs) + shift[1:]
        return Joint(
            log_survivors=self._number_errors(survivors, slice(1, None)),
            log_f=self._f_errors(matrix @ state["log_f"] + intercept),
            **options,
            log_recruits=lambda known: self._number_errors(
                self._log_recruits(state, known, inputs) + shift[0], 0
            ),
        )

    def observe(self, state: State, inputs: Inputs) -> Distribution:
        """The first year's biology has its density here, as that depends on the data's length."""
        equations = self.equations
        first_year: Array | float = 0.0
        if biology.PART in state and self.first_sd is None:
            step = biology.steps(equations.parameters, inputs, self.field_years)
            fields = state[biology.PART]
            first_year = inputs.is_first * biology.following(step, fields).log_density(fields)
        return Observing(equations, self._placing, _joined(state), inputs).distribution(first_year)

    def derived(self, state: State, inputs: Inputs) -> dict[str, Array]:
        found = self.equations.derived(_joined(state), inputs)
        return found | {"log_fitted": found["log_fitted"][self._placing.cells]}

    def stand_in(self, observations: Observations, times: int) -> StandIn | None:
        # A subclass may have changed the equations.
        if type(self) is not Assessment or self.first_sd is not None or not self._has_terms:
            return None
        # The three methods say what is wrong with other data than `set_up` makes.
        laid_out = np.shape(observations.values) == (len(observations), self.design.width)
        if not laid_out or "declared" not in observations.inputs:
            return None
        return padding.stand_in(self, observations, times)

    def restrictions(self) -> tuple[Mapping[str, Any], Mapping[str, tuple[Any, Any]]]:
        settings, names = self.settings, self.design.tied_names
        held = by_fitted_name(settings.held, names, "held")
        return held, by_fitted_name(settings.bounds, names, "bounds")

    @property
    def has_chosen_start(self) -> bool:
        return bool(self.settings.start)

    def error_sd(self, states: State, inputs: Inputs) -> Array:
        """The standard deviation of each cell's log in each year, from all years' states."""
        if not self.design.where(is_plain).all():
            return np.asarray(specialised(_error_sd, self)(states, inputs.time, inputs.known))
        sd = self.equations.expected(_joined(states), inputs)[1]
        return np.asarray(sd)[self._placing.fleet, :, self._placing.age].T

    def totals(self, year: Population) -> dict[str, Array]:
        """The year's spawning biomass, mean F, recruits, catch in weight and total biomass."""
        return self.equations.totals(year)

    def population(self, state: State, biology: Mapping[str, Array]) -> Population:
        """The numbers and mortality at age that a state gives under one year's biology."""
        return self.equations.population(_joined(state), biology)

    def fbar(self, fishing: Array) -> Array:
        """The mean of the fishing mortality over the settings' `fbar_ages`."""
        return self.equations.fbar(fishing)

    def expand(self, parameter: str) -> Array:
        """A grouped parameter's value for each age or series, and 1 where it has no group."""
        return Shared(parameter, self.design.sharing[parameter].entries, 1.0).of(self)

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
        return axes_of(self.design)

    def undefined(self, observations: Observations) -> dict[str, Array]:
        no_catch = observations.inputs["has_catch"] == 0
        found = {"catch": no_catch, "log_totals": no_catch & (np.array(SERIES) == "catch")[:, None]}
        return found | ({"fleet_catch": no_catch} if len(self.design.catches) > 1 else {})

    def guess(self, observations: Observations) -> State:
        return rough_path(self.design, observations)

    def data_sources(self, observations: Observations) -> list[DataSource]:
        """The fleets. Those that take fish cannot be left out."""
        return data.sources_of(self.design, observations)

    def restrict(self, observations: Observations, kept: Array) -> Observations:
        """The years shrink to those that a fleet still declares. A prior holds the first one."""
        return data.restricted(self.design, observations, kept, self.first_sd is not None)

    def warnings(self) -> list[str]:
        return [*self.cautions, *([] if self.corner_width is None else [breakpoints.ROUNDED])]

    def best_fit(self, fit: Fit) -> Fit:
        if self.spawner_breakpoint is None:
            return fit
        return breakpoints.best_fit(fit, self.settings, self.ages[0])

    def check(self, observations: Observations) -> None:
        if np.any(np.diff(observations.times) != 1):
            raise InputError("An assessment steps one year at a time, so its years must rise by 1.")

    @property
    def _placing(self) -> Placing:
        """On a grid with no spare room."""
        design = self.design
        return padding.placing_of(design, len(design.row_names), len(design.f_states.labels))

    @property
    def equations(self) -> Equations:
        return padding.equations_of(self, self._placing)

    @property
    def _has_terms(self) -> bool:
        """The rarest options are in the three methods alone."""
        settings, design = self.settings, self.design
        in_process = (
            settings.first_year_mean or settings.f_heavy_tails or any(settings.n_heavy_tails)
        )
        return not (
            in_process or logistic_normal.names_of(design) or design.where(has_heavy_tails).any()
        )

    def _f_errors(self, mean: Array) -> Distribution:
        """With a standard deviation apart, which may be zero in a simulation."""
        equations, catches = self.equations, self.design.catches
        if self.settings.f_process == "separable":
            return Normal(mean, cholesky=jnp.linalg.cholesky(equations.f_step()[2]))
        correlation = None
        if self.f_correlation is not None or any(x.process == "parallel" for x in catches):
            correlation = processes.f_correlation(equations.grid, equations.parameters)
        sd = equations.parameters["f_sd"]
        return heavy_tails.errors(mean, sd, correlation, self.settings.f_heavy_tails)

    def _number_errors(self, mean: Array, ages: int | slice) -> Distribution:
        shares = np.broadcast_to(self.settings.n_heavy_tails or 0.0, len(self.ages))
        return heavy_tails.errors(mean, self.expand("n_sd")[ages], None, shares[ages])

    def _log_recruits(self, last: State, known: State, inputs: Inputs) -> Array:
        if not self.has_spawner_curve:
            persistence, level = self.equations.recruits_step(inputs.time)
            return persistence * last["log_recruits"] + level
        # At age 0 the parents are this year's. Until the recruits are drawn, last year's stand in.
        lag = self.ages[0]
        parents = jax.tree.map(lambda x: x[lag - 1], inputs.history) if lag else last | known
        spawners = self.population(parents, biology_of(inputs, "parent_")).spawning_biomass.sum()
        return self.log_recruits_from(spawners)

    def log_recruits_from(self, spawners: Array) -> Array:
        """The stock–recruit curve: the expected log recruits from a spawning biomass."""
        return self.equations.log_recruits_from(spawners)

    def equilibrium_spawners(self, per_recruit: Array) -> Array:
        """The spawning biomass that replaces itself. It is negative if none can."""
        form, equations = self.settings.recruitment, self.equations
        factor = jnp.exp(equations.shift[0])
        return recruitment.equilibrium_spawners(form, equations.parameters, factor * per_recruit)


def _error_sd(model: Assessment, states: State, times: Array, known: Mapping[str, Array]) -> Array:
    def one_year(state: State, time: Array, known: Mapping[str, Array]) -> Array:
        inputs = Inputs(time, np.ones(()), known)
        return Observing(model.equations, model._placing, _joined(state), inputs).error_sd()

    return jax.vmap(one_year)(states, times, known)


def _joined(state: State) -> dict[str, Array]:
    """The state as the equations take it."""
    xp = namespace(state)
    parts = xp.asarray(state["log_recruits"])[..., None], state["log_survivors"]
    others = {name: x for name, x in state.items() if name not in ("log_recruits", "log_survivors")}
    return others | {"log_numbers": xp.concatenate(parts, axis=-1)}
