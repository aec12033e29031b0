import math
from pathlib import Path

import numpy as np
import pytest

import jaxda
from jaxda.core.runtime.errors import InputError
from jaxda.io.rdata.objects import RObject
from jaxda.io.rdata.reader import read_r
from jaxda.io.sam.saved.choosing import chosen_fit
from jaxda.io.sam.writer import write_settings
from tests.io.sam.r_objects import FITS, NULL, at, changed, edited, nll_at_saved, opened, r, saved

NAN = math.nan
KINDS = ["plain", "separable", "rich", "components"]
TIE = ("observation_sd[Spring, ages 1–3]", "observation_sd[Acoustic]")


def plain(**changes):
    """In the paths, a double underscore stands for $."""
    return opened(edited(saved("plain"), {k.replace("__", "$"): v for k, v in changes.items()}))


def test_a_fit_gives_its_data_settings_and_answer():
    fit = jaxda.read_sam_fit(FITS, "plain")
    stock, pl = fit.stock, saved("plain").get("pl")
    assert [source[:2] for source in stock.sources] == [
        ("catch", "catch"),
        ("Spring", "survey"),
        ("Acoustic", "biomass"),
    ]
    # The numbers were made with three digits, and SAM keeps only their logarithms.
    assert stock.catch.map(lambda value: float(f"{value:.3g}")).equals(stock.catch)
    assert stock.weights["Spring"].first_valid_index() == 2007
    assert list(stock.correlations["Spring"]) == [2003]
    assert (fit.name, fit.version, fit.converged, fit.doubt) == ("plain", "0.12.0", True, "")
    assert fit.summary.year.tolist() == list(range(2001, 2017))
    assert np.allclose(fit.summary.recruitment, np.exp(pl.get("logN").array()[0]))
    assert fit.parameters["f_correlation"] == pytest.approx(np.tanh(pl.get("itrans_rho").value[0]))


def test_bounds_follow_the_levels_of_the_map():
    settings = plain().settings
    assert settings.held == (("n_sd[ages 2–4]", pytest.approx(0.1)),)
    assert settings.tied == (TIE,)
    assert dict(settings.bounds) == {
        TIE[0]: (None, pytest.approx(0.15)),
        "observation_sd[catch, ages 1–4]": (None, pytest.approx(2)),
    }


def test_without_obj_the_estimates_tell_what_was_held_and_tied():
    fit = plain(obj=NULL)
    assert fit.settings == plain().settings
    assert any("lost its obj" in note for note in fit.notes)


def test_of_two_maps_of_a_parameter_the_first_counts():
    def repeated(old):
        names = r([*old.names, "logSdLogN"])
        return RObject("list", [*old.value, r([1, 2])], {"names": names})

    assert plain(obj__env__map=repeated).settings == plain().settings


def test_the_usual_bounds_on_couplings_count_only_where_they_bind():
    usual = {"low": {"sigmaObsParUS": [-10]}, "hig": {"sigmaObsParUS": [10]}}
    assert not opened(edited(saved("separable"), usual)).settings.bounds
    fit = opened(edited(saved("separable"), usual | {"pl$sigmaObsParUS": at(1, 10)}))
    assert fit.settings.bounds == (("age_coupling[catch, ages 1 3]", (None, 10)),)


def test_a_bound_on_the_last_separable_intercept_changes_sides():
    fit = opened(changed(saved("separable"), "low", {"sepFalpha": [-np.inf, -np.inf, -1]}))
    assert [ends for _, ends in fit.settings.bounds] == [(None, 1)]


def test_a_fit_that_was_never_run_opens_without_an_answer():
    fit = jaxda.read_sam_fit(FITS, "not_run")
    assert math.isnan(fit.nll)
    assert fit.summary.ssb.isna().all()
    assert (fit.converged, fit.parameters, fit.settings.tied) == (False, {}, (TIE,))
    assert "run=FALSE" in fit.doubt


@pytest.mark.parametrize(
    ("changes", "doubt"),
    [
        ({"sdrep$gradient.fixed": at(0, 0.5)}, "gradient is 0.5"),
        ({"sdrep$gradient.fixed": at(0, NAN)}, "gradient is nan"),
        ({"sdrep$pdHess": [0]}, "Hessian"),
        ({"sdrep$sd": at(slice(None), NAN)}, "standard errors"),
        ({"opt$objective": [NAN]}, "not finite"),
        (
            {"sdrep": NULL, "opt$nlminb_convergence": [1], "opt$message": ["false convergence"]},
            "false convergence",
        ),
    ],
)
def test_a_fit_that_had_not_converged_says_why(changes, doubt):
    fit = opened(edited(saved("plain"), changes))
    assert not fit.converged
    assert doubt in fit.doubt


def test_a_tiny_gradient_is_only_noted():
    fit = opened(
        edited(saved("plain"), {"opt$convergence": [1], "sdrep$gradient.fixed": at(0, 2e-3)})
    )
    assert fit.converged
    assert "0.002" in fit.notes[-1]


def test_several_fits_are_listed_and_chosen_by_name():
    with pytest.raises(InputError, match=r'16 fits: "plain", .*"curves/61", .*--fit NAME'):
        jaxda.read_sam_fit(FITS)
    with pytest.raises(InputError, match=r'no fit "plan". Choose from "plain"'):
        jaxda.read_sam_fit(FITS, "plan")
    assert jaxda.read_sam_fit(FITS, "curves/61").settings.recruitment == "hockey stick"


def test_one_fit_beside_other_objects_needs_no_name():
    objects = {"conf": saved("plain").get("conf"), "runs": RObject("list", [r(1), saved("plain")])}
    assert chosen_fit(objects, None, Path("x.RData")) == ("runs/2", saved("plain"))


def test_a_file_with_no_fit_says_what_it_holds():
    objects = {"dat": changed(r({"a": [1]}), "@class", ["data.frame"]), "x": r([1])}
    with pytest.raises(InputError, match=r'no fit.*"dat" \(class "data.frame"\), "x" \(double\)'):
        chosen_fit(objects, None, Path("x.RData"))


def test_lists_that_share_their_elements_are_not_walked_for_ever():
    nested = r([1])
    for _ in range(5):
        nested = RObject("list", [nested] * 5000)
    with pytest.raises(InputError, match="no fit"):
        chosen_fit({"x": nested}, None, Path("x.RData"))


def test_fleet_names_are_trimmed_and_made_unique():
    fit = opened(changed(saved("plain"), "data$@fleetNames", ["Residual", " Catch\t", "Catch 2"]))
    assert [fleet.name for fleet in fit.stock.fleets] == ["Catch 2", "Catch 2 3"]
    assert len(fit.stock.notes) == 2


def test_version_0_9_has_flat_tables_and_two_recruitment_parameters():
    ricker = saved("curves").get("1")
    a, b = ricker.get("pl").get("rec_pars").value
    old = {"@Version": ["0.9.0"], "pl$rec_pars": NULL, "pl$rec_loga": [a], "pl$rec_logb": [b]}
    old |= {"opt$par": NULL, "data$catchMeanWeight": lambda table: table.array()[:, :, 0]}
    old |= {"conf$fracMixN": [0], "conf$fixVarToWeight": [0], "conf$initState": NULL}
    then, now = opened(edited(ricker, old)), opened(ricker)
    assert (then.settings, then.parameters) == (now.settings, now.parameters)
    assert then.stock.catch_weight.equals(now.stock.catch_weight)


def test_an_early_variance_link_is_converted():
    early = {"@Version": ["0.9.0"], "conf$stockWeightModel": NULL, "pl$predVarObs": [np.log(1.7)]}
    values = opened(edited(saved("rich"), early)).parameters
    assert values["variance_link[Spring, age 3]"] == pytest.approx(0.7)


def test_a_biomass_index_whose_timing_sam_ignored_is_at_the_start_of_the_year():
    fit = saved("plain")
    values, fleets = fit.get("sdrep").get("value"), fit.get("data").get("aux").array()[:, 1]
    biomass = values.value[np.array(values.names) == "logtsb"]
    assert plain().stock.fleets[1].time == 0.5
    assert plain(rep__predObs=at(fleets == 3, biomass - 4)).stock.fleets[1].time == 0


def test_a_year_that_a_fleet_lacks_is_missing_with_a_note():
    data = saved("plain").get("data")
    aux = data.get("aux").array()
    kept = ~((aux[:, 0] == 2015) & (aux[:, 1] == 2))
    changes = {f"data${key}": data.get(key).array()[kept] for key in ("aux", "logobs", "weight")}
    for key in ("idx1", "idx2"):
        index = data.get(key).array()
        changes[f"data${key}"] = index - 3 * (index > np.flatnonzero(~kept)[-1])
        changes[f"data${key}"][1, -2] = NAN
    stock = opened(edited(saved("plain"), changes | {"rep": NULL})).stock
    assert stock.fleets[0].values.loc[2015].isna().all()
    assert "no rows for year 2015" in stock.notes[0]


def test_newer_parts_of_the_data_are_read():
    data = saved("rich").get("data")
    aux, times = data.get("aux").array(), data.get("sampleTimes").value
    newer = {"data$aux": aux[:, :3], "data$auxData": aux[:, 3:], "data$sampleTimes": NULL}
    newer |= {"data$sampleTimesStart": times, "data$sampleTimesEnd": np.where(times, times, 1)}
    newer |= {"data$TAC": np.zeros((16, 0))}
    then, now = opened(saved("rich")).stock, opened(edited(saved("rich"), newer)).stock
    assert now.sources == then.sources
    assert now.fleets[-1].records.equals(then.fleets[-1].records)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"conf$newKey": [1]}, r"conf\$newKey: jaxda does not know"),
        ({"conf$keyNew": [-1, 0]}, r"conf\$keyNew: jaxda does not know"),
        ({"data$lengths": [3.5]}, r"data\$lengths: jaxda does not know"),
        ({"pl$muF": [0.3]}, r"pl\$muF: jaxda does not support"),
        ({"pl$logFecundityScaling": [0.1], "obj$env$map$logFecundityScaling": [NAN]}, "Fecundity"),
        ({"obj$env$map$splinePenalty": [1], "opt$par": NULL}, "splinePenalty"),
        ({"obj$env$map$logN": [NAN, *range(1, 64)]}, r"map\$logN: .*random effect"),
        ({"obj$env$map$logSdLogN": [1, 2]}, r"opt\$par has 1"),
        ({"conf$keyVarObs": NULL}, "conf: it has no keyVarObs"),
        ({"conf$corFlag": [7]}, r"RData: conf\$corFlag: jaxda does not support 7"),
        ({"conf$obsCorStruct$@levels": ["AR", "ID", "US"]}, "not in SAM's order"),
        ({"conf$maxAge": [1e8]}, "within 0–150"),
        ({"data$fleetTypes": [0, 2, 80]}, "type 80, shares of the catch by season"),
        ({"data$years": at(3, NAN)}, r"data\$years: a whole number is needed where it has NA"),
        ({"data$years": np.arange(1e6)}, "1,000,000 years"),
        ({"data$aux": at((5, 0), 2e9)}, "the year 2000000000"),
        ({"data$aux": at((0, 2), -1e9)}, "the age -1000000000"),
        ({"data$aux": at((1, 2), 1)}, "more than one row for age 1 in 2001"),
        ({"data$idx2": at((0, 0), 2)}, r"data\$idx2: it does not point"),
        ({"data$logobs": at(2, -np.inf)}, "value 3 is -inf"),
        ({"data$natMor": ["0.2"]}, r'data\$natMor: it is of the kind "character"'),
        ({"data$natMor": at((1, 1), NAN)}, r"data\$natMor: the value for age 2 in 2002"),
        ({"data$idxCor": at((1, 2), 4)}, "corList has 1"),
    ],
)
def test_fault_is_named_with_its_part(changes, message):
    with pytest.raises(InputError, match=message):
        opened(edited(saved("plain"), changes))


def test_unknown_parts_pass_at_neutral_values():
    fit = plain(conf__newKey=[0], conf__keyNew=[-1, NAN], data__lengths=[], pl__muF=[])
    assert fit.settings == plain().settings


def test_a_tie_across_kinds_of_parameter_is_refused():
    fit = edited(saved("curves").get("1"), {"obj$env$map$rec_pars": [1, 1], "opt$par": NULL})
    with pytest.raises(InputError, match='ties "recruits_per_spawner", "density_dependence"'):
        opened(fit)


@pytest.mark.parametrize("name", KINDS)
def test_a_fits_settings_survive_writing(name, tmp_path):
    fit = opened(saved(name))
    write_settings(fit.settings, fit.stock, tmp_path / "out.cfg")
    assert jaxda.read_settings(tmp_path / "out.cfg", fit.stock) == (fit.settings, ())


@pytest.mark.slow
@pytest.mark.parametrize("name", [*KINDS, *(f"curves/{code}" for code in (1, 2, *range(61, 70)))])
def test_the_likelihood_at_sams_parameters_is_sams(name):
    fit = jaxda.read_sam_fit(FITS, name)
    assert nll_at_saved(fit) == pytest.approx(fit.nll, abs=1e-5)


@pytest.mark.slow
def test_every_real_fit_opens_with_all_of_its_estimates(data_folder):
    paths = sorted(data_folder.glob("assessments/*/fit.*"))
    assert paths
    for path in paths:
        fit, (whole,) = jaxda.read_sam_fit(path), read_r(path).values()
        merged = sum(len(tie) - 1 for tie in fit.settings.tied)
        free = len(fit.parameters) - len(fit.settings.held) - merged
        assert (fit.converged, free) == (True, len(whole.get("opt").get("par").value)), path
