"""The analysis step: members move by a Kalman gain times their own misfit to the data.

With p observations and N members, and everything divided by the observation error:
S (p, N) holds the anomalies of the predicted observations, and d (p,) the innovation.
The schemes share the gain and differ only in the misfit that each member is given.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import cho_solve

from jaxda.core.modelling.normal import LOG_ROOT_TWO_PI
from jaxda.core.modelling.scale import diagonal, restrict, whiten
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.axes import Bool, Float
from jaxda.core.runtime.linalg import cholesky, diagonal_of, inverse_lower, inverse_root, is_small
from jaxda.ensemble.constants import moved_constants
from jaxda.ensemble.gain import Gain, square_root
from jaxda.ensemble.moments import average, centred, products

# Maps members (…, n, N) of any quantity, past states included, to their analysed values.
Update: TypeAlias = Callable[[Array], Array]

_MOST_COVARIANCES = 2**22


class Departures(NamedTuple):
    """One set of observations beside its forecast. A missing one has zero in both arrays.

    `gain` is kept where both the analysis and the check of the run need it.
    """

    anomalies: Float[Array, "observed members"]
    innovation: Float[Array, " observed"]
    scale: Array
    present: Bool[Array, " observed"]
    gain: Gain | None = None

    @classmethod
    def of(cls, predicted: Array, observed: Array, scale: Array) -> "Departures":
        present = ~jnp.isnan(observed)
        mean = average(predicted)
        anomalies = jnp.where(present[:, None], predicted - mean[:, None], 0.0)
        innovation = jnp.where(present, jnp.nan_to_num(observed) - mean, 0.0)
        return cls(anomalies, innovation, restrict(scale, present), present)

    def with_gain(self) -> "Departures":
        return self._replace(gain=self.known_gain())

    def known_gain(self) -> Gain:
        return self.gain or Gain.of(self.whitened()[0])

    def whitened(self) -> tuple[Array, Array]:
        """S and d."""
        return whiten(self.scale, self.anomalies), whiten(self.scale, self.innovation)


def perturbed_misfits(
    S: Float[Array, "observed members"],
    d: Float[Array, " observed"],
    noise: Float[Array, "observed members"],
) -> Float[Array, "observed members"]:
    """d + ε − S (Burgers, van Leeuwen and Evensen 1998). Centring ε leaves the mean exact."""
    return (d - average(noise))[:, None] + noise - S


def half_misfits(
    S: Float[Array, "observed members"], d: Float[Array, " observed"]
) -> Float[Array, "observed members"]:
    """d − S/2: the deterministic EnKF of Sakov and Oke (2008)."""
    return d[:, None] - S / 2


def log_density(departures: Departures) -> Array:
    """Of the observations, under a normal forecast with the ensemble's mean and covariance."""
    S, d = departures.whitened()
    p, N = S.shape
    if p <= N:
        root = np.sqrt(N - 1) * departures.known_gain().root
        squares = jnp.sum((root @ d) ** 2)
    else:
        root, basis = departures.known_gain()
        assert basis is not None
        weights, root = root.T @ (d @ basis), np.sqrt(N - 1) * root
        squares = jnp.sum((d - S @ weights) ** 2) + (N - 1) * weights @ weights
    volume = jnp.sum(jnp.log(jnp.abs(diagonal(departures.scale)))) - jnp.sum(
        jnp.log(diagonal_of(root))
    )
    return -squares / 2 - volume - departures.present.sum() * LOG_ROOT_TWO_PI


def kalman_update(
    S: Float[Array, "observed members"], misfits: Float[Array, "observed members"], gain: Gain
) -> Update:
    """X + A Sᵀ (S Sᵀ + (N − 1) I)⁻¹ misfits, for the anomalies A of X and the `Gain.of(S)`."""
    N, (root, basis) = S.shape[1], gain
    if basis is not None:
        weights = root.T @ (basis.T @ misfits)
        return lambda X: X + centred(X) @ weights

    def update(X: Array) -> Array:
        rows = X.reshape(-1, N)
        # A Sᵀ, with no A written.
        cross = products(rows, S) - jnp.outer(average(rows), N * jnp.asarray(average(S)))
        if len(rows) > N:
            return X + (cross @ (root.T @ (root @ misfits))).astype(X.dtype).reshape(X.shape)
        whole = cross @ root.T @ root  # only now is float32 enough, if the members are held in it
        return X + (whole.astype(X.dtype) @ misfits.astype(X.dtype)).reshape(X.shape)

    return update


def square_root_update(
    S: Float[Array, "observed members"], d: Float[Array, " observed"], gain: Gain
) -> Update:
    """The symmetric ETKF: Kalman's mean, and the anomalies times T = (I + SᵀS/(N − 1))^−½.

    In the observations' space that is the gain on the misfits d − (I + T′)⁻¹ S, where T′ is the
    same function of S Sᵀ.
    """
    (p, N), (root, basis) = S.shape, gain
    factor = np.sqrt(N - 1) * root
    if basis is None:
        return kalman_update(S, d[:, None] - square_root(factor, True) @ S, gain)
    if p > N:
        weights = (root.T @ (d @ basis))[:, None] + square_root(factor, False) - jnp.eye(N)
        return lambda X: X + centred(X) @ weights
    moves = (root @ d)[:, None] - square_root(factor.T, True) @ basis.T
    return lambda X: X + (centred(X) @ basis) @ moves


def degrees_for_signal(departures: Departures) -> Array:
    """Σ λ/(1 + λ) over the eigenvalues of SᵀS/(N − 1): how many things the data tell."""
    root = jnp.asarray(departures.known_gain().root)
    return len(root) - (departures.anomalies.shape[1] - 1) * jnp.sum(root**2)


def tapered_update(
    departures: Departures,
    misfits: Float[Array, "observed members"],
    cross: Float[Array, "state observed"],
    among: Float[Array, "observed observed"],
) -> Update:
    """The same with the covariances tapered: by `cross` (n, p), and by `among` (p, p).

    Tapering comes before whitening, which would mix the locations of correlated errors.
    """
    Y, scale = departures.anomalies, departures.scale
    p, N = Y.shape
    system = whiten(scale, whiten(scale, among * (Y @ Y.T)).T) + (N - 1) * jnp.eye(p)
    weights = _solve(system, misfits)
    weights = whiten(scale, weights) if scale.ndim == 1 else inverse_lower(scale).T @ weights

    def move(X: Array) -> Array:
        return X + (cross * (centred(X) @ Y.T)) @ weights

    def of_states(X: Array) -> Array:
        # All times at once would hold a covariance for each, in memory that XLA does not report.
        if X.ndim == 3 and len(X) > 1 and len(X) * cross.size > _MOST_COVARIANCES:
            return jax.lax.map(move, X)
        return move(X)

    def update(X: Array) -> Array:
        if X.shape[-2] == len(cross):
            return of_states(X)
        constants, own = jnp.split(X, [X.shape[-2] - len(cross)], axis=-2)
        mixing = jnp.eye(N) + (cross.mean(axis=0) * Y.T) @ weights
        return jnp.concatenate([moved_constants(constants, mixing), of_states(own)], axis=-2)

    return update


def inflate(
    X: Float[Array, "... state members"], factor: Array
) -> Float[Array, "... state members"]:
    return (X + (factor - 1) * centred(X)).astype(X.dtype)


def rotate(X: Float[Array, "... state members"], noise: Array) -> Float[Array, "... state members"]:
    """Mix the members by a uniformly random rotation that keeps their mean and covariance.

    `noise` is (N − 1, N − 1). The reflection H maps the first axis to the vector of ones.
    """
    N = X.shape[-1]
    Q, R = jnp.linalg.qr(noise)
    rotation = jnp.eye(N).at[1:, 1:].set(Q * jnp.sign(diagonal_of(R)))
    v = jnp.eye(N)[0] - N**-0.5
    H = jnp.eye(N) - 2 * jnp.outer(v, v) / (v @ v)
    return X @ (H @ rotation @ H)


def _solve(positive_definite: Array, right: Array) -> Array:
    if right.shape[1] < len(right) // 2 and not is_small(len(right)):
        return cho_solve((cholesky(positive_definite), True), right)
    root = inverse_root(positive_definite)
    return root.T @ (root @ right)
