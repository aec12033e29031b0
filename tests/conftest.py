import gc
import itertools
import os
from pathlib import Path

import jax
import pytest

from jaxda.io.datasets import DataUnavailable, dataset_path

_TESTS = itertools.count()
# A checkout that sits beside the shared material reads its data from there.
_BESIDE = Path(__file__).resolve().parents[2] / "shared" / "data"
if _BESIDE.is_dir():
    os.environ.setdefault("JAXDA_DATA", str(_BESIDE))


@pytest.fixture(scope="session")
def dataset():
    """From a data set's name to its path. Offline it skips; a gap in JAXDA_DATA fails."""

    def path_of(name):
        try:
            return dataset_path(name)
        except DataUnavailable as error:
            pytest.skip(str(error))

    return path_of


@pytest.fixture(scope="session")
def data_folder():
    """The folder of real data, for files that have no data set name."""
    if not os.environ.get("JAXDA_DATA"):
        pytest.skip("JAXDA_DATA does not name a folder of real data.")
    return Path(os.environ["JAXDA_DATA"])


@pytest.fixture(autouse=True)
def room_for_programs(request):
    """Each compiled kernel takes memory maps, and XLA crashes at Linux's limit of 65,530."""
    yield
    maps, is_due = Path("/proc/self/maps"), next(_TESTS) % 10 == 0
    is_due = is_due or request.node.get_closest_marker("slow")
    if is_due and maps.exists() and maps.read_bytes().count(b"\n") > 30_000:
        jax.clear_caches()
        gc.collect()


@pytest.fixture
def compiles():
    """The names of the programs that XLA has compiled since the test began."""
    names = []

    def record(event, start_time, end_time, fun_name="", **_):
        if event.endswith("backend_compile_duration"):
            names.append(fun_name)

    jax.monitoring.register_event_time_span_listener(record)
    yield names
    jax.monitoring.unregister_event_time_span_listener(record)


@pytest.fixture
def run_example(tmp_path, monkeypatch):
    """Run code from the manual or a notebook, in an empty folder and with no screen."""
    from matplotlib import pyplot

    def run(code):
        try:
            exec(code, {"__name__": __name__})
        except DataUnavailable as error:
            pytest.skip(str(error))
        return [pyplot.figure(number) for number in pyplot.get_fignums()]

    monkeypatch.chdir(tmp_path)
    pyplot.switch_backend("agg")
    yield run
    pyplot.close("all")
