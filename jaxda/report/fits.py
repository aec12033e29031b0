"""What the page of any fit says about its convergence and its parameters."""

import numpy as np

from jaxda.core.results.fit import Fit
from jaxda.core.results.result import Result
from jaxda.report.page import Section, Table


def verdict(result: Result) -> str:
    if not result.status.ok:
        return f"The results must not be used. {result.status.message}"
    if not isinstance(result, Fit) or result.optimum.gradient is None:
        return "The run finished."
    gradient = np.abs(result.optimum.gradient).max()
    words = f"The fit converged, with a largest gradient of {gradient:.0e}."
    if result.nll is None:
        return words
    return (
        f"{words} The negative log-likelihood is {result.nll:.4f} with {result.parameter_count} "
        f"parameters, so the AIC is {result.aic:.2f}."
    )


def parameter_section(fit: Fit, folded: bool = False) -> Section:
    table = fit.summary()
    if not table["fixed"].any():
        table = table.drop(columns="fixed")
    text = "Low and high are two standard errors away, on the scale that the search uses."
    return Section("Parameters", text, tables=[Table("Estimates", table, folded)])
