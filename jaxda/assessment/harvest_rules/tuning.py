"""The rule with the highest catch at an acceptable risk.

The search follows gradients through a cheap assessment. A share below a limit has no gradient, so
it holds each year's low quantile of the spawning biomass above the limit instead, and smooths that
quantile and the median catch over their neighbours in rank. Fresh futures then try the answer with
the chosen assessment, and what they show moves the limit of the next search.
"""

import dataclasses
import functools
import itertools
from collections.abc import Callable
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from jaxda.assessment.harvest_rules import loop
from jaxda.assessment.harvest_rules.assessors import Assessor
from jaxda.assessment.harvest_rules.checks import number_from_zero
from jaxda.assessment.harvest_rules.evaluation import ACCEPTED_RISK, Evaluation, last_half
from jaxda.assessment.harvest_rules.groups import in_groups, side_by_side
from jaxda.assessment.harvest_rules.loop import Start
from jaxda.assessment.harvest_rules.rules import HarvestRule
from jaxda.assessment.harvest_rules.running import Runner
from jaxda.assessment.harvest_rules.world import World
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.axes import Float
from jaxda.core.runtime.compiled import specialised
from jaxda.core.runtime.errors import EstimationError, InputError

_MOST_TRIALS = 3
_TRIGGERS_IN_LIMITS = 3
_USUAL_TRIGGER_IN_LIMITS = 1.4


@dataclasses.dataclass(frozen=True, kw_only=True)
class RuleSearch:
    """Asks `mse` for the `HarvestRule` with the highest median catch at an acceptable risk.

    Args:
        f: The lowest and the highest target F to try. The default is 0 to 1.
        trigger: The lowest and the highest trigger to try. The default, None, is 0 to three times
            the limit.
        risk: The highest acceptable risk. The default is 0.05, as in ICES.
        max_change: The `max_change` of the rule. The default is None.

    Example:
        >>> from jaxda.assessment import RuleSearch
        >>> only_f = RuleSearch(trigger=(150_000, 150_000))
    """

    f: tuple[float, float] = (0.0, 1.0)
    trigger: tuple[float, float] | None = None
    risk: float = ACCEPTED_RISK
    max_change: float | tuple[float, float] | None = None

    def __post_init__(self) -> None:
        for name, ends in (("f", self.f), ("trigger", self.trigger or (0, 0))):
            if np.shape(ends) != (2,) or ends[0] > ends[1]:
                raise InputError(f"A search's {name} must be a pair (low, high), but is {ends}.")
        HarvestRule(self.f[0], (self.trigger or (0,))[0], self.max_change)
        if not 0 < number_from_zero(self.risk, "A search's risk") < 0.5:
            raise InputError(f"A search's risk must be a share below 0.5, but is {self.risk}.")


class _Smooth(NamedTuple):
    """The log of the median catch, and of each year's low spawning biomass, with their slopes."""

    catch: Float[Array, " 3"]
    ssb: Float[Array, "year 3"]


def best_rule(
    search: RuleSearch,
    runner: Runner,
    cheap_for: Callable[[HarvestRule], Assessor],
    futures: int,
    limit: float,
    evaluate: Callable[[list[HarvestRule], Start], Evaluation],
) -> Evaluation:
    """The last trial that kept to the risk, or else the last of all."""
    error = (search.risk * (1 - search.risk) / futures) ** 0.5
    # Aimed at the risk itself, every other answer would exceed it on fresh futures.
    aim = max(search.risk - error, search.risk / 2)
    ends = np.array([search.f, search.trigger or (0, _TRIGGERS_IN_LIMITS * limit)], float).T
    # The assessment's error is measured once, under today's F. The trials make up for the rest.
    fbar = runner.fit.mean["fbar"]
    guess = np.clip([fbar[fbar > 0][-1], _USUAL_TRIGGER_IN_LIMITS * limit], *ends)
    rule = HarvestRule(guess[0], guess[1], search.max_change)
    cheap, starts = cheap_for(rule), runner.starts(range(futures))

    @functools.cache
    def smooth(f: float, trigger: float) -> _Smooth:
        program = specialised(_with_slopes, runner.world, cheap, rule, np.array([f, trigger]))
        catch, ssb = (last_half(x.swapaxes(0, 1)) for x in in_groups(program, starts))
        by_year = [_log_quantile(year, aim, error) for year in ssb]
        return _Smooth(_log_quantile(catch.reshape(-1, 3), 0.5, 0.05), np.stack(by_year))

    floor, trials, kept = np.log(limit), list[Evaluation](), list[bool]()
    while len(trials) < _MOST_TRIALS:
        f, trigger = (float(f"{x:.3g}") for x in _climb(smooth, ends, floor))
        first = (len(trials) + 1) * futures
        fresh = runner.starts(range(first, first + futures))
        trials.append(evaluate([HarvestRule(f, trigger, search.max_change)], fresh))
        risk, expected = trials[-1].summary()["risk"].iloc[0], smooth(f, trigger).ssb[:, 0].min()
        kept.append(risk <= search.risk and not trials[-1].often_failed[0])
        has_slack = risk < aim - 2 * error and expected < floor + 0.01
        if kept[-1] and not has_slack:
            break
        ssb = trials[-1].paths["ssb"][0, -len(trials[-1].judged_years) :]
        seen = min(_log_quantile(year[:, None], aim, error)[0] for year in ssb)
        floor = np.log(limit) + expected - seen
    chosen = max(range(len(trials)), key=lambda k: (kept[k], k))
    table = pd.concat([x.summary() for x in trials], ignore_index=True).assign(confirmed=kept)
    notes = _at_edges(table.iloc[chosen], ends)
    return dataclasses.replace(trials[chosen], trials=table, notes=notes)


def _climb(smooth: Callable[[float, float], _Smooth], ends: Array, floor: float) -> Array:
    """By sequential quadratic programming, from the best of a few rules, in the unit square."""
    from scipy.optimize import minimize

    low, span = ends[0], ends[1] - ends[0]

    def at(unit: Array) -> _Smooth:
        return smooth(*(low + span * np.clip(unit, 0, 1)))

    def merit(unit: Array) -> tuple[float, float]:
        """A rule that is safe, to within the rounding of its numbers, beats any that is not."""
        return min(float(at(unit).ssb[:, 0].min()) - floor + 1e-3, 0), float(at(unit).catch[0])

    tried = [np.array(x) for x in itertools.product((0, 0.1, 0.3, 0.6), (0.2, 0.6, 1))]
    safe = {
        "type": "ineq",
        "fun": lambda unit: at(unit).ssb[:, 0] - floor,
        "jac": lambda unit: at(unit).ssb[:, 1:] * span,
    }
    first = max(tried, key=merit)
    if merit(first)[0] < 0:
        raise EstimationError(
            f"No rule keeps to the risk. Even with F = {low[0]:g} and a trigger of "
            f"{ends[1, 1]:,.7g}, the spawning biomass is too often below the limit."
        )
    found = minimize(
        lambda unit: (-at(unit).catch[0], -at(unit).catch[1:] * span),
        np.maximum(first, 0.01),  # with no fishing the log catch has no slope
        jac=True,
        method="SLSQP",
        bounds=[(1e-3, 1), (0, 1)],
        constraints=safe,
        options={"ftol": 1e-5, "maxiter": 40},
    )
    return low + span * max([first, np.clip(found.x, 0, 1)], key=merit)


def _log_quantile(rows: Float[Array, "future columns"], share: float, width: float) -> Array:
    """Of the first column, with the slopes in the others. Ranks count by a normal kernel."""
    ranks = (np.arange(len(rows)) + 0.5) / len(rows)
    weights = np.exp(-(((ranks - share) / max(width, 1 / len(rows))) ** 2) / 2)
    value, *slopes = weights @ rows[np.argsort(rows[:, 0])] / weights.sum()
    value = max(value, np.finfo(float).tiny)
    return np.array([np.log(value), *(slope / value for slope in slopes)])


def _at_edges(found: pd.Series, ends: Array) -> list[str]:
    return [
        f"The best {name} is at the end of the range searched, {low:,.7g} to {high:,.7g}. A wider "
        "range may give a higher catch."
        for name, value, (low, high) in zip(("F", "trigger"), found.iloc[:2], ends.T, strict=True)
        if low < high and any(end and abs(value / end - 1) < 0.01 for end in (low, high))
    ]


def _with_slopes(
    world: World, assessor: Assessor, rule: HarvestRule, settings: Array, starts: Start
) -> tuple[Array, Array]:
    """The catch and the spawning biomass, (future, year, 3), with slopes in the F and trigger."""

    def figures(start: Start, settings: Array) -> tuple[Array, Array]:
        own = eqx.tree_at(lambda x: (x.f, x.trigger), rule, (settings[0], settings[1]))
        found = loop.under_rule(world, assessor, own, start)[1]
        return (jnp.stack([found["catch"], found["ssb"]]),) * 2

    def one(start: Start) -> tuple[Array, Array]:
        slopes, values = jax.jacfwd(figures, argnums=1, has_aux=True)(start, settings)
        catch, ssb = jnp.concatenate([values[..., None], slopes], axis=-1)
        return catch, ssb

    return side_by_side(one, starts)
