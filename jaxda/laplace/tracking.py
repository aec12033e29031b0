"""Quick refits of data that grow, each from the optimum before it, inside one compiled program.

One more time moves the optimum by about one standard error, and leaves its curvature nearly as it
was. So a few steps of BFGS arrive, and no Hessian is measured.
"""

import functools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jaxda.core.modelling.model import Model
from jaxda.core.modelling.observations import Observations
from jaxda.core.modelling.space import Space
from jaxda.core.results.fit import Fit
from jaxda.core.results.posterior import Chain
from jaxda.core.results.result import flat_states
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.axes import Float
from jaxda.core.runtime.compiled import specialised
from jaxda.laplace import marginal
from jaxda.laplace.problem import Problem, Recipe, ValueMap
from jaxda.laplace.search import objective_of
from jaxda.optimize.differences import differentiate
from jaxda.optimize.frame import Frame
from jaxda.optimize.likelihood import inherited_root
from jaxda.optimize.search import distance_left, minimise

# A last step of fewer standard errors than this is taken on trust.
_CLOSE = 0.1
_MOST_EVALUATIONS = 60
_RECENT_TIMES = 10


class Track(NamedTuple):
    """What one refit hands to the next. The path has the recipe's states."""

    point: Array
    path: Float[Array, "time state"]


class Refit(NamedTuple):
    """The parameters in natural units and the model's own flat states, beyond which is padding."""

    values: Array
    states: Float[Array, "time state"]
    converged: Array
    evaluations: Array


class Tracker(eqx.Module):
    """The recipe's timeline and the `inverses` of the Hessian have a first axis for the stages."""

    recipe: Recipe
    value_map: ValueMap
    space: Space
    frame: Frame
    inverses: Float[Array, "stage parameters parameters"]
    start: Track
    states: Array
    cells: Array
    close: Array

    @classmethod
    def of(cls, fit: Fit, model: Model, stages: Sequence[Observations]) -> "Tracker":
        """Each stage has one more time than the one before, and the first has the fit's times.

        Their gaps say what a refit may see. `model` is the fit's, with room for the last.
        """
        problems = [Problem.of(model, x, fit.space.fields, len(stages[-1])) for x in stages]
        first, timelines = problems[0], (x.recipe.timeline for x in problems)
        recipe = problems[-1].recipe.over(jax.tree.map(lambda *x: np.stack(x), *timelines))
        start = Track(fit.optimum.point, first.padded(flat_states(fit)))
        frame, inverses = Frame.of(fit.space), _inverses(fit, len(stages))
        places = first.states, first.cells
        return cls(
            recipe, first.value_map, fit.space, frame, inverses, start, *places, np.asarray(_CLOSE)
        )

    def refit(
        self,
        track: Track,
        stage: Array,
        observed: Float[Array, "time observed"],
        known: Mapping[str, Array],
    ) -> tuple[Refit, Track]:
        """`observed` and the inputs in `known` span the last stage. A failure keeps the track."""
        recipe = self._recipe_at(stage, observed, known)
        data, evaluate = recipe.timeline.rows.observed, functools.partial(marginal.evaluate, recipe)
        objective = objective_of(jnp, evaluate, data, self.value_map, self.space)
        carry = jax.tree.map(jnp.asarray, marginal.cold(track.path, recipe.model.lookback))
        start = track.point, carry, self.inverses[stage]
        found = minimise(jnp, objective, self.frame, *start, _MOST_EVALUATIONS, close=self.close)
        point, (path, *chain) = found.point + found.step, found.carry
        values = self.space.natural(point)
        joint = recipe.at(self.value_map.values(values)).joint()
        path -= Chain(*chain).times_covariance(jax.grad(joint.value)(path))
        finite = jnp.isfinite(found.value) & jnp.isfinite(path).all()
        converged = finite & (distance_left(found) < self.close)
        kept = jax.tree.map(functools.partial(jnp.where, converged), Track(point, path), track)
        return Refit(values, path[:, self.states], converged, found.evaluations), kept

    def expecting(self, track: Track, position: Array, state: Array) -> Track:
        """With a guess at the state of a time that the next stage adds."""
        row = jnp.zeros(track.path.shape[1]).at[self.states].set(state)
        is_new = (np.arange(len(track.path)) == position)[:, None] & jnp.isfinite(state).all()
        return track._replace(path=jnp.where(is_new, row, track.path))

    def _recipe_at(self, stage: Array, observed: Array, known: Mapping[str, Array]) -> Recipe:
        timeline = jax.tree.map(lambda x: x[stage], self.recipe.timeline)
        rows, times = timeline.rows, timeline.times
        values = rows.observed.at[:, self.cells].set(observed[times])
        rows = rows._replace(
            observed=jnp.where(jnp.isnan(rows.observed), jnp.nan, values),
            known={k: known[k][times] if k in known else x for k, x in rows.known.items()},
        )
        return self.recipe.over(timeline._replace(rows=rows))


def _inverses(fit: Fit, stages: int) -> Array:
    """Each new time is expected to add as much curvature as the last ones did."""
    space, data, frame = fit.space, fit.observations, Frame.of(fit.space)
    problem = Problem.of(fit.model, data, space.fields)
    recipe, recent = problem.recipe, min(_RECENT_TIMES, max(len(data) // 3, 1))
    evaluate = specialised(marginal.evaluate, recipe)

    def hessian(times: int) -> Array:
        line = recipe.timeline
        observed = np.where(line.times[:, None] < times, line.rows.observed, np.nan)
        objective = objective_of(np, evaluate, observed, problem.value_map, space)
        carry = marginal.cold(problem.padded(flat_states(fit)), recipe.model.lookback)
        for _ in range(3):  # differences need a mode that is fully found
            carry = objective(fit.optimum.point, carry)[2]

        def probe(point: Array) -> tuple[Array, Array]:
            return objective(point, carry)[1], np.zeros(())

        return differentiate(np, probe, fit.optimum.point, frame)[0]

    root = inherited_root(fit.optimum, np.asarray(space.free))
    added = np.nan_to_num(root.T @ (hessian(len(data)) - hessian(len(data) - recent)) @ root)
    shares, directions = np.linalg.eigh((added + added.T) / 2)
    growth = 1 + np.arange(stages)[:, None] * shares.clip(0, 1) / recent
    axes = root @ directions
    return (axes / growth[:, None]) @ axes.T
