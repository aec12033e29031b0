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


class Information:
    """A `mode` is `warm` of the evaluation at the recipe's `values`."""

    def __init__(self, recipe: Recipe) -> None:
        self._program = specialised(_variates, recipe)

    def __call__(
        self, values: Array, mode: PyTree, directions: Float[Array, "values parameters"]
    ) -> Float[np.ndarray, "parameters parameters"]:
        count = directions.shape[1]
        padded = np.pad(directions.T, ((0, -count % _DIRECTIONS), (0, 0)))
        groups = np.split(padded, len(padded) // _DIRECTIONS)
        found = in_threads(lambda some: to_host(self._program(values, mode, some)), groups)
        left, right = (np.concatenate(side)[:count] for side in zip(*found, strict=True))
        return left @ right.T

    def compiling(self, values: Array, mode: PyTree) -> AbstractContextManager[None]:
        """On another core, while the first evaluation compiles."""
        directions = np.zeros((_DIRECTIONS, len(values)))
        return compiling_meanwhile(self._program, values, mode, directions)


def _variates(
    recipe: Recipe, values: Array, mode: tuple[Array, Array, Array], directions: Array
) -> tuple[Array, Array]:
    """Two matrices whose product is the information, with a row for each direction."""
    path, chain = mode[0], Chain(*mode[1:])

    def errors(values: Array) -> tuple[PyTree, StructuredDensity]:
        joint = recipe.at(values).joint()
        assert isinstance(joint, StructuredDensity)
        pairs = zip(joint.terms, joint.entries(path), strict=True)
        return [(x.standardised, x.log_sd, term.correlation) for term, x in pairs], joint

    found, joint = errors(values)
    to_states = jax.vjp(lambda path: [x.standardised for x in joint.entries(path)], path)[1]

    def along(direction: Array) -> tuple[Array, Array]:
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
        left, right = zip(*pairs, (-by_state, chain.times_covariance(by_state)), strict=True)
        return jnp.concatenate(left, axis=None), jnp.concatenate(right, axis=None)

    return jax.vmap(along)(jnp.asarray(directions))
