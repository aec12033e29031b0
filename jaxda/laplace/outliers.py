"""Other modes under heavy tails, where an outlier may be either followed or ignored.

A search from a rough path tends to follow it. Hiding it for one search, and then going on from
there with it back, finds the mode that ignores it if there is one.
"""

import equinox as eqx
import jax
import numpy as np

from jaxda.core.modelling.model import Model
from jaxda.core.modelling.system import Row, one_time
from jaxda.core.runtime.arrays import Array, to_host
from jaxda.core.runtime.compiled import remembered, specialised
from jaxda.laplace import marginal
from jaxda.laplace.problem import Recipe
from jaxda.laplace.starts import NEGLIGIBLE

# So many of the observations that pull hardest on the mode are tried.
_SUSPECTS = 20
# In standard deviations of a state.
_MOVED = 0.1


def has_outliers(recipe: Recipe) -> bool:
    """Whether the model allows for them."""
    if not isinstance(recipe.model, Model):
        return False
    row = jax.tree.map(one_time, recipe.timeline.rows)
    return remembered(_has_heavy_tails, recipe.model, row)


def other_modes(recipe: Recipe, values: Array, found: dict[str, Array]) -> list[Array]:
    """The paths of the other modes that are about as probable or more so, the best first.

    `found` is the evaluation at the known mode.
    """
    program, observed = specialised(marginal.evaluate, recipe), recipe.timeline.rows.observed
    modes = [found]
    for cell in _suspects(observed, found):
        hidden, other = np.array(observed), found
        hidden.flat[cell] = np.nan
        for data in (hidden, observed):
            other = to_host(program(values, data, marginal.warm(other), np.asarray(0.0)))
        if other["value"] < found["value"] + NEGLIGIBLE and all(differ(x, other) for x in modes):
            modes.append(other)
    return [mode["path"] for mode in sorted(modes[1:], key=lambda mode: float(mode["value"]))]


def without_suspects(recipe: Recipe, found: dict[str, Array]) -> Recipe:
    """With all of them hidden at once, but at most a fifth of the data.

    Several outliers can inflate a variance so far that none alone looks like one.
    """
    hidden = np.array(recipe.timeline.rows.observed)
    hidden.flat[_suspects(hidden, found)[: np.isfinite(hidden).sum() // 5]] = np.nan
    return eqx.tree_at(lambda recipe: recipe.timeline.rows.observed, recipe, hidden)


def _suspects(observed: Array, found: dict[str, Array]) -> Array:
    pulls = np.abs(found["data_gradient"]) * ~np.isnan(observed)
    return np.argsort(-pulls, axis=None)[: min(_SUSPECTS, np.count_nonzero(pulls))]


def differ(one: dict[str, Array], other: dict[str, Array]) -> bool:
    """Whether two evaluations are at different modes."""
    sd = np.sqrt(np.diagonal(one["covariances"], 0, 1, 2))
    return bool((abs(other["path"] - one["path"]) > _MOVED * sd).any())


def _has_heavy_tails(model: Model, row: Row) -> bool:
    answers = []

    def ask(row: Row) -> None:
        answers.append(model.observe(model.initial().centre(), row.inputs()).has_heavy_tails)

    jax.eval_shape(ask, row)
    return answers[0]
