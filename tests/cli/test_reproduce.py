import pytest

from jaxda.io.datasets import DataUnavailable
from jaxda.papers import gronnevik_evensen


@pytest.mark.slow
def test_gronnevik_evensen_gives_its_numbers_and_four_figures(command, dataset):
    dataset("iceland-cod/catage.csv")
    run = command("reproduce", "gronnevik-evensen")
    assert run.status == 0
    assert list(run.summary) == ["quantity", "paper", "jaxda"]
    assert run.summary["paper"].tolist()[:5] == [300, 90, 44, 14, 14]
    assert len(list(run.out.glob("figure-*.png"))) == run.page.count("<figure>") == 4


def test_without_its_data_a_paper_is_run_on_simulated_ones_and_says_so(command, monkeypatch):
    def offline(name):
        raise DataUnavailable(f"{name}: could not download it.")

    monkeypatch.setattr(gronnevik_evensen, "dataset_path", offline)
    run = command("reproduce", "gronnevik-evensen")
    assert (run.status, run.record["settings"]["simulated"]) == (0, True)
    for shown in (run.text, run.page, run.record["message"]):
        assert "come from simulated data" in shown


@pytest.mark.slow
def test_nielsen_shows_the_state_space_approach_ahead(command):
    run = command("reproduce", "nielsen")
    ours = run.summary.set_index("quantity")["jaxda"]
    errors = ours[ours.index.str.endswith("root mean square error")]
    assert run.status == 0
    assert errors.is_monotonic_decreasing
    assert errors.iloc[0] == pytest.approx(2, rel=0.05)
    assert ours["stock: σ_R, recruitment"] == pytest.approx(0.5, abs=0.2)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "rows"), [("gudmundsson", 229), ("ussif", 112)])
def test_every_printed_number_has_ours_beside_it(command, name, rows):
    run = command("reproduce", name)
    assert (run.status, len(run.summary)) == (0, rows)
    assert run.summary["jaxda"].notna().all()


@pytest.mark.slow
def test_kvamsdal_sandal_gives_its_tables_and_three_figures(command):
    run = command("reproduce", "kvamsdal-sandal")
    ours = run.summary.set_index("quantity")["jaxda"]
    assert (run.status, len(list(run.out.glob("figure-*.png")))) == (0, 3)
    assert ours.notna().all()
    assert ours["Table A1, prior 1: α1"] == pytest.approx(-0.5464, abs=0.2)
    assert "stand-in" in run.page
