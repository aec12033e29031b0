"""What a reproduction says of its outcome follows from its numbers."""

from types import SimpleNamespace

import pandas as pd

from jaxda.papers import gronnevik_evensen, kvamsdal_sandal, ussif


def test_the_smoothers_spread_is_called_above_the_papers_only_when_it_is():
    runs = {k: SimpleNamespace(sd={"total": [sd] * 3}) for k, sd in {"ES": 20, "EnKS": 9}.items()}
    note = gronnevik_evensen._spread_note(runs)
    assert "ES is 20.0 million, above the paper's 14" in note
    assert "EnKS is 9.0 million, below the paper's 14" in note


def test_the_spread_of_ussifs_second_model_is_the_computed_one():
    row = {"model": 2, "noise_percent": 20, "parameter": "rho0", "truth": -0.2, "sd": 0.05}
    assert "25% for rho0" in ussif._spread_note(pd.DataFrame([row]))


def test_the_share_that_cod_eat_is_the_computed_one():
    tables = {
        "summary": pd.DataFrame({"species": ["cod", "cod", "capelin"], "biomass": [1, 2, 9]}),
        "estimates": pd.DataFrame([{"parameter": "c7", "c": 0.1, "contraction": 0.5}]),
    }
    note = kvamsdal_sandal._predation_note(tables)
    assert "at most 20% of the capelin" in note
    assert "50% of its prior's" in note
