"""The data that the assessments of a simulated future were given, for other fits to repeat."""

from collections.abc import Iterator

import jax
import numpy as np

import jaxda
from jaxda.assessment import Target, TrueStock
from jaxda.assessment.harvest_rules import loop
from jaxda.assessment.harvest_rules.assessors import Full
from jaxda.assessment.harvest_rules.reporting import Reporting
from jaxda.assessment.harvest_rules.rules import Rule
from jaxda.assessment.harvest_rules.running import Runner
from jaxda.assessment.harvest_rules.world import World
from jaxda.core.runtime.compiled import specialised


def assessments_of(
    fit: jaxda.Fit, rule: Rule, truth: TrueStock, interim: Target, futures: int, years: int
) -> Iterator[tuple[list[jaxda.Observations], dict[str, np.ndarray]]]:
    """For each future, every year's data, and the loop's own figures by year of advice."""
    reporting = Reporting(fit.model.design, fit.observations, truth.biology_years)
    world = World.of(fit, truth, reporting, 1, years)
    starts = Runner(fit, truth, world, loop.interim_of([interim]), 0, None).starts(range(futures))
    full, stages = Full.of(fit, world, reporting), [reporting.stage(k) for k in range(years)]
    program = specialised(loop.under_rule, world, full, rule)
    for k in range(futures):
        start = jax.tree.map(lambda x, k=k: x[k], starts)
        course, figures = jax.tree.map(np.asarray, program(start))
        observed, closures = full.data(world, course)
        closures = {} if course.fished.all() else closures
        yield [_filled(stage, observed, closures) for stage in stages], figures


def _filled(stage: jaxda.Observations, observed: np.ndarray, closures: dict) -> jaxda.Observations:
    values = np.where(np.isnan(stage.values), np.nan, observed[: len(stage)])
    inputs = stage.inputs | {name: series[: len(stage)] for name, series in closures.items()}
    return jaxda.Observations(values, stage.times, inputs=inputs)
