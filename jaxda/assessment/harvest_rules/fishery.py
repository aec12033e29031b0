"""One year's stock before its fishing is set, and the F that takes a catch from it."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxda.assessment.advice.projection import multipliers
from jaxda.assessment.by_age.model import Assessment, State
from jaxda.core.runtime.arrays import Array

# No fleet is taken to reach a higher mean F, whatever it may catch.
HIGHEST_F = 2.0
_NEWTON_STEPS = 10


class Fishery(NamedTuple):
    """Only the pattern of the state's F counts, not its level. `tables` are this year's."""

    model: Assessment
    state: State
    tables: dict[str, Array]

    @property
    def own_f(self) -> Array:
        return self.model.fbar(self.model.population(self.state, self.tables).fishing)

    def totals(self, fbar: Array | float) -> dict[str, Array]:
        biology = self.tables | for_all_fleets(self.model, fbar / self.own_f)
        return self.model.totals(self.model.population(self.state, biology))

    def f_for(self, catch: Array | float) -> Array:
        """The catch is concave in F, so Newton's steps from zero rise to it and never pass it."""

        def step(_: int, fbar: Array) -> Array:
            taken, slope = jax.jvp(lambda f: self.totals(f)["catch"], (fbar,), (jnp.ones(()),))
            within_reach = catch - taken < slope * (HIGHEST_F - fbar)
            further = (catch - taken) / jnp.where(within_reach, slope, 1.0)
            return jnp.where(within_reach, fbar + further, HIGHEST_F)

        return jnp.where(catch > 0, jax.lax.fori_loop(0, _NEWTON_STEPS, step, jnp.zeros(())), 0.0)

    def at(self, fbar: Array) -> State:
        """The state with this mean F, which must be above zero."""
        return self.state | {"log_f": self.state["log_f"] + jnp.log(fbar / self.own_f)}


def for_all_fleets(model: Assessment, factor: Array, when: str = "") -> dict[str, Array]:
    """The inputs that multiply the F of this year, or with "last_" that of the year before."""
    return multipliers(model, [factor] * len(model.design.catches), when)
