"""The ensemble filters in plain NumPy, as a baseline. It shares no code with jaxda.

Members lie along the last axis, draws are float32, and the arithmetic is float64 and in place
where that helps. The outputs are those of a jaxda result: the mean and standard deviation of
the state, of the derived quantities and of the predicted observations, at every time.
"""

import numpy as np

# Grønnevik and Evensen (2001), Table 1: N, log F, U, Y and V.
FIRST_STATE = np.array(
    [
        *[133.82, 63.75, 47.92, 15.69, 8.93, 3.35, 1.00],
        *[-1.7487, -1.0527, -0.7744, -0.3011, -0.2169, -0.1508, -0.1800],
        *[-1.64, -0.95, -0.67, -0.20, -0.11, -0.05],
        *[-0.1, -0.1],
    ]
)
N, LOG_F, U, Y, V, C = slice(0, 7), slice(7, 14), slice(14, 20), 20, 21, slice(22, 29)


def moments(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The mean, the standard deviation and the anomalies."""
    mean = values.mean(axis=1)
    anomalies = values - mean[:, None]
    squares = np.einsum("ij,ij->i", anomalies, anomalies)
    return mean, np.sqrt(squares / (values.shape[1] - 1)), anomalies


def enkf_analysis(
    states: np.ndarray, rows: slice, observed: np.ndarray, sd: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Update `states` in place from observations of `rows`; return their predicted moments."""
    members = states.shape[1]
    mean = states.mean(axis=1)
    anomalies = states - mean[:, None]
    cross = anomalies @ anomalies[rows].T / (members - 1)
    covariance = cross[rows] + np.diag(sd**2)
    gain = np.linalg.solve(covariance, cross.T).T  # faster here than SciPy's Cholesky solver
    noise = rng.standard_normal((len(sd), members), dtype=np.float32)
    misfits = noise * sd[:, None]
    misfits += (observed - misfits.mean(axis=1))[:, None]
    misfits -= states[rows]
    states += np.matmul(gain, misfits, out=anomalies)
    return mean[rows], np.sqrt(np.diag(covariance))


def cod_enkf(catches: np.ndarray, members: int, seed: int) -> dict[str, np.ndarray]:
    rng = np.random.default_rng(seed)
    states, fishing = np.empty((29, members)), np.empty((7, members))
    yearly_cv = np.repeat([0.04, 0.5, 0.1], [15, 1, 22])[:, None]
    outputs = []

    def factors(cv: np.ndarray) -> np.ndarray:
        result = rng.standard_normal((len(cv), members), dtype=np.float32) * cv
        result += 1
        return result

    for year, observed in enumerate(catches):
        if year == 0:
            first_cv = np.repeat([0.5, 0.025**0.5], [7, 15])[:, None]
            np.multiply(FIRST_STATE[:, None], factors(first_cv), out=states[:22])
        else:
            factor = factors(yearly_cv)
            survival = np.exp(-0.2 - fishing[:6])
            states[1:7] = states[:6] * survival
            states[0] = 133.82 * factor[15]
            states[Y] = (states[Y] + 0.025) * factor[0]
            states[V] = states[Y] * factor[1]
            states[U] *= factor[2:8]
            np.add(states[U], states[V], out=states[7:13])
            states[13] = states[12]
            states[LOG_F] *= factor[8:15]
            states[:22] *= factor[16:]
        fishing = np.exp(states[LOG_F])
        total = fishing + 0.2
        states[C] = states[N] * (1 - np.exp(-total)) * fishing / total
        if not np.isfinite(states.sum()):
            raise FloatingPointError(f"A member is not finite in year {year}.")
        predicted = enkf_analysis(states, C, observed, 0.1 * observed, rng)
        fishing = np.exp(states[LOG_F])
        negative = (states[N] < 0).sum(axis=0)
        derived = np.vstack([states[N].sum(axis=0), fishing, negative, negative > 0])
        outputs.append((*moments(states)[:2], *moments(derived)[:2], *predicted))
    return _by_name(outputs, "mean", "sd", "derived_mean", "derived_sd")


def lorenz96_enkf(
    observations: np.ndarray, members: int, inflation: float, seed: int
) -> dict[str, np.ndarray]:
    rng = np.random.default_rng(seed)
    size, h = observations.shape[1], 0.05
    states = np.eye(size, 1) + 0.001**0.5 * rng.standard_normal((size, members))
    sd, outputs = np.ones(size), []

    def tendency(x: np.ndarray) -> np.ndarray:
        ring = np.concatenate([x[-2:], x, x[:1]])
        return (ring[3:] - ring[:-3]) * ring[1:-2] - x + 8

    for step, observed in enumerate(observations):
        if step:
            k1 = tendency(states)
            k2 = tendency(states + h / 2 * k1)
            k3 = tendency(states + h / 2 * k2)
            k4 = tendency(states + h * k3)
            states += h / 6 * (k1 + 2 * (k2 + k3) + k4)
        if not np.isfinite(states.sum()):
            raise FloatingPointError(f"A member is not finite at step {step}.")
        predicted = enkf_analysis(states, slice(None), observed, sd, rng)
        mean, spread, anomalies = moments(states)
        states = mean[:, None] + inflation * anomalies
        outputs.append((mean, inflation * spread, *predicted))
    return _by_name(outputs, "mean", "sd")


def _by_name(outputs: list[tuple[np.ndarray, ...]], *names: str) -> dict[str, np.ndarray]:
    series = map(np.array, zip(*outputs, strict=True))
    return dict(zip((*names, "predicted_mean", "predicted_sd"), series, strict=True))
