"""No answer depends on the units, the origin, the clock, or whether a gap has a row."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
import pytest

import jaxda


class Seasonal(jaxda.Model):
    """Two levels that return to `mean` and feel a season, in units of `scale` from `origin`."""

    mean: float = jaxda.unconstrained()
    season: float = jaxda.unconstrained()
    noise_sd: float = jaxda.positive()
    scale: float = jaxda.positive(fixed=True)
    origin: float = jaxda.unconstrained(fixed=True)
    epoch: float = jaxda.unconstrained(fixed=True)

    def initial(self):
        return jaxda.Normal(jnp.full(2, self.origin), self.scale)

    def transition(self, state, inputs):
        wave = self.season * jnp.cos(2 * jnp.pi * (inputs.time - self.epoch))
        ahead = self.mean + np.array([[0.5, 0.2], [0.0, 0.4]]) @ (state - self.mean) + wave
        return jaxda.Normal(ahead, 0.4 * self.scale)

    def observe(self, state, inputs):
        return jaxda.Normal(state, self.noise_sd)


class Wording(NamedTuple):
    scale: float = 1.0
    origin: float = 0.0
    epoch: float = 0.0
    drops_rows: bool = False

    def model(self, mean=0.0, season=0.0, noise_sd=1.0):
        values = self.origin + self.scale * mean, self.scale * season, self.scale * noise_sd
        return Seasonal(*values, *self[:3])

    def data(self, seed):
        generator, times = np.random.default_rng(seed), np.arange(30) / 12
        truth = jaxda.simulate(Wording().model(*TRUTH), times=times, seed=seed)
        values = self.origin + self.scale * truth.observations.values
        skipped = np.isin(np.arange(30), generator.choice(np.arange(2, 29), 5, replace=False))
        values[skipped] = np.nan
        kept = ~skipped if self.drops_rows else np.ones(30, bool)
        return jaxda.Observations(values[kept], self.epoch + times[kept])

    def states(self, result):
        """The means and sds where there are data, in the plain wording's units."""
        seen = ~np.isnan(result.observations.values).all(axis=1)
        mean, sd = result.mean["state"][seen] - self.origin, result.sd["state"][seen]
        return np.stack([mean, sd]) / self.scale

    def log_likelihood(self, result):
        return -result.nll + np.isfinite(result.observations.values).sum() * np.log(self.scale)

    def priors(self):
        centre = self.model()
        return {
            "mean": jaxda.Prior(centre.mean, self.scale),
            "season": jaxda.Prior(0.0, self.scale),
            "noise_sd": jaxda.Prior(self.scale, 0.5),
        }

    def estimates(self, fit):
        table = fit.summary()
        return (table["estimate"] - [self.origin, 0, 0]) / self.scale, table["sd"] / self.scale


TRUTH = 1.0, 0.6, 0.7
OTHERS = [
    Wording(scale=1e6),
    Wording(scale=1e-6),
    Wording(origin=1e6),
    Wording(epoch=1e6),
    Wording(drops_rows=True),
]
NEAR = jaxda.Localisation(2.0)


def name(method):
    return type(method).__name__ + ("-float32" if "float32" in repr(method) else "")


@pytest.mark.parametrize(
    "method",
    [
        jaxda.Kalman(),
        jaxda.Laplace(),
        jaxda.Variational("weak"),
        jaxda.FreeRun(50),
        jaxda.EnKF(50),
        jaxda.DEnKF(50, localisation=NEAR),
        jaxda.ETKF(50),
        jaxda.LETKF(20, localisation=NEAR),
        jaxda.EnKS(50),
        jaxda.ES(500),
        jaxda.ESMDA(500),
        jaxda.ParticleFilter(500),
        jaxda.EnKF(50, precision="float32"),
    ],
    ids=name,
)
def test_the_states_do_not_depend_on_the_wording(method):
    """The draws are the same, so only rounding differs: 1e-10 at 1e6, or 1e-7 in float32."""

    def answer(wording):
        result = jaxda.assimilate(wording.model(*TRUTH), wording.data(1), method, seed=2)
        return wording.states(result), 0 if result.nll is None else wording.log_likelihood(result)

    expected, is_narrow = answer(Wording()), "float32" in name(method)
    for wording in OTHERS:
        if is_narrow and wording.origin:
            with pytest.raises(jaxda.EstimationError, match="Float32 is too coarse for state"):
                answer(wording)
            continue
        for found, wanted in zip(answer(wording), expected, strict=True):
            np.testing.assert_allclose(found, wanted, rtol=0, atol=1e-5, err_msg=str(wording))


def fitted(wording, method, is_panel=False, **options):
    data = wording.data(3)
    if isinstance(method, jaxda.Variational):  # which would fit the data exactly, with no noise
        options["fixed"] = ["noise_sd"]
    data = jaxda.Panel([data, wording.data(4)]) if is_panel else data
    return wording.estimates(jaxda.fit(wording.model(), data, method, seed=5, **options))


def assert_alike(found, expected, tolerance, wording):
    """Both the estimates and their errors, in units of those errors."""
    gaps = np.abs(np.subtract(found, expected)) / np.where(expected[1] > 0, expected[1], 1)
    assert gaps.max() < tolerance, (wording, found, expected)


# Exact searches stop at 1e-5 of an error, and differences give the errors to 2e-3. A descent stops
# within 0.05 of the log-likelihood, and a particle fit has a Monte Carlo error of about 0.1.
@pytest.mark.parametrize(
    ("method", "is_panel", "tolerance"),
    [
        (jaxda.Kalman(), False, 1e-4),
        (jaxda.Laplace(), False, 2e-3),
        (jaxda.Variational("weak"), False, 1e-4),
        (jaxda.GradientDescent(jaxda.EnKF(50), steps=100), False, 0.32),
        (jaxda.ParticleFilter(500), False, 0.5),
        (jaxda.Kalman(), True, 2e-3),
        (jaxda.EnKF(50), True, 0.32),
    ],
    ids=lambda part: name(part) if isinstance(part, jaxda.Method) else "",
)
def test_a_fit_does_not_depend_on_the_wording(method, is_panel, tolerance):
    expected = fitted(Wording(), method, is_panel)
    for wording in OTHERS:
        assert_alike(fitted(wording, method, is_panel), expected, tolerance, wording)


@pytest.mark.parametrize("method", [jaxda.EnKF(200), jaxda.ESMDA(500)], ids=name)
def test_a_fit_by_augmentation_does_not_depend_on_the_wording(method):
    def answer(wording):
        return fitted(wording, method, priors=wording.priors(), throw=False)

    expected = answer(Wording())
    for wording in OTHERS:
        assert_alike(answer(wording), expected, 1e-5, wording)


@pytest.mark.parametrize("wording", [OTHERS[0], Wording(scale=100.0)], ids=str)
def test_a_default_prior_that_does_not_suit_the_units_fails_the_fit(wording):
    with pytest.raises(jaxda.EstimationError, match="mean rests on its default prior"):
        fitted(wording, jaxda.EnKF(200))


@pytest.mark.slow
def test_a_posterior_does_not_depend_on_the_wording():
    """With over 1,000 effective draws, a mean is off by 0.03 sd."""

    def answer(wording):
        return fitted(wording, jaxda.NUTS(jaxda.Kalman(), state_draws=10), priors=wording.priors())

    expected = answer(Wording())
    for wording in OTHERS:
        assert_alike(answer(wording), expected, 0.2, wording)


@pytest.mark.parametrize(
    ("method", "tolerance"), [(jaxda.Kalman(), 1e-4), (jaxda.Laplace(), 2e-3)], ids=["K", "L"]
)
def test_a_start_in_the_wrong_units_finds_the_same_optimum(method, tolerance):
    expected = fitted(Wording(), method)
    for wording in OTHERS[:3]:
        start = Seasonal(0.0, 0.0, 1.0, *wording[:3])
        found = wording.estimates(jaxda.fit(start, wording.data(3), method))
        assert_alike(found, expected, tolerance, wording)


class Sites(jaxda.Model):
    level: np.ndarray = jaxda.unconstrained()
    sd: float = jaxda.positive(fixed=True)

    def initial(self):
        return jaxda.Normal(0.0, self.sd / 10)

    def transition(self, state, inputs):
        return jaxda.Normal(0.0, self.sd / 10)

    def observe(self, state, inputs):
        return jaxda.Normal(self.level + state, self.sd)


def test_a_descent_over_many_parameters_arrives_in_any_units_or_fails():
    values, method = np.random.default_rng(0).normal(1, 1, (8, 60)), jaxda.EnKF(20)
    for unit in (1e-6, 1e6):
        fit = jaxda.fit(
            Sites(np.zeros(60), unit), unit * values, jaxda.GradientDescent(method), throw=False
        )
        assert fit.status.ok  # and each level's estimate is its mean, with an error of 0.35
        np.testing.assert_allclose(fit.parameters["level"] / unit, values.mean(axis=0), atol=0.05)
    with pytest.raises(jaxda.EstimationError):
        jaxda.fit(Sites(np.zeros(60), 1.0), 1000 + values, jaxda.GradientDescent(method))


class Post(jaxda.Model):
    scale: float = jaxda.positive(1.0, fixed=True)

    def initial(self):
        return jaxda.Flat(0.0)

    def transition(self, state, inputs):
        return jaxda.Normal(state, 0.02 * self.scale)

    def observe(self, state, inputs):
        return jaxda.Normal(state, 0.03 * self.scale)


@pytest.mark.parametrize(
    "method", [jaxda.Kalman(), jaxda.Laplace(), jaxda.Variational("weak")], ids=name
)
def test_a_flat_start_is_blind_to_where_the_data_lie(method):
    from scipy import stats

    values, differences = np.random.default_rng(0).normal(0, 0.04, 20), np.diff(np.eye(20), axis=0)
    covariance = 0.02**2 * np.eye(19) + 0.03**2 * differences @ differences.T
    exact = -stats.multivariate_normal(cov=covariance).logpdf(np.diff(values))
    precision = np.eye(20) / 0.03**2 + differences.T @ differences / 0.02**2
    for scale, origin in ((1.0, 5.2e6), (1e6, 1e6), (1e-6, 1e-6)):
        result = jaxda.assimilate(Post(scale), origin + scale * values, method)
        smoothed = (result.mean["state"] - origin) / scale
        np.testing.assert_allclose(
            smoothed, np.linalg.solve(precision, values / 0.03**2), atol=1e-7
        )
        if result.nll is not None:
            assert result.nll - 19 * np.log(scale) == pytest.approx(exact, abs=1e-5)


class Tide(jaxda.Model):
    def initial(self):
        return jaxda.Normal(0.0, 1.0)

    def transition(self, state, inputs):
        return jaxda.Exact(state)

    def observe(self, state, inputs):
        day = inputs.get("day", inputs.time)
        return jaxda.Normal(state * jnp.cos(2 * jnp.pi * day / 0.5175), 0.7)


@pytest.mark.parametrize("kind", [jaxda.EnKF, jaxda.ParticleFilter])
@pytest.mark.parametrize("as_input", [False, True])
def test_float32_members_do_not_round_a_julian_day(kind, as_input):
    days = 2_460_000 + np.arange(50) / 24
    wave = np.cos(2 * np.pi * days / 0.5175)
    values = wave + 0.7 * np.random.default_rng(0).normal(size=50)
    where = {"inputs": {"day": days}} if as_input else {"times": days}
    method = kind(4000, precision="float32")
    result = jaxda.assimilate(Tide(), jaxda.Observations(values, **where), method)
    # The posterior's sd is 0.14, and sampling moves its mean by some 0.005.
    assert result.mean["state"][-1] == pytest.approx(wave @ values / (wave @ wave + 0.49), abs=0.02)


def test_a_profile_spans_three_standard_errors_in_any_units():
    wording = OTHERS[0]
    profile = jaxda.fit(wording.model(), wording.data(3), jaxda.Kalman()).profile("season")
    assert profile["deviance"].iloc[[0, -1]].between(6, 12).all()  # 9 if it were quadratic


@pytest.mark.parametrize(
    ("seed", "unit"), [(2, 1e2), (7, 1e6), (10, 1e2), (1, 1e3), (1, 1e4), (8, 1e6)]
)
def test_variances_that_start_in_the_wrong_units_do_not_stick_at_zero(seed, unit):
    """On each of these a search from 1 once ended at a limit, or failed."""
    generator = np.random.default_rng(seed)
    values = np.cumsum(generator.normal(size=64)) + 1.5 * generator.normal(size=64)
    expected = jaxda.fit(jaxda.models.RandomWalk(initial_sd=3.0), values, jaxda.Kalman())
    fit = jaxda.fit(jaxda.models.RandomWalk(initial_sd=3 * unit), unit * values, jaxda.Laplace())
    assert fit.nll - 64 * np.log(unit) == pytest.approx(expected.nll, abs=1e-6)


class Trend(jaxda.Model):
    intercept: float = jaxda.unconstrained(0.0)
    slope: float = jaxda.unconstrained(0.0)

    def initial(self):
        return jaxda.Normal(0.0, 0.6)

    def transition(self, state, inputs):
        return jaxda.Normal(0.0, 0.6)

    def observe(self, state, inputs):
        return jaxda.Normal(state + self.intercept + self.slope * inputs.time, 0.8)


@pytest.mark.parametrize(
    ("method", "reach"), [(jaxda.Kalman(), 1e6), (jaxda.Laplace(), 24_000)], ids=["K", "L"]
)
def test_a_slope_on_a_covariate_far_from_zero_is_right_or_fails(method, reach):
    steps = np.arange(32.0)
    values = 3 + 0.2 * steps + np.random.default_rng(0).normal(size=32)
    for origin in (0, 2000, 24_000, 1e6, 2.46e6, 1e7, 1e9):
        fit = jaxda.fit(Trend(), jaxda.Observations(values, origin + steps), method, throw=False)
        assert fit.status.ok or origin > reach, origin
        if fit.status.ok:
            assert fit.parameters["slope"] == pytest.approx(
                np.polyfit(steps, values, 1)[0], rel=1e-3
            )
            assert fit.parameter_sd["slope"] == pytest.approx((32 * steps.var()) ** -0.5, rel=0.02)
