import pytest

import jaxda
from jaxda.cli.app import main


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

    (folder / "model.cfg").write_text("$corFlag\n2\n$keyLogFstate\n0\n")
    refused = command("assess", folder)
    assert refused.status == 2
    assert "model.cfg, line 3" in refused.text


def test_options_that_make_no_sense_are_refused(command):
    run = command("assess", "--file", "survey=x")
    assert (run.status, "need a FOLDER" in run.text) == (2, True)
