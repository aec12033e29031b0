"""What a test of harvest rules assumed, and what is doubtful about its result, in words."""

from collections.abc import Sequence

from jaxda.assessment.advice.targets import Target
from jaxda.assessment.by_age.results import model_of
from jaxda.assessment.harvest_rules.assessors import Shortcut
from jaxda.assessment.harvest_rules.evaluation import Evaluation
from jaxda.assessment.harvest_rules.hockey_stick import recruit_rows
from jaxda.assessment.harvest_rules.reporting import Reporting
from jaxda.assessment.harvest_rules.rules import HarvestRule, Rule, name_of
from jaxda.assessment.harvest_rules.true_stock import TrueStock
from jaxda.core.results.fit import Fit

# Of a rule's refits. With more failures, the repeated advice colours its figures.
_MOST_FAILED = 0.005
_FAR = 20


def of_set_up(
    fit: Fit, truth: TrueStock, reporting: Reporting, interim: Sequence[Target]
) -> list[str]:
    model, years = model_of(fit), fit.times
    recruits = "Recruits follow the assessment's own process."
    if truth.recruitment == "hockey stick":
        first = years[recruit_rows(years, model.ages[0], truth.recruits_from)[0]]
        recruits = f"Recruits follow a hockey stick, fitted in each future to {first}–{years[-1]}."
    recent = years[reporting.biology_rows]
    biology = "Selectivity and biology that is not modelled" if model.design.fields else None
    until = ", ".join(f"{target} in {years[-1] + k}" for k, target in enumerate(interim))
    going_on = [x for x in (*reporting.fleets, *reporting.tables) if not x.has_ended]
    notes = [
        f"{recruits} {biology or 'Selectivity and biology'} come from {recent[0]}–{recent[-1]}.",
        f"Before the first advice the stock is fished with {until}.",
        f"The data go on as they have been reported: {', '.join(map(str, going_on))}.",
    ]
    notes += [
        f'"{x.name}" has no data after {years[x.last]}, so it is taken to have ended.'
        for x in reporting.fleets
        if x.has_ended
    ]
    if recent[-1] in model.design.scaled_years:
        notes.append(
            f"The assessment scales the catch of {recent[-1]}, but later catches are taken to be "
            "reported in full."
        )
    return notes


def of_limit(limit: float) -> str:
    return (
        "No limit was given, so the risk is that of falling below the lowest estimated spawning "
        f"biomass, {limit:,.6g}."
    )


def of_units(fit: Fit, limit: float, rules: Sequence[Rule]) -> list[str]:
    """A biomass far from any that the stock has had is likely to be in other units."""
    triggers = {float(rule.trigger) for rule in rules if isinstance(rule, HarvestRule)} - {0}
    given = [("limit", limit), *(("trigger", trigger) for trigger in sorted(triggers))]
    low, high = fit.mean["ssb"].min(), fit.mean["ssb"].max()
    return [
        f"Check the units: the {name} is {value:,.6g}, but the estimated spawning biomass has been "
        f"from {low:,.6g} to {high:,.6g}."
        for name, value in given
        if not low / _FAR < value < high * _FAR
    ][:2]


def of_shortcut(shortcut: Shortcut, *given: float | None) -> str:
    sd, correlation = ("from the peels" if x is None else "as given" for x in given)
    words = (
        f"The shortcut's error has a standard deviation of {shortcut.sd:.3g} ({sd}) and an "
        f"autocorrelation of {shortcut.autocorrelation:.2g} ({correlation})."
    )
    if given[0] is None:
        words += " Peels share most of their data with the fit, and often understate its error."
    return words


def doubts(found: Evaluation) -> list[str]:
    return [*of_failures(found), *of_search(found)]


def of_failures(found: Evaluation) -> list[str]:
    shares = found.paths["failed"][:, found.years >= found.first_advice].mean(axis=(1, 2))
    if shares.max() <= _MOST_FAILED:
        return []
    return [
        f'Under the rule "{name_of(found.rules[int(shares.argmax())])}", {shares.max():.1%} of the '
        "refits failed. Each repeated the last advice, so its figures are not the rule's alone."
    ]


def of_search(found: Evaluation) -> list[str]:
    if found.trials is None or found.trials["confirmed"].any():
        return []
    return [
        f"The search confirmed no rule: in each of {len(found.trials)} trials on fresh futures the "
        f"risk was too high, in the last {found.trials['risk'].iloc[-1]:.1%}."
    ]
