import jax.numpy as jnp
import numpy as np
import pytest

import jaxda
from jaxda.core.runtime.compiled import compiled
from jaxda.models import RandomWalk


class TwoStocks(jaxda.Model):
    growth: float = jaxda.bounded(0.9, low=0, high=1)

    def initial(self):
        return jaxda.Normal({"biomass": [1.0, 2.0], "climate": 0.0}, 1.0)

    def transition(self, state, inputs):
        mean = {"biomass": self.growth * state["biomass"] - inputs.catch, "climate": 0.0}
        return jaxda.Normal(mean, {"biomass": [0.1, 0.2], "climate": 1.0})

    def observe(self, state, inputs):
        return jaxda.Normal({"survey": state["biomass"], "climate": state["climate"]}, 0.5)

    def derived(self, state, inputs):
        return {"total": state["biomass"].sum()}

    def axes(self):
        return {name: {"species": ["cod", "capelin"]} for name in ("biomass", "survey")}


def test_results_keep_the_models_names_and_coordinates():
    truth = jaxda.simulate(TwoStocks(), times=[2001, 2002, 2003], inputs={"catch": [0, 0.1, 0.2]})
    result = jaxda.assimilate(TwoStocks(), truth.observations, jaxda.EnKS(50, keep_members=True))
    data = result.to_xarray()
    assert data["biomass_members"].dims == ("time", "species", "member")
    assert data["biomass"].sel(time=2003, species="capelin") == result.mean["biomass"][2, 1]
    np.testing.assert_allclose(
        data["total_sd"], data["biomass_members"].sum("species").std("member", ddof=1)
    )
    cod = result.summary().query("variable == 'biomass' and species == 'cod'")
    np.testing.assert_array_equal(cod["sd"], result.sd["biomass"][:, 0])
    titles = [axes.get_title("left") for axes in result.plot().axes]
    assert titles == ["biomass", "climate", "total"]


def test_simulated_steps_and_errors_have_the_models_variances():
    path = jaxda.simulate(RandomWalk(process_sd=2.0, noise_sd=0.5), times=np.arange(20_000) / 4)
    steps, errors = np.diff(path.states), path.observations.values - path.states
    assert steps.std() == pytest.approx(1.0, rel=4 / 200)
    assert errors.std() == pytest.approx(0.5, rel=4 / 200)
    assert abs(np.corrcoef(steps, errors[1:])[0, 1]) < 4 / 20_000**0.5


def test_simulating_like_some_data_keeps_their_times_gaps_and_errors():
    like = jaxda.Observations([1.0, np.nan, 3.0], [1, 2, 9], sd=1e-9)
    path = jaxda.simulate(RandomWalk(), like=like)
    assert path.observations.times.tolist() == [1, 2, 9]
    np.testing.assert_allclose(path.observations.values, path.states * [1, np.nan, 1], atol=1e-8)


class Forgetful(RandomWalk):
    def transition(self, state, inputs):
        return state


class Growing(RandomWalk):
    def transition(self, state, inputs):
        return jaxda.Normal(jnp.ones(2) * state, 1.0)


class Exploding(RandomWalk):
    def transition(self, state, inputs):
        return jaxda.Exact(state / (3 - inputs.time))


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: RandomWalk(noise_sd=-1), "RandomWalk.noise_sd must be finite and at least 0"),
        (lambda: TwoStocks(growth=1.5), "TwoStocks.growth must be between 0 and 1, but is 1.5"),
        (lambda: jaxda.simulate(TwoStocks(), 3), 'needs the input "catch"'),
        (lambda: jaxda.simulate(Forgetful(), 3), "Forgetful.transition must return a distribution"),
        (lambda: jaxda.simulate(Growing(), 3), r"transition gives state of shape \(2,\)"),
        (lambda: jaxda.simulate(Exploding(), 5), "infinite at time 3"),
        (lambda: jaxda.simulate(RandomWalk, 3), "must be an instance"),
        (lambda: jaxda.simulate(RandomWalk()), "exactly one of"),
        (lambda: jaxda.Normal([0, 0], np.eye(2)), "pass cholesky="),
        (lambda: jaxda.Normal([0, 0], cholesky=[[1, 0.5], [0.5, 1]]), "lower triangular"),
        (lambda: jaxda.Normal([0, 0], cholesky=np.eye(3)), r"shape \(2, 2\)"),
    ],
)
def test_a_faulty_model_is_refused_with_the_cause(build, cause):
    with pytest.raises(jaxda.JaxdaError, match=cause):
        build()


def test_a_product_with_a_broadcast_is_right():
    """XLA's library for products gets this wrong when it is allowed to fuse the two."""
    matrix = np.random.default_rng(0).normal(size=(50, 50))
    found = compiled(lambda a, v: a @ jnp.broadcast_to(v[:, None], (50, 1000)))(matrix, np.ones(50))
    np.testing.assert_allclose(found[:, 7], matrix.sum(axis=1), atol=1e-12)
