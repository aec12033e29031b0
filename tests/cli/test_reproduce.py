def test_gronnevik_evensen_gives_its_numbers_and_four_figures(command, dataset):
    dataset("iceland-cod/catage.csv")
    run = command("reproduce", "gronnevik-evensen")
    assert run.status == 0
    assert list(run.summary) == ["quantity", "paper", "jaxda"]
    assert run.summary["paper"].tolist()[:5] == [300, 90, 44, 14, 14]
    assert len(list(run.out.glob("figure-*.png"))) == run.page.count("<img") == 4
