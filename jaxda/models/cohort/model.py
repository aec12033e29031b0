"""Gudmundsson's catch-at-age model, as Grønnevik and Evensen (2001) ran it with ensembles."""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jaxda.core.modelling.distributions import Transformed
from jaxda.core.modelling.model import Axes, Inputs, Model
from jaxda.core.modelling.normal import Normal
from jaxda.core.modelling.observations import Observations
from jaxda.core.modelling.parameters import positive, unconstrained
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.axes import Float
from jaxda.core.runtime.errors import InputError


class CohortState(NamedTuple):
    """The paper's N, log F, U, Y, V and C."""

    numbers: Float[Array, " age"]
    log_f: Float[Array, " age"]
    selectivity: Array
    effort_level: Array
    effort: Array
    catch: Float[Array, " age"]


class Cohort(Model):
    """Numbers at age under a fishing mortality that drifts, observed through the catch.

    This is Gudmundsson's model as Grønnevik and Evensen (2001) ran it with ensembles.
    `cohort_from_catches` builds it from a table of catches. Log F is a selectivity by age plus an
    overall effort. All noise is relative: it multiplies a value by `1 + cv z`, where z is standard
    normal. A fit holds `natural_mortality` and all that describes the first year fixed, unless they
    are freed.

    Optional inputs describe unusual years: `immigration`, the numbers at age that arrive, and
    `noise_factor`, which multiplies `state_cv` for the numbers. `fished` is 0 in a year when the
    fishery is closed, and `was_fished` in the year after; `catch_observations` sets both.

    Args:
        first_numbers: The first year's numbers at each age, in the units of the catch.
        first_log_f: The logarithm of the first year's fishing mortality at each age.
        first_selectivity: The first year's selectivity on the log scale, youngest first. If it has
            fewer values than there are ages, the oldest ages share the last.
        first_effort: The first year's effort, on the log scale.
        recruitment: The mean number of fish at the first age.
        natural_mortality: The rate per year, as one value or one for each age. The default is 0.2.
        trend: The yearly change in the level of the effort. The default is 0.
        first_numbers_cv: The relative error of `first_numbers`. The default is 0.5.
        first_mortality_cv: The relative error of the first log F, selectivity and effort. The
            default is √0.025.
        recruitment_cv: The relative variation of the recruits. The default is 0.5.
        mortality_cv: The relative yearly drift of effort, selectivity and log F. The default is
            0.04.
        state_cv: The further relative noise on the whole state each year. The default is 0.1.
        catch_cv: The relative error of catches that bring no error of their own. The default is
            0.1.
        first_age: The youngest age in years, which labels the results. The default is 0.
        plus_group: Whether the last age holds all older fish. The default is False.
    """

    first_numbers: Array = positive(fixed=True)
    first_log_f: Array = unconstrained(fixed=True)
    first_selectivity: Array = unconstrained(fixed=True)
    first_effort: Array | float = unconstrained(fixed=True)
    recruitment: Array | float = positive()
    natural_mortality: Array | float = positive(0.2, fixed=True)
    trend: Array | float = unconstrained(0.0)
    first_numbers_cv: Array | float = positive(0.5, fixed=True)
    first_mortality_cv: Array | float = positive(0.025**0.5, fixed=True)
    recruitment_cv: Array | float = positive(0.5)
    mortality_cv: Array | float = positive(0.04)
    state_cv: Array | float = positive(0.1)
    catch_cv: Array | float = positive(0.1)
    first_age: int = eqx.field(static=True, default=0)
    plus_group: bool = eqx.field(static=True, default=False)

    def initial(self) -> Transformed:
        """Equation 26, around the first values."""
        effort = self.first_effort
        first = (self.first_numbers, self.first_log_f, self.first_selectivity, effort, effort)
        cvs = self.first_numbers_cv, self.first_mortality_cv
        return Transformed(lambda z: self._perturbed(first, *cvs, z), self._state_draws)

    def transition(self, state: CohortState, inputs: Inputs) -> Transformed:
        """Equations 7–11, then noise on the whole state."""
        numbers_cv = self.state_cv * inputs.get("noise_factor", 1.0)

        def step(z: dict[str, Array]) -> CohortState:
            cv = self.mortality_cv
            level = _vary(state.effort_level + self.trend, cv, z["level_drift"])
            effort = _vary(level, cv, z["effort_drift"])
            selectivity = _vary(state.selectivity, cv, z["selectivity_drift"])
            log_f = _vary(self._at_every_age(selectivity) + effort, cv, z["f_drift"])
            recruits = _vary(self.recruitment, self.recruitment_cv, z["recruits"])
            numbers = self._next_numbers(state, recruits, inputs) + inputs.get("immigration", 0.0)
            values = (numbers, log_f, selectivity, level, effort)
            new = self._perturbed(values, numbers_cv, self.state_cv, z)
            return new._replace(catch=new.catch * inputs.get("fished", 1.0))

        drifts = {
            "level_drift": (),
            "effort_drift": (),
            "selectivity_drift": self.first_selectivity.shape,
            "f_drift": self.first_log_f.shape,
            "recruits": (),
        }
        return Transformed(step, self._state_draws | drifts)

    def observe(self, state: CohortState, inputs: Inputs) -> Normal:
        """Real catches bring their own errors: see `catch_observations`."""
        return Normal(state.catch, self.catch_cv * jnp.abs(state.catch))

    def derived(self, state: CohortState, inputs: Inputs) -> dict[str, Array]:
        negative = jnp.sum(state.numbers < 0, dtype=float)
        return {
            "total": jnp.sum(state.numbers),
            "fishing_mortality": jnp.exp(state.log_f) * inputs.get("fished", 1.0),
            "negative_ages": negative,
            "any_negative": jnp.minimum(negative, 1.0),
        }

    def axes(self) -> Axes:
        ages = self.first_age + np.arange(self.first_numbers.shape[-1])
        by_age = ("numbers", "log_f", "catch", "fishing_mortality", "observed")
        selected = {"selectivity_age": ages[: self.first_selectivity.shape[-1]].tolist()}
        return {name: {"age": ages.tolist()} for name in by_age} | {"selectivity": selected}

    def check(self, observations: Observations) -> None:
        years = observations.times
        jumps = np.flatnonzero(np.diff(years) != 1)
        if jumps.size:
            row = jumps[0]
            raise InputError(
                f"Cohort steps one year at a time, but {years[row + 1]:g} follows {years[row]:g}. "
                "Give a year without catches as a row of NaN."
            )

    @property
    def time_name(self) -> str:
        return "year"

    @property
    def _state_draws(self) -> dict[str, tuple[int, ...]]:
        """The shape of the noise on each part of the state. The catch follows from the rest."""
        return {
            "numbers": self.first_numbers.shape,
            "log_f": self.first_numbers.shape,
            "selectivity": self.first_selectivity.shape,
            "effort_level": (),
            "effort": (),
        }

    def _perturbed(
        self,
        values: tuple[Array | float, ...],
        numbers_cv: Array | float,
        mortality_cv: Array | float,
        z: dict[str, Array],
    ) -> CohortState:
        """The state with relative noise on each part, and the catch that follows from it."""
        numbers, log_f, selectivity, level, effort = (
            _vary(value, numbers_cv if name == "numbers" else mortality_cv, z[name])
            for value, name in zip(values, self._state_draws, strict=True)
        )
        catch = numbers * caught_share(jnp.exp(log_f), self.natural_mortality)
        return CohortState(numbers, log_f, selectivity, level, effort, catch)

    def _at_every_age(self, selectivity: Array) -> Array:
        shared = len(self.first_numbers) - len(selectivity)
        return jnp.concatenate([selectivity, jnp.broadcast_to(selectivity[-1], shared)])

    def _next_numbers(
        self, state: CohortState, recruits: Array, inputs: Inputs
    ) -> Float[Array, " age"]:
        fishing_mortality = jnp.exp(state.log_f) * inputs.get("was_fished", 1.0)
        survivors = state.numbers * jnp.exp(-fishing_mortality - self.natural_mortality)
        oldest = survivors[-2] + survivors[-1] if self.plus_group else survivors[-2]
        return jnp.concatenate([recruits[None], survivors[:-2], oldest[None]])

    def __check_init__(self) -> None:
        shapes = jax.tree.map(jnp.shape, (self.first_numbers, self.first_log_f))
        if len(shapes[0]) != 1 or shapes[0][0] < 2 or shapes[0] != shapes[1]:
            raise InputError(
                "first_numbers and first_log_f need one value for each of at least two ages, "
                f"but have shapes {shapes[0]} and {shapes[1]}."
            )
        ages = len(self.first_numbers)
        if self.first_selectivity.ndim != 1 or not 1 <= len(self.first_selectivity) <= ages:
            raise InputError(
                f"first_selectivity needs 1 to {ages} values, youngest first, "
                f"but has shape {self.first_selectivity.shape}."
            )
        if np.shape(self.natural_mortality) not in ((), (ages,)):
            raise InputError(
                f"natural_mortality needs one value, or one for each of the {ages} ages, "
                f"but has {np.size(self.natural_mortality)}."
            )


def caught_share(
    fishing_mortality: Float[Array, " age"], natural_mortality: Array | float
) -> Float[Array, " age"]:
    """Baranov's equation: the share of the fish alive in January that are caught that year."""
    total_mortality = fishing_mortality + natural_mortality
    return (1 - jnp.exp(-total_mortality)) * fishing_mortality / total_mortality


def _vary(value: Array | float, cv: Array | float, draws: Array) -> Array:
    return value * (1 + cv * draws)
