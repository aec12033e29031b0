"""`mse`, which checks its arguments and puts the parts of a test of harvest rules together."""

import dataclasses
import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import numpy as np

from jaxda.assessment.advice.forecasts import STATUS_QUO, checked_limit, checked_targets
from jaxda.assessment.advice.targets import Target
from jaxda.assessment.by_age.model import Assessment
from jaxda.assessment.by_age.results import model_of
from jaxda.assessment.harvest_rules import assumptions
from jaxda.assessment.harvest_rules.assessors import Assessor, Full, Perfect, Shortcut
from jaxda.assessment.harvest_rules.checkpoint import Checkpoint
from jaxda.assessment.harvest_rules.evaluation import Evaluation
from jaxda.assessment.harvest_rules.loop import Start, interim_of
from jaxda.assessment.harvest_rules.reporting import Reporting
from jaxda.assessment.harvest_rules.rules import Rule
from jaxda.assessment.harvest_rules.running import Runner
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
            other.
        limit: A spawning biomass such as Blim, in the units of `ssb`, for the risk. The default,
            None, is the lowest that the fit estimates.
        futures: The number of futures. The default is 1,000.
        years: The number of years with advice. The default is 20.
        assessment: With "full", the default, the model is refitted in every year of every future. A
            refit that fails repeats the last advice. "shortcut" only imitates the assessment's
            error, and with "perfect" the rule sees the true stock in the year of advice.
        truth: A `TrueStock` with the choices of recruitment and biology, and any differences from
            the assessed stock. The default is `TrueStock()`.
        interim: A `Target` with a catch, an F or a multiple of F, for each year from the last model
            year to the one before the first advice. Every later advice looks as far ahead. The
            default is F unchanged up to the first year that has no catch yet.
        error_sd, error_autocorrelation: Those of the shortcut's error in log numbers. A search uses
            them too. The default, None, measures them from the fit's peels.
        seed: The seed of the futures. The default is 0.
        checkpoint: A folder in which to keep refitted futures as they end. The same call then goes
            on after an interruption. The default is None.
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
    imitates = assessment == "shortcut" or (assessment == "full" and not listed)
    _check_knowledge(assessment, imitates, error_sd, error_autocorrelation)
    size = 4 * (model.state_layout.size + model.design.width) + 40 * len(listed)
    require_memory(futures * (len(fit.times) + years) * size, "Use fewer futures.")

    reporting = Reporting(model.design, fit.observations, truth.biology_years)
    if interim is None:
        interim = [STATUS_QUO] * (1 if reporting.catch_delay else 2)
    targets = interim_of(checked_targets(interim))
    world = World.of(fit, truth, reporting, len(targets), years)
    notes = assumptions.of_set_up(fit, truth, reporting, interim)
    if limit is None:
        limit = float(np.min(fit.mean["ssb"]))
        notes.insert(0, assumptions.of_limit(limit))
    notes = [*assumptions.of_units(fit, checked_limit(limit), listed), *notes]
    keeps = None if checkpoint is None else Checkpoint(Path(checkpoint))
    runner, level = Runner(fit, truth, world, targets, seed, keeps), checked_limit(limit)

    cheap: Assessor = Perfect()
    if imitates:
        cheap = Shortcut.of(fit, reporting, error_sd, error_autocorrelation)
        notes.append(assumptions.of_shortcut(cheap, error_sd, error_autocorrelation))
    chosen = Full.of(fit, world, reporting) if assessment == "full" else cheap

    def evaluate(rules: Sequence[Rule], starts: Start) -> Evaluation:
        times = world.times.astype(int)
        paths = runner.paths(chosen, rules, starts)
        return Evaluation(rules, times, int(times[world.lead]), level, paths)

    if isinstance(rules, RuleSearch):
        found = best_rule(rules, runner, cheap, futures, level, evaluate)
    else:
        found = evaluate(listed, runner.starts(range(futures)))
    if runner.resumed:
        notes.append(f"{runner.resumed:,} futures were taken over from an earlier run.")
    found = dataclasses.replace(found, notes=[*found.notes, *notes])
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


def _check_knowledge(assessment: str, imitates: bool, *error: float | None) -> None:
    if assessment not in ("full", "perfect", "shortcut"):
        raise InputError(
            f'assessment must be "full", "perfect" or "shortcut", but is {assessment!r}.'
        )
    if not imitates and error != (None, None):
        raise InputError(
            "The size and the autocorrelation of the error are only for the shortcut assessment, "
            "or for a search with the full one."
        )
