"""What an assessment's refits add to its page."""

import numpy as np
import pandas as pd

from jaxda.assessment.by_age import results
from jaxda.diagnostics.refits import Refits, Retrospective
from jaxda.report.page import Part, Section
from jaxda.report.refit_parts import View, counted, with_new_doubts

SHOWN = {"ssb": "Spawning biomass", "fbar": "Mean F", "recruitment": "Recruitment"}
# The customary range for a long-lived stock.
_RHO_RANGE = -0.15, 0.20
_VIEW = View(SHOWN, results.summary, lambda title: title.lower().replace(" f", " F"))


def retrospective(retro: Retrospective) -> Part:
    rho = retro.mohn[list(SHOWN)]
    words = ", ".join(f"{rho[name]:+.3f} for {title.lower()}" for name, title in SHOWN.items())
    words = f"Mohn's rho over {counted(retro, 'peel')} is {words.replace('mean f', 'F')}."
    usual = rho[["ssb", "fbar"]].between(*_RHO_RANGE).all()
    if not usual:
        words += " For biomass and F it should lie between {:g} and {:g}.".format(*_RHO_RANGE)
    text = "Each peel drops one more year of every fleet. Its last year is marked."
    figures = _VIEW.charts(retro, years=len(retro.outcomes) + 15)
    part = _VIEW.part(
        retro,
        "retro",
        Section("Retrospective", text, figures),
        usual,
        words,
        with_new_doubts(retro),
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
    section = Section("Leave-out", text, _VIEW.charts(refits))
    part = _VIEW.part(refits, "leave_out", section, not outside, words, with_new_doubts(refits))
    if not refits.fits and len(refits.outcomes) < 2:
        # A stock that cannot do without its only survey has not failed a check.
        return part._replace(checks=[part.checks[0]._replace(passed=None)])
    return part


def self_test(refits: Refits) -> Part:
    full = results.summary(refits.base)
    typical = pd.DataFrame([fit.mean["ssb"] for fit in refits.fits.values()]).median()
    inside = typical.reindex(full.index).between(full["ssb_low"], full["ssb_high"])
    words = (
        f"The median of {counted(refits, 'refit')} to simulated data lies in the fit's interval of "
        f"spawning biomass in {inside.sum()} of {len(full)} years. In the last it differs by "
        f"{refits.differences()['ssb'].median():+z.1%}."
    )
    text = "Each refit is to observations simulated from the fitted stock, and should recover it."
    section = Section("Self-test", text, _VIEW.charts(refits, named=False))
    # An undetermined parameter is no fault here: a variance may well run to zero.
    return _VIEW.part(refits, "self_test", section, inside.all(), words)


def jitter(refits: Refits) -> Part:
    gaps = np.array([fit.nll for fit in refits.fits.values()]) - np.asarray(refits.base.nll)
    words = f"{(np.abs(gaps) < 1e-3).sum()} of {len(refits.outcomes)} starts reached this optimum."
    text = "Each refit starts from scattered parameters, and should end where the fit did."
    return _VIEW.part(
        refits, "jitter", Section("Jitter", text), not refits.notes, words, fold_table=False
    )
