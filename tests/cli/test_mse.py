import dataclasses
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

import jaxda
from jaxda import assessment

QUICK = "--assessment", "perfect", "--futures", 40, "--years", 6
COLUMNS = ["f", "trigger", "catch", "ssb", "fbar", "risk", "catch_change", "failed"]


def test_lists_give_every_pairing_and_a_saved_result_gives_the_same(command, tmp_path):
    rules = "--advice", "0.1,0.4", "--trigger", "0,300000", "--limit", 150_000
    run = command("mse", *rules, *QUICK)
    assert run.status == 0
    assert list(run.summary.columns[:8]) == COLUMNS
    pairs = run.summary[["f", "trigger"]].to_numpy().tolist()
    assert pairs == [[0.1, 0], [0.1, 300_000], [0.4, 0], [0.4, 300_000]]
    by_year = pd.read_csv(run.out / "by_year.csv")
    risks = by_year[by_year["year"] > 2027].groupby(["f", "trigger"])["risk"].max()
    assert list(risks) == list(run.summary["risk"])
    assert "Catch against risk" in run.page
    # Forty futures cannot show a risk to be below 5%, even if none of them falls below the limit.
    assert (run.summary["risk"][0], run.summary["verdict"][0]) == (0, "undecided")
    assert "0 of 4 rules keep" in run.text

    saved = run.out.rename(tmp_path / "saved")
    pd.testing.assert_frame_equal(command("mse", saved, *rules, *QUICK).summary, run.summary)
    refused = command("mse", saved, "--defaults")
    assert refused.status == 2
    assert "already fitted, so --defaults cannot apply" in refused.text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--advice", "high"], "--advice needs numbers"),
        (["--advice", "-1"], "f must be a number from 0 up"),
        (["--trigger", "150,000"], "no thousands separators"),
        (["--advice", "0,31"], "no thousands separators"),
        (["--limit", "107.000"], "the point may set thousands apart"),
        (["--recruit-autocorrelation", "1"], "between −1 and 1"),
        (["--max-change", "20"], "a share such as 0.2"),
        (["--interim", "lots"], "--interim needs targets"),
        (["--recruitment", "model", "--recruits-from", 2000], "only for the hockey stick"),
    ],
)
def test_a_bad_option_is_refused_before_any_fit(command, compiles, options, message):
    run = command("mse", *options)
    assert (run.status, compiles) == (2, [])
    assert message in run.text


def test_the_warnings_of_a_saved_assessment_stand_out(command, tmp_path):
    stock, settings, *_ = assessment.simulated_stock()
    fit = assessment.assess(stock, settings)
    model = dataclasses.replace(fit.model, cautions=("Default settings. Nobody chose them.",))
    jaxda.save(dataclasses.replace(fit, model=model), tmp_path / "doubted.nc")
    run = command("mse", tmp_path / "doubted.nc", *QUICK)
    assert "WARNING: Default settings. Nobody chose them." in run.text
    assert run.record["cautions"] == [{"label": "Default settings", "text": "Nobody chose them."}]
    assert run.page.index("Nobody chose them") < run.page.index("Its median catch")


def test_a_run_leaves_what_else_is_in_the_folder_of_unfinished_futures(command):
    folder = Path(f"{command('mse', *QUICK).out}.unfinished")
    folder.mkdir()
    theirs = folder / f"futures-{'0' * 64}.npz"
    theirs.write_text("another run's")
    assert command("mse", *QUICK).status == 0
    assert list(folder.iterdir()) == [theirs]


def test_tags_are_refused_by_name(command, data_folder):
    (path,) = (data_folder / "assessments" / "mackerel-2016").glob("fit.*")
    run = command("mse", path)
    assert run.status == 2
    assert "cannot simulate" in run.text
    assert "tags" in run.text


@pytest.mark.slow
def test_the_search_is_confirmed_with_the_full_assessment(command):
    run = command("mse", "--optimise", "--limit", 150_000, "--futures", 100, "--years", 8)
    trials = pd.read_csv(run.out / "trials.csv")
    assert run.status == 0
    assert run.summary["risk"].item() <= 0.05
    assert run.summary["f"].item() in trials["f"][trials["confirmed"]].tolist()
    assert run.record["refits"]["count"] == 800


@pytest.mark.slow
def test_the_futures_are_the_same_on_four_devices_and_after_a_kill(tmp_path):
    def start(name, **environment):
        words = f"-m jaxda mse --advice 0.3 --futures 120 --years 8 --out {tmp_path / name}"
        environment = os.environ | {"JAXDA_CACHE": str(tmp_path / "cache")} | environment
        return subprocess.Popen([sys.executable, *words.split()], env=environment)

    def tables(name, **environment):
        assert start(name, **environment).wait() == 0
        assert not (tmp_path / f"{name}.unfinished").exists()
        return pd.read_csv(tmp_path / name / "by_year.csv")

    stopped = start("stopped")
    while len(list(tmp_path.glob("stopped.unfinished/*.npz"))) < 4:
        assert stopped.poll() is None
        time.sleep(0.02)
    stopped.send_signal(signal.SIGKILL)
    stopped.wait()
    whole = tables("whole")
    pd.testing.assert_frame_equal(tables("stopped"), whole, check_exact=True)
    assert "were taken over" in (tmp_path / "stopped" / "run.json").read_text(encoding="utf-8")
    divided = tables("divided", XLA_FLAGS="--xla_force_host_platform_device_count=4")
    pd.testing.assert_frame_equal(divided, whole, rtol=1e-6)
