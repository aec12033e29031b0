import json

import pandas as pd
import pytest


@pytest.mark.parametrize("estimator", ["continuous", "observation-error"])
def test_the_simulated_example_gives_back_its_stock(command, estimator):
    run = command("biomass", "--estimator", estimator, "--catches", "0,80", "--years", 5)
    parameters = run.record["parameters"]
    assert run.status == 0
    for name, truth in {"r": 0.35, "K": 1000, "MSY": 87.5}.items():
        assert abs(parameters[name]["estimate"] - truth) < 3 * parameters[name]["sd"] < truth
    assert (run.summary["biomass_low"] < run.summary["biomass"]).all()
    assert len(pd.read_csv(run.out / "projections.csv")) == 10
    assert "cannot determine" not in run.text
    assert "The cross holds" in run.page


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2001,-4,2", "line 3"),
        ("2000,4,2", "line 3"),
        ("2001,,2", 'line 3: "catch": 2001 has no value'),
    ],
)
def test_a_bad_row_is_refused_by_line(command, tmp_path, row, message):
    (tmp_path / "stock.csv").write_text(f"year,catch,cpue\n2000,5,3\n{row}\n2002,5,1\n")
    run = command("biomass", tmp_path / "stock.csv", "--estimator", "observation-error")
    assert run.status == 2
    assert message in run.text


def test_three_years_give_a_warning_and_no_numbers(command, tmp_path):
    (tmp_path / "few.csv").write_text("year,catch,cpue\n2000,16,62\n2001,26,79\n2002,28,56\n")
    run = command("biomass", tmp_path / "few.csv", "--estimator", "observation-error")
    assert (run.status, run.record["converged"]) == (1, False)
    assert "3 index values are too few" in run.text
    assert "MSY" not in run.text


@pytest.mark.slow
def test_a_surveys_month_does_not_change_the_stocks_status(command, data_folder):
    path = data_folder.parent / "cases/biomass/month-beside-index.csv"
    run = command("biomass", path, "--estimator", "observation-error")
    assert run.summary["b_over_bmsy"].iloc[-1] == pytest.approx(0.62, abs=0.01)
    assert 'Used the columns "catch", "cpue"' in run.text
    assert 'Ignored the column "survey_month"' in run.text


def test_the_continuous_estimator_gives_spicts_advice_and_its_checklist(command, data_folder):
    path = data_folder / "biomass" / "SAA.csv"
    options = "--growth", "schaefer", "--prior", "r=0.3,0.5", "--advice", "--retro", 2
    run = command("biomass", path, "--estimator", "continuous", *options)
    reference = data_folder.parent / "reference" / "spict" / "SAA.schaefer-prior.json"
    expected = json.loads(reference.read_text(encoding="utf-8"))["advice"]
    assert run.status == 0
    assert {name: run.record["advice"][name] for name in expected} == pytest.approx(expected, 1e-4)
    passed = [check["passed"] for check in run.record["checks"].values()]
    assert [x is None for x in passed] == [False, False, True, False, False, False, True]
    assert list(pd.read_csv(run.out / "priors.csv")["prior"][:2]) == ["r", "depletion"]
    assert (
        run.page.index("7. Starting values")
        < run.page.index("<h3>Status")
        < run.page.index("<h2>Advice")
    )


def test_the_default_is_spicts_model_with_its_limits_beside_the_wider_ones(command, data_folder):
    run = command("biomass", data_folder / "biomass/SAA.csv", "--advice", "--advice-year", 1991)
    assert (run.status, run.record["settings"]["estimator"]) == (0, "continuous")
    assert run.record["advice"]["catch"] == pytest.approx(18.013, rel=0.01)  # SPiCT's, for 1991
    assert len(pd.read_csv(run.out / "projections.csv")) == 30
    names = {"summary": "b_over_bmsy_", "advice": "next_b_over_bmsy_", "msy": "", "parameters": ""}
    for file, name in names.items():
        table = pd.read_csv(run.out / f"{file}.csv")
        limits = table[[name + x for x in ("low", "spict_low", "spict_high", "high")]]
        assert (limits.diff(axis=1).iloc[:, 1:] > 0).all(axis=None)


def test_a_closed_fishery_gets_advice_for_the_year_after(command, data_folder, tmp_path):
    closed = "1990,0,24.5\n1991,0,31\n1992,0,38\n1993,0,44\n"
    (tmp_path / "t.csv").write_text((data_folder / "biomass/SAA.csv").read_text() + closed)
    run = command("biomass", tmp_path / "t.csv", "--all", "--jitter", 1)
    assert (run.status, run.record["advice"]["year"]) == (0, 1994)
    assert not run.summary.set_index("year").loc[1990:1993, "fitted_catch"].any()
    assert "closed fishery" in run.text


def test_the_projections_start_after_the_interim_catch(command, data_folder):
    def projected(interim):
        options = "--advice", "--catches", 0, "--years", 1
        run = command("biomass", data_folder / "biomass/SAA.csv", *options, "--interim", interim)
        ahead = pd.read_csv(run.out / "projections.csv").iloc[0]
        assert (run.record["advice"]["year"], ahead["year"]) == (1991, 1992)
        return ahead["biomass"]

    # The stock has a year to make up a part of the 20 more that were taken.
    assert 10 < projected("catch=25") - projected("catch=45") < 25


def test_a_series_that_cannot_determine_the_model_says_so_before_its_advice(command, tmp_path):
    rows = (
        f"{2000 + k},{50 + 2 * k + 3 * (k % 3)},{9 * 0.94**k + 0.03 * (k % 2)}" for k in range(24)
    )
    (tmp_path / "falls.csv").write_text("\n".join(["year,catch,cpue", *rows]))
    run = command("biomass", tmp_path / "falls.csv", "--estimator", "continuous", "--advice")
    for text in (run.text, run.page):
        assert text.index("cannot determine the model") < text.index("Advised catch")
    assert run.record["advice"]["doubtful"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--estimator", "state-space", "--advice"], "--advice is only for --estimator continuous"),
        (["--bootstrap", 10], 'such as "observation-error"'),
        (["--growth", "exponent"], 'such as "observation-error"'),
        (["--estimator", "continuous", "--percentile", 20], "--percentile is only for --advice"),
        (["--estimator", "continuous", "--advice", "--percentile", 0.35], "from 1 to 99"),
        (["--estimator", "continuous", "--advice", "--interim", "f=1"], "--interim needs x1 or"),
        (["--estimator", "continuous", "--prior", "r=0.3"], "--prior r needs CENTRE,SD or off"),
        (["--estimator", "continuous", "--index-time", "0.5"], "--index-time needs NAME=0.5"),
    ],
)
def test_a_bad_option_of_the_continuous_estimator_is_refused(command, options, message):
    run = command("biomass", *options)
    assert run.status == 2
    assert message in run.text
