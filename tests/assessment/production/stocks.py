"""Simulated stocks in plain NumPy, which share no code with the model."""

import numpy as np
import pandas as pd


def simulated(seed, years=24):
    """A stock of the model itself, by Euler steps that are written out here.

    Its data are informative: the index falls by 50% to 95%, and then rises by half again.
    """
    generator = np.random.default_rng(seed)
    while True:
        table, biomass = _any_stock(generator, years)
        index = table["cpue"].rolling(3).mean().dropna().to_numpy()
        lowest = index.argmin()
        fell = 2 * index[lowest] < index[: lowest + 1].max() < 20 * index[lowest]
        if fell and index[lowest:].max() > 1.5 * index[lowest]:
            return table, biomass


def _any_stock(generator, years):
    log_f = np.log(0.1) + np.cumsum(generator.normal(0, 0.25 / 4, 16 * years))
    biomass = [900.0]
    for f in np.exp(log_f).clip(max=10):
        rate = 0.5 * (1 - biomass[-1] / 1000) - f - 0.1**2 / 2
        biomass.append(biomass[-1] * np.exp(rate / 16 + generator.normal(0, 0.1 / 4)))
    biomass = np.reshape(biomass[:-1], (years, 16))
    catch = np.mean(np.exp(log_f).reshape(years, 16) * biomass, axis=1)
    errors = np.exp(generator.normal(0, 0.1, (2, years)))
    table = {"catch": catch * errors[0], "cpue": 0.01 * biomass[:, 0] * errors[1]}
    return pd.DataFrame(table, 2000 + np.arange(years)), biomass


def with_a_trend(seed, years=35, closed=()):
    """A stock unlike the model, and its true values in each year.

    It starts anywhere from 0.3 K to K, with a shape from near Fox's to beyond Schaefer's, and takes
    weekly steps. Its growth has one shock a year. F rises smoothly, and then falls or levels off.
    """
    generator, time = np.random.default_rng([2025, seed]), np.arange(years)
    uniform, capacity = generator.uniform, 5000.0
    shape, fmsy = uniform(1.2, 2.8), uniform(0.12, 0.3)
    bmsy = capacity * shape ** (1 / (1 - shape))
    first, peak, last = uniform(0.2, 0.6), uniform(1.2, 2), uniform(0.5, 1.3)
    phase = np.interp(time, [0, uniform(0.4, 0.75) * years, years], [0, np.pi, 2 * np.pi])
    trend = peak + (np.where(phase < np.pi, first, last) - peak) * np.cos(phase / 2) ** 2
    rates = fmsy * trend * generator.lognormal(0, uniform(0, 0.15), years) * ~np.isin(time, closed)
    shocks = generator.normal(0, uniform(0.03, 0.15), years)
    biomass, rows = capacity * uniform(0.3, 1), []
    for f, shock in zip(rates, shocks, strict=True):
        start, catch = biomass, 0.0
        for _ in range(52):
            growth = fmsy * shape / (shape - 1) * (1 - (biomass / capacity) ** (shape - 1))
            catch += f * biomass / 52
            biomass *= np.exp((growth - f + shock) / 52)
        rows.append((catch, start, start / bmsy, f / fmsy))
    names = ["catch", "biomass", "b_over_bmsy", "f_over_fmsy"]
    truth = pd.DataFrame(rows, 1990 + time, names).assign(MSY=fmsy * bmsy)
    table = {
        "catch": truth["catch"] * generator.lognormal(0, uniform(0.01, 0.1), years),
        "cpue": truth["biomass"] / 40 * generator.lognormal(0, uniform(0.1, 0.25), years),
    }
    return pd.DataFrame(table), truth
