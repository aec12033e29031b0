"""What estimating parameters returns."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import equinox as eqx
import numpy as np

from jaxda.core.modelling.model import Model
from jaxda.core.modelling.observations import Observations
from jaxda.core.modelling.parameters import named_values, with_values
from jaxda.core.modelling.space import Space
from jaxda.core.modelling.system import prepare
from jaxda.core.results.estimates import WIDE_ERROR, Estimates
from jaxda.core.results.finishing import finish
from jaxda.core.results.result import Result, require_single
from jaxda.core.results.second_look import is_same_optimum, second_look
from jaxda.core.runtime.arrays import Array, is_traced
from jaxda.core.runtime.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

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


class Fit(Estimates, Result):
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
        inflation: the factor that a filter with `inflation="adaptive"` chose at each time.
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
    def warnings(self) -> list[str]:
        found = super().warnings
        if self.replicates is not None and (failed := np.isnan(self.replicates).any(axis=1).sum()):
            found.append(
                f"{failed} of the bootstrap's refits failed, so its errors may be too small."
            )
        found += self._parameter_doubts()
        if self.contraction is not None:
            uninformed = "The data did not inform {}: its spread is still that of its prior."
            found += self._each(uninformed, self.contraction > _UNINFORMED)
        return found

    def summary(self) -> "pd.DataFrame":
        """Tabulate the parameters.

        Returns:
            A pandas table with the columns `parameter`, `estimate`, `sd`, `low`, `high` and
            `fixed`, in natural units. The limits lie two standard errors away on the unconstrained
            scale.
        """
        require_single(self)
        table = self._table()
        return table if self.contraction is None else table.assign(contraction=self.contraction)

    def refit(
        self,
        observations: Observations | None = None,
        *,
        fixed: Iterable[str] | Mapping[str, Any] | None = None,
        start: Mapping[str, Any] | Array | None = None,
        throw: bool = True,
    ) -> "Fit":
        """Fit again with every setting kept: on other data, with more held fixed, or from
        elsewhere.

        Args:
            observations: other data for the same model. Default: the same.
            fixed: further names to hold at their estimates, or values by name. Default: none.
            start: starting values by name, or all of them in the order of `summary`. By default the
                search starts from the estimates, and if that fails, from where this fit started.
            throw: whether a failure raises and a doubt warns. Default: true.

        Returns:
            A new `Fit`.
        """
        model, data = prepare(
            self.model, self.observations if observations is None else observations
        )

        estimates = self.space.natural(self.optimum.point)
        if isinstance(fixed, Mapping):
            held = fixed
        else:
            names = [fixed] if isinstance(fixed, str) else fixed or ()
            held = {name: estimates[self.space.select(name)] for name in names}

        def fit_from(values: Array, near: bool) -> Fit:
            space = self.space.starting_at(np.where(self.space.free, values, self.space.start))
            for name, value in held.items():
                space = space.holding(name, value)
            return self.method.refit(self, model, data, space, near)

        # A parameter that ran to a limit could never come back from it.
        estimates = np.where(self.optimum.undetermined, self.space.start, estimates)
        if start is not None:
            found = fit_from(self.space.checked_start(start, estimates), near=False)
        else:
            found = fit_from(estimates, near=True)
            if not is_traced(found.status) and not found.status.ok:
                found = fit_from(self.space.start, near=False)
        if observations is None and not held and is_same_optimum(self, found):
            return finish(found, throw)  # this fit has had its second look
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
            sd = np.where(self.space.allowed.has_end, np.minimum(self._sd, WIDE_ERROR), self._sd)
            steps = np.linspace(-3, 3, 13) * sd[chosen[0]]
            points = self.optimum.point + steps[:, None]
            values = self.space.natural(points)[:, chosen[0]].tolist()
        if self.optimum.value is None:
            raise InputError(f"{type(self.method).__name__} gives no likelihood to profile.")

        def held_at(value: float) -> tuple[Fit, Array]:
            held = self.refit(fixed={name: value}, throw=False)
            # The held parameter's own prior still counts.
            estimates = held.space.natural(held.optimum.point)
            own = self.space.penalty(estimates)[0] - held.space.penalty(estimates)[0]
            return held, held.optimum.value + own

        lowest, rows = self.optimum.value, []
        if self.optimum.gradient is None:  # no search was made: the parameters were integrated out
            lowest = held_at(float(self.space.natural(self.optimum.point)[chosen[0]]))[1]
        for value in values:
            held, height = held_at(value)
            nll = np.nan if held.nll is None else float(held.nll)
            rows.append((value, nll, float(2 * (height - lowest)), bool(held.status.ok)))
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


def as_fit(result: Result, **changes: Any) -> Fit:
    """A fit cannot go on from a checkpoint, since later data would change its parameters."""
    fields = {field.name: getattr(result, field.name) for field in dataclasses.fields(result)}
    fields.update(changes, checkpoint=None)
    return Fit(**fields)
