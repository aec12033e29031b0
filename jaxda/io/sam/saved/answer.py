"""SAM's own answer in a saved fit, and whether to trust it."""

import math
import re

import numpy as np
import pandas as pd

from jaxda.io.cells.wording import quoted
from jaxda.io.sam.saved.limits import is_at, limits
from jaxda.io.sam.saved.parts import Part

_SERIES = {"ssb": "logssb", "fbar": "logfbar", "recruitment": "logR"}
# SAM 0.12 complains above 1e-4, which a flat likelihood's rounding can exceed.
_LARGEST_GRADIENT = 0.01
_SUCCESS = re.compile(r"(relative|absolute|X-|both X).*convergence")


def saved_nll(fit: Part) -> float:
    objective = fit.get("opt", "objective")
    return float(objective.numbers(1)[0]) if objective else math.nan


def saved_series(fit: Part, name: str, count: int, of: str = "value") -> np.ndarray:
    """A reported series or, `of` "sd", its standard errors. NaN if the fit does not hold it."""
    values, wanted = fit.get("sdrep", "value"), fit.get("sdrep", of)
    if not (values and wanted and name in values.names):
        return np.full(count, np.nan)
    found = wanted.numbers(values.size)[[own == name for own in values.names]]
    if len(found) != count:
        raise values.error(f"it has {len(found)} values of {name}, but there are {count} years.")
    return found


def saved_summary(fit: Part, years: np.ndarray) -> pd.DataFrame:
    columns = {"year": years}
    with np.errstate(over="ignore"):
        for name, own in _SERIES.items():
            columns[name] = np.exp(saved_series(fit, own, len(years)))
    for name, own in _SERIES.items():
        columns[f"{name}_log_sd"] = saved_series(fit, own, len(years), "sd")
    return pd.DataFrame(columns)


def doubt_of(fit: Part, summary: pd.DataFrame, notes: list[str]) -> str:
    """Why the fit had not converged, or "". This adds to `notes`."""
    if not fit.get("opt", "objective"):
        return "It holds no answer, as when sam.fit has run=FALSE."
    if not math.isfinite(saved_nll(fit)):
        return "Its likelihood is not finite."
    doubts, gradient, complaint = [], _largest_gradient(fit), _complaint(fit)
    # Newton steps follow the optimiser, so the last gradient counts for more than its code.
    if gradient is not None and not gradient <= _LARGEST_GRADIENT:
        doubts.append(f"its largest gradient is {gradient:.2g}")
    if complaint and (doubts or gradient is None):
        doubts.append(complaint)
    definite = fit.get("sdrep", "pdHess")
    errors = summary[[f"{name}_log_sd" for name in _SERIES]].to_numpy()
    if definite and definite.numbers(1)[0] == 0:
        doubts.append("its Hessian is not positive definite")
    elif fit.get("sdrep", "sd") and (np.isnan(errors) & (summary[list(_SERIES)] > 0)).any(
        axis=None
    ):
        doubts.append("some of its standard errors are NaN")
    flag = fit.get("opt", "convergence")
    if not doubts and gradient is not None and (complaint or (flag and flag.numbers(1)[0] != 0)):
        notes.append(
            f"SAM flagged this fit as not converged, but its largest gradient is only "
            f"{gradient:.2g}, so it counts as converged."
        )
    text = "; ".join(doubts)
    return f"{text[0].upper()}{text[1:]}." if text else ""


def _complaint(fit: Part) -> str:
    """What the optimiser said, if it failed. From 0.12 on, SAM overwrites its code."""
    code = fit.get("opt", "nlminb_convergence") or fit.get("opt", "convergence")
    part = fit.get("opt", "message")
    message = next(iter(part.strings()), None) if part else None
    if not code or code.numbers(1)[0] == 0 or _SUCCESS.match(message or ""):
        return ""
    return f"its optimiser stopped with {quoted(message)}" if message else "its optimiser failed"


def _largest_gradient(fit: Part) -> float | None:
    """Over the parameters that are not at a bound."""
    part, estimates = fit.get("sdrep", "gradient.fixed"), fit.get("opt", "par")
    if not part or not part.size:
        return None
    gradient = np.abs(part.numbers())
    if estimates and len(estimates.names) == len(gradient):
        names, values = np.array(estimates.names, object), estimates.numbers()
        bounded = {name for side in ("low", "hig") if (one := fit.get(side)) for name in one.names}
        for name in bounded & set(names):
            (own,) = np.nonzero(names == name)
            for bounds in limits(fit, name, len(own)):
                gradient[own[is_at(values[own], bounds)]] = 0
    return float(gradient.max())
