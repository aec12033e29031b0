"""What estimating parameters returns."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import equinox as eqx
import numpy as np

from jaxda.core.modelling.model import Model
from jaxda.core.modelling.observations import Observations
from jaxda.core.modelling.parameters import named_values, with_values
from jaxda.core.modelling.space import Space
from jaxda.core.modelling.system import prepare
from jaxda.core.results.finishing import finish
from jaxda.core.results.result import Result, require_single
from jaxda.core.results.second_look import second_look
from jaxda.core.runtime.arrays import Array, is_traced, namespace
from jaxda.core.runtime.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

# On a log scale, an interval of two such errors to each side spans a factor of 3,000.
_WIDE_ERROR = 2.0
_UNINFORMED = 0.9


class Optimum(NamedTuple):
    """The estimate on the unconstrained scale, whose covariance is `root rootᵀ`.

    `undetermined` marks entries along which the likelihood is flat, and `unused` those that it
    does not depend on at all. `value` includes the priors.
    """

    point: Array
    root: Array
    value: Array
    gradient: Array
    undetermined: Array
    unused: Array
    evaluations: Array


class Fit(Result):
    """A `Result` whose model holds the estimated parameters, as `fit` returns it.

    Start with `summary()`, `parameters` and `warnings`. The states' `sd` includes the parameters'
    uncertainty, except after `GradientDescent` and `ParticleFilter`. Each argument is an attribute,
    and is None where the method does not give it.

    Args:
        model, observations, method, seed: what the run was given.
        status: whether it succeeded, as `status.ok` and `status.message`.
        mean, sd: the estimates of the state and of the model's derived quantities, by name, with
            time as the first axis. A state that is one bare array is called "state".
        predicted: the `mean` and `sd` of each observation as forecast before it was used, its own
            error included.
        filtered: for a smoother, the `mean` and `sd` from the data up to each time alone.
        members: an ensemble's members if they were kept, by name, with the member as the last axis.
        checkpoint: what a filter needs for `extend`.
        nll: the negative log-likelihood, without any priors.
        posterior: the joint normal approximation behind `estimate` and `draw`.
        symptoms: what the method leaves for the check behind `warnings`.
        space: the parameters' labels, starting values, bounds and priors, and which were free.
        optimum: the estimate and its covariance on the unconstrained scale, with the gradient
            there, which is NaN if the method uses none.
        replicates: the estimates of each bootstrap refit, with NaN for one that failed.
        contraction: for an ensemble, each parameter's last standard deviation over its prior's.
    """

    space: Space = eqx.field(kw_only=True)
    optimum: Optimum = eqx.field(kw_only=True)
    replicates: Array | None = eqx.field(
        kw_only=True, default=None
    )  # of a bootstrap; NaN if failed
    contraction: Array | None = eqx.field(
        kw_only=True, default=None
    )  # an ensemble's sd over the prior's

    @property
    def parameters(self) -> dict[str, Array]:
        """The estimates by name, in natural units."""
        return named_values(self.model, self.space.fields)

    @property
    def parameter_sd(self) -> dict[str, Array]:
        """Standard errors in natural units: zero if fixed, and infinite if undetermined."""
        return named_values(self.model, self.space.fields, self._natural_sd)

    @property
    def covariance(self) -> Array:
        """The covariance of the estimates in natural units, in the order of `summary`."""
        root = self.space.slope(self.optimum.point)[..., None] * self.optimum.root
        return root @ root.mT

    @property
    def parameter_count(self) -> Array:
        """How many numbers were estimated."""
        return (self.space.free & ~self.optimum.unused).sum(axis=-1)

    @property
    def aic(self) -> Array:
        """Akaike's criterion: twice the negative log-likelihood plus twice `parameter_count`."""
        if self.nll is None:
            raise InputError(f"{type(self.method).__name__} gives no likelihood, so no AIC.")
        return 2 * self.nll + 2 * self.parameter_count

    @property
    def warnings(self) -> list[str]:
        optimum, values = self.optimum, self.space.natural(self.optimum.point)
        wide = self.space.allowed.has_end & (self._sd > _WIDE_ERROR) & ~self._unknown
        at_bound = optimum.undetermined & self.space.at_bound(values)
        doubts = {
            "The estimate of {} is at its bound, {:.3g}. It has no standard error, and draws "
            "hold it.": at_bound,
            "No observation depends on {}, so it keeps its starting value.": optimum.unused,
            "The data do not determine {}: the likelihood is flat around {:.3g}, or rises "
            "towards a limit. It has no standard error, and draws hold it.": optimum.undetermined
            & ~at_bound,
            "The data barely determine {}: its interval spans orders of magnitude.": wide,
        }
        if self.contraction is not None:
            uninformed = "The data did not inform {}: its spread is still that of its prior."
            doubts[uninformed] = self.contraction > _UNINFORMED
        found = super().warnings
        if self.replicates is not None and (failed := np.isnan(self.replicates).any(axis=1).sum()):
            found.append(
                f"{failed} of the bootstrap's refits failed, so its errors may be too small."
            )
        for doubt, marked in doubts.items():
            for k in np.flatnonzero(marked & self.status.ok):
                found.append(doubt.format(self.space.labels[k], values[k]))
        return found

    def summary(self) -> "pd.DataFrame":
        """Tabulate the parameters.

        Returns:
            A pandas table with the columns `parameter`, `estimate`, `sd`, `low`, `high` and
            `fixed`, in natural units. The limits lie two standard errors away on the unconstrained
            scale.
        """
        import pandas as pd

        require_single(self)
        space, point, unknown = self.space, self.optimum.point, self._unknown
        columns = {
            "parameter": space.labels,
            "estimate": space.natural(point),
            "sd": self._natural_sd,
            "low": np.where(unknown, space.allowed.low, space.natural(point - 2 * self._sd)),
            "high": np.where(unknown, space.allowed.high, space.natural(point + 2 * self._sd)),
            "fixed": ~space.free,
        }
        return pd.DataFrame(
            columns | ({} if self.contraction is None else {"contraction": self.contraction})
        )

    def refit(
        self,
        observations: Observations | None = None,
        *,
        fixed: Mapping[str, Any] | None = None,
        start: Mapping[str, Any] | Array | None = None,
        throw: bool = True,
    ) -> "Fit":
        """Fit again with every setting kept: on other data, with more held fixed, or from
        elsewhere.

        Args:
            observations: other data for the same model. Default: the same.
            fixed: by name, further values to hold. Default: none.
            start: starting values by name, or all of them in the order of `summary`. By default the
                search starts from the estimates, and if that fails, from where this fit started.
            throw: whether a failure raises and a doubt warns. Default: true.

        Returns:
            A new `Fit`.
        """
        model, data = prepare(
            self.model, self.observations if observations is None else observations
        )

        def fit_from(values: Array, near: bool) -> Fit:
            space = self.space.starting_at(np.where(self.space.free, values, self.space.start))
            for name, value in (fixed or {}).items():
                space = space.holding(name, value)
            return self.method.refit(self, model, data, space, near)

        # A parameter that ran to a limit could never come back from it.
        estimates = self.space.natural(self.optimum.point)
        estimates = np.where(self.optimum.undetermined, self.space.start, estimates)
        if start is not None:
            found = fit_from(self.space.checked_start(start, estimates), near=False)
        else:
            found = fit_from(estimates, near=True)
            if not is_traced(found.status) and not found.status.ok:
                found = fit_from(self.space.start, near=False)
        return finish(second_look(found), throw)

    def profile(self, name: str, values: Sequence[float] | None = None) -> "pd.DataFrame":
        """Profile the likelihood: find the best fit with one parameter held at each of several
        values.

        Args:
            name: the parameter, or one entry as `summary` lists it.
            values: in natural units. Default: 13 that span three standard errors to each side.

        Returns:
            A pandas table with the value, `nll`, `deviance` and `converged`. The deviance is twice
            the rise over the optimum; below 3.84 a value is in the 95% interval.
        """
        import pandas as pd

        chosen = np.flatnonzero(self.space.select(name))
        if len(chosen) != 1:
            labels = [self.space.labels[k] for k in chosen]
            raise InputError(f"A profile varies one number. Choose among {labels}.")
        if values is None:
            steps = np.linspace(-3, 3, 13) * min(self._sd[chosen[0]], _WIDE_ERROR)
            points = self.optimum.point + steps[:, None]
            values = self.space.natural(points)[:, chosen[0]].tolist()
        rows = []
        for value in values:
            held = self.refit(fixed={name: value}, throw=False)
            # The held parameter's own prior still counts.
            estimates = held.space.natural(held.optimum.point)
            own = self.space.penalty(estimates)[0] - held.space.penalty(estimates)[0]
            rise = held.optimum.value + own - self.optimum.value
            nll = np.nan if held.nll is None else float(held.nll)
            rows.append((value, nll, float(2 * rise), bool(held.status.ok)))
        return pd.DataFrame(rows, columns=[name, "nll", "deviance", "converged"])

    def model_at(self, noise: Array) -> Model:
        """Move the fitted parameters within their uncertainty.

        Args:
            noise: a standard normal draw for each parameter.

        Returns:
            The model with those parameters.
        """
        values = self.space.natural(
            self.optimum.point + self.optimum.root @ noise[: len(self.space.labels)]
        )
        return with_values(self.model, self.space.fields, values)

    @property
    def _unknown(self) -> Array:
        return self.optimum.undetermined | self.optimum.unused

    @property
    def _sd(self) -> Array:
        return (self.optimum.root**2).sum(axis=-1) ** 0.5

    @property
    def _natural_sd(self) -> Array:
        sd = self._sd * self.space.slope(self.optimum.point)
        return namespace(sd).where(self._unknown, np.inf, sd)


def as_fit(result: Result, **changes: Any) -> Fit:
    """A fit cannot go on from a checkpoint, since later data would change its parameters."""
    fields = {field.name: getattr(result, field.name) for field in dataclasses.fields(result)}
    fields.update(changes, checkpoint=None)
    return Fit(**fields)
