import re

import pandas as pd
import pytest

import jaxda
from jaxda import assessment
from jaxda.cli.app import main
from jaxda.cli.assess_reading import _fleet_notes
from tests.report.browser import PHONE, chromium, opened

ADVICE = ["--advice", 0.3, "--trigger", 150000, "--limit", 90000]


@pytest.mark.slow
def test_a_template_is_assessed_and_the_run_can_be_repeated_from_its_files(command, tmp_path):
    folder = tmp_path / "stock"
    with pytest.raises(SystemExit):
        main(["assess", "--template", str(folder)])
    run = command("assess", folder)
    assert run.status == 0
    assert run.record["converged"]
    series = ("ssb", "fbar", "recruitment", "catch")
    assert {f"{name}{end}" for name in series for end in ("", "_low", "_high")} < set(run.summary)
    assert run.summary["catch"].isna().tolist() == [False] * 39 + [True]
    assert run.record["parameters"]["n_sd[age 1]"]["estimate"] == pytest.approx(0.5, abs=0.2)
    assert jaxda.load(run.out / "result.nc").nll == run.record["nll"]
    assert (run.out / "model.cfg").read_text() == (folder / "model.cfg").read_text()

    ages = re.search(r"\$fbarRange\n(?:#.*\n)* *(\d+) +(\d+)", (folder / "model.cfg").read_text())
    assert f"Mean F is over ages {ages[1]}–{ages[2]}." in run.text

    (folder / "model.cfg").write_text("$corFlag\n2\n$keyLogFstate\n0\n")
    refused = command("assess", folder)
    assert refused.status == 2
    assert "model.cfg, line 3" in refused.text


def test_warnings_are_saved_with_the_result_and_shown_by_compare(command, tmp_path):
    (folder := tmp_path / "stock").mkdir()
    stock, settings, *_ = assessment.simulated_stock()
    jaxda.write_stock(stock, folder)
    plain = command("assess", folder).out.rename(tmp_path / "plain")
    assert jaxda.load(plain / "result.nc").warnings[0].startswith("Default settings.")
    jaxda.write_settings(settings, stock, folder / "own.cfg")
    assert command("assess", folder).status == 2
    own = command("assess", folder, "--config", "own.cfg").out.rename(tmp_path / "own")
    both = command("compare", plain, own)
    assert [x["label"] for x in both.record["cautions"]] == ['"plain": Default settings']


def test_the_zeros_dropped_from_each_fleet_are_counted():
    catch = pd.DataFrame([[5, 0], [0, 2], [-1, 3]], [2000, 2001, 2002], [1, 2])
    index = assessment.Fleet("Acoustic", pd.Series([1.0, 0.0, None], catch.index))
    biology = dict.fromkeys(("natural_mortality", "maturity", "stock_weight", "catch_weight"), 0.5)
    used, zeros = _fleet_notes(assessment.Stock(catch=catch, fleets=[index], **biology))
    assert '"catch" (ages 1–2, years 2000–2002)' in used
    assert zeros == 'Zeros dropped as missing: 2 from "catch", 1 from "Acoustic".'


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--file", "survey=x"], "need a FOLDER"),
        (["--retro", 39], "39 peels are too many"),
        (["--trigger", 5], "--trigger is only for --advice"),
        (["--forecast", "x1,tac=4"], 'but has "tac=4"'),
        (["--forecast-f", "0.3,-1"], "from 0 up"),
        (["--forecast", "x1,catch=1e12"], "more than the stock can give"),
    ],
)
def test_options_that_make_no_sense_are_refused(command, options, words):
    run = command("assess", *options)
    assert (run.status, words in run.text, run.out.exists()) == (2, True, False)


def test_the_whole_workflow_is_written_and_its_page_fits_a_phone(command):
    run = command(
        "assess", "--all", "--jitter", 2, "--self-test", 3, "--forecast-f", "0,0.3", *ADVICE
    )
    assert run.status == 0
    table = {path.stem: pd.read_csv(path) for path in run.out.glob("*.csv")}
    ends = table["retro"].set_index("last_year")["ssb"]
    rho = (ends / run.summary.set_index("year")["ssb"] - 1).mean()
    assert run.record["mohn"].keys() == {"ssb", "fbar", "recruitment"}
    assert run.record["mohn"]["ssb"] == pytest.approx(rho)
    assert list(table["residuals"]) == ["year", "fleet", "age", "residual"]
    assert list(table["forecast"]) == list(run.summary)
    assert table["forecast"]["fbar"][1:].tolist() == pytest.approx([0, 0.3])
    assert [len(table[name]) for name in ("retro", "leave_out", "self_test", "jitter")] == [
        5,
        2,
        3,
        2,
    ]
    assert run.page.index("converged") < run.page.index("Mohn") < run.page.index("<h2>")

    with chromium() as browser, opened(browser, run.out / "report.html", PHONE) as tab:
        assert tab.evaluate("document.documentElement.scrollWidth") == PHONE


def test_an_interrupted_run_leaves_the_earlier_results_whole(command, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    out = command("assess").out
    before = {path.name: path.read_bytes() for path in out.iterdir()}
    for place in ("jaxda.core.results.fit.Fit.refit", "jaxda.cli.run.save"):
        with monkeypatch.context() as patch:
            patch.setattr(place, interrupt)
            assert command("assess", "--retro", 1).status == 130
        assert {path.name: path.read_bytes() for path in out.iterdir()} == before


def test_saved_runs_are_compared_in_one_command(command, tmp_path):
    folders = []
    for name, options in {"free": ["--retro", 1], "held": ["--fix", "f_correlation=0"]}.items():
        run = command("assess", *options)
        folders.append((run.out.rename(tmp_path / name), run))
    both = command("compare", *(folder for folder, _ in folders))
    assert both.status == 0
    runs = pd.read_csv(both.out / "runs.csv").set_index("run")
    for folder, run in folders:
        own = both.summary[both.summary["run"] == folder.name]
        assert own["ssb"].tolist() == run.summary["ssb"].tolist()
        assert runs["nll"][folder.name] == pytest.approx(run.record["nll"])
    assert runs["mohn_ssb"].notna().tolist() == [True, False]
    assert command("compare", folders[0][0]).status == 2
    assert "no such file" in command("compare", folders[0][0], tmp_path / "absent").text
