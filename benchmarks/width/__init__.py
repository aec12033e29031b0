"""Every method through every verb, at sizes drawn from a seed, against the fastest peer."""

import gc
import importlib
import re
import statistics
import sys
import time
from collections.abc import Iterator

import jax
import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.timing import Race, Reading, seconds, typical
from benchmarks.width.case import Case

FAMILIES = ("kalman", "ensembles", "particles", "variational", "laplace")
# In seconds. After a job, idle BLAS threads keep their cores for a while.
_TURN, _SPINNING = 0.2, 0.15


def run(seed: int = 0, only: str = "") -> Iterator[Race | Reading]:
    """The rows whose names match the pattern `only`, worst first."""
    races = []
    for case in cases(seed):
        if re.search(only, case.name):
            races.append(found := timed(case))
            print(f"{found.speed_up:7.3g}×  {found.case}", file=sys.stderr, flush=True)
            jax.clear_caches()  # each kernel takes memory maps, of which Linux allows few
            gc.collect()
    yield from sorted(races, key=lambda race: race.speed_up)
    mean = statistics.geometric_mean(race.speed_up for race in races)
    yield Reading(f"geometric mean of {len(races)} rows, seed {seed}", mean, "×")


def cases(seed: int) -> Iterator[Case]:
    for number, family in enumerate(FAMILIES):
        module = importlib.import_module(f"benchmarks.width.{family}")
        yield from module.cases(np.random.default_rng([seed, number]))


def timed(case: Case) -> Race:
    """Each peer has a turn on all of BLAS's threads and on one, each after one of jaxda."""
    contest, answers = case.build(), []
    first = seconds(lambda: answers.append(contest.ours()))
    for job in contest.peers.values():
        contest.check(answers[0], job())
    ours, theirs = [], []
    for threads in (None, 1):
        time.sleep(_SPINNING)
        ours.append(typical(contest.ours, _TURN))
        with threadpool_limits(threads):
            theirs += [(typical(job, _TURN), name) for name, job in contest.peers.items()]
    fastest, peer = min(theirs)
    return Race(case.name, peer, min(ours), fastest, compiling=max(first - min(ours), 0.0))
