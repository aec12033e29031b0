import pytest

from jaxda.assessment.by_age.defaults import default_settings
from jaxda.core.runtime.errors import InputError
from jaxda.io.ices.reader import read_stock
from jaxda.io.sam.reader import read_settings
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
        ("$corFlag\n4", "does not support 4"),
        ("$maxAge\n4", "line 2: .*ages 1–3"),
        ("$keyVarObs\n0 0 0", "line 1: .*3 rows"),
        ("$keyVarObs\n0 0 0\n1 1\n2 2 2", "line 3: .*3 values"),
        ("$keyVarObs\n0 0 0\n1 -1 -1\n2 -1 -1", "line 3: .*Spring trawl.*age 2"),
        (f"$keyLogFsta\n0 1 1\n{OFF}2 2 2", "line 4: .*several catch fleets"),
        (f"$keyLogFsta\n0 2 2\n{OFF}{OFF}", "1 is missing"),
        ("$noScaledYears\n2\n$keyScaledYears\n2001", r"line 2: .*\(line 3\) has 1 year"),
        ("$keyScaledYears\n2001", "noScaledYears is absent"),
        ("$fbarRange\n2 7", r"line 2: \$fbarRange"),
        ('$obsLikelihoodFlag\n"ALN" "LN" "LN"', "ALN"),
        ("$fracMixObs\n0 0.1 0", "fracMixObs.*heavy tails"),
        ("$matureModel\n1", "modelled maturity"),
        ("$keyXtraSd\n1 2001 1 0", "keyXtraSd"),
        ("$stockRecruitmentModelCode\n61", "does not support 61"),
        ("$keyBiomassTreat\n-1 -1 10", "does not support 10"),
    ],
)
def test_fault_is_named_with_its_line(read, text, message):
    with pytest.raises(InputError, match=f"model.cfg.*{message}"):
        read(text)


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
