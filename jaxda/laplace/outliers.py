"""Other modes under heavy tails, where an outlier may be either followed or ignored.

A search from a rough path tends to follow it. Hiding it for one search, and then going on from
there with it back, finds the mode that ignores it if there is one.
"""

import jax
import numpy as np

from jaxda.core.modelling.model import Model
from jaxda.core.modelling.system import Row, one_time
from jaxda.core.runtime.arrays import Array, to_host
from jaxda.core.runtime.compiled import remembered, specialised
from jaxda.laplace import marginal
from jaxda.laplace.problem import Recipe
from jaxda.laplace.starts import NEGLIGIBLE, Modes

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


def without_outliers(recipe: Recipe, values: Array, found: dict[str, Array]) -> Modes:
    """The first more probable mode, by the time of its outlier, or else the known one.

    `found` is the evaluation at the known mode. The `lead` is in the Laplace likelihood.
    """
    program, observed = specialised(marginal.evaluate, recipe), recipe.timeline.rows.observed
    pulls = np.abs(found["data_gradient"]) * ~np.isnan(observed)
    sd, rivalled = np.sqrt(np.diagonal(found["covariances"], 0, 1, 2)), False
    suspects = np.argsort(-pulls, axis=None)[: min(_SUSPECTS, np.count_nonzero(pulls))]
    for cell in np.sort(suspects):
        hidden, other = np.array(observed), found
        hidden.flat[cell] = np.nan
        for data in (hidden, observed):
            other = to_host(program(values, data, marginal.warm(other), np.asarray(0.0)))
        lead = found["value"] - other["value"]
        if lead > -NEGLIGIBLE and (abs(other["path"] - found["path"]) > _MOVED * sd).any():
            if lead > 0:
                return Modes(other["path"], lead, np.asarray(True))
            rivalled = True
    return Modes(found["path"], np.zeros(()), np.asarray(rivalled))


def _has_heavy_tails(model: Model, row: Row) -> bool:
    answers = []

    def ask(row: Row) -> None:
        answers.append(model.observe(model.initial().centre(), row.inputs()).has_heavy_tails)

    jax.eval_shape(ask, row)
    return answers[0]
