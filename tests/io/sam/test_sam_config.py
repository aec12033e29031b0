import dataclasses
import re

import pytest

from jaxda.assessment.by_age.defaults import default_settings
from jaxda.assessment.by_age.settings import BiologySettings
from jaxda.core.runtime.errors import InputError
from jaxda.io.sam.folder import read_stock
from jaxda.io.sam.keys import SAM_KEYS
from jaxda.io.sam.reader import modelled_tables, read_settings
from jaxda.io.sam.writer import write_settings
from tests.io.stock_files import CONFIG, save

OFF = "-1 -1 -1\n"


@pytest.fixture(scope="module")
def stock(tmp_path_factory):
    return read_stock(save(tmp_path_factory.mktemp("stock")))


@pytest.fixture
def read(write, stock):
    return lambda text: read_settings(write(text, "model.cfg"), stock)


def test_rows_are_cut_to_each_fleets_ages(read):
    settings, notes = read(CONFIG)
    assert [fleet.variance for fleet in settings.fleets] == [(9, 4, 4), (2, 7), (5,)]
    assert (settings.f_states, settings.f_process) == ((None, 0, 1), "common")
    assert (settings.fleets[1].distances, settings.fleets[2].follows) == ((3,), "biomass")
    assert settings.scaled_catch == ((2002, (None, 2, 2)),)
    assert not settings.fleets[0].plus_group
    assert not notes


def test_neutral_dormant_and_retired_keys_leave_the_defaults(read, stock):
    text = "$fracMixN\n0\n$hockeyStickCurve\n20\n$keyXtraSd\n$keyMatureMean\n0 1 NA\n"
    assert read(text) == (default_settings(stock), ())


def test_ar_without_distances_is_independent(read):
    settings, (note,) = read('$obsCorStruct\n"AR" "ID" "ID"')
    assert settings.fleets[0].correlation == "independent"
    assert "independent" in note


def test_power_and_link_without_effect_are_noted(read):
    rows = "0 0 0\n1 1 -1\n2 -1 -1\n"
    settings, notes = read(f"$keyBiomassTreat\n-1 -1 5\n$keyQpow\n{rows}$predVarObsLink\n{rows}")
    assert [fleet.power for fleet in settings.fleets] == [(None,) * 3, (1, 1), (None,)]
    assert len(notes) == 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("$corFlg\n2", r"line 1: .*Did you mean \$corFlag"),
        ("$corFlag\n2\n$corFlag\n1", "line 3: .*also on line 1"),
        ("$corFlag 2", "line below"),
        ("corFlag\n2", "line 1: .*before the first key"),
        ("$corFlag\ntwo", 'line 2: .*"two" is not a number'),
        ("$corFlag\n5", "does not support 5"),
        ("$maxAge\n4", "line 2: .*ages 1–3"),
        ("$keyVarObs\n0 0 0", "line 1: .*3 rows"),
        ("$keyVarObs\n0 0 0\n1 1\n2 2 2", "line 3: .*3 values"),
        ("$keyVarObs\n0 0 0\n1 -1 -1\n2 -1 -1", "line 3: .*Spring trawl.*age 2"),
        (f"$keyLogFsta\n0 1 1\n{OFF}2 2 2", "line 4: .*Acoustic.*not a catch fleet"),
        (f"$keyLogFsta\n0 2 2\n{OFF}{OFF}", "1 is missing"),
        ("$noScaledYears\n2\n$keyScaledYears\n2001", r"line 2: .*\(line 3\) has 1 year"),
        ("$keyScaledYears\n2001", "noScaledYears is absent"),
        ("$fbarRange\n2 7", r"line 2: \$fbarRange"),
        ('$obsLikelihoodFlag\n"Dirichlet" "LN" "LN"', "DIRICHLET"),
        ("$fracMixObs\n0 1.5 0", "fracMixObs.*from 0 to 1"),
        ("$matureModel\n1", r"needs \$keyMatureMean"),
        ("$matureModel\n1\n$keyMatureMean\n0 NA 1", "line 4: .*age 2 needs a group"),
        ("$matureModel\n1\n$keyMatureMean\n0 1 1\n$keyMatureObsVar\n0 0 1", "one precision"),
        ("$keyXtraSd\n4 2001 1 0", "no fleet 4"),
        ("$keyVarObs\n0 0 0\n1 1 -1", '2 rows.*3 fleets.*1 "Spring trawl", 2 "Acoustic".*--fleets'),
        ("$keyLogFsta\n0 1 1 2\n-1 -1 -1 -1\n-1 -1 -1 -1", "beyond the oldest age"),
        ("# Min Age\n1\n# Max Age\n3\n1\n1 2 3\n0 0 0", "ADMB"),
        ("$keyLogFmu\n0 0 0", "keyLogFmu.*reverts to a mean"),
        ("$seasonTimes\n0 0.5 1", "seasons"),
        ("$fecundityScaling\nNA", "fecundity"),
        ('$held\n"n_sd[age 9]" 1', 'line 2: .*no parameter "n_sd.age 9.". The nearest'),
        ('$held\n"n_sd[age 1]"', "line 2: .*its value"),
        ("$held\nf_sd 1\nf_sd 2", "line 3: .*twice"),
        ('$tied\n"n_sd[age 1]"', "two or more"),
        ('$bounds\n"n_sd[age 1]" 0 high', '"high" is not a number'),
        ("$stockRecruitmentModelCode\n60", "does not support 60"),
        ("$stockRecruitmentModelCode\n91", "91, which is spline"),
        ("$keyBiomassTreat\n-1 -1 10", "does not support 10"),
    ],
)
def test_fault_is_named_with_its_line(read, text, message):
    with pytest.raises(InputError, match=f"model.cfg.*{message}"):
        read(text)


def test_keys_of_a_newer_sam_are_accepted_when_neutral(read, stock):
    text = f"$keyLogFmu\n{OFF * 3}$seasonTimes\n0 1\n$seasonFirstYear\n-Inf\n$boundF\nNA NA"
    assert read(f"{text}\n$fecundityScaling\n1") == (default_settings(stock), ())


def test_surplus_column_is_ignored_with_a_note(read):
    settings, (note,) = read("$keyVarObs\n0 0 1 7\n2 2 -1 -1\n3 -1 -1 -1")
    assert settings.fleets[0].variance == (0, 0, 1)
    assert "4 columns" in note


OPTIONS = """$fixVarToWeight
1
$obsLikelihoodFlag
"LN" "ALN" "LN"
$fracMixF
0.1
$fracMixN
0.30000000000000004
$fracMixObs
1e-05 0 0
$keyXtraSd
1 2002 3 0
$logNMeanAssumption
1 2
$initState
1
$corFlag
4
$matureModel
2
$keyMatureMean
0 1 1
$yearsAhead
3
$held
n_sd[ages 2–3] = 0.1234567890123456789  # as in the benchmark
$tied
"observation_sd[catch, ages 1–3]", “observation_sd[Acoustic]”
$bounds
"n_sd[age 1]" NA 2
"""


def test_options_are_read_and_survive_writing(read, stock, tmp_path):
    settings, notes = read(OPTIONS)
    catch, survey, _ = settings.fleets
    assert (catch.heavy_tails, catch.extra_sd) == (1e-5, ((2002, 3, 0),))
    assert (survey.weights_are_variances, survey.likelihood) == (True, "logistic normal")
    assert (settings.f_heavy_tails, settings.n_heavy_tails) == (0.1, (0.1 + 0.2,) * 3)
    assert (settings.centres, settings.first_year_mean) == (("mean", "mode"), True)
    assert settings.biology == (BiologySettings("maturity", (0, 1, 1), (), True, years_ahead=3),)
    assert settings.held == (("n_sd[ages 2–3]", 0.1234567890123456789),)
    assert settings.tied == (("observation_sd[catch, ages 1–3]", "observation_sd[Acoustic]"),)
    assert settings.bounds == (("n_sd[age 1]", (None, 2)),)
    write_settings(settings, stock, tmp_path / "out.cfg")
    assert read_settings(tmp_path / "out.cfg", stock) == (settings, notes) == (settings, ())
    assert modelled_tables(tmp_path / "out.cfg") == ("maturity",)


def test_own_keys_are_written_only_when_used(stock, tmp_path):
    write_settings(default_settings(stock), stock, tmp_path / "out.cfg")
    written = re.findall(r"^\$(\w+)", (tmp_path / "out.cfg").read_text(encoding="utf-8"), re.M)
    assert set(written) <= set(SAM_KEYS)


def test_any_fleet_name_survives_in_a_held_parameter(stock, tmp_path):
    name = 'Q1 "new" #2, [$x]'
    stock = dataclasses.replace(stock, fleets=[dataclasses.replace(stock.fleets[1], name=name)])
    settings = default_settings(stock).replace(held={f"catchability[{name}]": 2.0})
    write_settings(settings, stock, tmp_path / "out.cfg")
    assert read_settings(tmp_path / "out.cfg", stock) == (settings, ())


@pytest.mark.parametrize(("curve", "held"), [("20", (("curve_shape", 20),)), ("NA", ())])
def test_a_number_for_the_hockey_stick_curve_holds_the_bend(read, curve, held):
    assert read(f"$stockRecruitmentModelCode\n63\n$hockeyStickCurve\n{curve}")[0].held == held


def test_written_groups_are_consecutive_over_what_is_used(read, stock, tmp_path):
    write_settings(read(CONFIG)[0], stock, tmp_path / "out.cfg")
    settings, notes = read_settings(tmp_path / "out.cfg", stock)
    assert [fleet.variance for fleet in settings.fleets] == [(1, 1, 1), (0, 3), (2,)]
    assert (settings.fleets[1].distances, settings.scaled_catch[0][1]) == ((0,), (None, 0, 0))
    assert not notes


@pytest.mark.parametrize("name", ["blue-whiting", "cod-north-sea", "haddock-northeast-arctic"])
def test_real_settings_survive_writing(data_folder, tmp_path, name):
    stock = read_stock(data_folder / "stocks" / name)
    settings, _ = read_settings(data_folder / "stocks" / name / "model.cfg", stock)
    write_settings(settings, stock, tmp_path / "out.cfg")
    assert read_settings(tmp_path / "out.cfg", stock) == (settings, ())
