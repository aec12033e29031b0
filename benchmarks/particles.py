"""The particle filter against NumPy, and how its cost grows."""

from collections.abc import Iterator
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

import jaxda
from benchmarks import numpy_particles
from benchmarks.timing import Race, Reading, race, typical


class Volatility(jaxda.Model):
    keep: float = jaxda.bounded(0.95, low=-1, high=1)
    sigma: float = jaxda.positive(0.3)

    def initial(self) -> jaxda.Normal:
        return jaxda.Normal(0.0, 0.96)

    def transition(self, state: jax.Array, inputs: jaxda.Inputs) -> jaxda.Normal:
        return jaxda.Normal(self.keep * state, self.sigma)

    def observe(self, state: jax.Array, inputs: jaxda.Inputs) -> jaxda.Normal:
        return jaxda.Normal(0.0, jnp.exp(state / 2))


class Ricker(jaxda.Model):
    log_growth: float = jaxda.unconstrained(3.8)
    sigma: float = jaxda.positive(0.3)
    phi: float = jaxda.positive(10.0)

    def initial(self) -> jaxda.Normal:
        return jaxda.Normal(self.log_growth + np.log(7.0) - 7, self.sigma)

    def transition(self, state: jax.Array, inputs: jaxda.Inputs) -> jaxda.Normal:
        return jaxda.Normal(self.log_growth + state - jnp.exp(state), self.sigma)

    def observe(self, state: jax.Array, inputs: jaxda.Inputs) -> jaxda.Poisson:
        return jaxda.Poisson(self.phi * jnp.exp(state))


CASES = {
    "volatility": (Volatility(), numpy_particles.volatility),
    "Ricker": (Ricker(), numpy_particles.ricker),
}


def run(members: int = 100_000, steps: int = 200) -> Iterator[Race | Reading]:
    method = jaxda.ParticleFilter(members)
    for name, (model, baseline) in CASES.items():
        values = jaxda.simulate(model, steps).observations.values
        ours = partial(jaxda.assimilate, model, values, method, throw=False)
        theirs = partial(baseline, values, members, seed=0)
        yield race(f"{name} particle filter, {members:,} particles", ours, "NumPy", theirs)
        # Ricker's errors are not independent in time, so their size comes from several seeds.
        gaps = [ours(seed=seed).nll + theirs(seed=seed)[:, 0].sum() for seed in range(16)]
        assert abs(np.mean(gaps)) < 4 * np.std(gaps, ddof=1) / len(gaps) ** 0.5
        _check_moments(ours(), theirs())
    more = partial(jaxda.assimilate, model, values, jaxda.ParticleFilter(10 * members), throw=False)
    more()
    yield Reading(
        "particle filter, 10 times the particles", typical(more) / typical(ours), "× the time"
    )


def check_agreement(ours: jaxda.Result, theirs: np.ndarray) -> None:
    """Of one run each, for a model whose particles soon forget their past."""
    assert abs(ours.nll + theirs[:, 0].sum()) < 4 * np.sum(2 / theirs[:, 1]) ** 0.5
    _check_moments(ours, theirs)


def _check_moments(ours: jaxda.Result, theirs: np.ndarray) -> None:
    """Within sampling error: a mean over m effective particles has about 1 / m of the variance."""
    shares = 2 / theirs[:, 1]
    for moments, (mean, sd) in (
        ((ours.mean, ours.sd), theirs.T[2:4]),
        (ours.predicted, theirs.T[4:]),
    ):
        for found, expected in zip(moments, (mean, sd), strict=True):
            misses = np.abs(next(iter(found.values())) - expected) / sd / shares**0.5
            assert np.median(misses) < 4  # each time also inherits the errors of those before
