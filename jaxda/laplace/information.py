"""A cheap likeness of the Hessian in the parameters, which guides the search.

It is the average of the observed and the expected information of the model linearised at its mode
(Gilmour, Thompson and Cullis 1995). With errors e of covariance V, each parameter has a working
variate w = de − dV V⁻¹ e / √2, and the information is wᵀ (V⁻¹ − V⁻¹ J H⁻¹ Jᵀ V⁻¹) w.
"""

from contextlib import AbstractContextManager

import jax
import jax.numpy as jnp
import numpy as np

from jaxda.core.results.posterior import Chain
from jaxda.core.runtime.arrays import Array, PyTree, to_host
from jaxda.core.runtime.axes import Float
from jaxda.core.runtime.compiled import compiling_meanwhile, specialised
from jaxda.core.runtime.threads import in_threads
from jaxda.laplace.problem import Recipe
from jaxda.laplace.sites import times
from jaxda.laplace.structured import StructuredDensity

# The program takes this many parameters at a time, however many there are.
_DIRECTIONS = 12


def information(
    recipe: Recipe,
    values: Array,
    mode: tuple[Array, Array, Array],
    directions: Float[Array, "values parameters"],
) -> Float[np.ndarray, "parameters parameters"]:
    """Along `directions` in the recipe's `values`. `mode` is `warm` of the evaluation there."""
    program, count = specialised(_variates, recipe), directions.shape[1]
    padded = np.pad(directions.T, ((0, -count % _DIRECTIONS), (0, 0)))
    groups = np.split(padded, len(padded) // _DIRECTIONS)
    found = in_threads(lambda some: to_host(program(values, mode, some)), groups)
    total = np.zeros((len(padded),) * 2)
    for part in zip(*found, strict=True):
        left, right = (np.concatenate(x).reshape(len(padded), -1) for x in zip(*part, strict=True))
        total += left @ right.T
    return total[:count, :count]


def compiling_information(
    recipe: Recipe, values: Array, mode: tuple[Array, Array, Array]
) -> AbstractContextManager[None]:
    """On another core, while the first evaluation compiles."""
    directions = np.zeros((_DIRECTIONS, len(values)))
    return compiling_meanwhile(specialised(_variates, recipe), values, mode, directions)


def _variates(
    recipe: Recipe, values: Array, mode: tuple[Array, Array, Array], directions: Array
) -> list[tuple[Array, Array]]:
    """Pairs whose products add up to the information, with a row for each direction."""
    path, chain = mode[0], Chain(*mode[1:])

    def errors(values: Array) -> tuple[PyTree, StructuredDensity]:
        joint = recipe.at(values).joint()
        assert isinstance(joint, StructuredDensity)
        pairs = zip(joint.terms, joint.entries(path), strict=True)
        return [(x.z, x.log_sd, term.correlation) for term, x in pairs], joint

    found, joint = errors(values)
    to_states = jax.vjp(lambda path: [x.z for x in joint.entries(path)], path)[1]

    def along(direction: Array) -> list[tuple[Array, Array]]:
        changes, pairs = jax.jvp(lambda x: errors(x)[0], (values,), (direction,))[1], []
        for term, (z, _, correlation), (dz, d_log_sd, d_correlation) in zip(
            joint.terms, found, changes, strict=True
        ):
            pull, widening = term.weighted(z), 0.0 if d_log_sd is None else d_log_sd
            if correlation is None:
                spread = 2 * widening * z
            else:
                spread = widening * z + times(d_correlation, pull)
                if d_log_sd is not None:
                    spread += times(correlation, widening * pull)
            variate = dz + widening * z - spread / 2**0.5
            pairs.append((variate, term.weighted(variate)))
        (by_state,) = to_states([weighted for _, weighted in pairs])
        return [*pairs, (-by_state, chain.times_covariance(by_state))]

    return jax.vmap(along)(jnp.asarray(directions))
