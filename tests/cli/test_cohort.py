import hashlib

import numpy as np
import pandas as pd
import pytest

import jaxda

TABLE = "year,4,5,6\n2001,100,60,30\n2002,90,{},28\n{},110,52,26\n"


def table(folder, cell=55, year=2003, name="catch.csv"):
    (folder / name).write_text(TABLE.format(cell, year))
    return folder / name


@pytest.mark.slow
def test_real_catches_come_within_ten_percent_and_beat_the_back_calculation(command, dataset):
    catches = dataset("iceland-cod/catage.csv")
    run = command("cohort", catches, "--ages", "4-10", "--years", "1955-2017")
    official = pd.read_csv(dataset("iceland-cod/natage.csv"), index_col=0)
    total = official.loc[1955:2017, "4":"10"].sum(axis=1).to_numpy()
    ours, start = (
        np.abs(run.summary[c] / total - 1).mean() for c in ("total", "back_calculated_total")
    )
    assert run.status == 0
    assert ours < min(0.1, start)
    assert run.record["inputs"] == {str(catches): hashlib.sha256(catches.read_bytes()).hexdigest()}
    np.testing.assert_array_equal(
        jaxda.load(run.out / "result.nc").sd["total"], run.summary["total_sd"]
    )


def test_the_built_in_example_is_labelled_as_simulated(command):
    run = command("cohort", "--members", 100)
    assert (run.status, run.record["converged"]) == (0, True)
    assert set(run.record["seconds"]) == {"compile", "run"}
    assert "simulated" in run.text
    assert "simulated" in run.page
    assert "100 members are few" in run.page


@pytest.mark.parametrize(("cell", "note"), [(0, "Catches of zero"), ("NA", "Missing catches")])
def test_a_zero_or_missing_catch_is_used_soundly_and_noted(command, tmp_path, cell, note):
    run = command("cohort", table(tmp_path, cell), "--method", "enkf")
    assert run.status == 0
    assert note in run.text
    assert (run.summary["total"] > 0).all()


def test_a_file_name_stays_text_in_the_page(command, tmp_path):
    run = command("cohort", table(tmp_path, name="<b>&.csv"), "--method", "enkf")
    assert "&lt;b&gt;&amp;.csv" in run.page
    assert "<b>&" not in run.page


def test_a_failed_run_writes_marked_files_and_exits_with_1(command, tmp_path):
    run = command("cohort", table(tmp_path), "--method", "enkf", "--trend", 900)
    assert (run.status, run.record["converged"]) == (1, False)
    assert "At year 2002" in run.text
    assert not run.summary["converged"].any()
    assert "must not be used" in run.page


@pytest.mark.parametrize(
    ("cells", "options", "cause"),
    [
        ({"cell": -5}, [], "line 3"),
        ({"cell": "many"}, [], "line 3"),
        ({"year": 2002}, [], "line 4"),
        ({}, ["--members", 1], "at least 2"),
        ({}, ["--catch-cv", -0.1], "catch_cv"),
        ({}, ["--ages", "6-4"], "--ages needs a rising range"),
        ({}, ["--method", "enkf", "--lag", 2], "--lag does not apply"),
        ({}, ["--immigration", "1990:4:5"], "the year 1990, outside 2002-2003"),
        ({}, ["--natural-mortality", "0.2,0.3"], "each of the 3 ages"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(command, tmp_path, cells, options, cause):
    run = command("cohort", table(tmp_path, **cells), *options)
    assert run.status == 2
    assert cause in run.text
    assert not run.out.exists()


def test_a_long_table_of_something_else_is_not_taken_for_catches(command, tmp_path):
    (tmp_path / "long.csv").write_text("year,age,weight\n2000,3,1.5\n2000,4,2.5\n")
    run = command("cohort", tmp_path / "long.csv")
    assert run.status == 2
    assert '"weight" may not be a catch' in run.text


def test_catches_that_are_noisier_than_stated_fail_and_by_default_are_matched(command, data_folder):
    catches = data_folder / "stocks/cod-north-sea/cn.dat"
    stated = command("cohort", catches, "--method", "enkf", "--catch-cv", 0.05)
    assert stated.status == 1
    first, second = (command("cohort", catches, "--seed", seed) for seed in (0, 1))
    assert (first.status, first.record["settings"]["lag"]) == (0, 6)
    assert first.record["settings"]["catch_cv"] == second.record["settings"]["catch_cv"] > 0.1
    # Sampling noise from 42 catches and 5,000 members is about 0.1 sd, and 0.13 for a difference.
    gaps = (first.summary["total"] - second.summary["total"]) / first.summary["total_sd"]
    assert np.sqrt(np.mean(gaps**2)) < 0.26
