"""Our own fit of a saved SAM assessment, set against the answer that was saved with it."""

import dataclasses
import math
from typing import TYPE_CHECKING

import numpy as np

from jaxda.assessment.by_age import results
from jaxda.assessment.by_age.build import assess, fitted_names
from jaxda.core.modelling.parameters import with_values
from jaxda.core.modelling.space import Space
from jaxda.core.results.fit import Fit
from jaxda.core.results.verbs import log_likelihood
from jaxda.core.runtime.errors import EstimationError

if TYPE_CHECKING:
    from jaxda.io.sam.saved_fit import SamFit

NLL_TOLERANCE = 1e-4
SERIES_TOLERANCE = 1e-3
# An optimiser that stops this close to the optimum has found it, for any use of the likelihood.
_STOPPED_SHORT = 1e-2
# On the log scale, from our own start. A search cannot begin at a variance of all but zero.
_FURTHEST = 7.0
_SERIES = {"ssb": "spawning biomass", "fbar": "mean F", "recruitment": "recruitment"}


@dataclasses.dataclass(frozen=True, eq=False)
class SamCheck:
    """How jaxda's own fit compares with SAM's, as `check_sam_fit` gives it.

    Attributes:
        fit: jaxda's `Fit`. Of two, it is the better that converged.
        agrees: Whether the two are the same answer.
        message: The comparison in words, with the cause of any gap.
        saved_nll: SAM's negative log-likelihood.
        gaps: For "ssb", "fbar" and "recruitment", the largest relative gap over the years.
        better: For different optima of one model, "jaxda" or "saved". Otherwise None.
        second_start: Whether SAM's estimates were tried as a second start.
        nll_at_saved: jaxda's negative log-likelihood at SAM's estimates. It is None if the fits
            agreed without it.
    """

    fit: Fit
    agrees: bool
    message: str
    saved_nll: float
    gaps: dict[str, float]
    better: str | None
    second_start: bool
    nll_at_saved: float | None

    @property
    def passed(self) -> bool:
        """Whether the answers agree, or jaxda's is the better optimum of the same model."""
        return self.agrees or self.better == "jaxda"


def check_sam_fit(saved: "SamFit") -> SamCheck:
    """Fit a saved SAM assessment anew, from jaxda's own starting values, and compare the answers.

    They agree if the negative log-likelihoods are within 0.0001, and each year's spawning biomass,
    mean F and recruitment within 0.1%. jaxda's likelihood may also be better by up to 0.01, if it
    equals SAM's at SAM's estimates: SAM then stopped a little short. If the first fit fails or
    disagrees, SAM's estimates are tried as a second start. The better optimum is kept, whichever
    SAM found. If that is not SAM's, the message says so, and how far it moves the stock.

    Args:
        saved: the saved fit, from `read_sam_fit`.

    Returns:
        A `SamCheck`, with the `fit`, whether it `agrees`, and a `message`. A fit that fails does
        not raise: see its `status`.
    """
    return compared(assess(saved.stock, saved.settings, throw=False), saved)


def compared(first: Fit, saved: "SamFit") -> SamCheck:
    """`first` is a fit of the saved set-up from jaxda's starting values."""
    fit, at_saved, starts, local = first, None, "", None
    if not _agrees(first, saved, None):
        start = _saved_start(first, saved)
        at_saved = _nll_at(first, start)
        if not _agrees(first, saved, at_saved):
            second = _from_saved(first, saved, start)
            is_better = _nll(second) < _nll(first) - NLL_TOLERANCE / 100
            is_as_good = _nll(second) < _nll(first) + NLL_TOLERANCE
            local = second if _agrees(second, saved, at_saved) else None
            fit = second if is_better or (is_as_good and local is not None) else first
            starts = _about_the_starts(first, second, fit)
    agrees, gaps = _agrees(fit, saved, at_saved), _gaps(fit, saved)
    better, cause = _cause(fit, saved, at_saved, agrees)
    if local is not None and local is not fit:
        better, cause = "jaxda", _about_the_local(fit, saved)
    doubt = "" if saved.converged else f"The saved fit itself had not converged. {saved.doubt}"
    message = " ".join(filter(None, [_distance(fit, saved, agrees, gaps), cause, starts, doubt]))
    return SamCheck(fit, agrees, message, saved.nll, gaps, better, bool(starts), at_saved)


def _nll(fit: Fit) -> float:
    return float(fit.nll) if fit.status.ok and fit.nll is not None else math.inf


def _gaps(fit: Fit, saved: "SamFit") -> dict[str, float]:
    """A series that the file lacks is left out."""
    if not fit.status.ok:
        return {}
    ours, theirs = (table.set_index("year") for table in (results.summary(fit), saved.summary))
    gaps = {name: (ours[name] / theirs[name] - 1).abs().max() for name in _SERIES if name in theirs}
    return {name: float(gap) for name, gap in gaps.items() if not math.isnan(gap)}


def _agrees(fit: Fit, saved: "SamFit", at_saved: float | None) -> bool:
    gain = saved.nll - _nll(fit)
    most = _STOPPED_SHORT if _is_same_model(saved, at_saved) else NLL_TOLERANCE
    close = all(gap <= SERIES_TOLERANCE for gap in _gaps(fit, saved).values())
    return close and -NLL_TOLERANCE <= gain <= most


def _is_same_model(saved: "SamFit", at_saved: float | None) -> bool:
    return at_saved is not None and abs(at_saved - saved.nll) <= NLL_TOLERANCE


def _saved_start(fit: Fit, saved: "SamFit") -> np.ndarray:
    """In the order of the fit's parameters, with those that are held as they are."""
    space, named = fit.space, fitted_names(results.model_of(fit), saved.parameters)
    values = np.array(
        [named.get(x, start) for x, start in zip(space.labels, space.start, strict=True)]
    )
    usable = space.free & np.isfinite(values)
    return np.where(usable, np.clip(values, space.allowed.low, space.allowed.high), space.start)


def _from_saved(first: Fit, saved: "SamFit", values: np.ndarray) -> Fit:
    space = first.space
    values = _within_reach(space, values)
    start = {
        x: value for x, value, free in zip(space.labels, values, space.free, strict=True) if free
    }
    return assess(saved.stock, saved.settings.replace(start=start), throw=False)


def _within_reach(space: Space, values: np.ndarray) -> np.ndarray:
    own = space.first_point
    with np.errstate(divide="ignore"):
        point = space.allowed.unconstrained(values)
    far = space.free & space.allowed.has_end & (np.abs(point - own) > _FURTHEST)
    return np.where(far, space.natural(point.clip(own - _FURTHEST, own + _FURTHEST)), values)


def _nll_at(fit: Fit, values: np.ndarray) -> float:
    """NaN where no states fit SAM's estimates."""
    sharp = dataclasses.replace(results.model_of(fit), corner_width=None)
    model = with_values(sharp, fit.space.fields, values)
    try:
        return -float(log_likelihood(model, fit.observations, fit.method))
    except EstimationError:
        return math.nan


def _distance(fit: Fit, saved: "SamFit", agrees: bool, gaps: dict[str, float]) -> str:
    if not fit.status.ok:
        return "Our fit failed, so the saved answer could not be checked."
    ours = _nll(fit)
    words = (
        f"Our own fit {'agrees with' if agrees else 'differs from'} the saved one. The negative "
        f"log-likelihood is {ours:.4f} against {saved.nll:.4f}, "
        f"a gap of {abs(ours - saved.nll):.2g}."
    )
    if not gaps:
        return f"{words} The file holds no yearly results to compare."
    if max(gaps.values()) < 1e-6:
        names = " and ".join(", ".join(_SERIES[name] for name in gaps).rsplit(", ", 1))
        return f"{words} In every year the gap is under 0.0001% in {names}."
    each = ", ".join(f"{_percent(gap)} in {_SERIES[name]}" for name, gap in gaps.items())
    return f"{words} The largest gap in any year is {each}."


def _percent(share: float) -> str:
    if share < 1e-6:
        return "under 0.0001%"
    return f"{100 * share:.2g}%" if share < 0.1 else f"{share:.0%}"


def _cause(
    fit: Fit, saved: "SamFit", at_saved: float | None, agrees: bool
) -> tuple[str | None, str]:
    """Whose optimum is the better, and why the answers differ."""
    gain = saved.nll - _nll(fit)
    if at_saved is None or not fit.status.ok or (agrees and gain <= NLL_TOLERANCE):
        return None, ""
    if agrees:
        return None, (
            "At the saved parameters the two likelihoods are equal, so SAM only stopped a little "
            "short of the optimum."
        )
    if not math.isfinite(at_saved):
        return None, "We find no likelihood at the saved parameters, so the models may differ."
    if not _is_same_model(saved, at_saved):
        return None, (
            f"The models differ, and not just the optima: at the saved parameters ours gives "
            f"{at_saved:.4f}. So neither likelihood can be "
            f"called the better.{_about_heavy_tails(saved)}"
        )
    same = "The model is the same, since at the saved parameters so is the likelihood."
    if gain > NLL_TOLERANCE:
        return "jaxda", f"{same} {_about_the_better(fit, saved)}{_about_limits(fit, saved)}"
    if gain < -NLL_TOLERANCE:
        return "saved", f"{same} The saved optimum is the better."
    return None, (
        f"{same} Neither optimum is the better: the likelihood is too flat to tell them apart, "
        "or the two programs sum up the results differently."
    )


def _about_limits(fit: Fit, saved: "SamFit") -> str:
    """On the log scale a likelihood levels off towards a limit, where an optimiser can stall."""
    values = _saved_start(fit, saved)
    stalled = (values != _within_reach(fit.space, values)) & ~fit.optimum.undetermined
    return "".join(
        f" SAM stopped with {fit.space.labels[k]} near its limit; "
        f'--fix "{fit.space.labels[k]}={values[k]:.3g}" holds it there.'
        for k in np.flatnonzero(stalled)
    )


def _about_heavy_tails(saved: "SamFit") -> str:
    own = saved.settings
    if not any([own.f_heavy_tails, *own.n_heavy_tails, *(x.heavy_tails for x in own.fleets)]):
        return ""
    return " With heavy tails, though, one model can have several best paths for the stock."


def _about_the_starts(first: Fit, second: Fit, kept: Fit) -> str:
    def outcome(fit: Fit) -> str:
        return f"reached {_nll(fit):.4f}" if fit.status.ok else "failed"

    return (
        f"From our own starting values the fit {outcome(first)}, so we tried the saved parameters "
        f"as a second start, which {outcome(second)}. The results are those of the "
        f"{'first' if kept is first else 'second'} start."
    )


def _about_the_local(fit: Fit, saved: "SamFit") -> str:
    return (
        "The model is the same, since a search from the saved parameters ends at the saved answer. "
        f"{_about_the_better(fit, saved)}{_about_limits(fit, saved)}"
    )


def _about_the_better(fit: Fit, saved: "SamFit") -> str:
    words = f"Our optimum is the better, by {saved.nll - _nll(fit):.3g} in log-likelihood"
    theirs = saved.summary["ssb"].iloc[-1] if "ssb" in saved.summary else math.nan
    if math.isnan(change := fit.mean["ssb"][-1] / theirs - 1):
        return f"{words}."
    return f"{words}, and moves the last spawning biomass by {change:+.1%}."
