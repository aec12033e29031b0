"""The model's equations on arrays, which also stand in for it in a Laplace fit."""

from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxda.core.modelling.distributions import Flat
from jaxda.core.modelling.model import Inputs
from jaxda.core.modelling.normal import LOG_ROOT_TWO_PI
from jaxda.core.modelling.stand_in import Structure
from jaxda.core.modelling.terms import AnyTerm, Read, Site, Term
from jaxda.core.runtime.arrays import Array
from jaxda.models.production import growth, priors
from jaxda.models.production.closures import CLOSED, REOPENING_SD, closed_in
from jaxda.models.production.growth import STEPS

State = Mapping[str, Array]


class Equations(Structure):
    """A state has the log biomass and log F of a year's steps.

    A series' own parameters go by column, and are 1 in the others' columns. `columns` has each
    one's `weights` on the steps, and whether it `sees_biomass` and `sees_f`.
    """

    priors: dict[str, Array]
    columns: dict[str, Array]

    @property
    def lookback(self) -> int:
        return 1

    def initial(self) -> Flat:
        return _FirstStep(self)

    def terms(self, observed: Any, present: Any, inputs: Inputs) -> list[AnyTerm]:
        (scale, sd), (closed, before) = self._scales(inputs), closed_in(inputs)
        by_column = {"observed": observed, "scale": scale, "sd": sd}
        seen = Term(
            lambda x: (x.observed - x.scale - jnp.log(x.total(_parts(x))), x.sd),
            present=present.T[..., None] & (np.arange(STEPS) == 0),
            log_biomass=Read("log_biomass"),
            log_f=Read("log_f"),
            log_season=self.log_seasons + CLOSED * closed,
            **{name: x[:, None] for name, x in self.columns.items()},
            **{name: jnp.atleast_2d(x).T[..., None] for name, x in by_column.items()},
        )
        within = self._steps(np.arange(1, STEPS), 0, closed, before)
        return [within, self._steps(np.array([0]), 1, closed, before), seen]

    def derived(self, state: State, inputs: Inputs) -> dict[str, Array]:
        points = growth.reference_points(self.parameters)
        seasons = jnp.exp(self.log_seasons) * (1 - closed_in(inputs)[0])
        biomass, level = jnp.exp(state["log_biomass"]), jnp.exp(state["log_f"])
        f = level * seasons.mean()
        ratios = {"b_over_bmsy": biomass / points.bmsy, "f_over_fmsy": f / points.fmsy}
        return {
            "biomass": biomass[0],
            "f": f[0],
            **{name: x[0] for name, x in ratios.items()},
            **{f"mean_{name}": x.mean() for name, x in ratios.items()},
            "catch": jnp.mean(level * seasons * biomass),
            "fitted": jnp.exp(self.expected(state, inputs)[0]),
        }

    def expected(self, state: State, inputs: Inputs) -> tuple[Array, Array]:
        """The mean and the standard deviation of each log observation of one year."""
        scale, sd = self._scales(inputs)
        seasons = self.log_seasons + CLOSED * closed_in(inputs)[0]
        parts = _parts(Site({**state, **self.columns, "log_season": seasons}))
        return scale + jnp.log(parts.sum(axis=1)), sd

    @property
    def log_seasons(self) -> Array:
        return growth.log_seasons(self.parameters["season"])

    def arriving(self, closed: Array, closed_before: Array) -> tuple[Array, Array, Array]:
        """Of the move to each step: the log factor on F, and the sd of log biomass and of log F."""
        sd, f_sd = (self.parameters[name] / STEPS**0.5 for name in ("process_sd", "f_sd"))
        f_sd = jnp.where(closed_before > closed, REOPENING_SD, f_sd)
        factor = jnp.roll(self.log_seasons, 1) + CLOSED * closed_before
        return factor, jnp.broadcast_to(sd, f_sd.shape), f_sd

    def first_step(self) -> tuple[Array, Array]:
        """The means and the standard deviations of the first log biomass and log F."""
        mean, sd = jnp.hstack([self.priors["depletion"], self.priors["first_f"]])
        return mean + jnp.log(self.parameters["K"]) * np.array([1, 0]), sd

    def log_prior(self) -> Array:
        """Of the parameters."""
        values = priors.quantities(self.parameters)
        mean, sd = jnp.hstack([self.priors[name] for name in values])
        logs = jnp.log(jnp.hstack(list(values.values())))
        return jnp.sum(jnp.where(sd > 0, log_normal(logs, mean, jnp.where(sd > 0, sd, 1.0)), 0.0))

    def _scales(self, inputs: Inputs) -> tuple[Array, Array]:
        x = self.parameters
        sd = x["catch_sd"] * x["index_sd"] * x["effort_sd"]
        return jnp.log(x["q"] / x["effort_q"]), sd * inputs.get("error_factor", 1.0)

    def _steps(self, arrivals: np.ndarray, lag: int, closed: Array, closed_before: Array) -> Term:
        """Those to some steps of the year. The sites are the biomasses, and then the Fs."""
        before, none = np.tile((arrivals - 1) % STEPS, 2), np.full(len(arrivals), -1)
        is_f = np.repeat([False, True], len(arrivals))
        factor, sd, f_sd = (x[..., arrivals] for x in self.arriving(closed, closed_before))

        def errors(x: Site) -> tuple[Array, Array]:
            biomass = growth.next_log_biomass(x, x.last_biomass, x.last_f + x.log_season)
            return x.biomass + x.f - jnp.where(x.is_f, x.last_f, biomass), x.sd

        return Term(
            errors,
            biomass=Read("log_biomass", at=np.append(arrivals, none)),
            f=Read("log_f", at=np.append(none, arrivals)),
            last_biomass=Read("log_biomass", lag, before),
            last_f=Read("log_f", lag, before),
            is_f=is_f,
            log_season=jnp.concatenate([factor, factor], axis=-1),
            sd=jnp.concatenate([sd, f_sd], axis=-1),
            **growth.rates(self.parameters),
        )


class _FirstStep(Flat):
    """The priors. The first year's other steps are among the terms."""

    def __init__(self, equations: Equations) -> None:
        super().__init__({"log_biomass": np.zeros(STEPS), "log_f": np.zeros(STEPS)})
        self._equations = equations

    def log_density(self, value: State, present: Any = None) -> Array:
        first = jnp.stack([value["log_biomass"][0], value["log_f"][0]])
        return log_normal(first, *self._equations.first_step()).sum() + self._equations.log_prior()

    def misfit(self, value: State, present: Any = None) -> Array:
        return jnp.zeros(())


def log_normal(value: Array, mean: Array | float, sd: Array) -> Array:
    return -(((value - mean) / sd) ** 2) / 2 - jnp.log(sd) - LOG_ROOT_TWO_PI


def _parts(x: Site) -> Array:
    """What each step adds to an observation."""
    return x.weights * jnp.exp(x.sees_biomass * x.log_biomass + x.sees_f * (x.log_f + x.log_season))
