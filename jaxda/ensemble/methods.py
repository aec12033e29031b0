"""The ensemble methods as users see them: small objects that hold settings."""

import equinox as eqx

from jaxda.core.modelling.model import Model
from jaxda.core.modelling.observations import Observations
from jaxda.core.runtime.arrays import Array, whole_number
from jaxda.core.runtime.sharding import Shards
from jaxda.ensemble import all_at_once, schemes
from jaxda.ensemble.families import (
    AtOnce,
    Filter,
    Sequential,
    places_for,
    run_compiled,
    storage_for,
)
from jaxda.ensemble.local import Tiling
from jaxda.ensemble.output import Output
from jaxda.ensemble.sequential import Plan
from jaxda.ensemble.shared_help import with_inherited_arguments


@with_inherited_arguments
class FreeRun(Sequential):
    """Run the ensemble forward without using the observed values.

    It shows what the model alone predicts, as a baseline for the other methods. Pass it to
    `jaxda.assimilate(model, observations, method, seed=0)`, and read the result's `mean` and `sd`.
    The observations supply the times and the inputs. It cannot estimate parameters.

    Args:
    """

    @property
    def uses_data(self) -> bool:
        return False

    def _plan(self, model: Model, data: Observations) -> Plan:
        return Plan(storage_for(self, model, data), self.keep_members)


@with_inherited_arguments
class EnKF(Filter):
    """The ensemble Kalman filter with perturbed observations (Burgers et al. 1998).

    At each time the model moves every member forward. The analysis then draws each member towards
    its own noisy copy of the observations. It needs no derivatives, so it suits nonlinear models
    and large states.

    Pass it to `jaxda.assimilate(model, observations, method, seed=0)`, and read the estimates from
    the result's `mean` and `sd`. Observation errors must be normal, and NaN in the data is a gap.
    The estimate at each time uses the data up to that time, and `result.extend` takes in later
    data.

    `jaxda.fit` estimates parameters by adding them to the state, which cannot learn a noise level.
    For that, wrap the method in `jaxda.GradientDescent`. `jaxda.log_likelihood` works too.

    Args:

    Example:
        >>> import jaxda
        >>> data = jaxda.Observations([1.0, 2.0, float("nan"), 3.0], times=[2001, 2002, 2003, 2004])
        >>> result = jaxda.assimilate(jaxda.models.RandomWalk(), data, jaxda.EnKF(members=500))
        >>> result.mean["state"].round().tolist()
        [1.0, 2.0, 2.0, 3.0]
    """

    def _plan(self, model: Model, data: Observations) -> Plan:
        return self._filter_plan(model, data, schemes.perturbed, places_for(self, model, data))


@with_inherited_arguments
class DEnKF(Filter):
    """The deterministic ensemble Kalman filter (Sakov and Oke 2008).

    It adds no noise to the observations. The mean moves by the Kalman gain and the members'
    distances from it by half the gain, which leaves the spread a little wide. That suits small
    ensembles.

    Pass it to `jaxda.assimilate(model, observations, method, seed=0)`, and read the estimates from
    the result's `mean` and `sd`. Observation errors must be normal, and NaN in the data is a gap.
    The estimate at each time uses the data up to that time, and `result.extend` takes in later
    data.

    `jaxda.fit` estimates parameters by adding them to the state, which cannot learn a noise level.
    For that, wrap the method in `jaxda.GradientDescent`. `jaxda.log_likelihood` works too.

    Args:
    """

    def _plan(self, model: Model, data: Observations) -> Plan:
        return self._filter_plan(model, data, schemes.deterministic, places_for(self, model, data))


@with_inherited_arguments
class ETKF(Filter):
    """The ensemble transform Kalman filter, a square-root filter.

    It adds no noise to the observations, but transforms the members so that their mean and
    covariance follow the Kalman update exactly. With `localisation` it is the `jaxda.LETKF`.

    Pass it to `jaxda.assimilate(model, observations, method, seed=0)`, and read the estimates from
    the result's `mean` and `sd`. Observation errors must be normal, and NaN in the data is a gap.
    The estimate at each time uses the data up to that time, and `result.extend` takes in later
    data.

    `jaxda.fit` estimates parameters by adding them to the state, which cannot learn a noise level.
    For that, wrap the method in `jaxda.GradientDescent`. `jaxda.log_likelihood` works too.

    Args:
        rotate: Whether to mix the members at random after each analysis, keeping their mean and
            covariance. That stops a few outlying members from carrying all the spread. The default
            is False.
    """

    rotate: bool = eqx.field(static=True, default=False, kw_only=True)

    def _plan(self, model: Model, data: Observations) -> Plan:
        places = places_for(self, model, data)
        near = None if places is None else Tiling.of(places, Shards.available(self, model, data))
        return self._filter_plan(
            model,
            data,
            schemes.square_root,
            near,
            rotate=self.rotate,
            mixes_members=self.rotate or near is not None,
        )


@with_inherited_arguments
class LETKF(ETKF):
    """The local ensemble transform Kalman filter (Hunt et al. 2007).

    Each variable is analysed on its own, with the observations near it. It is the one localised
    method whose memory grows only in proportion to the state. Give it a `localisation`, as in
    `jaxda.LETKF(20, localisation=jaxda.Localisation(4.0))`: without one it is the plain
    `jaxda.ETKF`.

    Pass it to `jaxda.assimilate(model, observations, method, seed=0)`, and read the estimates from
    the result's `mean` and `sd`. Observation errors must be normal, and NaN in the data is a gap.
    The estimate at each time uses the data up to that time, and `result.extend` takes in later
    data.

    `jaxda.fit` estimates parameters by adding them to the state, which cannot learn a noise level.
    For that, wrap the method in `jaxda.GradientDescent`. `jaxda.log_likelihood` works too.

    Args:
        rotate: Whether to mix the members at random after each analysis, keeping their mean and
            covariance. That stops a few outlying members from carrying all the spread. The default
            is False.
    """


@with_inherited_arguments
class EnKS(Filter):
    """The ensemble Kalman smoother (Evensen and van Leeuwen 2000).

    It runs the `jaxda.EnKF`, and lets each analysis update earlier times too, so that later catches
    and surveys revise a stock's history.

    Pass it to `jaxda.assimilate(model, observations, method, seed=0)`, and read the estimates from
    the result's `mean` and `sd`. Observation errors must be normal, and NaN in the data is a gap.
    Unless `lag` is 0, `result.filtered` holds the filter's estimates, and the result cannot be
    extended with later data.

    `jaxda.fit` estimates parameters by adding them to the state, which cannot learn a noise level.
    For that, wrap the method in `jaxda.GradientDescent`. `jaxda.log_likelihood` works too.

    Args:
        lag: How many earlier times each analysis updates, counted in rows of the data. The default,
            None, updates them all. With localisation, or with more members than observations in
            all, the cost then grows with the square of the times.
    """

    lag: int | None = eqx.field(static=True, default=None, kw_only=True)

    def _plan(self, model: Model, data: Observations) -> Plan:
        return self._filter_plan(
            model, data, schemes.perturbed, places_for(self, model, data), lag=self.lag
        )

    def __check_init__(self) -> None:
        if self.lag is not None:
            whole_number(self.lag, "lag", at_least=0)


@with_inherited_arguments
class ES(AtOnce):
    """The ensemble smoother (van Leeuwen and Evensen 1996).

    It makes one free run, then one analysis of all times with all the data. That works where the
    model is nearly linear and the members far outnumber the observations. Otherwise use
    `jaxda.ESMDA` or `jaxda.EnKS`.

    Pass it to `jaxda.assimilate(model, observations, method, seed=0)`, and read the estimates from
    the result's `mean` and `sd`. Observation errors must be normal, and NaN in the data is a gap.

    `jaxda.fit` estimates parameters by adding them to the state, which cannot learn a noise level.
    The method gives no likelihood. In place of a model it takes a `jaxda.Simulator`, which need not
    be written in JAX.

    Args:
    """

    def _run(self, plan: Plan, model: Model, data: Observations, seed: Array) -> Output:
        return run_compiled(all_at_once.smooth, plan, model, data, seed)


@with_inherited_arguments
class ESMDA(AtOnce):
    """The ensemble smoother with multiple data assimilation (Emerick and Reynolds 2013).

    It uses all the data `iterations` times, with that many times their error variance. Each time it
    updates the random draws behind the first state and the process noise, and runs the model again,
    so every member stays a path of the model. With `localisation`, a draw that moves several
    variables has no position. There it updates the first state, or the noise that a step adds, in
    the state's own coordinates.

    Pass it to `jaxda.assimilate(model, observations, method, seed=0)`, and read the estimates from
    the result's `mean` and `sd`. Observation errors must be normal, and NaN in the data is a gap.

    `jaxda.fit` estimates parameters by adding them to the state, which cannot learn a noise level.
    The method gives no likelihood. In place of a model it takes a `jaxda.Simulator`, which need not
    be written in JAX.

    Args:
        iterations: How many times the data are used. The default is 4, and a more nonlinear model
            needs more. `inflation` is their total, shared evenly among them.
    """

    iterations: int = eqx.field(static=True, default=4, kw_only=True)

    @property
    def _moves_states(self) -> bool:
        return self.localisation is not None

    def _run(self, plan: Plan, model: Model, data: Observations, seed: Array) -> Output:
        return run_compiled(all_at_once.iterate, plan, self.iterations, model, data, seed)

    def __check_init__(self) -> None:
        whole_number(self.iterations, "iterations", at_least=1)
