"""Trying rules on all futures: the compiled programs, their progress, and their checkpoints."""

import dataclasses
import functools
from collections.abc import Callable, Sequence

import equinox as eqx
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
from jaxda.assessment.harvest_rules.shortcut import PILOT_FUTURES, Pilot
from jaxda.assessment.harvest_rules.true_stock import TrueStock
from jaxda.assessment.harvest_rules.world import World
from jaxda.core.results.fit import Fit
from jaxda.core.runtime import devices, identity, progress, staleness
from jaxda.core.runtime.arrays import Array, PyTree, to_host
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

    def paths(
        self, assessor_for: Callable[[Rule], Assessor], rules: Sequence[Rule], starts: Start
    ) -> dict[str, Array]:
        """Each figure by rule, year and future, with NaN or zero where an interim year has none."""
        for rule in rules:
            drop_stale_programs(_alone, rule, self.world, starts)
        count, by_rule, finished, run = count_of(starts), [], [], None

        def report(futures: int) -> None:
            finished.append(futures)
            progress.report("Futures", sum(finished), len(rules) * count)

        for k, rule in enumerate(rules):
            assessor = assessor_for(rule)
            if k == 0 and self.checkpoint and isinstance(assessor, Full):  # the others are quick
                run = self._name_of_run(assessor, rules, starts)
            by_rule.append(self._figures(assessor, rule, starts, run and key_of(run, k), report))
        return {
            name: np.stack(
                [np.hstack([_before(name, x[name], starts), x[name]]).T for x in by_rule]
            )
            for name in by_rule[0]
        }

    def pilot(self, full: Full, rule: Rule) -> Pilot:
        """The same futures however many are asked for, and whichever other rules."""
        starts, size = self.starts(range(PILOT_FUTURES)), _group_size(full)
        firsts = range(0, PILOT_FUTURES, size)
        groups = in_threads(lambda k: self._group(full, rule, group(starts, k, size)), firsts)
        figures, (courses, estimates) = joined(groups, PILOT_FUTURES)
        if figures["failed"][:, 0].any():
            raise EstimationError(
                "The full assessment cannot repeat the fit, so its error cannot be measured. Give "
                "the error's standard deviation and its autocorrelation."
            )
        return Pilot(courses, estimates, figures["failed"], figures["ssb_error"])

    def _figures(
        self,
        assessor: Assessor,
        rule: Rule,
        starts: Start,
        name: str | None,
        report: Callable[[int], None],
    ) -> dict[str, Array]:
        """By future and year of advice. With a `name` they go through the checkpoint."""
        count, size = count_of(starts), _group_size(assessor)
        keeps, resumed = self.checkpoint if name else None, []

        def figures(first: int) -> dict[str, Array]:
            key, futures = key_of(name, first), min(size, count - first)
            if keeps and (found := keeps.read(key)):
                resumed.append(futures)
            else:
                found = self._group(assessor, rule, group(starts, first, size))[0]
                if keeps:
                    keeps.write(key, found)
            report(futures)
            return found

        groups = in_threads(figures, range(0, count, size))
        self.resumed += sum(resumed)
        return joined(groups, count)

    def _group(self, assessor: Assessor, rule: Rule, starts: Start) -> PyTree:
        # A program belongs to the device of the thread that makes it.
        found = to_host(specialised(_under_rule, self.world, assessor, rule)(starts))
        _require_finite(found[0], rule, self.world)
        return found

    def _name_of_run(self, full: Full, rules: Sequence[Rule], starts: Start) -> str | None:
        """From all its rules and futures, so that no two runs that differ share a file.

        None if some of its code cannot be told from other code.
        """
        first = group(starts, 0, 1)

        def traced(assessor: Assessor, rule: Rule) -> str | None:
            """Code that is not jaxda's is known by the program that it makes."""
            program = jax.jit(lambda *given: _alone(rule, *given))
            with staleness.tracing():
                text = program.lower(self.world, first, assessor).as_text()
            return None if "callback" in text else text

        static = eqx.filter((self.world, full), eqx.is_array, inverse=True)
        own = identity.name_of((_under_rule, jax.tree.flatten(static)), recheck=True)
        known: list[object] = [own or traced(full, HarvestRule(0))]
        known += [x if type(x) is HarvestRule else traced(Perfect(), x) for x in rules]
        return None if any(x is None for x in known) else key_of(known, self.world, full, starts)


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


def _group_size(assessor: Assessor) -> int:
    return _REFITTED_GROUP if _one_by_one(assessor) else GROUP


def _alone(rule: Rule, world: World, starts: Start, assessor: Assessor | None = None) -> PyTree:
    """The least program that runs a rule: one future, by default with no assessment."""
    start = jax.tree.map(lambda x: x[0], starts)
    return loop.under_rule(world, assessor or Perfect(), rule, start)[1]


def _under_rule(world: World, assessor: Assessor, rule: Rule, starts: Start) -> PyTree:
    """The figures, and from the full assessment what a pilot needs."""

    def one(start: Start) -> PyTree:
        course, figures = loop.under_rule(world, assessor, rule, start)
        estimates = figures.pop("estimate")
        return figures, None if estimates is None else (course, estimates)

    return jax.lax.map(one, starts) if _one_by_one(assessor) else side_by_side(one, starts)
