import numpy as np
import pytest

from jaxda.papers import gronnevik_evensen as paper

SPREADS = {"free run": (82, 97), "EnKF": (41, 51), "ES": (16, 21), "EnKS": (17.5, 22.5)}


@pytest.mark.slow
def test_at_least_19_of_20_seeds_give_the_papers_results(dataset):
    data = paper.observations(paper.in_millions(dataset("iceland-cod/catage.csv")))
    official = paper.in_millions(dataset("iceland-cod/natage.csv")).sum(axis=1)

    def agrees(seed):
        runs = paper.experiments(data, seed)
        total = {name: run.mean["total"] for name, run in runs.items()}
        spread = {name: np.median(run.sd["total"]) for name, run in runs.items()}
        return (
            290 <= total["free run"].mean() <= 310
            and all(low <= spread[name] <= high for name, (low, high) in SPREADS.items())
            and np.isclose(total["EnKF"][-1], total["EnKS"][-1], rtol=1e-10)
            and all(np.abs(total[name] / official - 1).mean() < 0.065 for name in ("ES", "EnKS"))
        )

    assert sum(map(agrees, range(20))) >= 19
