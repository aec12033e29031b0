"""What a test of harvest rules assumed, and what is doubtful about its result, in words."""

from collections.abc import Sequence

from jaxda.assessment.advice.targets import Target
from jaxda.assessment.by_age.results import model_of
from jaxda.assessment.harvest_rules.evaluation import Evaluation
from jaxda.assessment.harvest_rules.recruit_series import RecruitSeries
from jaxda.assessment.harvest_rules.regime import Shift
from jaxda.assessment.harvest_rules.reporting import Reporting
from jaxda.assessment.harvest_rules.rules import HarvestRule, Rule, name_of
from jaxda.assessment.harvest_rules.shortcut import PILOT_FUTURES
from jaxda.assessment.harvest_rules.true_stock import TrueStock
from jaxda.core.results.fit import Fit

_FAR = 20


def of_recruits(series: RecruitSeries, truth: TrueStock, shift: Shift | None) -> list[str]:
    if truth.recruitment == "model":
        return ["Recruits follow the assessment's own process."]
    if not series.years.size:  # which is refused when the futures are drawn
        return []
    earliest, last = series.years[[0, -1]]
    first = max(truth.recruits_from or 0, earliest)
    if shift and truth.recruits_from is None:
        first = shift.year
    words = [f"Recruits follow a hockey stick, fitted in each future to {first}–{last}."]
    if shift and first <= shift.year:
        words += [
            "That is the recent regime." if first == shift.year else "Those years span a shift.",
            f"Since {shift.year}, a spawning biomass has given {shift.factor:.2g} times the "
            f"recruits that it gave before (p = {shift.p_value:.3f}).",
        ]
    if truth.recruits_from is None:
        all_years = f"For all years, give --recruits-from {earliest}."
        words.append(all_years if shift else "No shift was found in them.")
    return [" ".join(words)]


def of_set_up(fit: Fit, reporting: Reporting, interim: Sequence[Target]) -> list[str]:
    model, years = model_of(fit), fit.times
    recent = years[reporting.biology_rows]
    biology = "Selectivity and biology that is not modelled" if model.design.fields else None
    until = ", ".join(f"{target} in {years[-1] + k}" for k, target in enumerate(interim))
    going_on = [x for x in (*reporting.fleets, *reporting.tables) if not x.has_ended]
    notes = [
        f"{biology or 'Selectivity and biology'} come from {recent[0]}–{recent[-1]}.",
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


def of_limit(limit: float, is_bend: bool) -> str:
    which = "the spawning biomass below which recruits have been fewer"
    which = which if is_bend else "the lowest estimated spawning biomass"
    return f"No limit was given, so the risk is that of falling below {limit:,.6g}, {which}."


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


def of_shortcut(sd: float | None, autocorrelation: float | None) -> str:
    measured = f"the full assessment's in the first {PILOT_FUTURES} futures of each rule"
    if sd is None and autocorrelation is None:
        return f"The shortcut's error follows {measured}."
    size, rho = (measured if x is None else f"{x:.3g}, as given" for x in (sd, autocorrelation))
    return (
        f"The shortcut has one error on all ages. Its standard deviation is {size}, and its "
        f"autocorrelation is {rho}."
    )


def doubts(found: Evaluation) -> list[str]:
    return [*of_failures(found), *of_search(found)]


def of_failures(found: Evaluation) -> list[str]:
    shares = found.failed_shares
    if not found.often_failed.any():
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
        f"risk was too high or too many refits failed. The last had a risk of "
        f"{found.trials['risk'].iloc[-1]:.1%}."
    ]
