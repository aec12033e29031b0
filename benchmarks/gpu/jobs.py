"""jaxda's side of each case. A job returns a small answer on the host, so it has waited for it."""

from types import SimpleNamespace

import equinox as eqx
import jax
import numpy as np

import jaxda
from benchmarks.gpu.peer_letkf import HALF_WIDTH, INFLATION, MEMBERS
from benchmarks.gpu.sizes import Sizes
from benchmarks.particles import Volatility
from benchmarks.timing import Job
from jaxda import assessment
from jaxda.models.cohort.model import CohortState
from jaxda.papers import gronnevik_evensen as paper
from jaxda.papers import ussif

NOISE_PERCENT = 10
PARAMETERS = ("recruitment", "trend", "recruitment_cv", "mortality_cv", "state_cv")


def cod(catches: np.ndarray, members: int, precision: str) -> Job:
    """The state's mean and sd, each (years, 29)."""
    model, data = paper.model(), paper.observations(catches)

    def job() -> tuple[np.ndarray, ...]:
        result = jaxda.assimilate(model, data, jaxda.EnKF(members, precision=precision))
        return tuple(
            np.column_stack([moment[name] for name in CohortState._fields])
            for moment in (result.mean, result.sd)
        )

    return job


def ring(size: int) -> tuple[jaxda.Model, jaxda.LETKF]:
    near = jaxda.Localisation(HALF_WIDTH, period=size)
    method = jaxda.LETKF(MEMBERS, inflation=INFLATION, localisation=near)
    return jaxda.models.Lorenz96(size=size, initial_sd=1.0), method


def letkf(observations: np.ndarray) -> Job:
    model, method = ring(observations.shape[1])
    return lambda: float(jaxda.assimilate(model, observations, method).sd["state"][-1].mean())


def particle_filter(values: np.ndarray, members: int) -> Job:
    def job() -> SimpleNamespace:
        found = jaxda.assimilate(Volatility(), values, jaxda.ParticleFilter(members))
        return SimpleNamespace(
            nll=found.nll, mean=found.mean, sd=found.sd, predicted=found.predicted
        )

    return job


def variational_fits(fits: int) -> Job:
    return lambda: ussif.experiment(1, NOISE_PERCENT, simulations=fits).estimates["r"].to_numpy()


def gradient(catches: np.ndarray, members: int) -> Job:
    """The cod's likelihood, and its gradient in the logarithms of `PARAMETERS`."""
    model, data, method = paper.model(), paper.observations(catches), jaxda.EnKF(members)

    def fields(model: jaxda.Model) -> list[jax.Array]:
        return [getattr(model, name) for name in PARAMETERS]

    @jax.jit
    @jax.value_and_grad
    def likelihood(logs: jax.Array) -> jax.Array:
        changed = eqx.tree_at(fields, model, list(jax.numpy.exp(logs)))
        return jaxda.log_likelihood(changed, data, method)

    point = np.log(fields(model))
    return lambda: jax.device_get(likelihood(point))


def mse(sizes: Sizes) -> Job:
    """The first assessment is not timed, and runs on the CPU, which suits a single fit."""
    with jax.default_device(jax.devices("cpu")[0]):
        simulated = assessment.simulated_stock(years=25)
        fit = assessment.assess(simulated.stock, simulated.settings)
    rule = assessment.HarvestRule(0.3, float(np.median(fit.mean["ssb"])))
    options = {"futures": sizes.futures, "years": sizes.years, "assessment": sizes.assessment}
    return lambda: float(assessment.mse(fit, rule, throw=False, **options).failed_shares[0])
