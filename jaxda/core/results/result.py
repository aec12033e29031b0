"""What an estimator returns."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import equinox as eqx
import jax
import numpy as np

from jaxda.core.modelling.model import Model
from jaxda.core.modelling.observations import Observations, join_observations
from jaxda.core.modelling.spacing import require_one_step
from jaxda.core.modelling.system import following, prepare, state_layout
from jaxda.core.results.doubts import doubts
from jaxda.core.results.finishing import finish, raise_on_failure
from jaxda.core.results.forecast import forecast
from jaxda.core.results.method import Method
from jaxda.core.results.posterior import Posterior
from jaxda.core.results.rows import continued
from jaxda.core.results.status import TAKE_ONE, Status
from jaxda.core.results.uncertainty import draw, estimate
from jaxda.core.runtime.arrays import Array, PyTree
from jaxda.core.runtime.errors import InputError
from jaxda.core.runtime.records import Record

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.figure import Figure

# The standard errors that a prior spans which stands in for a flat one.
_VAGUE = 100


class Moments(NamedTuple):
    """Means and standard deviations by name, each with time as its first axis."""

    mean: dict[str, Array]
    sd: dict[str, Array]


class Result(Record):
    """Estimated states, with everything that was used to get them, as `assimilate` returns them.

    Read `warnings` before you trust the numbers. Each argument is an attribute. Those from
    `predicted` on are None by default, and where the method does not give them.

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
    """

    model: Model
    observations: Observations
    method: Method
    seed: Array
    status: Status
    mean: dict[str, Array]
    sd: dict[str, Array]
    predicted: Moments | None = None
    filtered: Moments | None = None
    members: dict[str, Array] | None = None
    checkpoint: PyTree = None
    nll: Array | None = None
    posterior: Posterior | None = None
    symptoms: dict[str, Array] | None = None
    inflation: Array | None = eqx.field(default=None, kw_only=True)

    @property
    def times(self) -> Array:
        """The time of each row of the estimates."""
        return self.observations.times

    def to_xarray(self) -> "xr.Dataset":
        """Label every array with the model's names and coordinates.

        Returns:
            An xarray Dataset with each variable, its `_sd`, the observations, and any members.
        """
        from jaxda.core.results.labels import to_dataset

        return to_dataset(self)

    @property
    def warnings(self) -> list[str]:
        """What a reader must know before trusting the numbers."""
        single = np.ndim(self.status.code) == 0 and isinstance(self.method, Method)
        if not (single and self.status.ok):
            return []
        shared = doubts(self) if self.method.uses_data else []
        return type(self.model).warnings(self.model) + self.method.doubts(self) + shared

    def summary(self) -> "pd.DataFrame":
        """Tabulate the main estimates, which for states alone is `states`.

        Returns:
            A pandas table.
        """
        return self.states()

    def states(self) -> "pd.DataFrame":
        """Tabulate the state and the derived quantities.

        Returns:
            A pandas table with the columns `variable`, the time, any axes, `mean` and `sd`.
        """
        from jaxda.core.results.labels import to_table

        return to_table(self)

    def plot(self, *names: str) -> "Figure":
        """Draw the estimates over time, with two standard deviations shaded.

        Args:
            names: the variables to draw, each in a panel. Default: all.

        Returns:
            A matplotlib figure.
        """
        from jaxda.core.results.plot import plot_result

        return plot_result(self, names)

    def estimate(self, function: Callable[[Model, dict[str, Array]], Array]) -> tuple[Array, Array]:
        """Estimate any function of the parameters and states, by the delta method.

        Args:
            function: of `(model, variables)`, where `variables` is laid out like `mean`. It
                computes with `jax.numpy`, and gives a number or an array.

        Returns:
            The value and its standard error, which includes that of any fitted parameters.
        """
        return estimate(self, function)

    def draw(self, count: int, seed: int = 0) -> dict[str, Array]:
        """Draw paths, and any fitted parameters with them, from their joint distribution.

        A parameter that the data do not determine is held at its estimate.

        Args:
            count: how many draws to make.
            seed: a whole number that fixes every random draw. Default: 0.

        Returns:
            Each variable and parameter by name, with the draw as its first axis.
        """
        return draw(self, count, seed)

    def forecast(
        self,
        steps: int | None = None,
        inputs: Mapping[str, Any] | None = None,
        *,
        times: Any = None,
    ) -> "Result":
        """Predict the times after the data, with the parameters as they stand.

        Give either `steps` or `times`.

        Args:
            steps: how many times, as far apart as those of the data.
            inputs: their rows of every input that the data have. Default: none.
            times: the times themselves, which data at irregular times need.

        Returns:
            A `Result` for those times alone.
        """
        require_single(self)
        return forecast(self, steps, times, {} if inputs is None else inputs)

    def model_at(self, noise: Array) -> Model:
        """Move any fitted parameters within their uncertainty.

        Args:
            noise: a standard normal draw for each parameter.

        Returns:
            The model with those parameters.
        """
        return self.model

    def extend(self, observations: Observations | Array, *, throw: bool = True) -> "Result":
        """Take in later observations. An ensemble or particle filter runs over those alone.

        Args:
            observations: the new data alone, in any form that `assimilate` takes.
            throw: whether a failure raises `EstimationError`. Default: true.

        Returns:
            A `Result` over all the times, equal to that of one uninterrupted run.
        """
        require_single(self)
        if not self.status.ok:
            raise InputError(f"A failed run cannot go on. {self.status.message}")
        observations = following(self.model, self.observations, observations)
        model, data = prepare(self.model, join_observations(self.observations, observations))
        require_one_step(model, {"the earlier data": self.observations, "all of them": data})
        if self.method.extends_by_rerun and type(self) is Result:
            whole = self.method.assimilate(model, data, self.seed)
        else:
            whole = continued(self, model, data)
        extended = finish(whole, throw=False)
        return raise_on_failure(extended) if throw else extended

    def __getitem__(self, position: int) -> "Result":
        """One run of a batch."""
        if not np.ndim(self.status.code):
            raise InputError('Only a batch has entries. For a variable, use result.mean["name"].')
        return jax.tree.map(lambda x: x[position] if eqx.is_array(x) else x, self)

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}({type(self.model).__name__}, {type(self.method).__name__}, "
            f"variables={list(self.mean)}, {self.status!r})"
        )


def require_single(result: Result) -> None:
    if np.ndim(result.status.code):
        raise InputError(TAKE_ONE)


def flat_states(result: Result, part: Literal["mean", "sd"] = "mean") -> Array:
    """The estimates of the state alone, (time, n)."""
    layout = state_layout(result.model)
    return layout.flatten_series([getattr(result, part)[name] for name in layout.names])


def vague_first_state(result: Result, given: tuple[Any, Any] | None) -> Array:
    """The mean and sd, (2, n), of a prior that stands in for a flat one, unless they are given."""
    centre = flat_states(result)[0]
    prior = given or (centre, _VAGUE * flat_states(result, "sd")[0])
    return np.stack([np.broadcast_to(x, centre.shape) for x in prior]).astype(float)
