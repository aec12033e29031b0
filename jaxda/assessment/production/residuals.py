"""One-step residuals of a fit in continuous time, and the tests that SPiCT's guidelines ask for."""

import numpy as np
import pandas as pd

from jaxda.assessment.production.spread import model_of
from jaxda.core.results.fit import Fit
from jaxda.core.runtime.arrays import Array
from jaxda.laplace.method import Laplace

_LAGS = 4
TESTS = ("bias", "autocorrelation", "normality")


def residuals(fit: Fit) -> pd.DataFrame:
    """The first year's observations only inform the later ones."""
    series, values = model_of(fit).series, fit.observations.values
    wanted = ~np.isnan(values) & (fit.times > fit.times[0])[:, None]
    found = Laplace().one_step_residuals(fit, None, wanted)
    rows, columns = np.nonzero(wanted)
    return pd.DataFrame(
        {
            "time": fit.times[rows] + np.array([x.time for x in series])[columns],
            "series": np.array([x.name for x in series])[columns],
            "observed": np.exp(values[wanted]),
            "residual": found[wanted],
        }
    )


def residual_tests(table: pd.DataFrame) -> pd.DataFrame:
    """By series, the p-values of Student's, Box and Pierce's, and Shapiro and Wilk's tests."""
    by_series = table.dropna().sort_values("time").groupby("series")["residual"]
    rows = [(name, len(own), *_p_values(own.to_numpy())) for name, own in by_series]
    return pd.DataFrame(rows, columns=["series", "count", *TESTS])


def _p_values(residuals: Array) -> tuple[float, float, float]:
    from scipy import stats

    count, centred = len(residuals), residuals - residuals.mean()
    if count <= _LAGS:
        return np.nan, np.nan, np.nan
    lags = range(1, _LAGS + 1)
    correlations = np.array([centred[k:] @ centred[:-k] for k in lags]) / (centred @ centred)
    return (
        stats.ttest_1samp(residuals, 0).pvalue,
        stats.chi2.sf(count * np.sum(correlations**2), _LAGS - 1),
        stats.shapiro(residuals).pvalue,
    )
