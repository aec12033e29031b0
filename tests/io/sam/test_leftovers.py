"""A run stops if its folder holds more of the assessment than it uses."""

import dataclasses
import shutil

import jax
import numpy as np
import pytest

import jaxda
from jaxda.assessment import default_settings, set_up
from jaxda.cli.assess_options import AssessOptions
from jaxda.cli.assess_reading import read_inputs
from jaxda.cli.assess_run import _write_config
from tests.io.stock_files import CONFIG, HEAD, SURVEY, save

GRID = "0.1 0.2\n0.3 0.4\n0.5 0.6\n"  # the shape of the spring trawl
WITH_CONFIG = {"model.cfg": CONFIG}


def read(path, **options):
    return read_inputs(AssessOptions(path, **options), seed=0)


def labels(model):
    return [warning.partition(".")[0] for warning in model.warnings()]


@pytest.mark.parametrize(
    ("files", "words"),
    [
        *(
            (WITH_CONFIG | {name: "1 2 3\n"}, f"NOT USED. {name}")
            for name in ("varSurvey1.txt", "trawlQ1CV.dat", "trawl_se.csv", "W1.txt", "trawl.cv")
        ),
        (WITH_CONFIG | {"anything.txt": GRID}, "NOT USED. anything.txt"),
        ({"own.cfg": CONFIG}, "configuration was NOT USED. own.cfg"),
        ({"settings.txt": CONFIG}, "configuration was NOT USED. settings.txt"),
        ({"../conf/model.cfg": CONFIG}, r"configuration was NOT USED. \.\..conf.model.cfg"),
        ({"../model.cfg": CONFIG}, r"configuration was NOT USED. \.\..model.cfg"),
        ({"settings/sam.cfg": CONFIG}, "configuration was NOT USED. settings.sam.cfg"),
        (WITH_CONFIG | {"weights/spring.txt": GRID}, "NOT USED. weights.spring.txt"),
        (WITH_CONFIG | {"../conf/cv.csv": GRID}, r"NOT USED. \.\..conf.cv.csv"),
        ({"model.cfg": CONFIG + "$fixVarToWeight\n1\n"}, "expects weights"),
        ({"survey2.dat": SURVEY.replace("Spring", "Autumn")}, "Surveys were NOT USED"),
    ],
)
def test_the_command_and_python_stop_alike_unless_told_to_go_on(tmp_path, files, words):
    (folder := tmp_path / "data").mkdir()
    for name in files:
        (folder / name).parent.mkdir(exist_ok=True)
    save(folder, files)

    def in_python(**options):
        stock, config = jaxda.read_stock(folder, **options), folder / "model.cfg"
        return set_up(stock, jaxda.read_settings(config, stock)[0] if config.exists() else None)[0]

    for run in (lambda: read(folder), in_python):
        with pytest.raises(jaxda.InputError, match=f"(?s){words}.*--anyway"):
            run()
    inputs = read(folder, anyway=True)
    kept = set_up(inputs.stock, inputs.settings)[0].warnings()
    assert kept and kept == in_python(anyway=True).warnings()


@pytest.mark.parametrize(
    "files",
    [
        {"recovery.txt": "1 2\n", "season.txt": "1 2\n", "mo_raw.dat": HEAD + "2\n0 0.4 1\n"},
        {"variables.txt": "cn is the catch\n", "survey_old.dat": SURVEY.replace("Spring", "A")},
    ],
)
def test_other_files_only_warn(tmp_path, files):
    model, _ = set_up(jaxda.read_stock(save(tmp_path, files)))
    assert labels(model) == ["Default settings", "Files left unread"]


def test_text_and_the_totals_that_the_model_has_no_use_for_are_harmless(tmp_path):
    save(tmp_path, {"README.txt": "From the survey\n", "cod-CATON.txt": HEAD + "3\n7\n"})
    assert labels(set_up(jaxda.read_stock(tmp_path))[0]) == ["Default settings"]


def test_reading_what_was_left_settles_it(tmp_path):
    save(tmp_path, WITH_CONFIG | {"other.cfg": CONFIG, "cvs.txt": GRID})
    with pytest.raises(jaxda.InputError, match=r"other.cfg: Not read, and this run has model.cfg"):
        read(tmp_path, cvs=["1=cvs.txt"])
    assert not read(tmp_path, cvs=["1=cvs.txt"], config=tmp_path / "model.cfg").cautions
    assert not read(tmp_path, cvs=["1=cvs.txt"], defaults=True).cautions
    stock = jaxda.attach_weights(jaxda.read_stock(tmp_path), 1, tmp_path / "cvs.txt", "cvs")
    assert not set_up(stock, default_settings(stock))[0].warnings()


def test_a_run_may_depart_from_a_saved_fit_that_the_folder_agrees_with(data_folder, tmp_path):
    saved = jaxda.read_sam_fit(path := data_folder / "assessments/whiting-north-sea-2018/fit.RData")
    jaxda.write_stock(saved.stock, tmp_path)
    jaxda.write_settings(saved.settings, saved.stock, tmp_path / "model.cfg")
    shutil.copy(path, tmp_path)
    assert not read(tmp_path, fix=["f_correlation=0.5"]).cautions
    other = saved.settings.replace(fbar_ages=(1, 2))
    assert not set_up(jaxda.read_stock(tmp_path), other)[0].warnings()
    jaxda.write_settings(other, saved.stock, tmp_path / "model.cfg")
    with pytest.raises(jaxda.InputError, match=r"differs from the files.*not 1–2"):
        set_up(jaxda.read_stock(tmp_path), other)


def assert_repeated(source, config, **options):
    first = read(source, **options)
    _write_config(first, source, config)
    models = [set_up(x.stock, x.settings) for x in (first, read(source, config=config))]
    assert models[0][0].sources == models[1][0].sources
    assert models[0][0].restrictions() == models[1][0].restrictions()
    for one, other in zip(*map(jax.tree.leaves, models), strict=True):
        np.testing.assert_array_equal(one, other)
    return first


@pytest.mark.parametrize(
    "options",
    [
        {"fix": ["n_sd=0.3,0.1", "f_correlation=0"]},
        {"fleets": ["2,1"]},
        {"fleets": ["1"], "variances": ["1=../v.txt"]},
        {"file": ["cn=cn_other.dat"]},
        {"effort_fleet": ["1"]},
    ],
)
def test_a_runs_configuration_repeats_its_options(tmp_path, options):
    (folder := tmp_path / "stock").mkdir()
    survey = SURVEY.replace("-1 3 3", "1 3 3")
    other = HEAD + "2\n7 8 9\n"
    save(folder, {"../v.txt": GRID, "cn_other.dat": other, "survey.dat": survey})
    first = assert_repeated(folder, config := tmp_path / "model.cfg", **options)
    if "fix" in options:
        assert sorted(value for _, value in first.settings.held) == [0, 0.1, 0.3]
    elif "file" not in options:
        with pytest.raises(jaxda.InputError, match="read_stock"):
            jaxda.read_settings(config, jaxda.read_stock(folder))
        stock = dataclasses.replace(first.stock, origin=None)
        assert jaxda.read_settings(config, stock)[0].fbar_ages == first.settings.fbar_ages


def test_it_repeats_a_run_that_freed_what_a_saved_fit_holds(data_folder, tmp_path):
    path = data_folder / "assessments/herring-nss-2018-weights/fit.RData"
    first = assert_repeated(path, tmp_path / "model.cfg", defaults=True, fleets=["3,1"])
    assert jaxda.read_sam_fit(path).settings.held and not first.settings.held


def test_a_saved_fit_beside_the_folder_of_data_counts_too(data_folder, tmp_path):
    saved = jaxda.read_sam_fit(path := data_folder / "assessments/whiting-north-sea-2018/fit.RData")
    for name in ("data", "run"):
        (tmp_path / name).mkdir()
    jaxda.write_stock(saved.stock, tmp_path / "data")
    shutil.copy(path, tmp_path / "run")
    with pytest.raises(jaxda.InputError, match="differs from the files"):
        set_up(jaxda.read_stock(tmp_path / "data"))
