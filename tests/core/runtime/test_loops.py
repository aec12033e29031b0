"""Rewritten loops give what plain ones give, with less work and fewer programs."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxda
from jaxda.core.runtime import kernels
from jaxda.core.runtime.compiled import compiled
from jaxda.core.runtime.hoisting import evaluate_hoisted
from jaxda.core.runtime.jaxprs import LOOPS, within
from jaxda.core.runtime.linalg import inverse_and_log_size, inverse_root, orthogonalise

RNG = np.random.default_rng(0)
MATRIX, SERIES = np.eye(3) + 0.1 * RNG.normal(size=(3, 3)), RNG.normal(size=(9, 3))


def looped(matrix, series, unread=1.0):
    """Loops within loops, with a branch, a rule, a whole number and a value that passes through."""

    def step(carry, row):
        state, count, same = carry
        root = inverse_root(matrix @ matrix.T)
        state = jax.lax.fori_loop(0, 2, lambda _, x: jnp.tanh(root @ x) + 0 * unread, state + row)
        state = jax.lax.cond(row[0] > 0, lambda: state @ jnp.sin(matrix), lambda: -state)
        return (state, count + 1, same), state[::-1]

    (state, count, same), path = jax.lax.scan(step, (jnp.ones(3), 0, matrix), series)
    return jnp.sum(path**2) + count * state[0] + same[0, 0]


TRANSFORMS = {
    "none": lambda f: f,
    "jit": jax.jit,
    "gradient": lambda f: jax.grad(f, (0, 1)),
    "Hessian": lambda f: jax.jit(jax.hessian(f)),
    "reverse twice": lambda f: jax.jit(jax.jacrev(jax.grad(f))),
    "checkpoint": lambda f: jax.jit(jax.grad(jax.checkpoint(f))),
    "batch": lambda f: jax.jit(
        lambda a, y: jax.vmap(jax.grad(f), (0, None))(jnp.stack([a, a.T]), y)
    ),
}


@pytest.mark.parametrize("name", TRANSFORMS)
def test_rewritten_loops_keep_their_values_under(name):
    found, expected = (TRANSFORMS[name](f)(MATRIX, SERIES) for f in (compiled(looped), looped))
    for ours, theirs in zip(*map(jax.tree.leaves, (found, expected)), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-10, atol=1e-12)


@pytest.mark.skipif(not kernels.are_possible(), reason="XLA makes no kernels here")
def test_a_small_loop_is_one_kernel_under_a_callers_gradient_and_one_that_sorts_is_not():
    def marks(function):
        return jax.jit(function).lower(MATRIX, SERIES).as_text().count("xla_cpu_small_call")

    def sorts(matrix, series):
        return jax.lax.scan(lambda x, row: (jnp.sort(x + row), x), matrix[0], series)[1]

    assert marks(compiled(sorts)) == 0 < marks(compiled(looped)) < marks(jax.grad(compiled(looped)))


def test_a_factor_that_stays_the_same_leaves_the_loop_but_not_a_branch_that_guards_it():
    def run(matrix, series):
        def step(state, row):
            guarded = jax.lax.cond(row[0] > 9, lambda: jnp.sqrt(-matrix[0, 0]), lambda: 0.0)
            return jnp.linalg.cholesky(matrix) @ state + guarded, None

        return jax.lax.scan(step, series[0], series)[0].sum()

    program = jax.make_jaxpr(run)(MATRIX, SERIES)
    for is_final in (False, True):
        hoisted = jax.make_jaxpr(lambda *x: evaluate_hoisted(program, x, is_final))(MATRIX, SERIES)  # noqa: B023
        (loop,) = (x for x in hoisted.eqns if x.primitive.name in LOOPS)
        names = {x.primitive.name for x in within(loop)}
        assert ("cholesky" in names, "sqrt" in names) == (False, not is_final)
    assert np.isfinite(jax.grad(compiled(run))(MATRIX, SERIES)).all()


def test_orthogonalising_by_blocks_keeps_small_rows_beside_large_ones():
    lower = np.tril(RNG.normal(size=(40, 40)), -1) * 0.1 + np.eye(40)
    lower *= np.geomspace(1, 1e-10, 40)
    rows = lower @ np.linalg.qr(RNG.normal(size=(55, 40)))[0].T
    found = orthogonalise(rows, 40)[0]
    np.testing.assert_allclose(np.diagonal(found), np.diagonal(lower), rtol=1e-4)
    np.testing.assert_allclose(found @ found.T, rows @ rows.T, atol=1e-14)


METHODS = [
    jaxda.Kalman(),
    jaxda.EnKF(30),
    jaxda.EnKS(30),
    jaxda.EnKS(30, lag=3),
    jaxda.ParticleFilter(500),
]


@pytest.mark.parametrize("method", METHODS, ids=repr)
def test_other_lengths_share_a_program_and_give_what_their_own_would(method, compiles):
    model = jaxda.models.RandomWalk(initial_sd=1.0)
    values = jaxda.simulate(model, 30).observations.values
    jaxda.assimilate(model, values[:24], method, throw=False)
    compiles.clear()
    found = jaxda.assimilate(model, values[:27], method, throw=False)
    assert not compiles
    own = jax.jit(lambda y: jaxda.assimilate(model, y, method).mean)(values[:27])
    np.testing.assert_allclose(found.mean["state"], own["state"], atol=1e-10)


@pytest.mark.parametrize("method", [jaxda.EnKF(30), jaxda.ParticleFilter(500)], ids=repr)
def test_a_cycle_of_extend_and_forecast_compiles_nothing(method, compiles):
    model = jaxda.models.RandomWalk(initial_sd=1.0)
    values = jaxda.simulate(model, 90).observations.values
    result = jaxda.assimilate(model, values[:20], method, throw=False)
    for time in range(20, 87):
        if time == 21:
            compiles.clear()
        result = result.extend(values[time : time + 1])
        ahead = result.forecast(3)
    assert not compiles
    whole = jaxda.assimilate(model, np.r_[values[:87], [np.nan] * 3], method, throw=False)
    np.testing.assert_allclose(ahead.sd["state"], whole.sd["state"][-3:], rtol=1e-9)


def test_a_smoother_that_goes_back_equals_one_that_carries_every_time():
    model, values = jaxda.models.Lorenz96(size=6), RNG.normal(size=(12, 6))
    values[4] = values[7, 2] = np.nan
    for members in (4, 20):
        back, carried = (
            jaxda.assimilate(
                model, values, jaxda.EnKS(members, lag=lag, inflation=1.1), throw=False
            )
            for lag in (None, 11)
        )
        for part in ("mean", "sd"):
            np.testing.assert_allclose(*(getattr(x, part)["state"] for x in (back, carried)), 1e-8)


@pytest.mark.parametrize("method", [jaxda.Kalman(), jaxda.EnKF(10), jaxda.ParticleFilter(10)])
def test_a_run_with_jit_disabled_gives_the_same_likelihood(method):
    given = jaxda.models.RandomWalk(), np.array([1.0, 2.0, 1.5]), method
    with jax.disable_jit():
        plain = jaxda.log_likelihood(*given)
    np.testing.assert_allclose(plain, jaxda.log_likelihood(*given), rtol=1e-5)  # float32 draws


@pytest.mark.parametrize("size", [1, 5, 20])
def test_a_general_inverse_exchanges_rows(size):
    matrix = RNG.normal(size=(size, size)) * (1 - np.eye(size) * (size > 1))
    inverse, log_size = jax.jit(inverse_and_log_size)(matrix)
    np.testing.assert_allclose(inverse @ matrix, np.eye(size), atol=1e-10)
    assert log_size == pytest.approx(np.linalg.slogdet(matrix)[1])


def test_a_check_that_raises_stays_in_its_branch():
    def halved(first):
        def step(x, _):
            return eqx.error_if(x, x < 0, "negative") / 2, None

        return jax.lax.scan(step, first, length=3)[0]

    assert compiled(halved)(np.asarray(8.0)) == 1
