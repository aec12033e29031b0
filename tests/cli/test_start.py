"""What a command does besides its work, in a process of its own."""

import os
import re
import subprocess
import sys

UNUSED = {
    "matplotlib",
    *("xarray", "h5netcdf", "scipy.linalg", "scipy.special", "optax", "rich", "pooch", "openpyxl"),
    *("jaxda.ensemble", "jaxda.kalman", "jaxda.variational", "jaxda.diagnostics", "jaxda.models"),
    *("jaxda.assessment.advice", "jaxda.assessment.biomass", "jaxda.assessment.food_web"),
}
SCRIPT = """
import jax, sys
from jaxda.cli.app import start

events = []
jax.monitoring.register_event_time_span_listener(lambda event, *_, **__: events.append(event))
try:
    start()
finally:
    print("modules:", *sys.modules)
    print("events:", *events)
"""


def assess(folder, out):
    printed = subprocess.check_output(
        [sys.executable, "-c", SCRIPT, "assess", "--out", folder / out],
        env=os.environ | {"JAXDA_CACHE": str(folder / "cache"), "PYTHONUNBUFFERED": ""},
        text=True,
    )
    return (set(re.search(f"{key}:(.*)", printed)[1].split()) for key in ("modules", "events"))


def test_a_warm_assessment_traces_nothing_and_imports_only_what_it_uses(tmp_path):
    modules, events = assess(tmp_path, "cold")
    assert not modules & UNUSED
    assert "/jax/core/compile/jaxpr_trace_duration" in events
    modules, events = assess(tmp_path, "warm")
    assert not modules & UNUSED
    assert events == {"/jaxda/loading"}
    for name in ("summary.csv", "parameters.csv"):
        assert (tmp_path / "warm" / name).read_bytes() == (tmp_path / "cold" / name).read_bytes()
