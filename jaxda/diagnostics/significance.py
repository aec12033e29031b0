"""Tests of residuals, and of one fit against another."""

from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd

from jaxda.core.results.fit import Fit
from jaxda.core.runtime.arrays import float_array
from jaxda.core.runtime.errors import InputError


class LikelihoodRatio(NamedTuple):
    """A likelihood-ratio test.

    Attributes:
        statistic: Twice the gain in log-likelihood.
        degrees_of_freedom: How many more parameters the full fit estimates.
        p_value: The chi-squared probability of so large a gain if the restricted model is right.
    """

    statistic: float
    degrees_of_freedom: int
    p_value: float


def likelihood_ratio(restricted: Fit, full: Fit) -> LikelihoodRatio:
    """Test a fit against a fuller one that contains it.

    If the restriction sets a variance to zero, the p-value is too large, by about a factor of two.

    Args:
        restricted: The converged fit with fewer parameters.
        full: The converged fit with more parameters, to the same observations.

    Returns:
        A named tuple of the `statistic`, which is twice the gain in log-likelihood, its
        `degrees_of_freedom` and its `p_value`. A small p-value favours the full fit.
    """
    from scipy.special import chdtrc

    nll = {}
    for name, fit in {"restricted": restricted, "full": full}.items():
        if not isinstance(fit, Fit) or fit.nll is None or not fit.status.ok:
            raise InputError(f"{name} must be a converged fit with a likelihood, but is {fit!r}.")
        nll[name] = fit.nll
    first, second = (jax.tree.leaves(fit.observations.values) for fit in (restricted, full))
    if len(first) != len(second) or not all(
        np.array_equal(*pair, True) for pair in zip(first, second, strict=True)
    ):
        raise InputError("Likelihoods can only be compared on the same observations.")
    freedom = int(full.parameter_count - restricted.parameter_count)
    statistic = 2 * float(nll["restricted"] - nll["full"])
    if freedom < 1 or statistic < -1e-4:
        raise InputError(
            "The full fit must have more parameters and fit at least as well, but it has "
            f"{freedom} more and gains {statistic / 2:.3g} in log-likelihood."
        )
    return LikelihoodRatio(statistic, freedom, float(chdtrc(freedom, max(statistic, 0.0))))


def residual_tests(standardised: Any) -> pd.DataFrame:
    """Gudmundsson's (2004) tests of whether residuals are normal and independent.

    Args:
        standardised: Standardised residuals of shape (time, age) or (time,), with NaN at gaps.

    Returns:
        A table with a row for each statistic. `g1` tests skewness and `g2` kurtosis. `r_t` is the
        correlation with the year before, and `r_c` that along the cohort. The columns are the
        statistic's `value`, its `sd` under a correct model, and the two-sided `p_value`.

    Example:
        >>> import jaxda
        >>> tests = jaxda.diagnostics.residual_tests([1.0, -1.0, 1.0, -1.0, 1.0, -1.0])
        >>> float(tests.loc["r_t", "value"])
        -1.0
    """
    from scipy.special import ndtr

    residuals = np.asarray(float_array(standardised, "standardised"))
    residuals = residuals[:, None] if residuals.ndim == 1 else residuals
    known = residuals[~np.isnan(residuals)]
    if residuals.ndim != 2 or known.size < 4 or not known.std() > 0:
        raise InputError("The tests need at least four residuals that vary, by time and age.")
    z = (known - known.mean()) / known.std()

    def correlation(later: np.ndarray, earlier: np.ndarray) -> tuple[float, float]:
        products = (later * earlier)[~np.isnan(later * earlier)]
        if not products.size:
            return np.nan, np.nan
        return products.mean() / np.mean(known**2), products.size**-0.5

    tests = {
        "g1": (np.mean(z**3) * np.sqrt(z.size / 6), 1.0),
        "g2": ((np.mean(z**4) - 3) * np.sqrt(z.size / 24), 1.0),
        "r_t": correlation(residuals[1:], residuals[:-1]),
        "r_c": correlation(residuals[1:, 1:], residuals[:-1, :-1]),
    }
    table = pd.DataFrame(tests, ["value", "sd"]).T.rename_axis("statistic")
    return table.assign(p_value=2 * ndtr(-np.abs(table["value"] / table["sd"])))
