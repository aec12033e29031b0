"""A model's terms against its three methods."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.stats import poisson

import jaxda
from jaxda.core.modelling.parameters import values_of
from jaxda.laplace import marginal
from jaxda.laplace.information import Information
from jaxda.laplace.problem import Problem
from tests.laplace.evaluation import evaluator

SITES = 3
FIELDS = ("memory", "sd", "alike")


def mean(last, older, memory, total):
    return memory * older + 0.3 * last + 0.2 * jnp.log(total(jnp.exp(last)))


class Patches(jaxda.Model):
    """It looks two steps back, has correlated noise and a total, and is counted."""

    memory: float = jaxda.unconstrained(0.3)
    sd: float = jaxda.positive(0.4)
    alike: float = jaxda.bounded(0.3, low=0, high=1)
    lookback = 2

    def initial(self):
        return jaxda.Normal(jnp.ones(SITES), 1.0)

    def transition(self, state, inputs):
        expected = mean(state, inputs.history[1][::-1], self.memory, jnp.sum)
        return jaxda.Normal(expected, self.sd, correlation=jnp.where(np.eye(SITES), 1, self.alike))

    def observe(self, state, inputs):
        return jaxda.Poisson(5 * jnp.exp(state))


class InTerms(Patches, jaxda.StructuredModel):
    def terms(self, observed, present, inputs):
        steps = jaxda.Term(
            lambda x: (x.now - mean(x.last, x.older, self.memory, x.total), x.sd),
            correlation=jnp.where(np.eye(SITES), 1, self.alike),
            now=jaxda.Read(),
            last=jaxda.Read(lag=1),
            older=jaxda.Read(lag=2, at=np.arange(SITES)[::-1]),
            sd=self.sd,
        )
        return [steps, jaxda.Term(self.counted, present=present, now=jaxda.Read(), seen=observed)]

    def counted(self, x):
        return poisson.logpmf(x.seen, 5 * jnp.exp(x.now))


@pytest.fixture(scope="module")
def counts():
    values = np.array(jaxda.simulate(Patches(), 13).observations.values, float)
    values[np.random.default_rng(0).random(values.shape) < 0.2] = np.nan
    return values


def test_terms_give_the_likelihood_and_gradient_of_the_three_methods(counts):
    values = values_of(Patches(), FIELDS)
    ours, theirs = (evaluator(model, counts, FIELDS)(values) for model in (InTerms(), Patches()))
    assert ours[0] == pytest.approx(theirs[0], abs=1e-9)
    np.testing.assert_allclose(ours[1], theirs[1], atol=1e-7, rtol=0)


class Level(jaxda.StructuredModel):
    """Sites that forget their past at once, seen with known errors."""

    level: np.ndarray = jaxda.unconstrained(np.array([1.0, 2.0, 3.0]))
    sd: float = jaxda.positive(0.5)

    def initial(self):
        return jaxda.Normal(np.zeros(SITES), 1.0)

    def transition(self, state, inputs):
        return jaxda.Normal(self.level, self.sd)

    def observe(self, state, inputs):
        return jaxda.Normal(state, 0.3)

    def terms(self, observed, present, inputs):
        later = (inputs.time > inputs.time[0])[:, None]
        now = jaxda.Read()
        return [
            jaxda.Term(
                lambda x: (x.now - x.level, x.sd),
                present=later,
                now=now,
                level=self.level,
                sd=self.sd,
            ),
            jaxda.Term(self.seen, present=present, now=now, observed=observed),
        ]

    def seen(self, x):
        return x.observed - x.now, 0.3


def test_the_information_is_the_closed_form():
    data = jaxda.simulate(Level(), 16).observations
    problem, values = (
        Problem.of(Level(), data, ("level", "sd")),
        values_of(Level(), ("level", "sd")),
    )
    found = jax.jit(marginal.smooth)(problem.recipe, problem.start)
    errors, variance = data.values[1:] - Level().level, 0.5**2 + 0.3**2
    variates = np.dstack([np.tile(np.eye(SITES), (15, 1, 1)), 2**0.5 * 0.5 * errors / variance])
    expected = np.einsum("tsi,tsj->ij", variates, variates) / variance
    np.testing.assert_allclose(
        Information(problem.recipe)(values, marginal.warm(found), np.eye(4)), expected
    )


class WrongError(Level):
    def seen(self, x):
        return x.observed - x.now, 0.31


class Mixed(Level):
    def observe(self, state, inputs):
        return jaxda.Normal(state + state.sum(), 0.3)

    def seen(self, x):
        return x.observed - x.now - x.now.sum(axis=-2, keepdims=True), 0.3


@pytest.mark.parametrize(("model", "message"), [(WrongError(), "density"), (Mixed(), "curvature")])
def test_terms_that_differ_from_the_three_methods_are_refused(model, message):
    data = jaxda.simulate(model, 8).observations
    with pytest.raises(
        jaxda.InputError, match=f"{type(model).__name__}.terms .* another {message}"
    ):
        jaxda.assimilate(model, data, jaxda.Laplace())


@pytest.mark.slow
def test_under_jit_terms_that_differ_give_no_likelihood():
    data = jaxda.simulate(Level(), 8).observations
    assert np.isnan(jax.jit(lambda m: jaxda.log_likelihood(m, data, jaxda.Laplace()))(WrongError()))


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"now": jaxda.Read("frogs")}, 'reads "frogs", but the state has'),
        ({"now": jaxda.Read(lag=2)}, "lag 2, but the model's lookback is 1"),
        ({"now": jaxda.Read(at=np.array([0, 3]))}, "position 3 of"),
        ({"now": jaxda.Read(), "weights": np.ones(5)}, r"3\] sites.*'weights': \(5,\)"),
        ({"now": jaxda.Read(), "present": np.ones((4, 1))}, "with 8 times.*are padded"),
        ({"function": lambda x: None, "now": jaxda.Read()}, "must return the pair.*not NoneType"),
        ({"function": lambda x: x.now * np.ones(SITES), "now": jaxda.Read()}, "given by name"),
        ({"then": jaxda.Read()}, 'no value "now"'),
        ({"now": 1.0}, "needs at least one jaxda.Read"),
    ],
)
def test_a_term_that_does_not_fit_the_state_is_named(values, message):
    class Faulty(Level):
        def terms(self, observed, present, inputs):
            given = dict(values)
            return [jaxda.Term(given.pop("function", lambda x: (x.now, 1.0)), **given)]

    with pytest.raises(jaxda.InputError, match=message):
        jaxda.assimilate(Faulty(), np.zeros((4, SITES)), jaxda.Laplace())
