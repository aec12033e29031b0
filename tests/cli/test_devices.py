import jax
import pytest

from jaxda.cli.app import main

pytestmark = pytest.mark.skipif(jax.default_backend() != "cpu", reason="They describe a CPU.")


def test_the_devices_are_listed(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["devices"])
    first, *_, last = capsys.readouterr().out.splitlines()
    assert first.startswith("cpu:0")
    assert "no GPU" in last


def test_a_run_records_the_device_that_was_chosen(command):
    run = command("cohort", "--device", "CPU", "--method", "free", "--members", 20)
    assert (run.status, run.record["devices"][0]) == (0, "cpu:0 cpu")


@pytest.mark.parametrize(
    ("device", "words"),
    [("gpu", "cuda extra"), ("cpu:999", "the last such device"), ("fast", "needs cpu, gpu")],
)
def test_a_device_that_is_not_there_is_refused(command, device, words):
    run = command("cohort", "--device", device)
    assert (run.status, words in run.text, run.out.exists()) == (2, True, False)
