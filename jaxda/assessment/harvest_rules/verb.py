"""`mse`, which checks its arguments and puts the parts of a test of harvest rules together."""

import dataclasses
import functools
import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import numpy as np

from jaxda.assessment.advice.forecasts import checked_limit, checked_targets, default_interim
from jaxda.assessment.advice.targets import Target
from jaxda.assessment.by_age.model import Assessment
from jaxda.assessment.by_age.results import model_of
from jaxda.assessment.harvest_rules import assumptions
from jaxda.assessment.harvest_rules.assessors import Assessor, Full, GivenError, Perfect
from jaxda.assessment.harvest_rules.checkpoint import Checkpoint
from jaxda.assessment.harvest_rules.checks import check_autocorrelation, number_from_zero
from jaxda.assessment.harvest_rules.default_limit import impaired_below
from jaxda.assessment.harvest_rules.evaluation import Evaluation
from jaxda.assessment.harvest_rules.loop import Start, interim_of
from jaxda.assessment.harvest_rules.recruit_series import RecruitSeries
from jaxda.assessment.harvest_rules.regime import last_shift
from jaxda.assessment.harvest_rules.reporting import Reporting
from jaxda.assessment.harvest_rules.rules import Rule
from jaxda.assessment.harvest_rules.running import Runner
from jaxda.assessment.harvest_rules.shortcut import Shortcut
from jaxda.assessment.harvest_rules.true_stock import TrueStock
from jaxda.assessment.harvest_rules.tuning import RuleSearch, best_rule
from jaxda.assessment.harvest_rules.world import World
from jaxda.core.results.fit import Fit
from jaxda.core.runtime.arrays import whole_number
from jaxda.core.runtime.errors import EstimationWarning, InputError
from jaxda.core.runtime.memory import require_memory
from jaxda.laplace.method import Laplace

FUTURES = 1000
YEARS = 20
Knowledge = Literal["full", "perfect", "shortcut"]


def mse(
    fit: Fit,
    rules: Rule | Sequence[Rule] | RuleSearch,
    *,
    limit: float | None = None,
    futures: int = FUTURES,
    years: int = YEARS,
    assessment: Knowledge = "full",
    truth: TrueStock | None = None,
    interim: Sequence[Target] | None = None,
    error_sd: float | None = None,
    error_autocorrelation: float | None = None,
    seed: int = 0,
    checkpoint: str | os.PathLike[str] | None = None,
    throw: bool = True,
) -> Evaluation:
    """Test harvest rules by simulation: a management strategy evaluation.

    Each future starts from a joint draw of the fit's states and parameters. In each year the stock
    is assessed, the rule sets a catch, and the true stock gives it. Rules share their futures.

    Args:
        fit: The fit from `assess`.
        rules: A rule, a list of them, or a `RuleSearch` for the best one. A rule is a `HarvestRule`
            or any JAX function from an outlook to the mean F, which counts as zero below zero. The
            outlook has the `year` of advice, its forecast `ssb` and `numbers`, the unchanged `fbar`
            and the `last_catch` advised. Its `catch_at(f)` and `f_for(catch)` forecast one from the
            other, and `trigger_ssb` is the biomass that ICES sets against a trigger.
        limit: A spawning biomass such as Blim, in the units of `ssb`, for the risk. The default,
            None, is the biomass below which the fit's recruits were significantly fewer, or else
            the lowest that it estimates.
        futures: The number of futures. The default is 1,000.
        years: The number of years with advice. The default is 20.
        assessment: With "full", the default, the model is refitted in every year of every future. A
            refit that fails repeats the last advice. "shortcut" refits only 32 futures of
            each rule, and gives the others the same kind of error. With "perfect" the rule sees the
            true stock in the year of advice.
        truth: A `TrueStock` with the choices of recruitment and biology, and any differences from
            the assessed stock. The default is `TrueStock()`.
        interim: A `Target` with a catch, an F or a multiple of F, for each year from the last model
            year to the one before the first advice. Every later advice looks as far ahead. The
            default is F unchanged up to the first year that has no catch yet.
        error_sd, error_autocorrelation: With either, the shortcut has one lognormal error on all
            ages instead, with that standard deviation and autocorrelation. One that is left at its
            default, None, is the full assessment's. A search uses them too.
        seed: The seed of the futures. The default is 0.
        checkpoint: A folder in which to keep refitted futures as they end. The same call then goes
            on after an interruption. Other calls may share the folder, and nothing in it is ever
            deleted. The default is None.
        throw: Whether to warn of many failed refits, or of a search that confirmed no rule. The
            default is True.

    Returns:
        An `Evaluation`. Its `summary()` has a row for each rule, `by_year()` one for each rule and
        year, and `paths` the futures themselves.
    """
    model, truth = model_of(checked_fit(fit)), _checked_truth(truth)
    listed = [] if isinstance(rules, RuleSearch) else _checked_rules(rules)
    whole_number(futures, "The number of futures", at_least=1 if listed else 20)
    whole_number(years, "The number of years", at_least=1)
    _check_knowledge(assessment, not listed, error_sd, error_autocorrelation)
    size = 4 * (model.state_layout.size + model.design.width) + 40 * len(listed)
    require_memory(futures * (len(fit.times) + years) * size, "Use fewer futures.")

    reporting = Reporting(model.design, fit.observations, truth.biology_years)
    if interim is None:
        interim = default_interim(fit)
    targets = interim_of(checked_targets(interim), is_closed=not fit.mean["fbar"][-1])
    world = World.of(fit, truth, reporting, len(targets), years)
    recruits = RecruitSeries.of(fit)
    shift = last_shift(recruits)
    notes = assumptions.of_recruits(recruits, truth, shift)
    notes += assumptions.of_set_up(fit, reporting, interim)
    if truth.recruitment == "hockey stick" and truth.recruits_from is None and shift:
        truth = dataclasses.replace(truth, recruits_from=shift.year)
    fitted_to = recruits.since(truth.recruits_from or 0).years
    if limit is None:
        bend = impaired_below(recruits, shift)
        limit = bend or float(np.min(fit.mean["ssb"]))
        notes.insert(0, assumptions.of_limit(limit, bend is not None))
    notes = [*assumptions.of_units(fit, checked_limit(limit), listed), *notes]
    keeps = None if checkpoint is None else Checkpoint(Path(checkpoint))
    runner, level = Runner(fit, truth, world, targets, seed, keeps), checked_limit(limit)
    full = functools.cache(lambda: Full.of(fit, world, reporting))

    def cheap(rule: Rule) -> Assessor:
        if assessment == "perfect":
            return Perfect()
        sd, autocorrelation = error_sd, error_autocorrelation
        if sd is None or autocorrelation is None:
            pilot = runner.pilot(full(), rule)
            if sd is None and autocorrelation is None:
                return Shortcut.of(fit, world, reporting, pilot)
            measured = pilot.error_in_ssb()
            sd = measured[0] if sd is None else sd
            autocorrelation = measured[1] if autocorrelation is None else autocorrelation
        return GivenError(
            np.array(sd, float), np.array(autocorrelation, float), reporting.catch_delay
        )

    def evaluate(rules: Sequence[Rule], starts: Start) -> Evaluation:
        times = world.times.astype(int)
        paths = runner.paths((lambda _: full()) if assessment == "full" else cheap, rules, starts)
        return Evaluation(rules, times, int(times[world.lead]), level, paths)

    if isinstance(rules, RuleSearch):
        found = best_rule(rules, runner, cheap, futures, level, evaluate)
    else:
        found = evaluate(listed, runner.starts(range(futures)))
    if assessment == "shortcut":
        notes.append(assumptions.of_shortcut(error_sd, error_autocorrelation))
    if runner.resumed:
        notes.append(f"{runner.resumed:,} futures were taken over from an earlier run.")
    found = dataclasses.replace(
        found,
        notes=[*found.notes, *notes],
        recruit_years=fitted_to if world.has_hockey_stick else None,
        checkpoint_files=sorted(keeps.files) if keeps else [],
    )
    for doubt in assumptions.doubts(found) if throw else ():
        warnings.warn(doubt, EstimationWarning, stacklevel=2)
    return found


def checked_fit(fit: Fit) -> Fit:
    if not isinstance(getattr(fit, "model", None), Assessment):
        found = type(getattr(fit, "model", fit)).__name__
        raise InputError(f"A test of harvest rules needs an assessment by age, not a {found}.")
    if not isinstance(fit, Fit) or not isinstance(fit.method, Laplace):
        method = type(fit.method).__name__
        raise InputError(f"A test of harvest rules needs the Laplace fit, not a run of {method}.")
    if not fit.status.ok:
        raise InputError(f"A failed fit cannot start a test of harvest rules. {fit.status.message}")
    return fit


def _checked_truth(truth: TrueStock | None) -> TrueStock:
    if not isinstance(truth, TrueStock | None):
        raise InputError(f"truth must be a TrueStock, but is {truth!r}.")
    return truth or TrueStock()


def _checked_rules(rules: Rule | Sequence[Rule]) -> list[Rule]:
    listed = list(rules) if isinstance(rules, Sequence) else [rules]
    if not listed or not all(map(callable, listed)):
        raise InputError(
            "rules must be a HarvestRule or a function, a list of them, or a RuleSearch, but is "
            f"{rules!r}."
        )
    return listed


def _check_knowledge(
    assessment: str, searches: bool, sd: float | None, autocorrelation: float | None
) -> None:
    if assessment not in ("full", "perfect", "shortcut"):
        raise InputError(
            f'assessment must be "full", "perfect" or "shortcut", but is {assessment!r}.'
        )
    check_autocorrelation(autocorrelation, "The error's autocorrelation")
    if sd is not None:
        number_from_zero(sd, "The error's standard deviation")
    imitates = assessment == "shortcut" or (assessment == "full" and searches)
    if not imitates and (sd, autocorrelation) != (None, None):
        raise InputError(
            "The size and the autocorrelation of the error are only for the shortcut assessment, "
            "or for a search with the full one."
        )
