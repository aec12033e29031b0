"""The limit for the risk, where the user gives none."""

import numpy as np

from jaxda.assessment.harvest_rules.recruit_series import AUTOCORRELATIONS, RecruitSeries, deviances
from jaxda.assessment.harvest_rules.regime import Shift

_BENDS = 400
# The 95% quantile of χ² with one degree of freedom.
_SIGNIFICANT = 3.84


def impaired_below(series: RecruitSeries, shift: Shift | None) -> float | None:
    """The spawning biomass below which the recruits of all years were fewer, given any shift.

    None unless that fits significantly better than recruits that did not depend on the spawners.
    """
    if not series.years.size:
        return None
    bends = np.linspace(series.log_spawners.min(), series.log_spawners.max(), _BENDS)
    step = 1.0 * (series.years >= (shift.year if shift else np.inf))
    given = series.log_recruits[None], series.curves(bends), step[None]
    deviance = np.min([deviances(*given, rho)[0][0, :, 0] for rho in AUTOCORRELATIONS], axis=0)
    if deviance[0] - deviance.min() < _SIGNIFICANT:
        return None
    return float(np.exp(bends[deviance.argmin()]))
