"""The ensemble methods as users see them: small objects that hold settings."""

import equinox as eqx

from jaxda.core.modelling.model import Model
from jaxda.core.modelling.observations import Observations
from jaxda.core.runtime.arrays import Array, whole_number
from jaxda.ensemble import all_at_once, schemes
from jaxda.ensemble.families import AtOnce, Filter, Sequential
from jaxda.ensemble.neighbours import find_neighbours
from jaxda.ensemble.output import Output
from jaxda.ensemble.sequential import Plan


class FreeRun(Sequential):
    """Run the ensemble forward without using the observations."""

    @property
    def uses_data(self) -> bool:
        return False

    def _plan(self, model: Model, data: Observations) -> Plan:
        return Plan(self._storage(model, data), self.keep_members)


class EnKF(Filter):
    """The ensemble Kalman filter with perturbed observations."""

    def _plan(self, model: Model, data: Observations) -> Plan:
        return self._with(model, data, schemes.perturbed, self._places(model, data))


class DEnKF(Filter):
    """The deterministic EnKF: anomalies move by half the gain, which leaves them wider."""

    def _plan(self, model: Model, data: Observations) -> Plan:
        return self._with(model, data, schemes.deterministic, self._places(model, data))


class ETKF(Filter):
    """The ensemble transform Kalman filter. With `localisation` it is the LETKF.

    `rotate` mixes the members at random after each analysis, keeping mean and covariance.
    """

    rotate: bool = eqx.field(static=True, default=False, kw_only=True)

    def _plan(self, model: Model, data: Observations) -> Plan:
        places = self._places(model, data)
        near = None if places is None else find_neighbours(places, self.members)
        return self._with(model, data, schemes.square_root, near, rotate=self.rotate)


class LETKF(ETKF):
    """The local ETKF: each variable is analysed with the observations near it."""


class EnKS(Filter):
    """The ensemble Kalman smoother: each EnKF analysis also updates the last `lag` times.

    With no lag it updates them all, at a cost that grows with the square of their number.
    """

    lag: int | None = eqx.field(static=True, default=None, kw_only=True)

    def _plan(self, model: Model, data: Observations) -> Plan:
        lag = len(data) if self.lag is None else self.lag
        return self._with(model, data, schemes.perturbed, self._places(model, data), lag=lag)

    def __check_init__(self) -> None:
        if self.lag is not None:
            whole_number(self.lag, "lag", at_least=0)


class ES(AtOnce):
    """The ensemble smoother: a free run, then one analysis of all times with all the data."""

    def _run(self, plan: Plan, model: Model, data: Observations, seed: Array) -> Output:
        return self._compiled(all_at_once.smooth, plan)(plan, model, data, seed)


class ESMDA(AtOnce):
    """The ensemble smoother with multiple data assimilation (Emerick and Reynolds 2013).

    It uses the data `iterations` times with that many times their error variance. Each time it
    updates the draws behind the first state and the noise, and runs the model again.
    With `localisation`, draws that each move several variables have no position. There it
    updates the first state, or the noise that a step adds, in the state's own coordinates.
    """

    iterations: int = eqx.field(static=True, default=4, kw_only=True)

    @property
    def _moves_states(self) -> bool:
        return self.localisation is not None

    def _run(self, plan: Plan, model: Model, data: Observations, seed: Array) -> Output:
        return self._compiled(all_at_once.iterate, plan)(plan, self.iterations, model, data, seed)

    def __check_init__(self) -> None:
        whole_number(self.iterations, "iterations", at_least=1)
