import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxda.core.runtime.last_axis import map_last_axis

TABLE = np.arange(12.0).reshape(3, 4)


def loop(x, s):
    def step(carry, row):
        return (carry[0] * s + row[:3], carry[1] + 1), carry[0].sum()

    return jax.lax.scan(step, (x, 0), TABLE, reverse=True)


@pytest.mark.parametrize(
    "function",
    [
        lambda x, s: {"a": x[:, None] * TABLE + s, "constant": jnp.ones(2), "whole": 3},
        lambda x, s: jnp.where(np.array([True, False, True]), s, jnp.clip(x, -0.5, 0.5)),
        lambda x, s: jnp.concatenate([jnp.stack([x[2], s, 1.0]), TABLE[0], jnp.roll(x, 1)]),
        lambda x, s: (x[:, None] + TABLE).T.reshape(2, 6) @ jnp.tile(x, 2),
        lambda x, s: (jnp.logaddexp(x, s), x.at[jnp.argmax(x)].set(s), jnp.outer(x, x).ravel("F")),
        lambda x, s: jax.lax.cond(s > 0, jnp.cumsum, jnp.sort, x),
        loop,
    ],
)
def test_it_equals_vmap_in_values_and_in_gradients(function):
    rng = np.random.default_rng(0)
    arrays = rng.normal(size=(3, 5)), rng.normal(size=5)

    def with_gradient(mapped):
        def total(*arrays):
            return sum(jnp.sin(leaf).sum() for leaf in jax.tree.leaves(mapped(*arrays)))

        return jax.jit(lambda *arrays: (mapped(*arrays), jax.grad(total, (0, 1))(*arrays)))(*arrays)

    ours = with_gradient(lambda *arrays: map_last_axis(function, *arrays))
    expected = with_gradient(jax.vmap(function, in_axes=-1, out_axes=-1))
    jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, 1e-12, strict=True), ours, expected)


def test_a_while_loop_holds_the_elements_that_are_done():
    def doublings(x, limit):
        return jax.lax.while_loop(
            lambda c: c[0].sum() < limit, lambda c: (2 * c[0], c[1] + 1), (x, 0)
        )

    grown, steps = map_last_axis(doublings, np.ones((2, 3)), np.array([1.0, 5, 100]))
    assert steps.tolist() == [0, 2, 6]
    assert grown.tolist() == [[1, 4, 64]] * 2
