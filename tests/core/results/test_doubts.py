"""A method that does not suit its model says so, and one that does is silent."""

import jax.numpy as jnp
import numpy as np
import pytest

import jaxda
from jaxda.models import Lorenz63, Lorenz96, RandomWalk

LINEAR_METHODS = [jaxda.Kalman(), jaxda.ETKF(500), jaxda.EnKS(500, lag=3), jaxda.ES(2000)]
EVERY_ENGINE = [
    jaxda.Kalman(),
    jaxda.Laplace(),
    jaxda.Variational("weak"),
    jaxda.EnKF(200),
    jaxda.ES(500),
    jaxda.ESMDA(500),
]


def doubts(model, data, method, seed=0):
    result = jaxda.assimilate(model, data, method, seed=seed, throw=False)
    assert result.status.ok
    return " ".join(result.warnings)


def simulated(model, steps, seed=0):
    return jaxda.simulate(model, steps, seed=seed).observations


@pytest.mark.parametrize("method", EVERY_ENGINE, ids=lambda method: type(method).__name__)
def test_errors_that_are_stated_too_small_are_contradicted(method):
    data = simulated(RandomWalk(1.0, 1.0), 25)
    assert not doubts(RandomWalk(1.0, 1.0), data, method)
    assert "error" in doubts(RandomWalk(0.2, 0.2), data, method)


def test_the_strong_constraint_says_when_the_dynamics_have_noise():
    assert "weak" in doubts(RandomWalk(), simulated(RandomWalk(), 100), jaxda.Variational())


class Volatility(jaxda.Model):
    def initial(self):
        return jaxda.Normal(0.0, 0.96)

    def transition(self, state, inputs):
        return jaxda.Normal(0.95 * state, 0.3)

    def observe(self, state, inputs):
        return jaxda.Normal(0.0, jnp.exp(state / 2))


class Squared(Volatility):
    def observe(self, state, inputs):
        return jaxda.Normal(state**2, 1.0)


class LevelAndVolatility(jaxda.Model):
    """The data tell the level well. The volatility is that of its steps, or of the errors."""

    of_steps: bool

    def initial(self):
        return jaxda.Normal({"level": 0.0, "volatility": 0.0}, 1.0)

    def transition(self, state, inputs):
        sd = jnp.exp(state["volatility"] / 2) if self.of_steps else 1.0
        mean = {"level": state["level"], "volatility": 0.95 * state["volatility"]}
        return jaxda.Normal(mean, {"level": sd, "volatility": 0.3})

    def observe(self, state, inputs):
        sd = 0.5 if self.of_steps else jnp.exp(state["volatility"] / 2)
        return jaxda.Normal(state["level"], sd)


@pytest.mark.parametrize("method", LINEAR_METHODS, ids=lambda method: type(method).__name__)
def test_a_linear_update_says_that_it_cannot_see_volatility(method):
    found = doubts(Volatility(), simulated(Volatility(), 60), method)
    assert "could not use the data on state" in found


@pytest.mark.parametrize("method", LINEAR_METHODS[:2], ids=lambda method: type(method).__name__)
@pytest.mark.parametrize(
    ("model", "name"),
    [
        (Squared(), "state"),
        (LevelAndVolatility(True), "volatility"),
        (LevelAndVolatility(False), "volatility"),
    ],
)
def test_a_linear_update_names_what_it_cannot_see(model, name, method):
    assert f"could not use the data on {name}," in doubts(model, simulated(model, 60), method)


def test_laplace_sees_volatility():
    assert not doubts(Volatility(), simulated(Volatility(), 60), jaxda.Laplace())


class Panel(jaxda.Model):
    noise_sd: float = jaxda.positive(0.5)

    def initial(self):
        return jaxda.Normal(jnp.zeros(40), 1.0)

    def transition(self, state, inputs):
        return jaxda.Normal(0.9 * state, 0.5)

    def observe(self, state, inputs):
        return jaxda.Normal(state, self.noise_sd)


def test_an_ensemble_says_when_it_has_too_few_members():
    data, near = simulated(Panel(), 10), jaxda.Localisation(0.4)
    assert "20 members are too few" in doubts(Panel(), data, jaxda.ETKF(20))
    assert "100 members are too few" in doubts(Panel(), data, jaxda.ES(100))
    assert not doubts(Panel(), data, jaxda.ETKF(20, localisation=near))


def test_a_saved_result_keeps_its_warnings(tmp_path):
    result = jaxda.assimilate(RandomWalk(0.1, 0.1), np.arange(20), jaxda.Laplace(), throw=False)
    jaxda.save(result, tmp_path / "result.nc")
    assert jaxda.load(tmp_path / "result.nc").warnings == result.warnings != []


class Counts(Volatility):
    def observe(self, state, inputs):
        return jaxda.Poisson(jnp.exp(state))


class Outliers(Volatility):
    def observe(self, state, inputs):
        return jaxda.StudentT(state, 0.5, 3.0)


@pytest.mark.slow
@pytest.mark.parametrize("steps", [5, 25])
@pytest.mark.parametrize(
    ("model", "method"),
    [
        *((RandomWalk(), method) for method in EVERY_ENGINE),
        *((model, jaxda.Laplace()) for model in (Volatility(), Counts(), Outliers())),
        (Panel(), jaxda.Kalman()),
        (Panel(), jaxda.EnKF(400)),
        (Panel(), jaxda.LETKF(20, localisation=jaxda.Localisation(0.4))),
    ],
    ids=lambda part: type(part).__name__,
)
def test_right_models_are_left_in_peace(model, method, steps):
    found = [doubts(model, simulated(model, steps, seed), method, seed) for seed in range(100)]
    assert sum(map(bool, found)) <= 2, set(found)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "method"),
    [
        (Lorenz96(), jaxda.EnKF(40, inflation=1.06)),
        (Lorenz96(), jaxda.DEnKF(40, inflation=1.01)),
        (Lorenz96(), jaxda.ETKF(24, inflation=1.013, rotate=True)),
        (Lorenz96(), jaxda.LETKF(7, inflation=1.04, localisation=jaxda.Localisation(7, period=40))),
        (Lorenz63(), jaxda.EnKF(100, inflation=1.01)),
        (Lorenz63(), jaxda.ETKF(10, inflation=1.02, rotate=True)),
    ],
    ids=lambda part: type(part).__name__,
)
def test_tuned_lorenz_filters_are_left_in_peace(model, method):
    assert not doubts(model, simulated(model, 500), method)
