"""The order of a dictionary, and states that are not real numbers."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxda
from jaxda import Exact, Joint, Normal, Poisson, Transformed

FACTOR = np.array([[3.0, 0, 0], [1, 2, 0], [-1, 0.5, 0.1]])
GAPS = np.full(3, np.nan)


def model_of(first, step, see=lambda state: jax.tree.leaves(state)[0].sum()):
    class Made(jaxda.Model):
        def initial(self):
            return first()

        def transition(self, state, inputs):
            return step(state)

        def observe(self, state, inputs):
            return Normal(see(state), 1.0)

    return Made()


def track():
    return Normal({"position": 0, "acceleration": 0}, 1)


@pytest.mark.parametrize("by_correlation", [False, True])
def test_a_covariance_follows_the_written_order_of_nested_dictionaries(by_correlation):
    mean, covariance = {"z": {"b": 0.0, "a": 0.0}, "c": [0.0]}, FACTOR @ FACTOR.T
    sd = np.diag(covariance) ** 0.5
    normal = Normal(mean, cholesky=FACTOR)
    if by_correlation:
        parts = {"z": {"b": sd[0], "a": sd[1]}, "c": sd[2]}
        normal = Normal(mean, parts, correlation=covariance / np.outer(sd, sd))
    drawn = [normal.from_noise(unit) for unit in np.eye(3)]
    root = np.array([[x["z"]["b"], x["z"]["a"], x["c"][0]] for x in drawn]).T
    np.testing.assert_allclose(root @ root.T, covariance)


@pytest.mark.parametrize("moved", [lambda x: x, lambda x: jax.tree.map(jnp.sin, x)])
def test_a_covariance_over_a_state_that_jax_sorted_is_refused(moved):
    model = model_of(track, lambda x: Normal(moved(x), cholesky=FACTOR[:2, :2]))
    with pytest.raises(jaxda.InputError, match="ambiguous"):
        jaxda.simulate(model, 2)


def test_a_covariance_over_a_field_that_jax_sorts_is_refused():
    class FromField(type(model_of(track, Exact))):
        first: dict

        def initial(self):
            return Normal(self.first, cholesky=FACTOR[:2, :2])

    with pytest.raises(jaxda.InputError, match="ambiguous"):
        jaxda.simulate(FromField({"position": 0.0, "acceleration": 0.0}), 2)


def test_a_matrix_that_means_the_same_in_either_order_is_accepted():
    model = model_of(track, lambda x: Normal(x, cholesky=2 * np.eye(2)))
    sd = jaxda.assimilate(model, GAPS, jaxda.Kalman()).sd["position"]
    np.testing.assert_allclose(sd**2, [1, 5, 9])


@pytest.mark.parametrize(
    "step",
    [
        lambda x: Normal(1j * x, 1),
        lambda x: Exact(1j * x),
        lambda x: Transformed(lambda z: x + 1j * z, ()),
    ],
)
def test_a_complex_state_is_refused(step):
    with pytest.raises(jaxda.InputError, match="complex"):
        jaxda.simulate(model_of(lambda: Normal(0, 1), step), 2)


WHOLE = {
    "counts": (lambda: Exact(5), lambda x: Poisson(x + 1)),
    "regime": (lambda: Transformed(lambda z: z > 0, ()), Exact),
    "switch": (lambda: Exact(0), lambda x: Transformed(lambda z: jnp.where(z > 1, 1 - x, x), ())),
}


@pytest.mark.parametrize("method", [jaxda.EnKF(9), jaxda.ES(9), jaxda.Kalman(), jaxda.Laplace()])
@pytest.mark.parametrize("kind", WHOLE)
def test_random_whole_numbers_are_never_analysed(kind, method):
    with pytest.raises(jaxda.InputError, match="whole numbers"):
        jaxda.assimilate(model_of(*WHOLE[kind]), np.ones(3), method)


@pytest.mark.parametrize("method", [jaxda.FreeRun, jaxda.ESMDA])
def test_methods_that_keep_paths_of_the_model_keep_whole_numbers(method):
    result = jaxda.assimilate(model_of(*WHOLE["switch"]), np.ones(3), method(30, keep_members=True))
    assert set(result.members["state"].ravel()) <= {0, 1}


def test_a_counter_is_carried_through_the_analysis():
    model = model_of(
        lambda: Joint(a=Normal(0, 1), k=Exact(1)),
        lambda x: Joint(a=Normal(x["a"], 1), k=Exact(x["k"].astype(int) + 1)),
    )
    result = jaxda.assimilate(model, np.ones(20), jaxda.EnKF(30), throw=False)
    np.testing.assert_allclose(result.mean["k"], np.arange(1, 21))
