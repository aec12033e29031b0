"""Small programs put together at random from many operations, beside `jax.vmap`."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

from jaxda.core.runtime.last_axis import map_last_axis

MATRIX = np.eye(4) + 0.1 * np.arange(16).reshape(4, 4) % 0.7


@jax.custom_vjp
def clipped_gradient(x):
    return x


clipped_gradient.defvjp(lambda x: (x, None), lambda _, g: (jnp.clip(g, -0.1, 0.1),))


@jax.custom_batching.custom_vmap
def doubled(x):
    return 2 * x


doubled.def_vmap(lambda size, batched, x: (x + x, batched[0]))


def keyed(x, y):
    def step(key, value):
        key, used = jax.random.split(key)
        return key, value + jax.random.uniform(used)

    return lax.scan(step, jax.random.key(1), x)[1]


def called_back(x, y):
    shape = jax.ShapeDtypeStruct(x.shape, x.dtype)
    return y + jax.pure_callback(np.sin, shape, lax.stop_gradient(x), vmap_method="sequential")


def halvings(x, y):
    start = lax.stop_gradient(x)
    return y + lax.while_loop(lambda v: jnp.abs(v).max() > 0.3, lambda v: v / 2, start)


def counted_once(x, y):
    return lax.fori_loop(0, 2, lambda k, v: v * y + eqx.internal.nonbatchable(k), x)


# Each maps two vectors of length 4 to another.
OPERATIONS = [
    lambda x, y: x * y[0] - MATRIX[1],
    lambda x, y: jnp.where(x > y, x, y.sum()) / (1 + y**2),
    lambda x, y: lax.clamp(-0.5, x, jnp.abs(y[1])) + jnp.arctan2(x, 2 + y**2),
    lambda x, y: jnp.concatenate([x[:1], MATRIX[0, :1], y[::-2]]),
    lambda x, y: jnp.stack([x, y], axis=1).T.reshape(4, 2)[:, 0],
    lambda x, y: lax.reshape(x.reshape(2, 2), (4,), dimensions=(1, 0)) + y[None].squeeze(),
    lambda x, y: jnp.einsum("i,j,jk->k", x, y, MATRIX),
    lambda x, y: jnp.cumsum(jnp.sort(x)) + jnp.roll(y, 1),
    lambda x, y: x.at[jnp.argmax(y)].add(y[jnp.argmin(x)]),
    lambda x, y: lax.dynamic_slice(jnp.pad(x, 2), (jnp.argmax(y),), (4,)),
    lambda x, y: jnp.convolve(x, y[:3], "same") + jnp.tile(lax.top_k(y, 2)[0], 2),
    lambda x, y: jnp.fft.irfft(jnp.fft.rfft(x) * y[:3]),
    lambda x, y: jax.nn.softmax(x) + jnp.logaddexp(x, y) + jax.nn.relu(y),
    lambda x, y: jnp.linalg.solve(jnp.eye(4) + jnp.outer(x, x), y),
    lambda x, y: lax.cond(x[0] > 0, jnp.sin, lambda v: v * y, x),
    lambda x, y: lax.switch(jnp.argmax(y) % 3, [jnp.cos, jnp.flip, jnp.negative], x),
    lambda x, y: lax.scan(lambda c, v: (c * v + 1, c), 0.5, x + y, reverse=True)[1],
    lambda x, y: lax.fori_loop(0, 3, lambda k, v: v.at[k].mul(y[k]), x),
    lambda x, y: jax.checkpoint(jax.grad(lambda v: jnp.sin(v * y).sum()))(x),
    lambda x, y: jax.vmap(lambda a: a * y)(x).max(axis=0),
    lambda x, y: clipped_gradient(x) * y,
    lambda x, y: doubled(lax.stop_gradient(x)) + y,
    lambda x, y: eqx.error_if(x, jnp.isnan(y).any(), "NaN"),
    keyed,
    called_back,
    halvings,
    counted_once,
]
# Two shuffles, so that every operation is met twice.
_rng = np.random.default_rng(0)
PROGRAMS = np.hstack([_rng.permutation(len(OPERATIONS)) for _ in range(2)]).reshape(-1, 3)


@pytest.mark.parametrize("number", range(len(PROGRAMS)))
@pytest.mark.slow
def test_a_random_program_equals_vmap_in_values_and_in_gradients(number):
    rng = np.random.default_rng(number)
    others = [rng.integers(3 + step) for step in range(3)]
    arrays = rng.normal(size=(2, 4, rng.integers(1, 6)))

    def program(x, y):
        values = [jnp.asarray(MATRIX[2]), y, x]
        for choice, other in zip(PROGRAMS[number], others, strict=True):
            values.append(jnp.tanh(OPERATIONS[choice](values[-1], values[other])))
        return values[-1]

    def with_gradient(mapped):
        value, pull_back = jax.vjp(mapped, *arrays)
        return value, *pull_back(jnp.cos(value))

    ours, expected = jax.jit(
        lambda: (
            with_gradient(lambda *given: map_last_axis(program, *given)),
            with_gradient(jax.vmap(program, in_axes=-1, out_axes=-1)),
        )
    )()
    np.testing.assert_allclose(ours, expected, rtol=1e-9, atol=1e-12)
