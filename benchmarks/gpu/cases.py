"""The timed cases. Each peer's answer is compared with jaxda's before its time is reported."""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np

import jaxda
from benchmarks import numpy_least_squares, numpy_particles
from benchmarks.gpu import jobs, peer_particles
from benchmarks.gpu.checks import difference, require
from benchmarks.gpu.libraries import Library
from benchmarks.gpu.peer_enkf import cod_enkf
from benchmarks.gpu.peer_letkf import lorenz96_letkf
from benchmarks.gpu.sizes import Sizes
from benchmarks.gpu.turns import Turns, timed
from benchmarks.particles import Volatility, check_agreement
from benchmarks.timing import Race, Reading
from jaxda.core.runtime.machine import cores
from jaxda.papers.gronnevik_evensen import simulated_catches

Rows = Iterator[Race | Reading]


def cod(sizes: Sizes, turns: Turns, libraries: list[Library]) -> Rows:
    """In float64, or in float32 if that does not run."""
    catches = simulated_catches(0)[0]
    for members in sizes.members:
        for precision in ("float64", "float32"):
            case = f"cod EnKF, {members:,} members, {precision}"
            ours = turns.ours(case, jobs.cod, catches, members, precision)
            if not isinstance(ours, Reading):
                break
            yield ours
        else:
            continue
        rate = members * len(catches) / ours.seconds / 1e6
        yield Reading(case, rate, "million member-years a second")
        for library in libraries:
            count = min(members, sizes.numpy_members) if library.xp is np else members
            theirs = turns.theirs(library, partial(cod_enkf, library, catches, count, precision))
            # With the sampling error of the gain, two runs can differ by 20 / √members sd.
            limit = 60 / count**0.5 + (0.01 if precision == "float32" else 0)
            found = difference(theirs.answer[:2], ours.answer)
            require(f"{case}, against {library.name}", found, limit)
            yield ours.against(case, library.name, theirs.seconds, members / count)


def letkf(sizes: Sizes, turns: Turns, libraries: list[Library]) -> Rows:
    case = f"LETKF, {sizes.variables:,} variables, 2 analyses"
    observations = jaxda.simulate(jobs.ring(sizes.variables)[0], 2).observations.values
    ours = turns.ours(case, jobs.letkf, observations)
    if isinstance(ours, Reading):
        yield ours
        return
    for library in libraries:
        count = sizes.numpy_variables if library.xp is np else sizes.variables
        theirs = turns.theirs(library, partial(lorenz96_letkf, library, observations[:, :count]))
        spread = theirs.answer[1][-1].mean()
        require(f"{case}, against {library.name}", abs(spread / ours.answer - 1), 2 / count**0.5)
        yield ours.against(case, library.name, theirs.seconds, sizes.variables / count)


def particle_filter(sizes: Sizes, turns: Turns, libraries: list[Library]) -> Rows:
    """NumPy runs a filter on each core. They exchange no particles, which flatters it."""
    case = f"particle filter, {sizes.particles:,} particles, {sizes.steps} steps"
    values = jaxda.simulate(Volatility(), sizes.steps).observations.values
    ours = turns.ours(case, jobs.particle_filter, values, sizes.particles)
    if isinstance(ours, Reading):
        yield ours
        return

    def job(library: Library) -> np.ndarray:
        if library.xp is not np:
            return peer_particles.volatility(library, values, sizes.particles)
        share = partial(numpy_particles.volatility, values, sizes.particles // cores())
        return library.map(share, range(cores()))[0]

    for library in libraries:
        theirs = turns.theirs(library, partial(job, library))
        check_agreement(ours.answer, theirs.answer)
        yield ours.against(case, library.name, theirs.seconds)


def variational_fits(sizes: Sizes, turns: Turns) -> Rows:
    """NumPy's steps are too short for threads, so each core has a process."""
    case = f"Ussif's Model 1, {sizes.fits:,} variational fits"
    ours = turns.ours(case, jobs.variational_fits, sizes.fits)
    if isinstance(ours, Reading):
        yield ours
        return
    each = -(-sizes.fits // cores())
    share = partial(numpy_least_squares.experiment, jobs.NOISE_PERCENT)
    with ProcessPoolExecutor(cores(), get_context("spawn")) as pool:
        theirs = timed(turns.passes, lambda: list(pool.map(share, [each] * cores())))
    gap = abs(theirs.answer[0][:, 0].mean() - ours.answer.mean()) / ours.answer.std()
    require(f"{case}, against NumPy", gap, 5 * (2 / each) ** 0.5)
    yield ours.against(case, "NumPy", theirs.seconds)


def gradient(sizes: Sizes, turns: Turns, numpy: Library) -> Rows:
    """NumPy would take forward differences: one run, and one more for each parameter."""
    members, runs = sizes.gradient_members, len(jobs.PARAMETERS) + 1
    case = f"gradient of the cod EnKF, {members:,} members, {runs - 1} parameters"
    catches = simulated_catches(0)[0]
    ours = turns.ours(case, jobs.gradient, catches, members)
    if isinstance(ours, Reading):
        yield ours
        return
    theirs = turns.theirs(numpy, partial(cod_enkf, numpy, catches, members, "float64"))
    likelihood, slopes = ours.answer
    assert np.isfinite(slopes).all(), f"The {case} is {slopes}."
    # Each observation adds a sampling error of the order of 1 / √members.
    limit = 10 * (catches.size / members) ** 0.5
    require(f"{case}, against NumPy", abs(likelihood + theirs.answer.nll), limit)
    yield ours.against(case, f"NumPy, 1 run × {runs}", theirs.seconds * runs)


def mse(sizes: Sizes, turns: Turns) -> Rows:
    """It has no peer in NumPy. Suite `harvest_rules` sets it against SAM."""
    case = f"mse, {sizes.futures:,} futures of {sizes.years} years, {sizes.assessment} assessment"
    ours = turns.ours(case, jobs.mse, sizes)
    if isinstance(ours, Reading):
        yield ours
        return
    yield Reading(case, ours.seconds, "s")
    yield Reading(f"{case}: compiling", ours.compiling, "s")
    yield Reading(f"{case}: failed refits", 100 * ours.answer, "%")
