"""The main Barents Sea model under an augmented EnKF, in NumPy. It shares no code with jaxda."""

import numpy as np
from scipy.special import ndtr

from benchmarks.numpy_ensembles import enkf_analysis, moments


def augmented_enkf(
    observed: np.ndarray,
    sd: np.ndarray,
    catch: np.ndarray,
    inflow: np.ndarray,
    prior: np.ndarray,
    members: int,
) -> tuple[np.ndarray, float, list]:
    """`prior` holds the mean and sd of log c₁…c₁₃. It returns their last members, the negative
    log-likelihood, and each year's moments."""
    rng, h, outputs, nll = np.random.default_rng(0), 1 / 12, [], 0.0
    floor = 1e-3 * observed.mean(axis=0)[:, None]

    def draws(*shape: int) -> np.ndarray:
        return rng.standard_normal((*shape, members), dtype=np.float32)

    states = np.vstack(
        [
            prior[0, :, None] + prior[1, :, None] * draws(13),
            observed[0, :, None] * (1 + 0.3 * draws(3)),
        ]
    )
    gain, loss = np.empty((3, members)), np.empty((3, members))
    for year, seen in enumerate(observed):
        if year:
            c1, c2, c3, c4, c5, c6, c7, c8, c9, c10, c11, c12, c13 = np.exp(states[:13])
            caught = catch[year, :, None] * (1 + 0.2 * ndtr(draws(3)))
            arriving = c13 * inflow[year, 2] * (1 + 0.05 * draws())
            x = np.maximum(states[13:], floor)
            for factor in 1 + 0.125 * h**0.5 * draws(12, 3).astype(float):
                cod, capelin, herring = x
                by_cod, by_herring = c7 * cod, c8 * herring
                on_herring = c12 * cod * herring / (capelin + herring)
                own = c1 * cod, c5 * capelin * capelin, c9 * herring * herring
                gain[0] = own[0] + c3 * by_cod * capelin + c4 * on_herring * herring
                gain[1] = own[1]
                gain[2] = own[2] + c11 * by_herring * capelin + arriving
                loss[0] = own[0] / c2
                loss[1] = own[1] / c6 + by_cod + by_herring
                loss[2] = own[2] / c10 + on_herring
                x = np.maximum((x * factor + h * (gain - caught)) / (1 + h * loss), floor)
            states[13:] = x
        if not np.isfinite(states.sum()):
            raise FloatingPointError(f"A member is not finite in year {year}.")
        total, miss = np.cov(states[13:]) + np.diag(sd[year] ** 2), seen - states[13:].mean(axis=1)
        nll += (np.linalg.slogdet(2 * np.pi * total)[1] + miss @ np.linalg.solve(total, miss)) / 2
        predicted = enkf_analysis(states, slice(13, 16), seen, sd[year], rng)
        x = states[13:]
        derived = np.vstack([np.maximum(x, floor), x < 0, (x[:, None] * x).reshape(9, -1)])
        outputs.append((*moments(states)[:2], *moments(derived)[:2], *predicted))
    return states[:13], nll, outputs
