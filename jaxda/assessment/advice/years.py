"""The year that an assessment advises on."""

import numpy as np

from jaxda.assessment.by_age.results import model_of
from jaxda.core.results.result import Result


def last_catch_year(fit: Result) -> int:
    """A closed year counts, and a row with no numbers does not."""
    design, data = model_of(fit).design, fit.observations
    caught = design.where(lambda cell: cell.is_caught)
    is_known = ~np.isnan(data.values[:, design.of_fleets][:, caught]).all(axis=1)
    if "is_closure" in data.inputs:
        is_known |= data.inputs["is_closure"] > 0
    return int(fit.times[is_known][-1])


def advice_year(fit: Result) -> int:
    """A stock is assessed in the year after its last catch, and advised on for the next."""
    return max(last_catch_year(fit) + 2, int(fit.times[-1]) + 1)
