import jax
import jax.numpy as jnp
import numpy as np
import optax
import pandas as pd
import pytest
from scipy import optimize

import jaxda
from jaxda.models import RandomWalk
from jaxda.panels.series import padded_lengths
from tests import dense_walk

_GENERATOR = np.random.default_rng(0)
SERIES = {
    name: dense_walk.simulated(_GENERATOR, count, 0.5, noise)
    for name, count, noise in [("north", 60, 1.0), ("south", 37, 2.0), ("east", 45, 0.7)]
}
SERIES["south"][[3, -1]] = np.nan
PANEL = jaxda.Panel(SERIES, separate="noise_sd")


def dense_cost(point):
    process, *noises = np.exp(point)
    each = zip(SERIES.values(), noises, strict=True)
    return -sum(dense_walk.log_likelihood(values, process, noise) for values, noise in each)


def dense_optimum(cost, size):
    """By SciPy, with the covariance from second differences."""
    point = optimize.minimize(cost, np.zeros(size), jac="3-point", tol=1e-7).x
    steps = 2e-3 * np.eye(size)

    def mixed(a, b):
        return cost(point + a + b) - cost(point + a - b) - cost(point - a + b) + cost(point - a - b)

    return point, np.linalg.inv([[mixed(a, b) / 16e-6 for a in steps] for b in steps])


@pytest.fixture(scope="module")
def exact():
    return dense_optimum(dense_cost, 4)


@pytest.fixture(scope="module")
def fitted():
    return jaxda.fit(RandomWalk(), PANEL, jaxda.Kalman())


def test_a_fit_and_its_errors_equal_those_of_scipy(fitted, exact):
    point, covariance = exact
    table = fitted.summary()
    assert list(table.parameter) == ["process_sd", *(f"noise_sd[{name}]" for name in SERIES)]
    np.testing.assert_allclose(table.estimate, np.exp(point), rtol=1e-5)
    np.testing.assert_allclose(table.sd, np.exp(point) * np.diag(covariance) ** 0.5, rtol=1e-4)
    assert fitted.nll == pytest.approx(dense_cost(point), abs=1e-8)
    assert fitted.parameters["noise_sd"]["south"] == table.estimate[2]
    assert fitted.parameter_sd["process_sd"] == table.sd[0]


def test_the_states_include_the_errors_of_the_parameters(fitted, exact):
    point, covariance = exact

    def smoothed(point):
        return dense_walk.smoothed(SERIES["east"], *np.exp(point[[0, 3]]))

    mean, variance = smoothed(point)
    slopes = np.array([smoothed(point + h)[0] - smoothed(point - h)[0] for h in 1e-3 * np.eye(4)])
    added = np.einsum("it,ij,jt->t", slopes, covariance, slopes) / 4e-6
    np.testing.assert_allclose(fitted["east"].mean["state"], mean, atol=1e-4)
    np.testing.assert_allclose(fitted["east"].sd["state"], (variance + added) ** 0.5, rtol=1e-4)


def test_fixed_values_bounds_and_priors_reach_single_series(fitted, compiles):
    def cost(point):
        prior = ((point[0] - np.log(0.3)) / 0.2) ** 2 / 2
        return dense_cost([point[0], np.log(1.5), np.log(1.2), point[1]]) + prior

    with pytest.warns(jaxda.EstimationWarning, match="south") as caught:
        found = jaxda.fit(
            RandomWalk(),
            PANEL,
            jaxda.Kalman(),
            fixed={"noise_sd[north]": 1.5},
            bounds={"noise_sd[south]": (None, 1.2)},
            priors={"process_sd": jaxda.Prior(0.3, 0.2)},
        )
    assert "noise_sd[south] is at its bound" in str(caught[0].message)
    assert 'Series "south": The data contradict' in str(caught[1].message)
    point, covariance = dense_optimum(cost, 2)
    process, east = np.exp(point)
    np.testing.assert_allclose(found.summary().estimate, [process, 1.5, 1.2, east], rtol=1e-4)
    assert found.parameter_sd["process_sd"] == pytest.approx(
        process * covariance[0, 0] ** 0.5, 1e-3
    )
    assert not compiles


def test_a_fit_is_saved_and_loaded(fitted, tmp_path):
    jaxda.save(fitted, tmp_path / "panel.nc")
    loaded = jaxda.load(tmp_path / "panel.nc")
    pd.testing.assert_frame_equal(loaded.summary(), fitted.summary())
    pd.testing.assert_frame_equal(loaded.states(), fitted.states())
    assert loaded.to_xarray().identical(fitted.to_xarray())
    assert loaded.warnings == [] and list(loaded) == list(SERIES)
    assert jaxda.load(tmp_path / "panel.nc", model=fitted.model).nll == fitted.nll
    with pytest.raises(jaxda.InputError, match="other values"):
        jaxda.load(tmp_path / "panel.nc", model=RandomWalk())


def test_padded_lengths_are_few_and_long_enough():
    lengths = list(range(1, 3000, 3))
    rooms = padded_lengths(lengths)
    assert len(set(rooms)) <= 6 and all(np.greater_equal(rooms, lengths))
    assert padded_lengths([7, 7]) == [0, 0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: jaxda.Panel({}), "not empty"),
        (lambda: jaxda.Panel(np.ones((2, 3))), "not ndarray"),
        (lambda: jaxda.Panel({(1, 2): [1.0]}), "name must be"),
        (lambda: jaxda.Panel({1: [1.0], "1": [1.0]}), "read the same"),
        (lambda: jaxda.Panel({"a": [1.0], "b": [np.inf]}), 'Series "b": .*finite'),
        (lambda: _fit(RandomWalk(), jaxda.Panel([[1.0], np.ones((2, 2))])), 'Series "1": At each'),
        (lambda: _fit(RandomWalk(), jaxda.Panel(SERIES, separate="sd")), 'separate names "sd"'),
        (lambda: _fit(RandomWalk(), jaxda.Panel(SERIES, separate="initial_sd")), "under free"),
        (lambda: _fit({"north": RandomWalk()}, PANEL), "one for each series"),
        (lambda: _fit({x: RandomWalk(len(x)) for x in SERIES}, PANEL), "process_sd is shared"),
        (lambda: _fit(RandomWalk(), PANEL, fixed=["noise_sd[west]"]), "not among"),
        (lambda: jaxda.fit(RandomWalk(), PANEL, jaxda.Variational()), "gives no likelihood"),
        (lambda: jax.jit(lambda x: _fit(RandomWalk(x), PANEL))(1.0), "only log_likelihood"),
    ],
)
def test_bad_input_is_refused_with_its_cause(call, message):
    with pytest.raises(jaxda.InputError, match=message):
        call()


def _fit(model, panel, **options):
    return jaxda.fit(model, panel, jaxda.Kalman(), **options)


class Explosive(jaxda.Model):
    """It overflows within a dozen steps that no observation holds back."""

    rate: float = jaxda.positive(1.0)

    def initial(self):
        return jaxda.Normal(1.0, 0.01)

    def transition(self, state, inputs):
        return jaxda.Normal(state + self.rate * inputs.push * state**2, 0.05)

    def observe(self, state, inputs):
        return jaxda.Normal(state, 0.3)


@pytest.mark.slow
@pytest.mark.parametrize(
    "method",
    [jaxda.Kalman(), jaxda.Laplace(), jaxda.Variational(first_state=False), jaxda.EnKS(20)],
    ids=lambda method: type(method).__name__,
)
def test_the_likelihood_is_the_sum_over_the_series_even_if_the_model_explodes(method):
    series = [
        jaxda.Observations([1.0, 2.1, 6.2], inputs={"push": np.ones(3)}),
        jaxda.Observations(np.ones(30), inputs={"push": np.zeros(30)}),
    ]

    def of(data, seed):
        def value(rate):
            return jaxda.log_likelihood(Explosive(rate), data, method, seed=seed)

        return np.array(jax.jit(jax.value_and_grad(value))(1.0))

    whole = of(jaxda.Panel(series), 5)
    assert np.isfinite(whole).all()
    np.testing.assert_allclose(whole, of(series[0], 5) + of(series[1], 6), rtol=1e-9)
    found = jaxda.assimilate(Explosive(), jaxda.Panel(series), method, seed=5, throw=False)
    assert found.status.ok and found[0].mean["state"].shape == (3,)
    if isinstance(method, jaxda.Variational):
        np.testing.assert_allclose(found[0].mean["state"], [1, 2, 6])
    else:
        alone = jaxda.assimilate(Explosive(), series[0], method, seed=5, throw=False)
        np.testing.assert_allclose(
            found[0].states()[["mean", "sd"]], alone.states()[["mean", "sd"]]
        )


@pytest.mark.slow
def test_hundreds_of_lengths_take_a_few_programs(compiles):
    generator = np.random.default_rng(1)
    series = [dense_walk.simulated(generator, count, 0.5, 1.0) for count in range(20, 220)]
    found = jaxda.fit(RandomWalk(), jaxda.Panel(series, separate="noise_sd"), jaxda.Kalman())
    assert len(compiles) <= 6
    process, noises = found.parameters.values()
    each = (dense_walk.log_likelihood(x, process, noises[k]) for k, x in enumerate(series))
    assert found.nll == pytest.approx(-sum(each), rel=1e-10)
    assert abs(process - 0.5) < 4 * found.parameter_sd["process_sd"]
    again = jaxda.log_likelihood(found.model, jaxda.Panel(series), jaxda.Kalman())
    assert again == pytest.approx(-found.nll, rel=1e-12)


class Jumpy(jaxda.Kalman):
    """The exact likelihood, with jumps in its value and noise in its gradient."""

    def log_likelihood(self, model, observations, seed):
        logs = jnp.log(jnp.stack([model.process_sd, model.noise_sd]))
        still = jax.lax.stop_gradient(logs)
        noise = jnp.sin(1e4 * still + jax.random.uniform(jax.random.key(seed), (2,)) * 2 * np.pi)
        return super().log_likelihood(model, observations, seed) + noise @ (1 + logs - still) / 2

    @property
    def climb(self):
        return jaxda.Climb("noisy")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "share"),
    # In standard errors, 500 members err by about √(2/500) = 0.06, and the noisy mean by 0.04.
    [
        (jaxda.Laplace(), 1e-3),
        (jaxda.GradientDescent(jaxda.EnKF(500), steps=60), 0.3),
        (Jumpy(), 0.2),
    ],
    ids=["Laplace", "GradientDescent", "noisy"],
)
def test_each_way_to_climb_finds_the_exact_fit(method, share, exact):
    point, covariance = exact
    errors = np.exp(point) * np.diag(covariance) ** 0.5
    table = jaxda.fit(RandomWalk(), PANEL, method).summary()
    print(table, (table.estimate - np.exp(point)) / errors, table.sd / errors)
    assert (abs(table.estimate - np.exp(point)) < share * errors).all()
    np.testing.assert_allclose(table.sd, errors, rtol=share)


@pytest.mark.slow
def test_a_variational_fit_is_the_mean_of_each_series():
    panel = jaxda.Panel(SERIES, separate="initial_mean")
    options = {"free": "initial_mean", "fixed": "process_sd", "throw": False}
    found = jaxda.fit(RandomWalk(), panel, jaxda.Variational(first_state=False), **options)
    misses = np.concatenate([x - np.nanmean(x) for x in SERIES.values()])
    noise = np.nanmean(misses**2) ** 0.5
    assert found.status.ok and found.parameters["noise_sd"] == pytest.approx(noise)
    assert found.parameters["initial_mean"]["east"] == pytest.approx(SERIES["east"].mean())
    np.testing.assert_allclose(found["east"].sd["state"], noise / 45**0.5, rtol=1e-5)


@pytest.mark.slow
def test_a_short_search_a_rough_likelihood_and_a_failed_series_say_so():
    class Stuck(Jumpy):
        @property
        def climb(self):
            return jaxda.Climb("seeded", 1, optax.sgd(0.0))

    with pytest.raises(jaxda.EstimationError, match="did not converge"):
        jaxda.fit(RandomWalk(noise_sd=1e6), PANEL, Stuck(), fixed="process_sd")
    with pytest.warns(jaxda.EstimationWarning, match="too rough"):
        jaxda.fit(RandomWalk(), PANEL, Stuck(), fixed="process_sd")
    series = {
        name: jaxda.Observations([1.0, 2.0], inputs={"push": [push, push]})
        for name, push in [("sound", 1.0), ("{broken}", np.nan)]
    }
    with pytest.raises(jaxda.EstimationError, match=r'starting values. Series "\{broken\}": At'):
        _fit(Explosive(), jaxda.Panel(series))
