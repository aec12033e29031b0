import pandas as pd
import pytest


def test_the_simulated_example_gives_back_its_stock(command):
    run = command("biomass", "--catches", "0,80", "--years", 5)
    parameters = run.record["parameters"]
    assert run.status == 0
    for name, truth in {"r": 0.35, "K": 1000, "MSY": 87.5}.items():
        assert abs(parameters[name]["estimate"] - truth) < 3 * parameters[name]["sd"] < truth
    assert (run.summary["biomass_low"] < run.summary["biomass"]).all()
    assert len(pd.read_csv(run.out / "projections.csv")) == 10
    assert "Kobe plot" in run.page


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
    run = command("biomass", tmp_path / "stock.csv")
    assert run.status == 2
    assert message in run.text


def test_three_years_give_a_warning_and_no_numbers(command, tmp_path):
    (tmp_path / "few.csv").write_text("year,catch,cpue\n2000,16,62\n2001,26,79\n2002,28,56\n")
    run = command("biomass", tmp_path / "few.csv")
    assert (run.status, run.record["converged"]) == (1, False)
    assert "3 index values are too few" in run.text
    assert "MSY" not in run.text


@pytest.mark.slow
def test_a_surveys_month_does_not_change_the_stocks_status(command, data_folder):
    run = command("biomass", data_folder.parent / "cases/biomass/month-beside-index.csv")
    assert run.summary["b_over_bmsy"].iloc[-1] == pytest.approx(0.62, abs=0.01)
    assert 'Used the columns "catch", "cpue"' in run.text
    assert 'Ignored the column "survey_month"' in run.text
