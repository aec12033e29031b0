"""Checks of any model's result: scores, residuals, refits and influence."""

from typing import TYPE_CHECKING

from jaxda._lazy import lazy_names

# Not lazy, or importing the module of the same name would hide the function.
from jaxda.diagnostics.hindcast import hindcast

if TYPE_CHECKING:
    from jaxda.diagnostics.refits import jitter, leave_out, retrospective, self_test
    from jaxda.diagnostics.residuals import one_step_residuals, process_residuals
    from jaxda.diagnostics.scores import (
        crps,
        error,
        innovations,
        rank_histogram,
        smoother_gap,
        spread,
    )
    from jaxda.diagnostics.sensitivity import influence
    from jaxda.diagnostics.significance import likelihood_ratio, residual_tests
else:
    __getattr__, __dir__, _ = lazy_names(__name__, __file__)

__all__ = [
    "crps",
    "error",
    "hindcast",
    "influence",
    "innovations",
    "jitter",
    "leave_out",
    "likelihood_ratio",
    "one_step_residuals",
    "process_residuals",
    "rank_histogram",
    "residual_tests",
    "retrospective",
    "self_test",
    "smoother_gap",
    "spread",
]
