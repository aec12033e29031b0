"""The tables and the page of a test of harvest rules."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from jaxda.assessment.harvest_rules import assumptions
from jaxda.assessment.harvest_rules.evaluation import ACCEPTED_RISK, Evaluation
from jaxda.assessment.harvest_rules.fishery import HIGHEST_F
from jaxda.core.results.colours import COLOURS, ordered_colours
from jaxda.core.results.fit import Fit
from jaxda.core.runtime.arrays import Array
from jaxda.io.cells.wording import counted
from jaxda.report import assessment
from jaxda.report.charts import Lines, Series
from jaxda.report.page import Chart, Check, Headline, Page, Section, Table, number

_MOST_FANS = 6
_SINGLE_FUTURES = 3
_PAST_YEARS = 15
_SHARES = ("risk", "early_risk", "catch_change", "failed", "capped")
_WITHOUT_ERROR = ("early_risk", "failed", "capped")
_BEST = {
    "safe": "Highest catch within the risk",
    "undecided": "Highest catch that may be within the risk",
    "unsafe": "Lowest risk",
}
_KNOWLEDGE = {
    "full": "the assessment refitted in every year",
    "shortcut": "the assessment's error only imitated",
    "perfect": "perfect knowledge of the stock",
}


def tables(found: Evaluation) -> dict[str, pd.DataFrame]:
    trials = {} if found.trials is None else {"trials": found.trials}
    return {"summary": found.summary(), "by_year": found.by_year(), **trials}


def record(found: Evaluation, knowledge: str) -> dict[str, object]:
    failed = found.paths["failed"][:, found.years >= found.first_advice]
    refits = {"count": failed.size * (knowledge == "full"), "failed": failed.sum()}
    return {
        "limit": found.limit,
        "judged_years": found.judged_years[[0, -1]],
        "recruit_years": None if found.recruit_years is None else found.recruit_years[[0, -1]],
        "refits": refits,
    }


def readable(summary: pd.DataFrame, errors: bool = False) -> pd.DataFrame:
    def cells(name: str) -> pd.Series:
        form = _percent if name in _SHARES else number
        shown = summary[name].map(form)
        has_error = name == "risk" or (errors and name not in _WITHOUT_ERROR)
        return shown + " ± " + summary[f"{name}_se"].map(form) if has_error else shown

    figures = ("catch", "ssb", "fbar", *_SHARES[: None if summary["capped"].any() else -1])
    table = pd.DataFrame({"rule": summary["rule"]} | {name: cells(name) for name in figures})
    return table.assign(verdict=summary["verdict"])


def page(
    found: Evaluation,
    tables: Mapping[str, pd.DataFrame],
    fit: Fit,
    name: str,
    knowledge: str,
    notes: Sequence[str],
) -> Page:
    summary, last = tables["summary"], found.years[-1]
    futures = found.paths["ssb"].shape[-1]
    rank = summary["verdict"].map(list(_BEST).index)
    # The safe and then the undecided rules by falling catch, and the others by rising risk.
    within = np.where(summary["verdict"] == "unsafe", summary["risk"], -summary["catch"])
    order = np.lexsort((within, rank))
    best = summary.iloc[order[0]]
    is_confirmed = found.trials is not None and found.trials["confirmed"].any()
    risk = f"risk {_percent(best['risk'])} ± {_percent(best['risk_se'])}"
    headlines = [
        Headline(_BEST[best["verdict"]] if len(summary) > 1 else "Rule", best["rule"], risk),
        Headline("Its median catch", number(best["catch"]), f"± {number(best['catch_se'])}"),
        Headline("Its median spawning biomass", number(best["ssb"]), f"± {number(best['ssb_se'])}"),
    ]
    by_rule = np.split(np.arange(len(tables["by_year"])), len(summary))
    yearly = [tables["by_year"].iloc[rows] for rows in by_rule]
    shown = sorted(order[:_MOST_FANS])
    sections = [_comparison(found, summary)]
    sections += [_fans(found, k, yearly[k], fit) for k in shown]
    if knowledge != "perfect":
        sections.append(_error(found, order[0], yearly[order[0]]))
    return Page(
        f"Harvest rules for {name}",
        f"{counted(futures, 'future')} with advice for {found.first_advice}–{last}, and "
        + _KNOWLEDGE[knowledge],
        True,
        _verdict(found, summary),
        headlines,
        notes,
        sections,
        doubtful=not (best["verdict"] == "safe" or is_confirmed),
        checks=_checks(found, knowledge),
        cautions=[
            *cautions(fit),
            *(Check("Failed refits", False, doubt) for doubt in assumptions.of_failures(found)),
        ],
        lead=[Check("Search", False, doubt) for doubt in assumptions.of_search(found)],
    )


def cautions(fit: Fit) -> list[Check]:
    """Every future inherits what is doubtful about the assessment."""
    others = assessment.other_warnings(fit)
    return [*assessment.cautions(fit), *(Check("The assessment", False, text) for text in others)]


def _percent(share: float) -> str:
    return "–" if np.isnan(share) else f"{share:.1%}"


def _verdict(found: Evaluation, summary: pd.DataFrame) -> str:
    safe, undecided = (summary["verdict"] == word for word in ("safe", "undecided"))
    who = "The rule keeps" if safe.all() else "The rule does not keep"
    if len(summary) > 1:
        who = f"{safe.sum()} of {len(summary)} rules keep"
    elif undecided.all():
        who = "The rule may or may not keep"
    words = (
        f"{who} the risk of a spawning biomass below {found.limit:,.6g} to at most "
        f"{ACCEPTED_RISK:.0%} in each year of {found.judged_years[0]}–{found.years[-1]}."
    )
    if undecided.any() and len(summary) > 1:
        words += f" For {undecided.sum()} it is undecided."
    if (close := undecided & (summary["risk_high"] > ACCEPTED_RISK)).any():
        row = summary[close].iloc[0]
        words += (
            f" With {counted(found.paths['ssb'].shape[-1], 'future')}, a risk of {row['risk']:.1%} "
            f"may truly be {row['risk_high']:.1%}. More --futures narrow that."
        )
    return words


def _checks(found: Evaluation, knowledge: str) -> list[Check]:
    checks = []
    if knowledge == "full":
        failed = found.paths["failed"][:, found.years >= found.first_advice]
        words = f"{failed.sum():,} of {failed.size:,} failed."
        rule = ["Each of those repeated the last advice."] if failed.any() else []
        checks.append(Check("Refits", not found.often_failed.any(), " ".join([words, *rule])))
    if (capped := found.paths["capped"].sum()) > 0:
        words = (
            f"In {capped:,} years of all futures the stock could not give the catch that was "
            f"advised. It gave what F = {HIGHEST_F:g} takes."
        )
        checks.append(Check("Catches out of reach", None, words))
    return checks


def _comparison(found: Evaluation, summary: pd.DataFrame) -> Section:
    def points(rows: pd.DataFrame) -> tuple[Array, Array]:
        return 100 * rows["risk"].to_numpy(), rows["catch"].to_numpy()

    if len(summary) <= len(COLOURS):
        series = [
            Series(*points(x), str(k), look="marks") for k, x in summary.groupby("rule", sort=False)
        ]
    else:
        triggers = summary.sort_values("f").groupby("trigger")
        series = [
            Series(
                *points(rows),
                f"trigger {rows['trigger'].iloc[0]:,.7g}",
                look="ended",
                colour=colour,
            )
            for (_, rows), colour in zip(triggers, ordered_colours(len(triggers)), strict=True)
        ]
    height = np.array([0.95 * summary["catch"].min(), 1.05 * summary["catch"].max() or 1])
    accepted = np.full(2, 100 * ACCEPTED_RISK)
    series.append(Series(accepted, height, "accepted risk", look="dashed", colour="black"))
    caption = "Each line follows a rising F to its dot." if len(summary) > len(COLOURS) else ""
    chart = Chart("Catch against risk", Lines(series, "median catch", "risk, %", "span"), caption)
    text = (
        f"Medians over {found.judged_years[0]}–{found.years[-1]} and all futures, with their "
        "Monte Carlo standard errors. The risk is the highest yearly share below the limit, and "
        "the early risk is that in the years before. The catch change is from one year to the next."
    )
    if len(summary) > _MOST_FANS:
        text += f" The {_MOST_FANS} best rules are drawn below; by_year.csv has them all."
    listed = [Table("Rules", readable(summary, errors=True))]
    if found.trials is not None:
        trials = readable(found.trials).assign(confirmed=found.trials["confirmed"])
        listed.append(Table("What the search tried on fresh futures", trials))
    return Section("Comparison", text, [chart], listed)


def _fan(
    found: Evaluation, rule: int, yearly: pd.DataFrame, name: str, unit: int = 1
) -> list[Series]:
    median, low, high = (unit * yearly[name + end].to_numpy() for end in ("", "_low", "_high"))
    singles = unit * found.paths[name][rule, :, :_SINGLE_FUTURES].T
    return [
        Series(found.years, median, "median and 90% of futures", (low, high), colour=COLOURS[0]),
        *(
            Series(found.years, path, f"future {k}", look="faint", colour=COLOURS[k])
            for k, path in enumerate(singles, start=1)
        ),
    ]


def _fans(found: Evaluation, rule: int, yearly: pd.DataFrame, fit: Fit) -> Section:
    charts, past = [], fit.times[-_PAST_YEARS:]
    for name, title in assessment.TITLES.items():
        series = [Series(past, fit.mean[name][-_PAST_YEARS:], "assessed", colour="black")]
        series += _fan(found, rule, yearly, name)
        if name == "ssb":
            ends, level = np.array([past[0], found.years[-1]]), np.full(2, found.limit)
            series.append(Series(ends, level, "limit", look="dashed", colour="black"))
        unit = {"fbar": "F", "recruitment": "numbers"}.get(name, "weight")
        charts.append(Chart(title, Lines(series, unit)))
    table = yearly[["year", "ssb", "fbar", "catch"]].assign(
        risk=yearly["risk"].map("{:.1%}".format)
    )
    return Section(yearly["rule"].iloc[0], "", charts, [Table("By year", table, folded=True)])


def _error(found: Evaluation, rule: int, yearly: pd.DataFrame) -> Section:
    errors = np.log1p(found.paths["ssb_error"][rule, found.years >= found.first_advice])
    series = _fan(found, rule, yearly, "ssb_error", 100)
    chart = Chart("Error in spawning biomass", Lines(series, "%", "year of advice", "span"))
    text = (
        f"Under {yearly['rule'].iloc[0]}: the estimate of each assessment's last spawning biomass, "
        "relative to the truth."
    )
    pairs = pd.DataFrame({"later": errors[1:].ravel(), "earlier": errors[:-1].ravel()}).dropna()
    if len(pairs) > 2 and pairs.std().all():
        text += (
            f" Its logarithm has a mean of {np.nanmean(errors):.3f}, a standard deviation of "
            f"{np.nanstd(errors):.3f} and an autocorrelation of {pairs.corr().iloc[0, 1]:.2f}."
        )
    return Section("The assessment's error", text, [chart])
