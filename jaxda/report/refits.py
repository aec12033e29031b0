"""What an assessment's refits add to its page."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import cycle, islice

import numpy as np
import pandas as pd

from jaxda.assessment.by_age import results
from jaxda.core.results.colours import COLOURS, ordered_colours
from jaxda.diagnostics.refits import Refits, Retrospective
from jaxda.report.charts import Lines, Series
from jaxda.report.page import Chart, Check, Part, Section, Table, number

SHOWN = {"ssb": "Spawning biomass", "fbar": "Mean F", "recruitment": "Recruitment"}
# The customary range for a long-lived stock.
_RHO_RANGE = -0.15, 0.20


def retrospective(retro: Retrospective) -> Part:
    rho = retro.mohn[list(SHOWN)]
    words = ", ".join(f"{rho[name]:+.3f} for {title.lower()}" for name, title in SHOWN.items())
    words = f"Mohn's rho over {_count(retro, 'peel')} is {words.replace('mean f', 'F')}."
    usual = rho[["ssb", "fbar"]].between(*_RHO_RANGE).all()
    if not usual:
        words += " For biomass and F it should lie between {:g} and {:g}.".format(*_RHO_RANGE)
    text = "Each peel drops one more year of every fleet. Its last year is marked."
    figures = _charts(retro, years=len(retro.outcomes) + 15)
    part = _part(
        retro,
        "retro",
        Section("Retrospective", text, figures),
        usual,
        words,
        _with_new_doubts(retro),
    )
    return part._replace(record={"mohn": rho.to_dict(), "mohn_peels": len(retro.fits)})


def leave_out(refits: Refits) -> Part:
    full = results.summary(refits.base).set_index("year")
    outside = [
        name
        for name, fit in refits.fits.items()
        if not full["ssb_low"][fit.times[-1]]
        < fit.mean["ssb"][-1]
        < full["ssb_high"][fit.times[-1]]
    ]
    changes = (f"{x:+z.0%} {name}" for name, x in refits.differences()["ssb"].items())
    words = f"The last spawning biomass changes by {', '.join(changes)}."
    if outside:
        words += f" It leaves the fit's interval {' and '.join(outside)}."
    text = "Each refit does without one survey."
    section = Section("Leave-out", text, _charts(refits))
    part = _part(refits, "leave_out", section, not outside, words, _with_new_doubts(refits))
    if not refits.fits and len(refits.outcomes) < 2:
        # A stock that cannot do without its only survey has not failed a check.
        return part._replace(checks=[part.checks[0]._replace(passed=None)])
    return part


def self_test(refits: Refits) -> Part:
    full = results.summary(refits.base)
    typical = pd.DataFrame([fit.mean["ssb"] for fit in refits.fits.values()]).median()
    inside = typical.reindex(full.index).between(full["ssb_low"], full["ssb_high"])
    words = (
        f"The median of {_count(refits, 'refit')} to simulated data lies in the fit's interval of "
        f"spawning biomass in {inside.sum()} of {len(full)} years. In the last it differs by "
        f"{refits.differences()['ssb'].median():+z.1%}."
    )
    text = "Each refit is to observations simulated from the fitted stock, and should recover it."
    section = Section("Self-test", text, _charts(refits, named=False))
    # An undetermined parameter is no fault here: a variance may well run to zero.
    return _part(refits, "self_test", section, inside.all(), words)


def jitter(refits: Refits) -> Part:
    gaps = np.array([fit.nll for fit in refits.fits.values()]) - np.asarray(refits.base.nll)
    words = f"{(np.abs(gaps) < 1e-3).sum()} of {len(refits.outcomes)} starts reached this optimum."
    text = "Each refit starts from scattered parameters, and should end where the fit did."
    return _part(
        refits, "jitter", Section("Jitter", text), not refits.notes, words, fold_table=False
    )


def hindcast(table: pd.DataFrame) -> Part:
    table = table.rename(columns={"source": "fleet"})
    scored = table.dropna(subset="mase")
    scores = ", ".join(f"{row.mase:.2f} for {row.fleet}" for row in scored.itertuples())
    words = (
        f"The error in predicting the next survey, over that of repeating the last, is {scores}."
    )
    check = Check("Hindcast", bool((scored["mase"] < 1).all()), words)
    if scored.empty:
        check = Check("Hindcast", None, "No survey has values that a peel could predict.")
    if failed := table["failed_refits"].sum():
        words = f"{check.text} Years left out because their refit gave no result: {failed}."
        check = Check("Hindcast", None if scored.empty else False, words)
    text = (
        "A survey's last years are each predicted by a fit to earlier years only. Errors are mean "
        "absolute differences of logarithms. A ratio (MASE) below 1 shows skill."
    )
    return Part(
        {"hindcast": table}, [Section("Hindcast", text, tables=[Table("Skill", table)])], [check]
    )


def _part(
    refits: Refits,
    file: str,
    section: Section,
    passed: bool,
    words: str,
    undetermined: Sequence[str] = (),
    fold_table: bool = True,
) -> Part:
    """Add the table of refits to `section`, and the failures to the verdict in `words`.

    `undetermined` names the refits that leave a parameter undetermined, which fails the check.
    """
    table = refits.summary()[["refit", "converged", "last_year", "nll", *SHOWN, "catch", "message"]]
    tables = {file: table}
    if refits.fits:
        series = {name: results.summary(fit) for name, fit in refits.fits.items()}
        tables[f"{file}_series"] = pd.concat(series, names=["refit"]).reset_index("refit")
    sentences = [words] if refits.fits else []
    sentences += [*refits.notes, *_failures(refits)]
    if undetermined:
        sentences.append(f"A parameter is undetermined in the refits: {', '.join(undetermined)}.")
    sound = not refits.failures and not undetermined
    check = Check(section.title, bool(passed and sound), " ".join(sentences))
    shown = table.assign(converged=table["converged"].map({True: "yes", False: "FAILED"}))
    shown = shown.drop(columns="message") if sound else shown
    listed = Table("Refits", shown, folded=fold_table and not refits.failures)
    return Part(tables, [replace(section, tables=[listed])], [check])


def _with_new_doubts(refits: Refits) -> list[str]:
    sure = ~refits.base.optimum.undetermined
    return [name for name, fit in refits.fits.items() if (fit.optimum.undetermined & sure).any()]


def _failures(refits: Refits) -> list[str]:
    """A long list of reasons is left to the table."""
    listed = [
        f"{name[0].upper()}{name[1:]}: no result. {why}" for name, why in refits.failures.items()
    ]
    if len(listed) <= 2:
        return listed
    return [f"{len(listed)} of {len(refits.outcomes)} refits failed. {listed[0]}"]


def _charts(refits: Refits, years: int | None = None, named: bool = True) -> Sequence[Chart]:
    """The refits over the fit. Peels show only the last `years`, in ordered colours."""
    if not refits.fits:
        return []
    full = results.summary(refits.base)
    colours = list(islice(cycle(COLOURS[1:]), len(refits.fits)))
    if years is not None:
        full = full.iloc[-years:]
        colours = ordered_colours(len(refits.fits))[::-1]
    first, figures = full["year"].iloc[0], []
    for name, title in SHOWN.items():
        series = []
        for (label, fit), colour in zip(refits.fits.items(), colours, strict=False):
            x, y = fit.times[fit.times >= first], fit.mean[name][fit.times >= first]
            if not named:
                series.append(Series(x, y, look="faint", colour=COLOURS[1], name=label))
                continue
            labelled = label if len(refits.fits) <= 10 else ""
            series.append(Series(x, y, labelled, look="ended", colour=colour, name=label))
        interval = full[f"{name}_low"].to_numpy(), full[f"{name}_high"].to_numpy()
        base = Series(
            full["year"].to_numpy(), full[name].to_numpy(), "fit", interval, colour="black"
        )
        figures.append(Chart(title, Lines([base, *series], title.lower().replace(" f", " F"))))
    return figures


def _count(refits: Refits, what: str) -> str:
    count = len(refits.fits)
    return f"{number(count, 1)} {what if count == 1 else what + 's'}"
