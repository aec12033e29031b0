"""The years of one future: first the interim ones, and then those under a rule."""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxda.assessment.advice.targets import Target
from jaxda.assessment.harvest_rules.assessors import Assessor
from jaxda.assessment.harvest_rules.fishery import HIGHEST_F
from jaxda.assessment.harvest_rules.futures import Future
from jaxda.assessment.harvest_rules.rules import Outlook, Rule
from jaxda.assessment.harvest_rules.truth import Course, TrueYear
from jaxda.assessment.harvest_rules.world import World
from jaxda.core.runtime.arrays import Array, PyTree
from jaxda.core.runtime.errors import InputError

TOTALS = ("ssb", "fbar", "catch", "recruitment")


class Start(NamedTuple):
    """A future as every rule finds it, with the `totals` of its interim years."""

    future: Future
    course: Course
    totals: dict[str, Array]


def interim_of(targets: Sequence[Target], is_closed: bool = False) -> list[dict[str, Array]]:
    """Each year's one target, by its kind. If the first `is_closed`, any multiple of its F is 0."""
    found: list[dict[str, Array]] = []
    for target in targets:
        given = {name: x for name, x in vars(target).items() if x is not None}
        if not given.keys() <= {"f", "multiple", "catch"}:
            raise InputError(
                f'An interim year takes a catch, an F or a multiple of F, but not "{target}".'
            )
        found.append({kind: np.asarray(value, float) for kind, value in given.items()})
    if is_closed and "multiple" in found[0]:
        found[0]["multiple"] = np.zeros(())
    return found


def through_interim(world: World, interim: list[dict[str, Array]], future: Future) -> Start:
    course, found = Course.before(world, future), list[dict[str, Array]]()
    for year, target in enumerate(interim):
        now = TrueYear(world, future, course, year)
        if "catch" in target:
            fbar = now.f_for(target["catch"])
        elif "f" in target:
            fbar = target["f"]
        else:
            fbar = target["multiple"] * (found[-1]["fbar"] if found else now.fishery.own_f)
        course, totals = now.fished_at(jnp.minimum(fbar, HIGHEST_F))
        found.append(totals | {"capped": fbar >= HIGHEST_F})
    names = *TOTALS, "capped"
    return Start(future, course, {name: jnp.stack([x[name] for x in found]) for name in names})


def under_rule(
    world: World, assessor: Assessor, rule: Rule, start: Start
) -> tuple[Course, dict[str, PyTree]]:
    """The course to its end, and each year's figures. A failed refit repeats the last advice."""
    future = start.future

    def one_year(carry: tuple[Course, PyTree, Array], year: Array) -> tuple[PyTree, PyTree]:
        course, memory, last_catch = carry
        now = TrueYear(world, future, course, year)
        view, memory = assessor.view(now, memory)
        outlook = Outlook(view.fishery, view.ssb_before, world.times[year], last_catch)
        advised_f = _advised_f(rule, outlook)
        advice = outlook.catch_at(jnp.maximum(advised_f, 0))
        advice = jnp.where(view.converged, advice, last_catch)
        fbar = now.f_for(advice * jnp.exp(world.catch_error * future.noise["catch"][year]))
        error = view.ssb / course.total("ssb", now.assessed) - 1
        course, totals = now.fished_at(fbar)
        figures = {name: totals[name] for name in TOTALS} | {
            "advice": advice,
            "forecast_ssb": jnp.where(view.converged, outlook.ssb, jnp.nan),
            "ssb_error": jnp.where(view.converged, error, jnp.nan),
            "failed": ~jnp.asarray(view.converged),
            "capped": fbar >= HIGHEST_F,
            "evaluations": view.evaluations,
            "estimate": view.estimate,
        }
        return (course, memory, advice), figures

    reported = start.totals["catch"][-1] / (1 + world.unreported)
    first, years = (start.course, assessor.first_memory(), reported), np.arange(len(world.times))
    (course, *_), figures = jax.lax.scan(one_year, first, years[world.lead :])
    return course, figures


def _advised_f(rule: Rule, outlook: Outlook) -> Array:
    try:
        advised = rule(outlook)
    except (jax.errors.ConcretizationTypeError, jax.errors.TracerArrayConversionError) as error:
        raise InputError(
            "A rule is compiled, so it cannot use if, min, max or NumPy on the outlook. Use "
            "jnp.where, jnp.minimum and the rest of jax.numpy."
        ) from error
    if not isinstance(advised, jax.Array | np.ndarray | float | int) or np.shape(advised):
        what = f"an array of shape {advised.shape}" if hasattr(advised, "shape") else repr(advised)
        raise InputError(f"A rule must return one number, the mean F, but returned {what}.")
    return jnp.asarray(advised, float)
