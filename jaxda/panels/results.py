"""What the verbs return for a panel."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import equinox as eqx

from jaxda.core.modelling.labelled.alignment import brief
from jaxda.core.modelling.model import Model
from jaxda.core.modelling.parameters import named_values
from jaxda.core.modelling.space import Space
from jaxda.core.results.estimates import Estimates
from jaxda.core.results.fit import Optimum
from jaxda.core.results.method import Method
from jaxda.core.results.result import Result
from jaxda.core.results.status import Status
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.errors import InputError
from jaxda.panels.series import Name, about

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


class PanelResult(eqx.Module):
    """The states of every series of a `Panel`. `result["north"]` is the `Result` of one.

    Each argument is an attribute.

    Args:
        names, results: the series' names, and the `Result` of each in that order.
        method, seed: what the run was given.
        status: whether all of it succeeded, as `status.ok` and `status.message`.
        nll: the sum of the series' negative log-likelihoods, without any priors, or None where the
            method gives none.
    """

    names: tuple[Name, ...] = eqx.field(static=True)
    results: tuple[Result, ...]
    method: Method
    seed: Array
    status: Status
    nll: Array | None

    @property
    def model(self) -> dict[Name, Model]:
        """The model of each series. The verbs take this in place of one model."""
        return {name: result.model for name, result in zip(self.names, self.results, strict=True)}

    @property
    def warnings(self) -> list[str]:
        """What a reader must know before trusting the numbers."""
        return [about(name, doubt) for name in self.names for doubt in self[name].warnings]

    def summary(self) -> "pd.DataFrame":
        """Tabulate the main estimates, which for states alone is `states`."""
        return self.states()

    def states(self) -> "pd.DataFrame":
        """The tables of `Result.states` below each other, with a first column `series`."""
        import pandas as pd

        tables = pd.concat([x.states() for x in self.results], keys=self.names, names=["series"])
        return tables.reset_index("series").reset_index(drop=True)

    def to_xarray(self) -> "xr.Dataset":
        """The series end to end along the axis `row`, with `series` and the time as coordinates."""
        import xarray as xr

        def rows(name: Name) -> "xr.Dataset":
            result = self[name]
            dataset = result.to_xarray().swap_dims({result.model.time_name: "row"})
            return dataset.assign_coords(series=("row", [str(name)] * len(result.times)))

        whole = xr.concat(list(map(rows, self.names)), "row", data_vars="all", join="outer")
        return whole.assign_attrs(method=type(self.method).__name__, status=self.status.message)

    def __getitem__(self, name: Name) -> Result:
        if name not in self.names:
            raise InputError(f"There is no series {name!r} among {brief(list(self.names))}.")
        return self.results[self.names.index(name)]

    def __iter__(self) -> Iterator[Name]:
        return iter(self.names)

    def __repr__(self) -> str:
        about = f"{len(self.names)} series, {type(self.method).__name__}, {self.status!r}"
        return f"{type(self).__name__}({about})"


class PanelFit(Estimates, PanelResult):
    """A `PanelResult` with estimated parameters, as `fit` returns it for a `Panel`.

    Start with `summary()`, `parameters` and `warnings`. `fit["north"]` is the `Result` of one
    series. Its `sd` includes the parameters' uncertainty, except under a method that draws at
    random. Each argument is an attribute.

    Args:
        names, results: the series' names, and the `Result` of each in that order.
        method, seed: what the run was given.
        status: whether all of it succeeded, as `status.ok` and `status.message`.
        nll: the negative log-likelihood of all the series, without any priors.
        separate: the parameters of which each series has its own.
        space: the parameters' labels, starting values, bounds and priors, and which were free.
        places: for each series, the rows of `summary` that hold its parameters.
        optimum: the estimate and its covariance on the unconstrained scale.
        doubts: what the search adds to `warnings`.
    """

    separate: tuple[str, ...] = eqx.field(static=True)
    space: Space
    places: Array
    optimum: Optimum
    doubts: tuple[str, ...] = eqx.field(static=True)

    @property
    def parameters(self) -> dict[str, Any]:
        """The estimates by name. A separate parameter is a dictionary by series."""
        return self._named(self.space.natural(self.optimum.point))

    @property
    def parameter_sd(self) -> dict[str, Any]:
        """Standard errors, laid out like `parameters`: zero if fixed, infinite if undetermined."""
        return self._named(self._natural_sd)

    @property
    def warnings(self) -> list[str]:
        return [*self.doubts, *self._parameter_doubts(), *super().warnings]

    def summary(self) -> "pd.DataFrame":
        """The table of `Fit.summary`. A separate parameter has rows such as `noise_sd[north]`."""
        return self._table()

    def _named(self, values: Array) -> dict[str, Any]:
        each = {
            name: named_values(result.model, self.space.fields, values[own])
            for name, result, own in zip(self.names, self.results, self.places, strict=True)
        }
        return {
            field: {name: each[name][field] for name in each} if field in self.separate else value
            for field, value in each[self.names[0]].items()
        }
