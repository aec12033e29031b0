"""An assessment from the fit that SAM saved in R."""

import dataclasses
import math
from pathlib import Path

import pandas as pd

from jaxda.assessment.by_age.settings import Settings
from jaxda.assessment.by_age.stock import Stock
from jaxda.io.cells.text import StrPath
from jaxda.io.rdata.reader import read_r
from jaxda.io.sam.reader import settings_of
from jaxda.io.sam.saved.answer import doubt_of, saved_nll, saved_summary
from jaxda.io.sam.saved.choosing import chosen_fit
from jaxda.io.sam.saved.conf import read_conf
from jaxda.io.sam.saved.observations import fleet_types, model_years, read_observations
from jaxda.io.sam.saved.parameters import check_parameters, read_parameters, with_years_ahead
from jaxda.io.sam.saved.parts import Part
from jaxda.io.sam.saved.stock import read_data
from jaxda.io.sam.saved.versions import version_of, with_old_indices
from jaxda.io.sam.unsupported import refuse_unsupported


@dataclasses.dataclass(frozen=True, eq=False)
class SamFit:
    """An assessment that SAM saved: its data, its settings, and SAM's own answer.

    Attributes:
        stock: The data, as a `Stock`. Its `notes` say what was changed or left out.
        settings: The `Settings`, with the parameters that were held, tied or bounded.
        notes: Remarks on the settings and on SAM's answer.
        name: The fit's name in the file, which is empty for the one object of an `.rds` file.
        version: The version of SAM that made it, or None if the file does not say.
        nll: SAM's negative log-likelihood, or NaN if the fit was never run.
        converged: Whether SAM's answer is at an optimum, with standard errors.
        doubt: A sentence that says why it is not, or else empty.
        summary: SAM's `ssb`, `fbar` and `recruitment` in each `year`, as a pandas table. The
            standard errors of their logarithms are `ssb_log_sd` and so on.
        parameters: SAM's estimates, in jaxda's units and by the names that `Settings.held` takes.
            A fit that has no answer has none.
    """

    stock: Stock
    settings: Settings
    notes: list[str]
    name: str
    version: str | None
    nll: float
    converged: bool
    doubt: str
    summary: pd.DataFrame
    parameters: dict[str, float]


def read_sam_fit(path: StrPath, name: str | None = None) -> SamFit:
    """Read a whole assessment from a fit that SAM 0.9 or later saved in R.

    R is not needed, and nothing in the file is run. To fit it anew, give the `stock` and the
    `settings` to `jaxda.assessment.assess`.

    Args:
        path: the file, from R's `save` or `saveRDS`, such as `model.RData`.
        name: which fit, where the file has several. One inside a list is `list/name`, or `list/2`
            if it has no name. The default, None, is the file's only fit.

    Returns:
        A `SamFit`.

    Raises:
        InputError: if the file is damaged or has no such fit, or if the fit uses an option that
            jaxda lacks.
    """
    path = Path(path)
    name, content = chosen_fit(read_r(path), name, path)
    return sam_fit_of(Part(path, "", content), name)


def sam_fit_of(fit: Part, name: str) -> SamFit:
    notes: list[str] = []
    data = fit.need("data")
    types = fleet_types(data)
    entries = read_conf(fit.need("conf"), types, notes)
    refuse_unsupported(entries)
    observed = read_observations(data, types, model_years(data))
    stock = read_data(data, observed, entries, _stock_name(fit.path))
    check_parameters(fit)
    settings = with_years_ahead(fit, stock, settings_of(entries, stock, fit.path, notes))
    stock, settings = with_old_indices(fit, observed, stock, settings, notes)
    settings, values = read_parameters(fit, stock, settings, notes)
    nll = saved_nll(fit)
    summary = saved_summary(fit, stock.years)
    doubt = doubt_of(fit, summary, notes)
    return SamFit(
        stock=stock,
        settings=settings,
        notes=[f"{fit.path.name}: {note}" for note in dict.fromkeys(notes)],
        name=name,
        version=version_of(fit),
        nll=nll,
        converged=not doubt,
        doubt=doubt,
        summary=summary,
        parameters=values if math.isfinite(nll) else {},
    )


def _stock_name(path: Path) -> str:
    """Most owners call the file "model" or "fit", and the folder after the stock."""
    is_generic = path.stem.lower() in ("model", "fit")
    return (path.resolve().parent.name if is_generic else "") or path.stem
