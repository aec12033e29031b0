"""Fitting again: on fewer years, without a source, on simulated data, or from other starts."""

import dataclasses
import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

import jax
import numpy as np
import pandas as pd

from jaxda.core.modelling.model import DataSource, Model
from jaxda.core.modelling.observations import flat_values, with_flat_values
from jaxda.core.modelling.system import Row, System, rows_of
from jaxda.core.results.fit import Fit
from jaxda.core.results.result import Result, flat_states
from jaxda.core.runtime import progress
from jaxda.core.runtime.arrays import Array, whole_number
from jaxda.core.runtime.compiled import specialised
from jaxda.core.runtime.errors import InputError
from jaxda.core.runtime.random import Purpose, host_generator
from jaxda.diagnostics.comparison import compare

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Key = TypeVar("Key")


@dataclasses.dataclass(frozen=True, repr=False)
class Refits:
    """A fit and its refits.

    Attributes:
        base: The fit that was checked.
        outcomes: For each refit by name, its fit, or the reason why it failed.
        notes: What a reader should know about the refits as a whole.
    """

    base: Fit
    outcomes: dict[str, Fit | str]
    notes: Sequence[str] = ()

    @property
    def fits(self) -> dict[str, Fit]:
        """The refits that converged, by name."""
        return {name: fit for name, fit in self.outcomes.items() if not isinstance(fit, str)}

    @property
    def failures(self) -> dict[str, str]:
        """Why each of the other refits failed, by name."""
        return {name: why for name, why in self.outcomes.items() if isinstance(why, str)}

    def summary(self) -> pd.DataFrame:
        """Each refit's estimates at its own last time.

        Returns:
            A table with the columns `refit`, `converged`, the last time (as `last_year` or the
            like), the negative log-likelihood `nll`, one for each variable, and a `message` with
            any failure or warnings.
        """
        time, rows = f"last_{self.base.model.time_name}", []
        for name, fit in self.outcomes.items():
            row: dict[str, Any] = {"refit": name, "converged": not isinstance(fit, str)}
            if isinstance(fit, str):
                rows.append(row | {"message": fit})
                continue
            row |= {time: fit.times[-1], "nll": np.nan if fit.nll is None else float(fit.nll)}
            own = [text for text in fit.warnings if text not in fit.model.warnings()]
            rows.append(row | _series(fit).iloc[-1].to_dict() | {"message": " ".join(own)})
        columns = ["refit", "converged", time, "nll", *_series(self.base), "message"]
        whole = self.base.times.dtype.kind == "i"
        return pd.DataFrame(rows, columns=columns).astype({time: "Int64" if whole else float})

    def differences(self) -> pd.DataFrame:
        """Each refit's estimates at its last time, relative to the base fit's at that time.

        Returns:
            A table with a row for each converged refit and a column for each variable. A value of
            0.1 means that the refit is 10% higher.
        """
        base = _series(self.base)
        ratios = {k: _series(x).iloc[-1] / base.loc[x.times[-1]] - 1 for k, x in self.fits.items()}
        return pd.DataFrame(ratios, index=base.columns, dtype=float).T

    def plot(self, *variables: str) -> "Figure":
        """Draw the base fit and the converged refits together.

        Args:
            *variables: The names to draw. The default is those with one number at each time.

        Returns:
            A matplotlib figure with a panel for each series.
        """
        return compare({"base": self.base, **self.fits}, *variables).plot()

    def __repr__(self) -> str:
        return repr(self.summary())


class Retrospective(Refits):
    """Refits to ever shorter data, named "peel 1", "peel 2" and so on."""

    @property
    def mohn(self) -> pd.Series:
        """Mohn's rho: the mean of `differences` over the peels that converged."""
        return self.differences().mean()


def retrospective(fit: Fit, peels: int = 5) -> Retrospective:
    """Refit without the latest data, to see whether the estimates are revised in one direction.

    Args:
        fit: One converged fit, whose method and settings every refit keeps.
        peels: The number of refits. Peel k drops the last k times of each source of data. The
            default is 5.

    Returns:
        The refits, named "peel 1" and so on, with Mohn's rho for each variable in `mohn`.
        `summary()` has a row for each, `differences()` and `plot()` set them beside the fit, `fits`
        holds those that converged, and `failures` says why the others did not.
    """
    sources = converged(fit).model.data_sources(fit.observations)
    check_peels(peels, sources, fit.model.time_name)
    jobs = {
        peel_name(k): functools.partial(_refit_to, fit, [source.peeled(k) for source in sources])
        for k in range(1, peels + 1)
    }
    notes = []
    for source in sources:
        count = len(source.times)
        if 0 < count <= peels:
            unit = fit.model.time_name + ("s" if count > 1 else "")
            notes.append(
                f'"{source.name}" covers only {count} {unit}, so it has no data from peel '
                f"{count} on."
            )
    return Retrospective(fit, _run(fit, jobs), notes)


def leave_out(fit: Fit, *names: str) -> Refits:
    """Refit without each source of data in turn, to see how much it matters.

    Args:
        fit: One converged fit, whose method and settings every refit keeps.
        *names: The sources to leave out, such as surveys, as named by
            `fit.model.data_sources(fit.observations)`. The default is each that the model can do
            without.

    Returns:
        The refits, named "without" and the source's name. `summary()` has a row for each,
        `differences()` and `plot()` set them beside the fit, `fits` holds those that converged, and
        `failures` says why the others did not.
    """
    sources = converged(fit).model.data_sources(fit.observations)
    known = [source.name for source in sources]
    if unknown := set(names) - set(known):
        raise InputError(f'The data have no source "{min(unknown)}"; they have {known}.')
    jobs = {
        f"without {name}": functools.partial(
            _refit_to,
            fit,
            [source.emptied() if source.name == name else source for source in sources],
        )
        for name in names or [source.name for source in sources if source.optional]
    }
    return Refits(fit, _run(fit, jobs), [] if jobs else ["No source of data can be left out."])


def self_test(fit: Fit, count: int = 10, *, seed: int = 0) -> Refits:
    """Refit to observations simulated from the fitted states, with the gaps of the real ones.

    Args:
        fit: One converged fit, whose method and settings every refit keeps.
        count: The number of simulated data sets. The default is 10.
        seed: The whole number that fixes the simulated errors. The default is 0.

    Returns:
        The refits, named "simulation 1" and so on. `summary()` has a row for each, `differences()`
        and `plot()` set them beside the fit, `fits` holds those that converged, and `failures` says
        why the others did not.
    """
    data, rows = converged(fit).observations, rows_of(fit.model, fit.observations)
    shape = len(data), System(fit.model, rows).layouts.observation_noise
    observe, gaps = specialised(_observe, fit.model, rows), np.isnan(rows.observed)
    generator, jobs = host_generator(seed, Purpose.SELF_TEST), {}
    for k in range(whole_number(count, "The number of self-tests", at_least=1)):
        values = observe(flat_states(fit), generator.standard_normal(shape))
        simulated = with_flat_values(data, np.where(gaps, np.nan, values))
        jobs[f"simulation {k + 1}"] = functools.partial(fit.refit, simulated, throw=False)
    return Refits(fit, _run(fit, jobs))


def jitter(fit: Fit, count: int = 10, *, sd: float = 0.25, seed: int = 0) -> Refits:
    """Refit from scattered starting values, to see whether the fit found the best optimum.

    Args:
        fit: One converged fit, whose method and settings every refit keeps.
        count: The number of starts. The default is 10.
        sd: The standard deviation of the starts around the fit's own start, on the unconstrained
            scale: the logarithm, for a positive parameter. The default is 0.25.
        seed: The whole number that fixes the starts. The default is 0.

    Returns:
        The refits, named "start 1" and so on, whose `notes` say if one found a better optimum.
        `summary()` has a row for each, `differences()` and `plot()` set them beside the fit, `fits`
        holds those that converged, and `failures` says why the others did not.
    """
    if not 0 < sd < np.inf:
        raise InputError(f"sd must be positive, but is {sd}.")
    space = converged(fit).space
    shape = whole_number(count, "The number of starts", at_least=1), len(space.labels)
    points = space.first_point + sd * host_generator(seed, Purpose.JITTER).standard_normal(shape)
    jobs = {
        f"start {k + 1}": functools.partial(fit.refit, start=space.natural(point), throw=False)
        for k, point in enumerate(points)
    }
    refits = Refits(fit, _run(fit, jobs))
    gain = max((fit.optimum.value - x.optimum.value for x in refits.fits.values()), default=0)
    if gain > 1e-3:
        better = f"Another start found a better optimum, by {gain:.3g} in log-likelihood."
        return dataclasses.replace(refits, notes=[better])
    return dataclasses.replace(refits, notes=[])


def fits_before(fit: Fit, positions: Iterable[int]) -> dict[int, Fit | str]:
    """For each position in time, a refit to every source's earlier data, or why there is none."""
    sources, order = fit.model.data_sources(fit.observations), np.arange(len(fit.observations))
    jobs = {
        position: functools.partial(
            _refit_to,
            fit,
            [x._replace(covers=x.covers & (order < position)[:, None]) for x in sources],
        )
        for position in positions
    }
    return _run(fit, jobs) if jobs else {}


def converged(fit: Any) -> Fit:
    if not isinstance(fit, Fit) or np.ndim(fit.status.code):
        raise InputError(f"This needs one fit, such as jaxda.fit gives, not {fit!r}.")
    if not fit.status.ok:
        raise InputError(f"A failed fit cannot be checked. {fit.status.message}")
    return fit


def check_peels(peels: int, sources: Sequence[DataSource], time_name: str) -> None:
    longest = max(len(source.times) for source in sources)
    if whole_number(peels, "The number of peels", at_least=1) > longest - 2:
        raise InputError(
            f"{peels} peels are too many: the longest series covers {longest} {time_name}s, and "
            "a fit needs at least two."
        )


def peel_name(k: int) -> str:
    return f"peel {k}"


def _refit_to(fit: Fit, sources: Sequence[DataSource]) -> Fit | str:
    present = ~np.isnan(flat_values(fit.observations))

    def observed(sources: Sequence[DataSource], optional: bool) -> bool:
        return any((x.covers & present).any() for x in sources if x.optional == optional)

    before = fit.model.data_sources(fit.observations)
    if any(observed(before, kind) and not observed(sources, kind) for kind in (True, False)):
        pairs = zip(before, sources, strict=True)
        gone = [f'"{old.name}"' for old, new in pairs if not (new.covers & present).any()]
        return f"With no data from {' or '.join(gone)}, too little is left to fit."
    kept = np.any([source.covers for source in sources], axis=0)
    return fit.refit(fit.model.restrict(fit.observations, kept), throw=False)


def _run(fit: Fit, jobs: Mapping[Key, Callable[[], Fit | str]]) -> dict[Key, Fit | str]:
    counted = progress.counted("Refits", list(jobs.values()))
    outcomes = zip(jobs, fit.method.run_all(counted), strict=True)
    return {k: x if isinstance(x, str) or x.status.ok else x.status.message for k, x in outcomes}


def _observe(model: Model, rows: Row, states: Array, noise: Array) -> Array:
    system = System(model, rows)

    def one(state: Array, row: Row, noise: Array) -> Array:
        return system.layouts.observed.flatten(system.observe(state, row).from_noise(noise))

    return jax.vmap(one)(states, rows, noise)


def _series(result: Result) -> pd.DataFrame:
    """The variables that hold one number at each time, or if there is none, every entry."""
    columns = {name: values for name, values in result.mean.items() if values.ndim == 1} or {
        f"{name}[{k}]": column
        for name, values in result.mean.items()
        for k, column in enumerate(values.reshape(len(values), -1).T)
    }
    return pd.DataFrame(columns, result.times)
