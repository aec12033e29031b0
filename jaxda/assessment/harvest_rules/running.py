"""Trying rules on all futures: the compiled programs, their progress, and their checkpoints."""

import dataclasses
import functools
import itertools
from collections.abc import Sequence

import jax
import numpy as np

from jaxda.assessment.harvest_rules import loop
from jaxda.assessment.harvest_rules.assessors import Assessor, Full, Perfect
from jaxda.assessment.harvest_rules.checkpoint import Checkpoint, key_of
from jaxda.assessment.harvest_rules.fishery import HIGHEST_F
from jaxda.assessment.harvest_rules.futures import Future, draw_futures
from jaxda.assessment.harvest_rules.groups import (
    GROUP,
    count_of,
    group,
    in_groups,
    joined,
    side_by_side,
)
from jaxda.assessment.harvest_rules.loop import Start
from jaxda.assessment.harvest_rules.rules import HarvestRule, Rule, name_of
from jaxda.assessment.harvest_rules.true_stock import TrueStock
from jaxda.assessment.harvest_rules.world import World
from jaxda.core.results.fit import Fit
from jaxda.core.runtime import devices, progress, staleness
from jaxda.core.runtime.arrays import Array, to_host
from jaxda.core.runtime.compiled import drop_stale_programs, specialised
from jaxda.core.runtime.errors import EstimationError, InputError
from jaxda.core.runtime.threads import in_threads

# About a second of refits on a CPU, which is the most that an interruption loses.
_REFITTED_GROUP = 8


@dataclasses.dataclass
class Runner:
    """`resumed` counts the futures that the checkpoint has supplied, once for each rule."""

    fit: Fit
    truth: TrueStock
    world: World
    interim: list[dict[str, Array]]
    seed: int
    checkpoint: Checkpoint | None
    resumed: int = 0

    def starts(self, numbers: range) -> Start:
        futures = draw_futures(self.fit, self.truth, self.world, self.seed, numbers)
        starts = in_groups(specialised(_through_interim, self.world, self.interim), futures)
        for k in np.flatnonzero(starts.totals["capped"].mean(axis=0) > 0.5):
            raise InputError(
                f"The interim target of {self.world.times[k]:.0f} is more than the stock can give "
                f"in most futures: even F = {HIGHEST_F:g} takes only "
                f"{np.median(starts.totals['catch'][:, k]):,.6g}."
            )
        return starts

    def paths(self, assessor: Assessor, rules: Sequence[Rule], starts: Start) -> dict[str, Array]:
        """Each figure by rule, year and future, with NaN or zero where an interim year has none."""
        count, size = count_of(starts), _REFITTED_GROUP if _one_by_one(assessor) else GROUP
        for rule in rules:
            drop_stale_programs(_alone, rule, self.world, starts)
        jobs = list(itertools.product(range(len(rules)), range(0, count, size)))
        keeps = self.checkpoint if isinstance(assessor, Full) else None  # the others take no time
        keys = [self._key(assessor, rule, starts) for rule in rules] if keeps else []
        found: dict[tuple[int, int], dict[str, Array]] = {}

        def key(job: tuple[int, int]) -> str:
            return key_of(keys[job[0]], group(starts, job[1], size))

        def futures_in(done: Sequence[tuple[int, int]]) -> int:
            return sum(min(size, count - first) for _, first in done)

        def run(job: tuple[int, int]) -> None:
            # A program belongs to the device of the thread that makes it.
            program = specialised(_under_rule, self.world, assessor, rules[job[0]])
            found[job] = to_host(program(group(starts, job[1], size)))
            _require_finite(found[job], rules[job[0]], self.world)
            if keeps:
                keeps.write(key(job), found[job])
            progress.report("Futures", futures_in(list(found)), len(rules) * count)

        if keeps:
            found |= {job: kept for job in jobs if (kept := keeps.read(key(job)))}
            self.resumed += futures_in(list(found))
        in_threads(run, [job for job in jobs if job not in found])
        by_rule = [
            joined([found[job] for job in jobs if job[0] == k], count) for k in range(len(rules))
        ]
        return {
            name: np.stack(
                [np.hstack([_before(name, x[name], starts), x[name]]).T for x in by_rule]
            )
            for name in by_rule[0]
        }

    def _key(self, assessor: Assessor, rule: Rule, starts: Start) -> str:
        """A user's rule is known by the program that it makes."""
        if type(rule) is HarvestRule:
            return key_of(self.world, assessor, rule)
        first = jax.tree.map(lambda x: x[:1], starts)
        with staleness.tracing():
            lowered = jax.jit(lambda *given: _alone(rule, *given)).lower(self.world, first)
        return key_of(self.world, assessor, lowered.as_text())


def _alone(rule: Rule, world: World, starts: Start) -> dict[str, Array]:
    """The least program that runs a rule: one future, with no assessment."""
    return loop.under_rule(world, Perfect(), rule, jax.tree.map(lambda x: x[0], starts))[1]


def _before(name: str, later: Array, starts: Start) -> Array:
    nothing = np.nan if later.dtype.kind == "f" else 0
    return starts.totals.get(name, np.full(starts.totals["ssb"].shape, nothing, later.dtype))


def _require_finite(figures: dict[str, Array], rule: Rule, world: World) -> None:
    for name, words in (("ssb", "the spawning biomass"), ("advice", "the advice")):
        if (wrong := ~np.isfinite(figures[name]).all(axis=0)).any():
            year = world.times[world.lead + wrong.argmax()]
            raise EstimationError(
                f'Under the rule "{name_of(rule)}", {words} turned NaN or infinite in {year:.0f}.'
            )


def _one_by_one(assessor: Assessor) -> bool:
    """Refits that run side by side wait for the slowest, and gain nothing on a CPU."""
    return isinstance(assessor, Full) and devices.on_cpu()


def _through_interim(world: World, interim: list[dict[str, Array]], futures: Future) -> Start:
    return side_by_side(functools.partial(loop.through_interim, world, interim), futures)


def _under_rule(world: World, assessor: Assessor, rule: Rule, starts: Start) -> dict[str, Array]:
    def one(start: Start) -> dict[str, Array]:
        return loop.under_rule(world, assessor, rule, start)[1]

    return jax.lax.map(one, starts) if _one_by_one(assessor) else side_by_side(one, starts)
