import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, stats

import jaxda

RNG = np.random.default_rng(0)
MEAN, SIZE = np.r_[0, RNG.lognormal(1, 3, 399)], RNG.lognormal(0, 1.5, 400)
TRIALS = np.r_[5, 5, 0, np.round(RNG.lognormal(3, 4, 397))]
CHANCE = np.r_[0, 1, RNG.beta(0.4, 0.4, 398)]
NOISE = RNG.uniform(-5, 5, 400)
CASES = {
    "Poisson": ((MEAN,), stats.poisson(MEAN)),
    "NegativeBinomial": ((MEAN, SIZE), stats.nbinom(SIZE, SIZE / (SIZE + MEAN))),
    "Binomial": ((TRIALS, CHANCE), stats.binom(TRIALS.astype(int), CHANCE)),
}


@pytest.mark.parametrize("name", CASES)
def test_masses_and_moments_are_those_of_scipy(name):
    arguments, theirs = CASES[name]
    described, present = getattr(jaxda, name)(*arguments), np.arange(400) % 3 != 2
    counts = theirs.ppf(stats.norm.cdf(NOISE))
    mass = jax.jit(described.log_density)(counts, present)
    assert mass == pytest.approx(theirs.logpmf(counts)[present].sum(), rel=1e-8)
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(described.moments(), theirs.stats(), rtol=1e-8)


@pytest.mark.parametrize("name", ["Poisson", "Binomial"])
def test_draws_are_the_quantiles_of_scipy(name):
    arguments, theirs = CASES[name]
    counts = getattr(jaxda, name)(*arguments).from_noise(NOISE)
    misses = np.abs(counts - theirs.ppf(stats.norm.cdf(NOISE)))
    assert (misses <= (theirs.var() > 400)).all()
    assert misses.sum() <= 2


@pytest.mark.parametrize("mean", [29.9, 30.1, 100])
def test_the_series_seldom_misses_where_it_takes_over_from_the_sum(mean):
    noise = stats.norm.ppf((np.arange(10**6) + 0.5) / 10**6)
    for ours, theirs in (
        (jaxda.Poisson(np.full(10**6, mean)), stats.poisson(mean)),
        (jaxda.Binomial(np.full(10**6, 201), mean / 201), stats.binom(201, mean / 201)),
    ):
        exact = np.searchsorted(theirs.cdf(np.arange(202)), stats.norm.cdf(noise))
        assert np.abs(ours.from_noise(noise) - exact).sum() <= (mean > 30) * 10


@pytest.mark.parametrize(("mean", "size"), [(3, 0.05), (0.4, 1), (25, 2.5), (4000, 8), (60, 1e6)])
def test_negative_binomial_draws_have_scipys_distribution(mean, size):
    """By the Dvoretzky–Kiefer–Wolfowitz bound, at a level of 1e-4."""
    described = jaxda.NegativeBinomial(np.full(400_000, mean), size)
    counts = described.from_noise(np.random.default_rng(0).standard_normal(described.noise_size))
    values, times = np.unique(counts, return_counts=True)
    gaps = times.cumsum() / len(counts) - stats.nbinom.cdf(values, size, size / (size + mean))
    assert np.abs(gaps).max() < np.sqrt(np.log(2 / 1e-4) / 2 / len(counts))


@pytest.mark.slow
def test_draws_in_float32_keep_their_distribution_at_large_numbers():
    noise = stats.norm.ppf((np.arange(1000) + 0.5) / 1000)
    for trials, chance in (1e6, 1e-5), (1e6, 3e-4), (1e6, 0.4), (150, 0.5):
        with jax.enable_x64(False):
            counts = jaxda.Binomial(np.full(1000, trials), chance).from_noise(jnp.asarray(noise))
        misses = counts - stats.binom(int(trials), chance).ppf(stats.norm.cdf(noise))
        assert np.abs(misses).mean() < 0.05


def test_a_count_that_cannot_occur_has_no_mass_unless_it_is_a_gap():
    def masses(count, present):
        both = jaxda.Binomial(5, 0.3), jaxda.NegativeBinomial(2.0, 3.0)
        return [described.log_density(count, present) for described in both]

    counts, present = np.array([-1, 1.5, 6, 1.5]), np.array([True, True, True, False])
    binomial, negative = jax.jit(jax.vmap(masses))(counts, present)
    np.testing.assert_array_equal(binomial, [-np.inf, -np.inf, -np.inf, 0])
    np.testing.assert_allclose(negative, [-np.inf, -np.inf, stats.nbinom.logpmf(6, 3, 0.6), 0])


@pytest.mark.parametrize(
    ("name", "arguments", "cause"),
    [
        ("Binomial", (2.5, 0.5), "trials of Binomial must be whole"),
        ("Binomial", (-1, 0.5), "trials of Binomial must be whole"),
        ("Binomial", (3, [0.5, 1.2]), "probability of Binomial .* 1.2"),
        ("Binomial", ([3, 4, 5], [0.5, 0.2]), "do not fit"),
        ("NegativeBinomial", (-1.0, 2.0), "mean of NegativeBinomial"),
        ("NegativeBinomial", (1.0, 0.0), "size of NegativeBinomial"),
    ],
)
def test_a_bad_argument_is_named(name, arguments, cause):
    with pytest.raises(jaxda.InputError, match=cause):
        getattr(jaxda, name)(*arguments)


class Sampled(jaxda.Model):
    """Independent states, so that Laplace's integral is one of a single variable at each time."""

    size: float = jaxda.positive(4.0)

    def initial(self):
        return jaxda.Normal(0.0, 0.5)

    def transition(self, state, inputs):
        return self.initial()

    def observe(self, state, inputs):
        return jaxda.Joint(
            caught=jaxda.NegativeBinomial(9 * jnp.exp(state), self.size),
            mature=jaxda.Binomial(inputs.trials, jax.nn.sigmoid(state)),
        )


@pytest.mark.slow
def test_laplace_and_the_particle_filter_take_simulated_counts_and_refuse_bad_ones():
    trials = np.arange(10.0, 22)
    values = jaxda.simulate(Sampled(), 12, inputs={"trials": trials}).observations.values
    values = {name: np.array(series) for name, series in values.items()}
    trials[3] = values["mature"][3] = np.nan

    def log_joint(x, t):
        mature = stats.binom.logpmf(values["mature"][t], trials[t], 1 / (1 + np.exp(-x)))
        caught = stats.nbinom.logpmf(values["caught"][t], 4, 4 / (4 + 9 * np.exp(x)))
        return stats.norm.logpdf(x, 0, 0.5) + caught + np.nan_to_num(mature)

    approximate, exact, grid = 0.0, 0.0, np.linspace(-4, 4, 801)
    for t in range(12):
        mode = optimize.minimize_scalar(lambda x, t=t: -log_joint(x, t)).x
        around = log_joint(mode + np.array([-1e-3, 0, 1e-3]), t)
        approximate += around[1] - np.log(-np.diff(around, 2)[0] / 1e-6 / (2 * np.pi)) / 2
        exact += np.log(np.exp(log_joint(grid, t)).sum() * 0.01)

    def run(method, **changes):
        data = jaxda.Observations(values | changes, inputs={"trials": trials})
        return jaxda.assimilate(Sampled(), data, method)

    particles = jaxda.ParticleFilter(20_000)
    assert -run(jaxda.Laplace()).nll == pytest.approx(approximate, abs=1e-4)
    assert -run(particles).nll == pytest.approx(exact, abs=4 * (12 * 2 / 20_000) ** 0.5)
    for name, bad in ("caught", -1), ("caught", 2.5), ("mature", 0.5), ("mature", 99):
        for method in jaxda.Laplace(), particles:
            with pytest.raises(jaxda.EstimationError, match=r"At time 5, the density of .* zero"):
                run(method, **{name: np.where(np.arange(12) == 5, bad, values[name])})
    fit = jaxda.fit(Sampled(), run(particles).observations, jaxda.Laplace(), throw=False)
    assert fit.status.ok


def test_a_negative_rate_draws_no_count():
    assert np.isnan(jaxda.Poisson(np.array([-1e-9, -0.5, -50.0])).from_noise(np.zeros(3))).all()
