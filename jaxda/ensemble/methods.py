"""The ensemble methods as users see them: small objects that hold settings."""

import abc
import math
from collections.abc import Callable

import equinox as eqx
import jax
import numpy as np

from jaxda.core.arrays import Array, float_array, is_traced, whole_number
from jaxda.core.compiled import compiled
from jaxda.core.errors import InputError
from jaxda.core.layout import Layout
from jaxda.core.memory import require_memory
from jaxda.core.method import Method
from jaxda.core.model import Model
from jaxda.core.observations import Observations
from jaxda.core.result import Result
from jaxda.ensemble import all_at_once, schemes, sequential
from jaxda.ensemble.localisation import Localisation
from jaxda.ensemble.output import Output
from jaxda.ensemble.sequential import Plan, Start


class _Ensemble(Method):
    members: int = eqx.field(static=True)
    keep_members: bool = eqx.field(static=True, default=False, kw_only=True)

    def __check_init__(self) -> None:
        why = "An ensemble measures uncertainty by the differences between its members."
        whole_number(self.members, "members", at_least=2, why=why)

    def _compiled(self, driver: Callable[..., Output]) -> Callable[..., Output]:
        return compiled(driver, ynnpack=self.members <= 2000)


class _Sequential(_Ensemble):
    @abc.abstractmethod
    def _plan(self, model: Model, data: Observations) -> Plan: ...

    def assimilate(self, model: Model, observations: Observations, seed: Array) -> Result:
        plan = self._plan(model, observations)
        output = self._compiled(sequential.run)(plan, model, observations, seed, None)
        return output.to_result(model, observations, self, seed)

    def extend(self, result: Result, model: Model, observations: Observations) -> Result:
        if result.checkpoint is None:
            return super().extend(result, model, observations)
        start = Start(
            result.checkpoint, np.asarray(len(result.times)), np.asarray(result.times[-1], float)
        )
        plan = self._plan(model, observations)
        output = self._compiled(sequential.run)(plan, model, observations, result.seed, start)
        return output.to_result(model, observations, self, result.seed)


class _Analysing(_Ensemble):
    inflation: float = eqx.field(default=1.0, kw_only=True)
    localisation: Localisation | None = eqx.field(default=None, kw_only=True)

    @property
    def _inflation(self) -> Array | None:
        """An array, so that tuning it compiles nothing; None where the work can be skipped."""
        if not is_traced(self.inflation) and self.inflation == 1:
            return None
        return float_array(self.inflation, "inflation")

    def _tapers(self, model: Model, data: Observations) -> schemes.Tapers | None:
        if self.localisation is None:
            return None
        n, p = _sizes(model, data)
        require_memory(6 * (n + p) * p, "The LETKF localises large states in little memory.")
        return self.localisation.tapers(n, p)

    def __check_init__(self) -> None:
        factor = float_array(self.inflation, "inflation")
        if factor.shape or (not is_traced(factor) and not 0 < factor < math.inf):
            raise InputError(f"inflation must be one positive number, but is {self.inflation}.")
        if not isinstance(self.localisation, Localisation | None):
            raise InputError(
                f"localisation must be a jaxda.Localisation, but is {self.localisation!r}."
            )


class FreeRun(_Sequential):
    """Run the ensemble forward without using the observations."""

    def _plan(self, model: Model, data: Observations) -> Plan:
        return Plan(self.members, self.keep_members)


class EnKF(_Analysing, _Sequential):
    """The ensemble Kalman filter with perturbed observations."""

    def _plan(self, model: Model, data: Observations) -> Plan:
        tapers = self._tapers(model, data)
        return Plan(self.members, self.keep_members, schemes.perturbed, tapers, self._inflation)


class DEnKF(_Analysing, _Sequential):
    """The deterministic EnKF: anomalies move by half the gain, which leaves them wider."""

    def _plan(self, model: Model, data: Observations) -> Plan:
        tapers = self._tapers(model, data)
        return Plan(self.members, self.keep_members, schemes.deterministic, tapers, self._inflation)


class ETKF(_Analysing, _Sequential):
    """The ensemble transform Kalman filter. With `localisation` it is the LETKF.

    `rotate` mixes the members at random after each analysis, keeping mean and covariance.
    """

    rotate: bool = eqx.field(static=True, default=False, kw_only=True)

    def _plan(self, model: Model, data: Observations) -> Plan:
        near = self.localisation and self.localisation.neighbours(*_sizes(model, data))
        return Plan(
            self.members, self.keep_members, schemes.square_root, near, self._inflation, self.rotate
        )


class LETKF(ETKF):
    """The local ETKF: each variable is analysed with the observations near it."""


class EnKS(_Analysing, _Sequential):
    """The ensemble Kalman smoother: each EnKF analysis also updates the last `lag` times.

    With no lag it updates them all, at a cost that grows with the square of their number.
    """

    lag: int | None = eqx.field(static=True, default=None, kw_only=True)

    def _plan(self, model: Model, data: Observations) -> Plan:
        plan = Plan(self.members, self.keep_members, schemes.perturbed, self._tapers(model, data))
        lag = len(data) if self.lag is None else self.lag
        return plan._replace(inflation=self._inflation, lag=lag)

    def __check_init__(self) -> None:
        if self.lag is not None:
            whole_number(self.lag, "lag", at_least=0)


class ES(_Analysing):
    """The ensemble smoother: a free run, then one analysis of all times with all the data."""

    def assimilate(self, model: Model, observations: Observations, seed: Array) -> Result:
        plan = _plan_at_once(self, model, observations)
        output = self._compiled(all_at_once.smooth)(plan, model, observations, seed)
        return output.to_result(model, observations, self, seed)


class ESMDA(_Analysing):
    """The ensemble smoother with multiple data assimilation (Emerick and Reynolds 2013).

    It uses the data `iterations` times with that many times their error variance. Each time it
    updates the draws behind the first state and the noise, and runs the model again.
    """

    iterations: int = eqx.field(static=True, default=4, kw_only=True)

    def assimilate(self, model: Model, observations: Observations, seed: Array) -> Result:
        plan = _plan_at_once(self, model, observations)
        output = self._compiled(all_at_once.iterate)(
            plan, self.iterations, model, observations, seed
        )
        return output.to_result(model, observations, self, seed)

    def __check_init__(self) -> None:
        whole_number(self.iterations, "iterations", at_least=1)


def _plan_at_once(method: _Analysing, model: Model, data: Observations) -> Plan:
    tapers = method._tapers(model, data)
    return Plan(method.members, method.keep_members, schemes.perturbed, tapers, method._inflation)


def _sizes(model: Model, data: Observations) -> tuple[int, int]:
    state = jax.eval_shape(lambda: model.initial().centre())
    return Layout.of(state).size, data.layout.size
