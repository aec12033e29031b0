"""What a fit by sampling returns."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import equinox as eqx
import numpy as np

from jaxda.core.modelling.model import Model
from jaxda.core.modelling.parameters import named_values, with_values
from jaxda.core.modelling.system import prepare
from jaxda.core.results.estimates import Estimates
from jaxda.core.results.fit import Fit
from jaxda.core.results.result import Result
from jaxda.core.results.rows import at_given_rows
from jaxda.core.runtime.arrays import Array, whole_number
from jaxda.core.runtime.errors import InputError
from jaxda.core.runtime.random import Purpose, host_generator
from jaxda.panels.results import PanelFit
from jaxda.sampling import verdict
from jaxda.sampling.chains import Chains
from jaxda.sampling.extra import library
from jaxda.sampling.mixture import Mixture, thinned

if TYPE_CHECKING:
    import pandas as pd


class _Sampled(Estimates):
    """Estimates that are the moments and quantiles of `chains`."""

    if TYPE_CHECKING:
        chains: Chains

    @property
    def divergences(self) -> int:
        """How many draws after the warm-up diverged."""
        return int(self.chains.statistics["diverging"].sum())

    @property
    def covariance(self) -> Array:
        """The posterior covariance in natural units, in the order of `summary`."""
        return np.atleast_2d(np.cov(self._draws.T)) * np.outer(self.space.free, self.space.free)

    def to_arviz(self) -> Any:
        """The groups `posterior` and `sample_stats`, as the installed ArviZ takes them.

        Each free parameter is a variable with the axes `chain` and `draw`. One with several entries
        has a further axis, with their labels.
        """
        import xarray as xr

        arviz = library("arviz")
        chains, axes = self.chains, ("chain", "draw")
        counts = {axis: np.arange(n) for axis, n in zip(axes, chains.values.shape, strict=False)}
        posterior = xr.Dataset(coords=counts)
        parts = [label.partition("[") for label in self.space.labels]
        for field in self.space.fields:
            own = [k for k, part in enumerate(parts) if part[0] == field and self.space.free[k]]
            if own and parts[own[0]][1]:
                axis, ticks = f"{field}_entry", [parts[k][2][:-1].replace("][", ", ") for k in own]
                posterior[field] = (*axes, axis), chains.values[..., own]
                posterior.coords[axis] = ticks
            elif own:
                posterior[field] = axes, chains.values[..., own[0]]
        statistics = xr.Dataset({k: (axes, x) for k, x in chains.statistics.items()}, counts)
        tree = xr.DataTree.from_dict({"posterior": posterior, "sample_stats": statistics})
        # Before version 1, ArviZ had a container of its own.
        return arviz.from_datatree(tree) if arviz.__version__.startswith("0.") else tree

    def _table(self) -> "pd.DataFrame":
        low, high = np.quantile(self._draws, [0.025, 0.975], axis=0)
        sizes = {"ess_bulk": self.chains.ess_bulk, "ess_tail": self.chains.ess_tail}
        return super()._table().assign(low=low, high=high, r_hat=self.chains.r_hat, **sizes)

    def _parameter_doubts(self) -> list[str]:
        return verdict.doubts(self.chains, self.space) if self.status.ok else []

    @property
    def _draws(self) -> Array:
        return self.chains.values.reshape(-1, len(self.space.labels))

    @property
    def _natural_sd(self) -> Array:
        return self._draws.std(axis=0, ddof=1) * self.space.free


class SampledFit(_Sampled, Fit):
    """A `Fit` that holds draws from the posterior, as `fit` returns it under `NUTS`.

    `parameters` and `parameter_sd` are the posterior's means and standard deviations. In
    `summary()`, `low` and `high` are its 2.5% and 97.5% points, beside `r_hat`, `ess_bulk` and
    `ess_tail`. `divergences` counts those, and `to_arviz()` gives the chains to ArviZ.

    Args:
        model: the model at the posterior's means.
        observations, method, seed, status, space: as in a `Fit`.
        mean, sd: the states' posterior, over that of the parameters.
        predicted, filtered, symptoms, inflation: from one run at the posterior's means.
        optimum: those means and the draws' covariance, on the unconstrained scale.
        members, checkpoint, nll, posterior, replicates, contraction: None.
        chains: the draws as `values`, by chain, draw and row of `summary`, with their diagnostics.
        doubts: what the run adds to `warnings`.
    """

    chains: Chains = eqx.field(kw_only=True)
    doubts: tuple[str, ...] = eqx.field(kw_only=True, static=True)

    @property
    def warnings(self) -> list[str]:
        shared = {field.name: getattr(self, field.name) for field in dataclasses.fields(Result)}
        of_states = Result(**shared | {"method": self._inner}).warnings
        return [*self.doubts, *self._parameter_doubts(), *of_states]

    def estimate(self, function: Callable[[Model, dict[str, Array]], Array]) -> tuple[Array, Array]:
        """The posterior mean and sd of a function of `(model, variables)`, as in `Result.estimate`.

        It is taken at the method's `state_draws` of the parameters, by the delta method in the
        states.
        """
        draws = thinned(self.chains.values, self._settings.state_draws)
        mixture = Mixture(self._at(values).estimate(function) for values in draws)
        return mixture.mean, mixture.sd

    def draw(self, count: int, seed: int = 0) -> dict[str, Array]:
        """Draw `count` parameters from the chains, and a path at each, as in `Result.draw`."""
        count = whole_number(count, "count", at_least=1)
        generator, each = host_generator(seed, Purpose.POSTERIOR), []
        for values in generator.choice(self._draws, count):
            result = self._at(values)
            path = result.draw(1, int(generator.integers(2**32)))
            named = named_values(result.model, self.space.fields)
            arrays = {name: x for name, x in named.items() if eqx.is_array(x)}
            each.append(arrays | {name: x[0] for name, x in path.items()})
        return {name: np.stack([one[name] for one in each]) for name in each[0]}

    def profile(self, name: str, values: Sequence[float] | None = None) -> "pd.DataFrame":
        """A posterior has none."""
        raise InputError("A profile needs a maximum of the likelihood. Fit without NUTS.")

    @property
    def _settings(self) -> Any:
        return self.method

    @property
    def _inner(self) -> Any:
        return self._settings.method

    def _at(self, values: Array) -> Result:
        if not self.status.ok:
            raise InputError(f"A failed run has no posterior. {self.status.message}")
        model, data = prepare(with_values(self.model, self.space.fields, values), self.observations)
        return at_given_rows(self._inner.assimilate_padded(model, data, self.seed, 0))


class SampledPanelFit(_Sampled, PanelFit):
    """A `PanelFit` with what a `SampledFit` says of the parameters."""

    chains: Chains
