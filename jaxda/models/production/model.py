"""Surplus production in continuous time, as users see it."""

from collections.abc import Mapping
from typing import Any

import equinox as eqx
import numpy as np

from jaxda.core.modelling.distributions import Distribution
from jaxda.core.modelling.model import Axes, DataSource, Inputs
from jaxda.core.modelling.normal import Normal
from jaxda.core.modelling.observations import Observations
from jaxda.core.modelling.parameters import positive
from jaxda.core.modelling.space import HasPriors, Prior
from jaxda.core.modelling.stand_in import HasStandIn, Shared, StandIn
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.errors import InputError
from jaxda.core.runtime.rooms import room
from jaxda.models.production import priors
from jaxda.models.production.equations import Equations, State
from jaxda.models.production.growth import STEPS
from jaxda.models.production.series import Kind, Series, checked_series, entries_of, names_of
from jaxda.models.production.start import rough_path
from jaxda.models.production.year import Year

_OF_SERIES: dict[str, Kind] = {
    "catch_sd": "catch",
    "q": "index",
    "index_sd": "index",
    "effort_q": "effort",
    "effort_sd": "effort",
}


def _as_pairs(given: Any) -> tuple[tuple[str, Prior | None], ...]:
    return tuple(dict(given).items())


class ContinuousBiomass(HasStandIn, HasPriors):
    """Surplus production in continuous time, the model of SPiCT (Pedersen and Berg 2017).

    A year's state is `log_biomass` and `log_f` at its 16 steps. Biomass has Pella–Tomlinson growth
    with noise, and log F is a random walk. The observations are logarithms, with a column for each
    of the `series`, and an input `error_factor` of the same shape may scale their errors. The
    inputs `closed` and `closed_before` may mark with a 1 each step in which the fishery is closed,
    and each that follows such a step. The priors are part of the model's density, so a fit's `nll`
    includes them. `assess_biomass` sets the model up from a table and finds its starting values.

    Args:
        m: The maximum sustainable yield without noise, per year.
        K: The carrying capacity, in the units of the catch.
        n: The shape of the growth: 2, the default, is Schaefer's and 1 is Fox's.
        process_sd, f_sd: The standard deviations that a year's noise gives log biomass and log F.
            The default of each is 0.2.
        catch_sd, index_sd, effort_sd: The standard deviations of the log observations, with one for
            each series if there are several. The default is 0.2, or None for effort.
        q: The factor from biomass to each index. The default is 1.
        effort_q: The factor from effort to F. The default is None, for no effort.
        season: Three factors of a spline by which F varies within the year. The default is None.
        series: For each column, its name; "catch", "index" or "effort"; its time in the year, from
            0 up to 1; and for catch and effort the share of the year that it covers. Columns of one
            name share their parameters. The default is a yearly catch and an index at time 0.
        priors: By name, a `Prior` to add to SPiCT's defaults or to replace one, or None to switch a
            default off. Beside the parameters there are "r", "alpha" for index_sd / process_sd,
            "beta" for catch_sd / f_sd, and the first year's "depletion" and "first_f".
        first_closed: The steps of the first year, from 0 to 15, in which the fishery is closed. The
            default is none.
        cautions: Sentences that lead the `warnings` of every result. The default is none.

    Example:
        >>> import jaxda
        >>> start = {"depletion": jaxda.Prior(0.9, 0.1), "first_f": jaxda.Prior(0.1, 0.1)}
        >>> model = jaxda.models.ContinuousBiomass(m=100.0, K=1000.0, priors=start)
        >>> jaxda.simulate(model, steps=5).observations.values.shape
        (5, 2)
    """

    m: Array = positive()
    K: Array = positive()
    n: Array = positive(2.0)
    process_sd: Array = positive(0.2)
    f_sd: Array = positive(0.2)
    catch_sd: Array | None = positive(0.2)
    q: Array | None = positive(1.0)
    index_sd: Array | None = positive(0.2)
    effort_q: Array | None = positive(None)
    effort_sd: Array | None = positive(None)
    season: Array | None = positive(None)
    series: tuple[Series, ...] = eqx.field(
        static=True, converter=checked_series, default=(("catch", "catch"), ("index", "index"))
    )
    priors: Any = eqx.field(static=True, converter=_as_pairs, default=())
    first_closed: tuple[int, ...] = eqx.field(static=True, converter=tuple, default=())
    cautions: tuple[str, ...] = eqx.field(static=True, converter=tuple, default=())

    def initial(self) -> Distribution:
        return Year.first(self.equations, 1.0 * np.isin(np.arange(STEPS), self.first_closed))

    def transition(self, state: State, inputs: Inputs) -> Distribution:
        return Year.after(self.equations, state, inputs)

    def observe(self, state: State, inputs: Inputs) -> Distribution:
        return Normal(*self.equations.expected(state, inputs))

    def derived(self, state: State, inputs: Inputs) -> dict[str, Array]:
        return self.equations.derived(state, inputs)

    def stand_in(self, observations: Observations, times: int) -> StandIn | None:
        shape = len(observations), len(self.series)
        if type(self) is not ContinuousBiomass or np.shape(observations.values) != shape:
            return None
        given, never = observations.inputs, np.zeros((len(observations), STEPS))
        inputs = {name: given.get(name, 0.0) + never for name in ("closed", "closed_before")}
        inputs["error_factor"] = given.get("error_factor", 1.0) * np.ones(shape)
        data = Observations(observations.values, observations.times, inputs=inputs)
        roomy = (times // 4 + 1) * 4  # with at least one year to spare
        (years,) = room((Equations.__name__, shape[1]), (times,), (roomy,), (roomy + 4,))
        places = np.arange(2 * STEPS), np.arange(shape[1])
        return StandIn(self.equations, data, years, self._shared, *places, dict)

    def guess(self, observations: Observations) -> State:
        return rough_path(self.series, observations.values, self.equations.parameters)

    def axes(self) -> Axes:
        found: Axes = {
            name: {kind: names_of(self.series, kind)} for name, kind in _OF_SERIES.items()
        }
        steps = {"time_in_year": (np.arange(STEPS) / STEPS).tolist()}
        columns = {"series": self.labels}
        return {name: x for name, x in found.items() if np.ndim(getattr(self, name))} | {
            "log_biomass": steps,
            "log_f": steps,
            "observed": columns,
            "fitted": columns,
        }

    def warnings(self) -> list[str]:
        return list(self.cautions)

    def data_sources(self, observations: Observations) -> list[DataSource]:
        """Each spans all years, so that a peel ends in the same year for every series."""
        years, names = (
            np.ones((len(observations), 1), bool),
            np.array([x.name for x in self.series]),
        )
        kinds = {x.name: x.kind for x in self.series}
        return [DataSource(x, years & (names == x), kind != "catch") for x, kind in kinds.items()]

    def check(self, observations: Observations) -> None:
        if np.any(np.diff(observations.times) != 1):
            raise InputError(
                "ContinuousBiomass takes a row for each year, so times must rise by 1."
            )
        if "closed" in observations.inputs:
            steps = np.flatnonzero(observations.inputs["closed"][0]).tolist()
            if steps != sorted(self.first_closed):
                raise InputError(f"These data need a model with first_closed={steps}.")

    @property
    def time_name(self) -> str:
        return "year"

    @property
    def labels(self) -> list[str]:
        """Of the columns, with the time of each where a series has several."""
        names = [x.name for x in self.series]
        return [
            x.name if names.count(x.name) == 1 else f"{x.name} at {x.time:g}" + _span(x)
            for x in self.series
        ]

    @property
    def priors_in_force(self) -> dict[str, Prior]:
        return priors.in_force(dict(self.priors), self.series)

    @property
    def equations(self) -> Equations:
        columns: dict[str, Array] = {
            "weights": np.array([x.weights for x in self.series]),
            "sees_biomass": np.array([[1.0 * (x.kind != "effort")] for x in self.series]),
            "sees_f": np.array([[1.0 * (x.kind != "index")] for x in self.series]),
        }
        parameters = {name: shared.of(self) for name, shared in self._shared.items()}
        return Equations(parameters, priors.as_arrays(self.priors_in_force, self.series), columns)

    def by_column(self, values: Mapping[str, Array], cases: int) -> dict[str, Array]:
        """The equations' parameters, from the model's own with a first axis of cases."""

        def placed(shared: Shared) -> Array:
            own = np.reshape(values.get(shared.name, np.ones((cases, 3))), (cases, -1))
            return np.where(shared.entries < 0, shared.otherwise, own[:, shared.entries])

        return {name: placed(shared) for name, shared in self._shared.items()}

    @property
    def _shared(self) -> Mapping[str, Shared]:
        entries = {name: np.array(0) for name in ("m", "K", "n", "process_sd", "f_sd")}
        entries |= {name: entries_of(self.series, kind) for name, kind in _OF_SERIES.items()}
        entries["season"] = np.arange(3)
        return {name: Shared(name, own, 1.0) for name, own in entries.items()}

    def __check_init__(self) -> None:
        priors.in_force(dict(self.priors), self.series)
        sizes = {name: len(names_of(self.series, kind)) for name, kind in _OF_SERIES.items()}
        for name, size in (sizes | {"season": 0 if self.season is None else 3}).items():
            value = getattr(self, name)
            if (given := 0 if value is None else np.size(value)) != size:
                wanted = f"{size} value{'s' * (size > 1)}" if size else "to be None"
                raise InputError(f"With these series, {name} needs {wanted}, but has {given}.")


def _span(series: Series) -> str:
    return "" if series.kind == "index" else f"–{series.time + series.length:g}"
