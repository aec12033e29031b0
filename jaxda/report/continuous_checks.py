"""What residuals and refits add to the page of a biomass model in continuous time."""

import numpy as np
import pandas as pd

from jaxda.assessment.production import results
from jaxda.assessment.production.residuals import TESTS, residual_tests
from jaxda.diagnostics.refits import Refits, Retrospective
from jaxda.report.biomass import TITLES
from jaxda.report.charts import Lines, Series
from jaxda.report.continuous import RESIDUALS, RETROSPECTIVE, STARTS
from jaxda.report.page import Chart, Check, Part, Section, Table
from jaxda.report.refit_parts import View, counted

_RATIOS = {"b_over_bmsy": "B/B_MSY", "f_over_fmsy": "F/F_MSY"}
_VIEW = View({name: TITLES[name] for name in _RATIOS}, results.with_spicts_limits)
_SIGNIFICANT = 0.05
_LARGEST_RHO = 0.2
_SAME_OPTIMUM = 1e-3


def residuals(table: pd.DataFrame) -> Part:
    tests = residual_tests(table)
    found = [
        f"{row['series']} fails the test of {test} (p = {row[test]:.2g})."
        for _, row in tests.iterrows()
        for test in TESTS
        if row[test] < _SIGNIFICANT
    ]
    if lost := table["residual"].isna().sum():
        found.append(f"{lost} could not be computed.")
    check = Check(RESIDUALS, not found, " ".join(found) or "No test finds a fault in any series.")
    if not found and tests[list(TESTS)].isna().all(axis=None):
        check = Check(RESIDUALS, None, "No series has enough values for a test.")
    figures = []
    for name, rows in table.groupby("series"):
        zero = Series(rows["time"].iloc[[0, -1]], np.zeros(2), look="dashed", colour="black")
        points = Series(rows["time"], rows["residual"], look="marks", name="residual")
        figures.append(Chart(str(name), Lines([points, zero], "residual", scale="span")))
    text = (
        "Each observation is standardised given all before it, so under a correct model these are "
        "independent and standard normal. The first year is left out."
    )
    section = Section("Residuals", text, figures, [Table("p-values", tests)])
    return Part({"residuals": table, "residual_tests": tests}, [section], [check])


def retrospective(retro: Retrospective) -> Part:
    """As in SPiCT, Mohn's rho compares the means over each peel's last year."""
    rho = {name: retro.mohn[f"mean_{name}"] for name in _RATIOS}
    full = results.with_spicts_limits(retro.base).set_index("year")
    outside = [
        peel
        for peel, fit in retro.fits.items()
        if any(
            not full[f"{x}_low"][fit.times[-1]]
            <= fit.mean[x][-1]
            <= full[f"{x}_high"][fit.times[-1]]
            for x in _RATIOS
        )
    ]
    words = " and ".join(f"{rho[name]:+.3f} for {title}" for name, title in _RATIOS.items())
    words = f"Mohn's rho over {counted(retro, 'peel')} is {words}."
    if not (is_small := not any(abs(x) > _LARGEST_RHO for x in rho.values())):
        words += f" Each should lie within ±{_LARGEST_RHO:g}."
    if outside:
        words += f" Outside the fit's intervals: {', '.join(outside)}."
    text = (
        "Each peel drops one more year of every series, and its end is marked. Bands are SPiCT's."
    )
    section = Section("Retrospective", text, _VIEW.charts(retro, years=len(retro.outcomes) + 15))
    part = _VIEW.part(retro, "retro", section, is_small and not outside, words)
    record = {"mohn": rho, "mohn_peels": len(retro.fits)}
    return part._replace(checks=[part.checks[0]._replace(label=RETROSPECTIVE)], record=record)


def jitter(refits: Refits) -> Part:
    """The guidelines pass over the starts that do not converge."""
    gaps = np.array([fit.nll for fit in refits.fits.values()]) - np.asarray(refits.base.nll)
    same = np.abs(gaps) < _SAME_OPTIMUM
    words = [f"{same.sum()} of {len(refits.outcomes)} starts reached this optimum.", *refits.notes]
    if worse := (gaps >= _SAME_OPTIMUM).sum():
        words.append(f"{worse} ended at a worse one.")
    if refits.failures:
        words.append(f"{len(refits.failures)} did not converge.")
    text = "Each refit starts from scattered parameters, and should end where the fit did."
    part = _VIEW.part(refits, "jitter", Section("Jitter", text), True, "", fold_table=False)
    return part._replace(checks=[Check(STARTS, bool(same.any() and same.all()), " ".join(words))])
