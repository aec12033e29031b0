"""Runs in a process of their own: `python cached_runs.py CACHE JOB...` prints what each did."""

import json
import sys

import jax
import numpy as np
from jax.lax.linalg import cholesky

import jaxda
from jaxda.core.runtime.compiled import specialised


def ours():
    return jaxda.assimilate(jaxda.models.RandomWalk(), [1.0, 3.0, 2.0], jaxda.Kalman()).nll


def lapack():
    """Nothing else here starts that library, if this program is loaded."""
    return np.asarray(specialised(cholesky)(np.eye(2) * 4)).sum()


def users():
    import users_model

    return jaxda.simulate(users_model.Walk(), 2).states[1]


def count(events, ending):
    return sum(event.endswith(ending) for event in events)


if __name__ == "__main__":
    jaxda.use_cache(sys.argv[1])
    events = []
    jax.monitoring.register_event_listener(lambda event, **_: events.append(event))
    jax.monitoring.register_event_time_span_listener(lambda event, *_, **__: events.append(event))
    report = {}
    for job in sys.argv[2:]:
        events.clear()
        value = float(globals()[job]())
        traces, misses = count(events, "trace_duration"), count(events, "cache_misses")
        report[job] = {"value": value, "traced": traces > 0, "missed": misses > 0}
    print(json.dumps(report))
