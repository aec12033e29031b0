"""Tables for which SPiCT was run, made from the real ones. `spict_results.R` has how."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd


def tables(data):
    albacore, hake = (
        pd.read_csv(data / "biomass" / f"{name}.csv", index_col="year") for name in ("SAA", "NNH")
    )
    generator = np.random.default_rng(0)

    def noise(sd, count):
        return np.exp(generator.normal(0, sd, count))

    times = (albacore.index.to_numpy()[:, None] + np.arange(4) / 4).ravel()
    by_quarter = np.outer(albacore["catch"], [0.15, 0.35, 0.3, 0.2]).ravel()
    quarterly = pd.DataFrame({"catch": by_quarter * noise(0.15, len(times))}, times)
    quarterly["cpue"] = albacore["cpue"].set_axis(albacore.index + 0.5)

    two = hake.set_axis(hake.index * 1.0)
    survey = 40 * hake["cpue"].loc[1975:].reindex(range(1975, 1990)).ffill() * noise(0.2, 15)
    two = pd.concat([two, survey.set_axis(survey.index + 0.8).rename("survey")], axis=1)
    return {
        "albacore": albacore,
        "quarterly": quarterly,
        "two indices": two.sort_index(),
        "unknown catches": pd.read_csv(
            data.parent / "cases/biomass/unknown-catches.csv", index_col=0
        ),
        "depleted": albacore.assign(cpue=albacore["cpue"] * np.minimum(np.linspace(3, 0.3, 23), 1)),
        "other units": albacore * [1000, 0.01],
    }


if __name__ == "__main__":
    for name, table in tables(Path(sys.argv[1])).items():
        table.rename_axis("time").to_csv(Path(sys.argv[2]) / f"{name}.csv")
