"""Assessments as their owners keep them: what is read and said before any fit, and the check."""

import dataclasses
import json
import shutil

import jax
import numpy as np
import pytest

import jaxda
from jaxda.assessment import set_up
from jaxda.cli.assess_options import AssessOptions
from jaxda.cli.assess_reading import read_inputs
from jaxda.cli.assess_run import _write_template, run_assess
from tests.io.stock_files import CONFIG, save

FITS = [
    *("cod-faroe-2022", "cod-north-sea-2018", "cod-north-sea-2021", "cod-north-sea-aln"),
    *("cod-north-sea-biopro", "cod-north-sea-covar", "cod-north-sea-xtrasd"),
    *("cod-northeast-arctic-2022", "haddock-gulf-of-maine", "haddock-north-sea-2018"),
    *("herring-north-sea-components", "herring-nss-2018-weights", "herring-western-baltic-2026"),
    *("herring-western-baltic-multifleet", "mackerel-2016", "mackerel-2019"),
    *("plaice-irish-sea-2019", "plaice-north-sea-2022", "saithe-north-sea-2025"),
    "whiting-north-sea-2018",
]


@pytest.fixture
def shared(data_folder):
    return data_folder / "assessments"


def fit_in(folder):
    return next(folder.glob("fit.*"))


def read(path, **options):
    return read_inputs(AssessOptions(path, **options), seed=0)


def cautions(inputs):
    return " ".join(f"{check.label}. {check.text}" for check in inputs.cautions)


def through_a_folder(path, tmp_path):
    _write_template(read(path), tmp_path / "stock")
    return read(path), read(tmp_path / "stock")


@pytest.mark.parametrize("name", FITS)
def test_a_fit_written_as_a_folder_is_the_same_model(shared, tmp_path, name):
    saved, again = through_a_folder(fit_in(shared / name), tmp_path)
    assert not again.cautions
    for field in ("held", "tied", "bounds"):
        assert getattr(again.settings, field) == getattr(saved.settings, field)
    # The leaves are the observations, the inputs and the starting parameters.
    leaves = (jax.tree.leaves(set_up(x.stock, x.settings)) for x in (saved, again))
    for one, other in zip(*leaves, strict=True):
        np.testing.assert_array_equal(one, other)


@pytest.mark.slow
@pytest.mark.parametrize("name", FITS)
def test_a_fit_written_as_a_folder_has_the_same_likelihood(shared, tmp_path, name):
    path, folder = fit_in(shared / name), tmp_path / "stock"
    run_assess(AssessOptions(path, template=folder))
    again = read(folder)
    ours = jaxda.assessment.assess(again.stock, again.settings, throw=False)
    assert ours.nll == pytest.approx(
        jaxda.check_sam_fit(jaxda.read_sam_fit(path)).fit.nll, abs=1e-6
    )


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("cod-northeast-arctic-2022", "it sets to missing 11 values of the catch"),
        ("cod-faroe-2022", "its mean F is over ages 3–7"),
        ("herring-western-baltic-2026", "NOT USED. WBSSher-trawlQ1CV.dat"),
        ("mackerel-2016", 'it has weights for "catch"'),
    ],
)
def test_what_a_folder_leaves_out_stops_the_run(shared, name, words):
    with pytest.raises(jaxda.InputError, match=f"(?s){words}.*--anyway"):
        read(shared / name)
    assert words in cautions(read(shared / name, anyway=True))


def test_attached_variances_and_cvs_become_the_owners_weights(shared):
    names = ["catch=varCommercial.txt", *(f"{k}=varSurvey{k}.txt" for k in (1, 2, 3))]
    folder = shared / "herring-nss-2018-weights"
    options = {"config": folder / "modelConf.cfg", "variances": names}
    said = cautions(read(folder, anyway=True, **options))
    assert said.count("holds another assessment: it has other values of $held.") == 1
    assert "NOT USED" not in said
    held = [f"{name}={x!r}" for name, x in jaxda.read_sam_fit(fit_in(folder)).settings.held]
    assert not read(folder, fix=held, **options).cautions


def test_more_fleets_than_the_configuration_has_are_chosen_among(shared):
    folder = shared / "plaice-north-sea-2022"
    options = {"file": ["survey=fleet_WKNSCS_2022.dat"], "config": folder / "SAM_run7.cfg"}
    with pytest.raises(jaxda.InputError, match=r"(?s)fleet_WKNSCS_2022.dat, .*--fleets.*fit.RData"):
        read(folder, **options)
    assert "differs" not in cautions(read(folder, fleets=["1,7,8,10,11"], **options))


def test_a_configuration_may_be_for_all_fleets_or_for_those_chosen(tmp_path):
    save(tmp_path, {"model.cfg": CONFIG})
    inputs = read(tmp_path, fleets=["Acoustic"])
    assert [fleet.follows for fleet in inputs.settings.fleets] == [None, "biomass"]
    assert not inputs.cautions


def test_an_unreadable_r_file_does_not_stop_a_run(tmp_path):
    save(tmp_path, {"model.RDATA": "not from R", "model.cfg": CONFIG})
    assert "was not compared with the files" in cautions(read(tmp_path))


def test_a_folder_with_only_a_fit_stands_for_it(shared, tmp_path):
    shutil.copy(fit_in(shared / "whiting-north-sea-2018"), tmp_path / "base.rda")
    assert read(tmp_path).saved is not None
    shutil.copy(tmp_path / "base.rda", tmp_path / "other.RData")
    with pytest.raises(jaxda.InputError, match=r"only saved fits.*base\.rda"):
        read(tmp_path)


def test_options_apply_on_top_of_a_fit_and_keep_what_it_holds(shared, tmp_path):
    path, config = fit_in(shared / "herring-nss-2018-weights"), tmp_path / "change.cfg"
    saved = jaxda.read_sam_fit(path).settings
    config.write_text("$fbarRange\n4 6\n")
    inputs = read(path, config=config, fleets=["3,1"])
    assert inputs.edits == ["--config", "--fleets"]
    assert (inputs.settings.fbar_ages, inputs.settings.held) == ((4, 6), saved.held)
    assert (inputs.settings.f_process, len(inputs.stock.weights)) == (saved.f_process, 3)
    config.write_text("$held\n")
    assert read(path, config=config).settings.held == ()
    config.write_text("$fbarRange\n{} {}\n".format(*saved.fbar_ages))
    assert read(path, config=config).edits == []
    with pytest.raises(jaxda.InputError, match="are for a folder"):
        read(path, file=["cn=cn.dat"])


@pytest.mark.slow
def test_cautions_come_first_and_last(command, shared):
    run = command("assess", shared / "cod-faroe-2022", "--anyway")
    first, _, rest = run.text.partition("Assessment of")
    assert (run.status, first.count("WARNING")) == (0, 2)
    assert rest.endswith(first)
    assert run.page.index("Default settings") < run.page.index("The fit converged")
    assert len(run.record["cautions"]) == 2


@pytest.mark.slow
def test_a_stock_with_no_saved_fit_runs_from_its_folder(command, shared):
    run = command(
        "assess", shared / (name := "herring-nss-2018-separable"), "--config", "modelConf.cfg"
    )
    sam = json.loads((shared.parents[1] / "reference/assessments" / f"{name}.json").read_text())
    assert run.record["nll"] == pytest.approx(sam["nll"], abs=1e-4)
    np.testing.assert_allclose(np.log(run.summary["ssb"]), sam["ssb"]["log"], atol=1e-3)


@pytest.mark.slow
def test_the_check_leads_and_a_gap_exits_with_one(command, shared, monkeypatch):
    path = fit_in(shared / "cod-faroe-2022")
    run = command("assess", path)
    assert (run.status, run.record["saved_fit"]["agrees"]) == (0, True)
    assert not run.record["saved_fit"]["second_start"]
    assert run.text.index("agrees with the saved one") < run.text.index("ssb")
    edited = command("assess", path, "--fix", "f_correlation=0.5")
    assert (edited.status, "No comparison was made" in edited.text) == (0, True)

    other = dataclasses.replace(jaxda.read_sam_fit(path), nll=run.record["nll"] + 2)
    monkeypatch.setattr("jaxda.cli.assess_saved.read_sam_fit", lambda *_: other)
    run = command("assess", path)
    assert (run.status, run.record["converged"]) == (1, True)
    assert "The models differ" in run.page


@pytest.mark.slow
def test_compare_takes_saved_fits_and_warns_of_other_ages(command, shared, tmp_path):
    folder = shared / "cod-faroe-2022"
    files = command("assess", folder, "--anyway").out.rename(tmp_path / "files")
    run = command("compare", files, fit_in(folder))
    assert (run.status, run.record["saved_fits"]["fit"]["agrees"]) == (0, True)
    assert "Mean F covers different ages" in run.text
    assert 'no fit "base"' in command("compare", files, f"{fit_in(folder)}:base").text
