"""What families of ensemble methods share: their settings, and the way to their drivers."""

import abc
import dataclasses
import math
from collections.abc import Callable
from typing import Literal, TypeVar

import equinox as eqx
import jax
import numpy as np

from jaxda.core.modelling.continuous import ContinuousModel
from jaxda.core.modelling.model import Model
from jaxda.core.modelling.observations import Observations
from jaxda.core.modelling.padding import with_room
from jaxda.core.modelling.simulator import Simulator
from jaxda.core.modelling.space import Space
from jaxda.core.modelling.system import System, rows_of, state_layout
from jaxda.core.results.divergence import unless_diverged
from jaxda.core.results.fit import Fit
from jaxda.core.results.likelihood import Climb, Likelihood
from jaxda.core.results.method import Method
from jaxda.core.results.result import Result
from jaxda.core.results.status import Status
from jaxda.core.runtime.arrays import (
    Array,
    PyTree,
    float_array,
    is_traced,
    namespace,
    to_host,
    whole_number,
)
from jaxda.core.runtime.errors import InputError
from jaxda.core.runtime.memory import within_memory
from jaxda.core.runtime.sharding import Shards
from jaxda.core.runtime.threads import blas_threads_for
from jaxda.core.runtime.versions import Tuning
from jaxda.ensemble import schemes, sequential, simulated
from jaxda.ensemble.analysis import Update
from jaxda.ensemble.augmentation import Augmented, judged
from jaxda.ensemble.doubts import collapse, unless_rounded_away
from jaxda.ensemble.local import Tiling
from jaxda.ensemble.local_density import Blocks
from jaxda.ensemble.localisation import Localisation, Places
from jaxda.ensemble.members import Storage
from jaxda.ensemble.output import Output
from jaxda.ensemble.placing import place
from jaxda.ensemble.sequential import Plan, Start
from jaxda.ensemble.widening import FIRST_INFLATION

Found = TypeVar("Found")

# The numbers in an ensemble from which a second core speeds a filter up.
_WORTH_THREADS = 2**15


class Ensemble(Method):
    members: int = eqx.field(static=True)
    keep_members: bool = eqx.field(static=True, default=False, kw_only=True)
    precision: Literal["float64", "float32"] = eqx.field(
        static=True, default="float64", kw_only=True
    )

    def __check_init__(self) -> None:
        why = "An ensemble measures uncertainty by the differences between its members."
        whole_number(self.members, "members", at_least=2, why=why)
        if self.precision not in ("float64", "float32"):
            raise InputError(f'precision must be "float64" or "float32", not {self.precision!r}.')

    @abc.abstractmethod
    def _plan(self, model: Model, data: Observations) -> Plan:
        """The settings as the loop over time needs them."""

    @abc.abstractmethod
    def _run(self, plan: Plan, model: Model, data: Observations, seed: Array) -> Output: ...

    def assimilate(self, model: Model, observations: Observations, seed: Array) -> Result:
        output = self._run(self._plan(model, observations), model, observations, seed)
        return output.to_result(model, observations, self, seed)

    def verdict(self, result: Result) -> Status:
        return unless_rounded_away(result) if self.precision == "float32" else result.status


class Sequential(Ensemble):
    def _run(
        self, plan: Plan, model: Model, data: Observations, seed: Array, start: Start | None = None
    ) -> Output:
        kept = self.members if self.keep_members or plan.lag is None else 1
        roomy: tuple[Observations, Array | None] = data, None
        has_short_lag = plan.lag is not None and plan.lag < len(data)
        if has_short_lag or plan.goes_back(len(data), data.layout.size):
            roomy = with_room(model, data, reported_floats(model, data, kept))
        return run_compiled(sequential.run, plan, model, *roomy, seed, start)

    def extend(self, result: Result, model: Model, observations: Observations) -> Result:
        if result.checkpoint is None:
            return super().extend(result, model, observations)
        start = Start(
            result.checkpoint, np.asarray(len(result.times)), np.asarray(result.times[-1], float)
        )
        plan = self._plan(model, observations)
        if plan.adaptive:
            plan = plan._replace(inflation=np.asarray(result.inflation)[-1, ...])
        output = self._run(plan, model, observations, result.seed, start)
        return output.to_result(model, observations, self, result.seed)


class Analysing(Ensemble):
    inflation: float | Literal["adaptive"] = eqx.field(default=1.0, kw_only=True)
    localisation: Localisation | None = eqx.field(default=None, kw_only=True)

    def fit(self, model: Model, observations: Observations, space: Space, seed: Array) -> Fit:
        """Add the parameters to the state. The estimates are the members' at the last time."""
        # The augmented model would hide a state of whole numbers.
        System(model, rows_of(model, observations), observations.layout, self._moves_states)
        augmented = Augmented.of(model, space)
        plan = self._scoring_plan(model, observations)._replace(augmented=len(augmented.chosen))
        output = self._run(plan, augmented, observations, seed)
        result = output.to_result(model, observations, self, seed)
        return judged(augmented.to_fit(result, *to_host(output.constants)), space)

    def _scoring_plan(self, model: Model, data: Observations) -> Plan:
        """With what a likelihood needs, if the method gives one."""
        return self._plan(model, data)

    @property
    def _is_adaptive(self) -> bool:
        return isinstance(self.inflation, str) and self.inflation == "adaptive"

    @property
    def _inflation(self) -> Array | None:
        """An array, so that tuning it compiles nothing; None where the work can be skipped."""
        if self._is_adaptive:
            return np.asarray(FIRST_INFLATION)
        if not is_traced(self.inflation) and self.inflation == 1:
            return None
        factor = float_array(self.inflation, "inflation")
        return namespace(factor).where(factor > 0, factor, np.nan)  # a traced one was not checked

    @property
    def _moves_states(self) -> bool:
        """Whether the analysis moves the states themselves, and not the draws behind them."""
        return True

    def __check_init__(self) -> None:
        if isinstance(self.inflation, str):
            if not (self._is_adaptive and isinstance(self, Sequential)):
                raise InputError(
                    'inflation must be one positive number, or for a filter "adaptive", but is '
                    f"{self.inflation!r}."
                )
        else:
            factor = float_array(self.inflation, "inflation")
            if factor.shape or (not is_traced(factor) and not 0 < factor < math.inf):
                raise InputError(f"inflation must be one positive number, but is {self.inflation}.")
        if not isinstance(self.localisation, Localisation | None):
            raise InputError(
                f"localisation must be a jaxda.Localisation, but is {self.localisation!r}."
            )


class Filter(Analysing, Sequential):
    analysis_noise: Literal["white", "state-dependent"] | None = eqx.field(
        static=True, default=None, kw_only=True
    )
    relaxation: float = eqx.field(default=0.0, kw_only=True)

    def log_likelihood(self, model: Model, observations: Observations, seed: Array) -> Array:
        plan = self._scoring_plan(model, observations)
        roomy = with_room(model, observations, observations.layout.size)
        return run_compiled(sequential.log_likelihood, plan, model, *roomy, seed)

    @property
    def climb(self) -> Climb:
        return Climb("seeded", 200)

    def verdict(self, result: Result) -> Status:
        return unless_diverged(result, super().verdict(result))

    def doubts(self, result: Result) -> list[str]:
        return collapse(result)

    @property
    def remedy(self) -> str:
        return "Use more members, inflation or more noise, or look for a process the model lacks."

    def likelihood(
        self, model: Model, observations: Observations, fields: tuple[str, ...], length: int
    ) -> Likelihood:
        if self.localisation is None:
            return super().likelihood(model, observations, fields, length)
        plain = dataclasses.replace(self, localisation=None)
        method = _WithKnownPlaces(plain, _Known(self.localisation))
        return method.likelihood(model, observations, fields, length)

    def _scoring_plan(self, model: Model, data: Observations) -> Plan:
        plan = self._plan(model, data)
        places = plan.geometry.places if isinstance(plan.geometry, Tiling) else plan.geometry
        return plan._replace(likelihood=True, blocks=places and Blocks.of(places))

    def _filter_plan(
        self,
        model: Model,
        data: Observations,
        analyse: Callable[..., Update],
        geometry: PyTree,
        *,
        lag: int | None = 0,
        rotate: bool = False,
        mixes_members: bool = False,
    ) -> Plan:
        """A method whose analysis `mixes_members` must hold them all on one device."""
        if self.analysis_noise is not None and not isinstance(model, ContinuousModel):
            raise InputError(
                "analysis_noise replaces a diffusion, so it needs a jaxda.ContinuousModel."
            )
        together = (
            mixes_members or self.analysis_noise is not None or data.layout.size > self.members
        )
        storage = storage_for(self, model, data, divisible=not together)
        share = float_array(self.relaxation, "relaxation")
        return Plan(
            storage,
            self.keep_members,
            analyse,
            geometry,
            self._inflation,
            rotate=rotate,
            lag=lag,
            analysis_noise=self.analysis_noise,
            adaptive=self._is_adaptive,
            relaxation=share if is_traced(share) or share else None,
        )

    def __check_init__(self) -> None:
        share = float_array(self.relaxation, "relaxation")
        if share.shape or (not is_traced(share) and not 0 <= share <= 1):
            raise InputError(
                f"relaxation must be one number from 0 to 1, but is {self.relaxation}."
            )
        if self.analysis_noise not in (None, "white", "state-dependent"):
            raise InputError(
                f'analysis_noise must be "white" or "state-dependent", not {self.analysis_noise!r}.'
            )


@dataclasses.dataclass(frozen=True, eq=False)
class _Known:
    localisation: Localisation

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Known) and other.localisation is self.localisation

    def __hash__(self) -> int:
        return id(self.localisation)


class _WithKnownPlaces(Method):
    """A localised filter as an argument of a program. Its tiles need positions that are known."""

    plain: Filter
    known: _Known = eqx.field(static=True)

    def assimilate(self, model: Model, observations: Observations, seed: Array) -> Result:
        return self._filter.assimilate(model, observations, seed)

    def log_likelihood(self, model: Model, observations: Observations, seed: Array) -> Array:
        return self._filter.log_likelihood(model, observations, seed)

    @property
    def _filter(self) -> Filter:
        return dataclasses.replace(self.plain, localisation=self.known.localisation)


class AtOnce(Analysing):
    def assimilate(self, model: Model, observations: Observations, seed: Array) -> Result:
        if isinstance(model, Simulator):
            return simulated.assimilate(self, model, observations, seed)
        return super().assimilate(model, observations, seed)

    def fit(self, model: Model, observations: Observations, space: Space, seed: Array) -> Fit:
        if isinstance(model, Simulator):
            return simulated.fit(self, model, observations, space, seed)
        return super().fit(model, observations, space, seed)

    def doubts(self, result: Result) -> list[str]:
        return simulated.dropped_members(result)

    @property
    def remedy(self) -> str:
        return "Use jaxda.EnKS or more members, or give the model more noise."

    def _plan(self, model: Model, data: Observations) -> Plan:
        places = places_for(self, model, data)
        storage = storage_for(self, model, data, len(data) * data.layout.size <= self.members)
        return Plan(storage, self.keep_members, schemes.perturbed, places, self._inflation)


def storage_for(
    method: Ensemble, model: Model, data: Observations, divisible: bool = True
) -> Storage:
    """Members are divided among devices only where an analysis never has to move them."""
    shards = Shards.available(method, model, data) if divisible else Shards()
    return Storage.of(method.members, method.precision, shards, model, data)


def places_for(method: Analysing, model: Model, data: Observations) -> Places | None:
    return None if method.localisation is None else place(method.localisation, model, data)


def reported_floats(model: Model, data: Observations, members: int) -> int:
    """About how many numbers a filter returns for each time."""
    return 4 * (state_layout(model).size * members + data.layout.size)


def run_compiled(driver: Callable[..., Found], plan: Plan, *arguments: object) -> Found:
    members, shards = plan.storage.size, plan.storage.shards
    model = next(x for x in arguments if isinstance(x, Model))
    is_small = driver in (sequential.run, sequential.log_likelihood) and plan.lag is not None
    is_small &= state_layout(model).size * members <= _WORTH_THREADS
    tuning = Tuning(ynnpack=members <= 2000, threads=not is_small)
    program = within_memory(driver, plan.memory_advice, shards.count, tuning)
    data = next(x for x in arguments if isinstance(x, Observations))
    observed = data.layout.size
    with blas_threads_for(
        observed if isinstance(plan.geometry, Places) else min(observed, members)
    ):
        return jax.block_until_ready(program(plan, *arguments))
