"""Estimates with their limits, two standard errors away on the log scale, as table columns."""

import numpy as np
import pandas as pd

from jaxda.core.runtime.arrays import Array


def with_limits(name: str, mean: Array, sd: Array) -> dict[str, Array]:
    """The columns `name`, `name_low` and `name_high`, from an error on the natural scale."""
    size = np.where(mean == 0, 1.0, mean)
    with np.errstate(invalid="ignore"):
        return limits_from_logs(name, np.log(size), sd / size, above_zero=mean != 0)


def limits_from_logs(
    name: str, log_mean: Array, log_sd: Array, above_zero: Array | bool = True
) -> dict[str, Array]:
    """The same columns from the log scale. All three are zero where `above_zero` is false."""
    logs = {
        name: log_mean,
        f"{name}_low": log_mean - 2 * log_sd,
        f"{name}_high": log_mean + 2 * log_sd,
    }
    with np.errstate(over="ignore"):
        return {column: np.where(above_zero, np.exp(x), 0.0) for column, x in logs.items()}


def estimate_table(values: Array, sd: Array) -> pd.DataFrame:
    """A row for each value, with the columns `estimate`, `low` and `high`."""
    table = pd.DataFrame(with_limits("estimate", values, sd))
    return table.rename(columns={"estimate_low": "low", "estimate_high": "high"})
