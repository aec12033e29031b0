import pandas as pd
import pytest

from jaxda.papers import gudmundsson


def test_a_users_table_gives_predictions_and_a_hindcast(command, tmp_path):
    survey, stock = gudmundsson.cod()
    survey.add_prefix("age").assign(stock=stock).to_csv(tmp_path / "cod.csv", index_label="year")
    run = command("recruits", tmp_path / "cod.csv")
    predicted = run.summary.set_index("year").loc[2002:]
    assert run.status == 0
    assert predicted["recruits"].tolist() == pytest.approx([131, 132, 161, 56], abs=1)  # Table 3
    assert (predicted["recruits_low"] < predicted["recruits"]).all()
    assert run.record["parameters"]["phi"]["estimate"] == pytest.approx(2.31, abs=0.06)
    assert len(pd.read_csv(run.out / "hindcast.csv")) == 20
