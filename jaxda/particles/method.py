"""The particle filter as users see it."""

import numbers
from typing import Literal

import equinox as eqx
import numpy as np

from jaxda.core.modelling.model import Model
from jaxda.core.modelling.observations import Observations
from jaxda.core.modelling.padding import first_rows, with_room
from jaxda.core.modelling.parameters import with_values
from jaxda.core.modelling.space import Space
from jaxda.core.results.divergence import unless_diverged
from jaxda.core.results.fit import Fit, as_fit
from jaxda.core.results.likelihood import Climb
from jaxda.core.results.method import Method
from jaxda.core.results.result import Moments, Result
from jaxda.core.results.status import Status
from jaxda.core.runtime.arrays import Array, to_host, whole_number
from jaxda.core.runtime.errors import InputError
from jaxda.core.runtime.memory import within_memory
from jaxda.core.runtime.sharding import Shards
from jaxda.core.runtime.versions import Tuning
from jaxda.ensemble.doubts import unless_rounded_away
from jaxda.ensemble.families import reported_floats
from jaxda.ensemble.members import Storage
from jaxda.particles.doubts import EFFECTIVE, collapse, copies, rough_fit, unless_degenerate
from jaxda.particles.filter import MEMORY_ADVICE, Cloud, Plan, Start, log_likelihood, run
from jaxda.particles.fitting import estimate


class ParticleFilter(Method):
    """The bootstrap particle filter (Gordon et al. 1993), which is exact as its members grow.

    At each time the model moves every particle forward, and the density of the observations weighs
    it. So it needs only draws of the states, which may be whole numbers, and takes any observation
    density. It suits strongly nonlinear models with a few observations at each time.

    `jaxda.assimilate` gives each time's `mean` and `sd` from the data up to that time, and `nll`.
    `result.symptoms["effective members"]` has the effective sample sizes, and the result warns if
    one is below 10. The run fails if a tenth of them are below 2. `result.extend` takes in later
    data.

    `jaxda.log_likelihood` is the logarithm of an unbiased estimate. Its `jax.grad` approaches the
    true gradient as the members grow, if the model does not jump as a parameter changes.

    `jaxda.fit` needs no gradient. It fits quadratics to the likelihood of up to 30 parameters, over
    about a thousand runs of the filter for three of them. The states come from one run at the
    estimates, so their `sd` leaves out the parameters' uncertainty.

    Args:
        members: The number of particles, at least 2. It has no default. Sampling errors shrink with
            its square root, and 1,000 to 100,000 is usual.
        resample_below: The share of `members` below which the effective sample size makes the
            filter resample, from 0 for never to 1 for always. The default is 0.5.
        keep_members: Whether `result.members` holds particles of equal weight at every time, as
            arrays of shape (time, ..., member). They are not paths. The default is False.
        precision: The floats in which the particles are held and moved: "float64", the default, or
            "float32", which keeps only seven digits. It does not apply to their weights.

    Example:
        >>> import jaxda
        >>> walk, method = jaxda.models.RandomWalk(), jaxda.ParticleFilter(5000)
        >>> jaxda.assimilate(walk, [1.0, float("nan"), 4.0], method).mean["state"].round().tolist()
        [1.0, 1.0, 3.0]
    """

    members: int = eqx.field(static=True)
    resample_below: float = eqx.field(static=True, default=0.5, kw_only=True)
    keep_members: bool = eqx.field(static=True, default=False, kw_only=True)
    precision: Literal["float64", "float32"] = eqx.field(
        static=True, default="float64", kw_only=True
    )

    def assimilate(self, model: Model, observations: Observations, seed: Array) -> Result:
        return self._filter(model, observations, seed, None, 0.0)

    def extend(self, result: Result, model: Model, observations: Observations) -> Result:
        if result.checkpoint is None or result.nll is None:
            return super().extend(result, model, observations)
        steps, time = np.asarray(len(result.times)), np.asarray(result.times[-1], float)
        start = Start(Cloud(**result.checkpoint), steps, time)
        return self._filter(model, observations, result.seed, start, result.nll)

    def log_likelihood(self, model: Model, observations: Observations, seed: Array) -> Array:
        program = within_memory(log_likelihood, MEMORY_ADVICE, tuning=Tuning(ynnpack=False))
        roomy = with_room(model, observations, observations.layout.size)
        return program(self._plan(model, observations), model, *roomy, seed)

    def fit(self, model: Model, observations: Observations, space: Space, seed: Array) -> Fit:
        optimum, status = estimate(
            self._plan(model, observations), model, observations, space, seed
        )
        values = space.natural(optimum.point)
        result = self.assimilate(with_values(model, space.fields, values), observations, seed)
        nll, status = optimum.value - space.penalty(values)[0], result.status.followed_by(status)
        return as_fit(result, nll=nll, status=status, space=space, optimum=optimum)

    def verdict(self, result: Result) -> Status:
        status = unless_rounded_away(result) if self.precision == "float32" else result.status
        status = unless_diverged(result, status, is_linear_update=False)
        return unless_degenerate(result, status, self.members)

    def doubts(self, result: Result) -> list[str]:
        return collapse(result, self.members) + copies(result) + rough_fit(result)

    @property
    def climb(self) -> Climb:
        return Climb("noisy", 100)

    @property
    def remedy(self) -> str:
        return "Use more members or more noise, or look for a process that the model lacks."

    def _plan(self, model: Model, data: Observations) -> Plan:
        """Resampling moves particles anywhere, so they stay on one device."""
        storage = Storage.of(self.members, self.precision, Shards(), model, data)
        return Plan(storage, self.keep_members, float(self.resample_below))

    def _filter(
        self, model: Model, data: Observations, seed: Array, start: Start | None, nll: Array | float
    ) -> Result:
        """`nll` is that of the data before the `start`."""
        program = within_memory(run, MEMORY_ADVICE, tuning=Tuning(ynnpack=False))
        plan = self._plan(model, data)
        floats = reported_floats(model, data, self.members if self.keep_members else 1)
        *found, cloud = program(plan, model, *with_room(model, data, floats), seed, start)
        (layouts, status, record), cloud = first_rows(found, len(data)), to_host(cloud)

        def named(state: Array, derived: Array) -> dict[str, Array]:
            return layouts.state.named(state, axis=1) | layouts.derived.named(derived, axis=1)

        predicted = (layouts.observed.named(record.predicted[:, k], axis=1) for k in (0, 1))
        return Result._unchecked(
            model,
            data,
            self,
            seed,
            status,
            mean=named(record.state[:, 0], record.derived[:, 0]),
            sd=named(record.state[:, 1], record.derived[:, 1]),
            predicted=Moments(*predicted),
            members=None if record.members is None else named(*record.members),
            checkpoint=cloud._asdict(),
            nll=nll - record.log_density.sum(),
            symptoms={EFFECTIVE: record.effective},
        )

    def __check_init__(self) -> None:
        whole_number(self.members, "members", at_least=2)
        share = self.resample_below
        if not (isinstance(share, numbers.Real) and 0 <= float(share) <= 1):
            raise InputError(f"resample_below must be a share from 0 to 1, but is {share!r}.")
        if self.precision not in ("float64", "float32"):
            raise InputError(f'precision must be "float64" or "float32", not {self.precision!r}.')
