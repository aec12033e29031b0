"""The Barents Sea series of 1950–2007 in tonnes, and Kvamsdal and Sandal's two models of them."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxda.assessment.food_web.fitting import FoodWebProblem, set_up_food_web
from jaxda.core.modelling.space import Prior
from jaxda.io.datasets import dataset_path
from jaxda.io.tables.ices_summary import read_ices_summary
from jaxda.models.food_web.terms import Growth, Inflow, Predation, Term

YEARS = pd.RangeIndex(1950, 2008)
COD, CAPELIN, HERRING = "cod", "capelin", "herring (stand-in)"
FILES = ("_9841_9841.xml", "_10193_10193.xml", "histCap.csv", "CAPENOR.dat", "HERRNOR.dat")
STAND_IN = (
    "The herring series are a stand-in, since the paper's were never published. Recruits at age "
    "0 die at a rate of 0.9 a year and weigh 10, 30 and 60 g at ages 1–3. The inflow is their "
    "biomass at 1 g, two years earlier. Year classes outside 1950–2004 take the median. Capelin "
    "catches before 1965 are taken as zero."
)

_SHARED: list[Term] = [
    Growth(COD, "c1", "c2"),
    Predation(COD, CAPELIN, "c7", "c3"),
    Predation(COD, HERRING, "c12", "c4", preferred=CAPELIN),
    Inflow(HERRING, "c13"),
]
MAIN = [
    *_SHARED,
    Growth(CAPELIN, "c5", "c6", 2),
    Growth(HERRING, "c9", "c10", 2),
    Predation(HERRING, CAPELIN, "c8", "c11"),
]
ALTERNATIVE = [
    *_SHARED,
    Growth(CAPELIN, "c5", "c14", 2, (HERRING,)),
    Growth(HERRING, "c9", "c14", 2, (CAPELIN,)),
]

# Table A2: the mean and sd of each log c.
# fmt: off
_LOG_PRIORS = [
    (0.0, 1.0), (15.42, 0.5), (-1.386, 0.5), (-2.302, 0.5), (-11.51, 1.0), (16.52, 0.3),
    (-21.78, 0.5), (-24.08, 0.5), (-11.51, 1.0), (16.11, 0.5), (-2.302, 0.5), (-24.22, 1.0),
    (2.302, 0.5), (16.45, 0.3),
]
# fmt: on


def priors(rescaled: bool = False) -> dict[str, Prior]:
    """`rescaled` makes predation 1,000 times stronger, as if consumption had been in kilotonnes."""
    return {
        f"c{k}": Prior(np.exp(mean) * (1000 if rescaled and k in (7, 8, 12) else 1), sd)
        for k, (mean, sd) in enumerate(_LOG_PRIORS, start=1)
    }


class StockHistories(NamedTuple):
    biomass: pd.DataFrame
    catch: pd.DataFrame
    inflow: pd.DataFrame

    def problem(
        self, terms: list[Term], priors: dict[str, Prior], **options: Any
    ) -> FoodWebProblem:
        cv = pd.DataFrame(0.3, self.biomass.index, self.biomass.columns)
        cv.loc[:1971, CAPELIN] = 0.45
        options = {"noise": 0.125} | options  # Table 2 of the paper
        return set_up_food_web(
            terms, priors, self.biomass, self.catch, self.inflow, cv=cv, **options
        )


def files() -> list[Path]:
    return [dataset_path(f"barents-sea/{name}") for name in FILES]


def real_series() -> StockHistories:
    cod_file, capelin_file, early_file, catch_file, herring_file = files()
    cod, capelin = (read_ices_summary(path).table for path in (cod_file, capelin_file))
    early = pd.read_csv(early_file, index_col=0).iloc[:, 0]
    ram: dict[str, Any] = {"sep": r"\s+", "header": None, "index_col": 0, "na_values": "."}
    early_catch = 1000 * pd.read_csv(catch_file, **ram)[3]
    billions = pd.read_csv(herring_file, **ram)[2]
    # A billion fish of one gram weigh a thousand tonnes.
    per_gram = 1000 * billions.reindex(range(YEARS[0] - 3, YEARS[-1] + 1)).fillna(billions.median())
    juveniles = sum(
        per_gram.shift(age) * np.exp(-0.9 * age) * grams
        for age, grams in {1: 10, 2: 30, 3: 60}.items()
    )
    biomass = {
        COD: cod["biomass"],
        CAPELIN: capelin["biomass"].combine_first(early),
        HERRING: juveniles,
    }
    catch = {COD: cod["catch"], CAPELIN: capelin["catch"].combine_first(early_catch)}
    return StockHistories(
        biomass=pd.DataFrame(biomass).reindex(YEARS),
        catch=pd.DataFrame(catch).reindex(YEARS).fillna({CAPELIN: 0.0}),
        inflow=pd.DataFrame({HERRING: per_gram.shift(2)}).reindex(YEARS),
    )
