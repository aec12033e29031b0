import numpy as np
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


def test_predictions_do_not_depend_on_units_the_calendar_or_how_a_gap_is_written(command, tmp_path):
    survey, stock = gudmundsson.cod()
    table = survey.add_prefix("age").assign(stock=stock)
    table.loc[1993] = np.nan

    def predicted(table):
        table.to_csv(tmp_path / "cod.csv", index_label="year")
        run = command("recruits", tmp_path / "cod.csv", "--hindcast", 0)
        assert run.status == 0
        return run.summary[["recruits_low", "recruits", "recruits_high"]].to_numpy()

    expected = predicted(table)
    for scale in (1e-6, 1e6):
        other = (
            table.drop(index=1993).mul([1 / scale] * 4 + [scale]).rename(lambda year: year + 100)
        )
        np.testing.assert_allclose(predicted(other) / scale, expected, rtol=1e-4)
