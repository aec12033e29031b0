"""The Kalman engine against NumPy and statsmodels, and how its cost grows."""

import importlib.util
from collections.abc import Iterator
from functools import partial

import jax
import numpy as np

import jaxda
from benchmarks import numpy_kalman
from benchmarks.timing import Race, Reading, race, seconds, typical
from jaxda.papers import gudmundsson

KALMAN, WALK = jaxda.Kalman(), jaxda.models.RandomWalk()


def run() -> Iterator[Race | Reading]:
    model, data = jaxda.models.set_up_recruitment(*gudmundsson.cod())
    sds = [
        *model.sigma_epsilon,
        model.sigma_kappa,
        model.sigma_delta1,
        model.sigma_delta,
        model.sigma_n,
    ]
    start = np.r_[model.r0, model.Q, model.first_cohorts, model.phi, model.theta, np.log(sds)]
    theirs = partial(numpy_kalman.fit, start, data.values, data.inputs["recency"], model.reference)
    ours = partial(jaxda.fit, model, data, KALMAN)
    yield race("recruitment fit with its Hessian", ours, "SciPy, differences", theirs)
    fitted, (nll, errors) = ours(), theirs()
    np.testing.assert_allclose(
        [fitted.nll, fitted.parameter_sd["phi"]], [nll, errors[8]], rtol=1e-3
    )

    def refit(seed: jax.Array) -> jax.Array:
        simulated = jaxda.simulate(fitted.model, like=data, seed=seed).observations
        again = jaxda.fit(model, simulated, KALMAN)
        return again.status.ok, again.parameter_sd

    batch, seeds = jax.jit(jax.vmap(refit)).lower(np.arange(1000)).compile(), np.arange(1000)
    converged = []
    time = seconds(lambda: converged.append(int(batch(seeds)[0].sum())))
    yield Reading("1,000 recruitment fits in one call", time, f"s; {converged[0]} converged")

    values = jaxda.simulate(WALK, 100_000).observations.values
    long, short = (partial(jaxda.assimilate, WALK, x, KALMAN) for x in (values, values[:10_000]))
    if importlib.util.find_spec("statsmodels"):
        yield from _against_statsmodels(values, long)
    short(), long()
    yield Reading("smoother, 10,000 to 100,000 steps", typical(long) / typical(short), "× the time")


def _against_statsmodels(values: np.ndarray, smooth: partial) -> Iterator[Race]:
    from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

    matrices = dict.fromkeys(
        ("design", "obs_cov", "transition", "selection", "state_cov"), np.eye(1)
    )
    peer = KalmanSmoother(1, 1, **matrices)
    peer.bind(np.array(values))
    peer.initialize_known(np.zeros(1), 100 * np.eye(1))
    peer.set_smoother_output(0, smoother_state=True, smoother_state_cov=True)

    def likelihood() -> float:
        return float(jaxda.log_likelihood(WALK, values, KALMAN))

    yield race("likelihood of 100,000 steps", likelihood, "statsmodels", peer.loglike)
    yield race("smoother over 100,000 steps", smooth, "statsmodels", peer.smooth)
    np.testing.assert_allclose(likelihood(), peer.loglike(), rtol=1e-8)
