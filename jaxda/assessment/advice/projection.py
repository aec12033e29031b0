"""Carrying paths of a stock into the years ahead, by the model's own dynamics."""

import copy
import functools
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np

from jaxda.assessment.by_age.inputs import tables_among, with_earlier_years
from jaxda.assessment.by_age.model import Assessment, State
from jaxda.assessment.by_age.options.catch_fleets import table_of
from jaxda.assessment.by_age.results import model_of
from jaxda.assessment.by_age.sources import CATCH_TABLES
from jaxda.core.modelling.distributions import Joint
from jaxda.core.modelling.model import Inputs
from jaxda.core.results.posterior import Posterior
from jaxda.core.results.result import Result
from jaxda.core.results.uncertainty import posterior_for_draws
from jaxda.core.runtime.arrays import Array, to_host
from jaxda.core.runtime.axes import Float
from jaxda.core.runtime.compiled import specialised
from jaxda.core.runtime.errors import InputError
from jaxda.core.runtime.last_axis import map_last_axis
from jaxda.core.runtime.memory import require_memory
from jaxda.core.runtime.random import Purpose, host_generator

# The years from the last model year on, and each table with a row for each of them.
TablesAhead: TypeAlias = tuple[Array, dict[str, Array]]


class Future(NamedTuple):
    """From the last model year on: each year's tables, and the draws that lead to the next.

    `ssb_before` is that of the year before them. `is_fished` says whether the first had any F.
    """

    years: Array
    tables: dict[str, Array]
    noise: Float[Array, "year state paths"]
    recruits: Float[Array, "year paths"]
    ssb_before: Array
    is_fished: Array

    @classmethod
    def of(
        cls, variables: Mapping[str, Array], ahead: TablesAhead, noise: Array, recruits: Array
    ) -> "Future":
        return cls(*ahead, noise, recruits, variables["ssb"][-2], variables["fbar"][-1] > 0)


class Year:
    """All paths in one year, before its fishing is set. States have the path last.

    Log F keeps to its own process, and a multiplier scales it. So a year without fishing does
    not erase the selectivity. `factors` scale each catch fleet's F further, for this year alone.
    """

    def __init__(self, model: Assessment, future: Future, states: State, position: int = 0) -> None:
        self.model, self.future, self.states, self.position = model, future, states, position
        self.factors = np.ones(len(model.design.catches))

    def with_fleets(self, factors: Mapping[str, float]) -> "Year":
        names = [catch.name for catch in self.model.design.catches]
        if unknown := set(factors) - set(names):
            raise InputError(f'A target names "{min(unknown)}", but the catch fleets are {names}.')
        changed = copy.copy(self)
        changed.factors = np.array([factors.get(name, 1.0) for name in names], float)
        return changed

    @property
    def year(self) -> Array:
        return self.future.years[self.position]

    @property
    def spawns_at_its_start(self) -> Array | bool:
        return spawns_at_its_start(self._tables(self.position))

    def totals(self, multiplier: Array | float) -> dict[str, Array]:
        return to_host(self._totals(self.states, multiplier * self.factors))

    def next(self, multiplier: Array | float) -> "Year":
        draws = self.future.noise[self.position], self.future.recruits[self.position]
        states = self._step(self.states, multiplier * self.factors, *draws)
        return Year(self.model, self.future, states, self.position + 1)

    @functools.cached_property
    def _totals(self) -> Callable[..., dict[str, Array]]:
        return specialised(_totals, self.model, self._tables(self.position))

    @functools.cached_property
    def _step(self) -> Callable[..., State]:
        return specialised(_step, self.model, self._tables(self.position + 1), self.year + 1.0)

    def _tables(self, position: int) -> dict[str, Array]:
        return {name: table[position] for name, table in self.future.tables.items()}


def drawn(
    fit: Result, years: int, paths: int, seed: int, biology_years: int, recruit_years: int
) -> Year:
    """The last model year, with its state drawn from the fit's distribution."""
    model, posterior = model_of(fit), posterior_for_draws(fit)
    size, generator = posterior.mean.shape[1], host_generator(seed, Purpose.FORECAST)
    require_memory(paths * (years + 4) * (size + 8), "Use fewer paths.")
    root = np.linalg.qr(np.asarray(specialised(_last_root, posterior)()).T).R.T
    flat = posterior.mean[-1][:, None] + root @ generator.standard_normal((root.shape[1], paths))
    # Each recent year class is used equally often, which takes one source of noise away.
    pool = np.resize(fit.mean["recruitment"][-recruit_years:], paths)
    noise, recruits = [], []
    for _ in range(years):
        noise.append(generator.standard_normal((size, paths)))
        recruits.append(generator.permutation(pool))
    ahead = tables_ahead(fit, years, biology_years)
    future = Future.of(fit.mean, ahead, np.stack(noise), np.stack(recruits))
    return Year(model, future, model.state_layout.unflatten(flat))


def central(
    model: Assessment, variables: dict[str, Array], ahead: TablesAhead, recruit_years: int
) -> Year:
    """The one path with no noise: from the last estimate, with the median of recent recruits."""
    states = {name: variables[name][-1][..., None] for name in model.first_state}
    years, _ = ahead
    noise = np.zeros((len(years), model.state_layout.size, 1))
    recruits = median(variables["recruitment"][-recruit_years:]) * np.ones((len(years), 1))
    return Year(model, Future.of(variables, ahead, noise, recruits), states)


def tables_ahead(fit: Result, years: int, biology_years: int) -> TablesAhead:
    """A year's own biology where the data have it, else the mean of the last `biology_years`."""
    inputs, tables = fit.observations.inputs, {}
    for name in tables_among(inputs):
        table = inputs[name]
        recent = recent_rows(fit, name, 1 if name == "effort" else biology_years)
        tables[name] = np.tile(table[recent].mean(axis=0), (years + 1, 1))
        if recent[-1] == len(table) - 1:
            tables[name][0] = table[-1]
    # A closed fleet stays so while others fish. If all are closed, a target opens them.
    if fit.mean["fbar"][-1] > 0:
        tables |= {
            x: np.tile(inputs[x][-1], (years + 1, 1)) for x in tables_among(inputs, ["open"])
        }
    # As in SAM, the field of a modelled table grows by the years of the forecast.
    left = years - np.arange(years + 1)[:, None] + inputs.get("years_left", np.zeros((1, 1)))[-1]
    usual = {
        "years_left": left,
        "is_first": np.zeros(years + 1),
        "component_step": np.ones(years + 1),
    }
    tables |= {name: series for name, series in usual.items() if name in inputs}
    return fit.times[-1] + np.arange(years + 1), with_earlier_years(tables, youngest_age=0)


def recent_rows(fit: Result, table: str, count: int) -> Array:
    """The rows that a table has among the last `count` model years, or else its last."""
    caught, rows = fit.observations.inputs["has_catch"] > 0, np.arange(len(fit.times))
    rows = rows[caught] if table_of(table) in CATCH_TABLES and caught.any() else rows
    return rows[rows >= min(len(fit.times) - count, rows[-1])]


def spawns_at_its_start(tables: Mapping[str, Array]) -> Array | bool:
    """Whether no mortality comes before spawning, in a year with these tables."""
    before = tables_among(tables, ("f_before_spawning", "m_before_spawning"))
    return sum((tables[name] * tables["maturity"]).sum() for name in before) == 0


def median(values: Array) -> Array:
    return np.median(values) if isinstance(values, np.ndarray) else jnp.median(values)


def adding_up(medians: Mapping[str, Array]) -> dict[str, Array]:
    """The medians of parts need not add up to that of their total, so the parts are set to.

    The discards are the catch less the landings, and the fleets keep the ratios of their medians.
    """
    found = dict(medians)
    landings = np.where(found["discards"] > 0, found["landings"], found["catch"])
    found |= {"landings": landings[()], "discards": found["catch"] - landings}
    for total in ("catch", "fbar"):
        parts = [name for name in found if name.startswith(f"{total}[")]
        summed = sum(found[name] for name in parts)
        found |= {name: found[name] * found[total] / (summed + (summed == 0)) for name in parts}
    return found


def of_fleet(total: str, fleet: str) -> str:
    return f"{total}[{fleet}]"


def fleet_series(model: Assessment) -> list[str]:
    """The names of the totals by fleet, which a stock with one catch fleet does without."""
    names = [catch.name for catch in model.design.catches]
    return [of_fleet(total, x) for total in ("catch", "fbar") for x in names if len(names) > 1]


def multipliers(model: Assessment, by_fleet: Iterable[Array], when: str = "") -> dict[str, Array]:
    pairs = zip(model.design.catches, by_fleet, strict=True)
    return {f"{when}f_multiplier{catch.suffix}": factor for catch, factor in pairs}


def following(model: Assessment, state: State, time: Array, known: dict[str, Array]) -> Joint:
    """The stock a year after `state`. The caller replaces any recruits that follow a curve, since
    that state stands in for all their parents."""
    history = jax.tree.map(lambda x: jnp.broadcast_to(x, (model.lookback, *x.shape)), state)
    return model.transition(state, Inputs(time, np.ones(()), known, history))


def _totals(
    model: Assessment, tables: dict[str, Array], states: State, multiplier: Array
) -> dict[str, Array]:
    biology, catches = tables | multipliers(model, multiplier), model.design.catches

    def one(state: State) -> dict[str, Array]:
        year = model.population(state, biology)
        found, parts = model.totals(year), []
        for catch in catches:
            caught = year.fleet_biomass(catch.suffix)
            parts.append(jnp.stack([caught @ share for share in year.shares(catch.suffix)]))
            if len(catches) > 1:
                found[of_fleet("catch", catch.name)] = caught.sum()
                found[of_fleet("fbar", catch.name)] = model.fbar(year.by_fleet[catch.suffix])
        landed, discarded = sum(parts[1:], parts[0])
        return found | {"landings": landed, "discards": discarded}

    return map_last_axis(one, states)


def _step(
    model: Assessment,
    tables: dict[str, Array],
    time: Array,
    states: State,
    multiplier: Array,
    noise: Float[Array, "state paths"],
    recruits: Float[Array, " paths"],
) -> State:
    known = tables | multipliers(model, multiplier, "last_")

    def one(state: State, noise: Array) -> State:
        return following(model, state, time, known).from_noise(noise)

    return map_last_axis(one, states, noise) | {"log_recruits": jnp.log(recruits)}


def _last_root(posterior: Posterior) -> Array:
    """A root of the last state's covariance, the parameters' uncertainty included."""
    no_noise = jnp.zeros(posterior.chain.root.shape[::2]), jnp.zeros(posterior.shift.shape[-1])
    own, shared = jax.jacrev(lambda *noise: posterior.path(*noise)[-1], (0, 1))(*no_noise)
    return jnp.hstack([own.reshape(len(own), -1), shared])
