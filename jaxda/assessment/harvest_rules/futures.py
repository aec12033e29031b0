"""All that chance decides in a future, drawn before any rule meets it.

A future depends only on the seed and on its number. So every rule meets the same ones, on any
number of devices, and more futures add to those that there were.
"""

from typing import NamedTuple

import jax
import numpy as np

from jaxda.assessment.advice.forecasts import RECRUIT_YEARS
from jaxda.assessment.by_age.model import State
from jaxda.assessment.harvest_rules.groups import in_groups
from jaxda.assessment.harvest_rules.hockey_stick import HockeyStick, carried_on, recruit_rows
from jaxda.assessment.harvest_rules.true_stock import TrueStock
from jaxda.assessment.harvest_rules.world import World
from jaxda.core.modelling.parameters import values_of
from jaxda.core.modelling.system import System, rows_of
from jaxda.core.results.draws import ParameterDraws
from jaxda.core.results.fit import Fit
from jaxda.core.results.uncertainty import noise_size, realise
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.axes import Float
from jaxda.core.runtime.compiled import specialised
from jaxda.core.runtime.random import Purpose, host_generator


class Future(NamedTuple):
    """One future, or many along a first axis.

    `values` are the true parameters, and `state` that of the last model year. The `past` spawning
    biomass and recruits end the year before it. `biology` is a row of the world's, and
    `selectivity` a log F at any level. The `noise` is standard normal.
    """

    number: Array
    values: Array
    state: State
    past: dict[str, Array]
    curve: HockeyStick | None
    recruit_residuals: Float[Array, " year"] | None
    biology: Array
    selectivity: Float[Array, "year states"]
    noise: dict[str, Array]


def draw_futures(fit: Fit, truth: TrueStock, world: World, seed: int, numbers: range) -> Future:
    model, years, lag = world.model, len(world.times), world.model.ages[0]
    layouts = System(fit.model, rows_of(fit.model, fit.observations)).layouts
    shapes = {
        "start": (noise_size(fit),),
        "state": (years, layouts.transition_noise),
        "observations": (years, layouts.observation_noise),
    } | dict.fromkeys(("recruits", "catch", "assessment"), (years,))
    generators = [host_generator(seed, Purpose.FUTURE, number) for number in numbers]
    noise: dict[str, Array] = {
        name: truth.noise * np.stack([own.standard_normal(shape) for own in generators])
        for name, shape in shapes.items()
    }
    picks = np.stack([own.random((3, years)) for own in generators], axis=1)
    program = specialised(_histories, fit, ParameterDraws.of(fit))
    values, history = in_groups(program, noise.pop("start"))

    curve = residuals = None
    if world.has_hockey_stick:
        rows = recruit_rows(fit.times, lag, truth.recruits_from)
        spawners, recruits = np.log(history["ssb"][:, rows - lag]), history["log_recruits"][:, rows]
        curve = HockeyStick.fitted(spawners, recruits)
        residuals = recruits - curve.log_recruits(spawners.T).T
        residuals = truth.noise * carried_on(
            residuals, truth.recruit_autocorrelation, picks[0], noise["recruits"]
        )

    choices, log_f = len(world.recent) if truth.noise else 1, history["log_f"][:, world.recent]
    biology, selected = (picks[1:] * choices).astype(int)
    biology[:, 0] = choices
    log_f = log_f if truth.noise else np.log(np.exp(log_f).mean(axis=1, keepdims=True))
    past = np.maximum(len(fit.times) - 1 + np.arange(-max(RECRUIT_YEARS, lag), 0), 0)
    return Future(
        np.array(numbers),
        values * world.factors,
        {name: history[name][:, -1] for name in model.first_state},
        {name: history[name][:, past] for name in ("ssb", "recruitment")},
        curve,
        residuals,
        biology,
        np.take_along_axis(log_f, selected[..., None], 1),
        noise,
    )


def _histories(fit: Fit, draws: ParameterDraws, noise: Array) -> tuple[Array, dict[str, Array]]:
    """Joint draws of the parameters and of the states in all years."""

    def one(noise: Array) -> tuple[Array, dict[str, Array]]:
        model, variables = realise(fit, noise, draws)
        names = "ssb", "recruitment", *fit.model.initial().centre()
        return values_of(model, fit.space.fields), {name: variables[name] for name in names}

    return jax.vmap(one)(noise)
