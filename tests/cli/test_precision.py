"""`--precision`, on every command that runs an ensemble."""

import numpy as np
import pytest

import jaxda


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "column"),
    [
        (["cohort", "--members", 500], "total"),
        (["foodweb", "--members", 200], "biomass"),
        (["assess", "--method", "enks", "--members", 1000], "ssb"),
        (["reproduce", "gronnevik-evensen", "--simulated"], "jaxda"),
    ],
)
def test_float32_is_used_and_recorded_and_agrees_with_float64(command, arguments, column):
    runs = {}
    for precision, option in (("float64", []), ("float32", ["--precision", "float32"])):
        runs[precision] = run = command(*arguments, *option)
        assert (run.status, run.record["settings"]["precision"]) == (0, precision)
        assert jaxda.load(run.out / "result.nc").method.precision == precision
    wide, narrow = (run.summary[column] for run in runs.values())
    assert not narrow.equals(wide)
    # Both meet the same draws, so they differ by far less than their sampling error of over 1%.
    np.testing.assert_allclose(narrow, wide, rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["assess", "--precision", "float32"], "only for --method enks. laplace is no"),
        (["assess", "--method", "kalman", "--precision", "float32"], "kalman is no"),
        (["reproduce", "ussif", "--precision", "float32"], "ussif runs no"),
        (["cohort", "--precision", "float16"], "float16"),
    ],
)
def test_a_precision_that_cannot_be_used_is_refused(command, arguments, cause):
    run = command(*arguments)
    assert run.status == 2
    assert cause in " ".join(run.text.split())
    assert not run.out.exists()
