"""The fast form: covariances, by matrix products and one factorisation a step.

Its subtractions can lose digits, so it measures how many. The smoother is de Jong's (1989).
"""

from typing import Any, ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jaxda.core.modelling.scale import variances
from jaxda.core.modelling.system import Row
from jaxda.core.runtime import devices, loops
from jaxda.core.runtime.arrays import Array, PyTree
from jaxda.core.runtime.axes import Bool, Float
from jaxda.core.runtime.hoisting import always_taken
from jaxda.core.runtime.linalg import diagonal_of, inverse_and_log_size, inverse_root
from jaxda.kalman.form import Form, Smoothed, Update
from jaxda.kalman.linearised import Linearised, Start, Tangent

_LEAST_VARIANCE = 1e-30


class Reduction(NamedTuple):
    """`whitener` makes p errors standard normal, and is a vector if they are independent. With the
    `slope` B of those, the k numbers Bᵀs say all about the state (Jungbacker and Koopman 2015)."""

    whitener: Array
    slope: Float[Array, "observed state"]
    prior: Float[Array, "state state"]


class Gain(NamedTuple):
    """With W = L⁻¹ for L Lᵀ = H P Hᵀ + R, these are W, Z = W H, G = Z P and P − GᵀG.

    After a reduction W is (I + BᵀB P)⁻¹ and Z is W BᵀB, which is Hᵀ (H P Hᵀ + R)⁻¹ H. A root of
    BᵀB would have no derivatives where its rank changes.
    """

    whitener: Float[Array, "innovations innovations"]
    operator: Float[Array, "innovations state"]
    weights: Float[Array, "innovations state"]
    filtered: Float[Array, "state state"]
    reduction: Reduction | None
    sensitivity: Float[Array, " state"]
    log_scale: Array
    variances: Float[Array, " observed"]
    prior: Float[Array, " state"]


class Covariances(Form):
    """With `vague_start`, the first state's draws join δ. Its variances are then never subtracted,
    however large, at the cost of a column for each."""

    settles: ClassVar[bool] = True
    vague_start: bool = eqx.field(static=True, default=False)

    def start(self, lines: Linearised, start: Start) -> tuple[Start, Array]:
        if self.vague_start:
            own, widening = jnp.split(start.root, [start.root.shape[1] - start.flat], axis=1)
            start = start._replace(mean=jnp.hstack([start.mean, own]), root=widening)
        return start, start.root @ start.root.T

    def gain(self, spread: Array, line: Tangent, present: Bool[Array, " observed"]) -> Gain:
        P, (p, k) = spread, line.slope.shape
        HP = line.slope @ P
        known = jnp.sum(HP * line.slope, axis=1) + variances(line.noise), diagonal_of(P)
        if _is_reduced(p, k):
            whitener, log_scale = _standardised(line, present)
            B = _times(whitener, jnp.where(present[:, None], line.slope, 0.0))
            information = B.T @ B
            sd = jax.lax.stop_gradient(jnp.sqrt(jnp.maximum(diagonal_of(P), _LEAST_VARIANCE)))
            W, log_size = inverse_and_log_size(sd[:, None] * (np.eye(k) + information @ P))
            W, log_scale = W * sd, log_scale + (log_size - jnp.sum(jnp.log(sd))) / 2
            Z, reduction = W @ information, Reduction(whitener, B, P)
            return Gain(W, Z, Z @ P, P @ W, reduction, diagonal_of(information), log_scale, *known)
        H, HP = (jnp.where(present[:, None], x, 0.0) for x in (line.slope, HP))
        W = inverse_root(HP @ H.T + _among(line, present))
        Z, G, log_scale = W @ H, W @ HP, -jnp.sum(jnp.log(diagonal_of(W)))
        return Gain(W, Z, G, P - G.T @ G, None, jnp.sum(Z**2, axis=0), log_scale, *known)

    def update(self, gain: Gain, innovation: Float[Array, "observed columns"]) -> Update:
        if gain.reduction is None:
            whitened = gain.whitener @ innovation
            return Update(gain.weights.T @ whitened, whitened, whitened.T @ whitened)
        whitener, B, P = gain.reduction
        standard = _times(whitener, innovation)
        pull = gain.whitener @ (B.T @ standard)
        move = P @ pull
        left = standard - B @ move
        return Update(move, pull, left.T @ left + pull.T @ move)

    def loss(self, gain: Gain, largest: Float[Array, " state"]) -> Array:
        return jnp.sum(gain.sensitivity * largest)

    def predict(self, gain: Gain, line: Tangent, smoothing: bool) -> tuple[Array, PyTree]:
        moved = line.slope @ (gain.filtered @ line.slope.T)
        # An unstable model would make any asymmetry grow.
        spread = (moved + moved.T) / 2 + line.noise_covariance
        return spread, (gain.operator, gain.weights, gain.filtered, gain.prior)

    def smooth(
        self, lines: Linearised, steps: Any, next_rows: Row, count: Array | None, whole: bool
    ) -> Smoothed:
        """The later data pull on the filtered state by r, with the information N. So its mean
        moves by P r, and its covariance P falls by P N P."""
        n, (_, k, columns) = lines.n, steps.mean.shape

        def back(later: tuple[Array, ...], given: PyTree) -> tuple[tuple[Array, ...], PyTree]:
            mean, point, whitened, (Z, G, filtered, prior), row = given
            A, P = lines.transition(point, row).slope, filtered[:n]
            r, N = A.T @ later[0], A.T @ (later[1] @ A)
            PN = P @ N
            own = diagonal_of(P[:, :n]) - jnp.sum(PN * P, axis=1)
            terms = prior[:n] + jnp.sum(P**2 * diagonal_of(N), axis=1)
            loss = jnp.max(jnp.where(terms == 0, 0.0, terms / jnp.abs(own)))
            found = mean[:n] + P @ r, P[:, :n] - PN @ P.T if whole else own
            GN = G @ N
            if _is_reduced(lines.layouts.observed.size, k):
                half, pull = (GN @ G.T + Z) / 2 - GN, whitened - G @ r
            else:
                half = Z.T @ ((GN @ G.T + np.eye(len(Z))) @ Z / 2 - GN)
                pull = Z.T @ (whitened - G @ r)
            earlier = r + pull, (N + N.T) / 2 + half + half.T
            return (*earlier, jnp.maximum(later[2], loss)), found

        last = jnp.zeros((k, columns)), jnp.zeros((k, k)), jnp.zeros(())
        series = steps.mean, steps.point, steps.whitened, steps.kept, next_rows
        (*_, loss), (means, covariances) = loops.scan(back, last, series, count, reverse=True)
        return Smoothed(means, covariances, loss)


def _is_reduced(observed: int, states: int) -> bool:
    return observed > 2 * states


def _among(line: Tangent, present: Array) -> Array:
    """The errors' covariance, in which the absent are independent and standard."""
    return jnp.where(present[:, None] & present, line.noise_covariance, np.eye(len(present)))


def _standardised(line: Tangent, present: Array) -> tuple[Array, Array]:
    """The whitener of the errors, and the sum of their log sds."""
    if line.noise.ndim == 1:
        whitener = present / jnp.where(present, line.noise, 1.0)
        log_scale = jnp.sum(
            jnp.where(present, jnp.log(jnp.where(line.noise > 0, line.noise, 1)), 0)
        )
    else:
        whitener = _whitener(line, present)
        log_scale = -jnp.sum(jnp.log(jnp.where(present, diagonal_of(whitener), 1.0)))
    return whitener, log_scale


def _whitener(line: Tangent, present: Array) -> Array:
    def of_those_present() -> Array:
        return inverse_root(_among(line, present))

    if not devices.on_cpu():  # a branch would make it wait for the host
        return of_those_present()
    with always_taken():  # so that a constant matrix is factorised once
        return jax.lax.cond(
            present.all() | ~present.any(),
            lambda: inverse_root(line.noise_covariance),
            of_those_present,
        )


def _times(whitener: Array, values: Array) -> Array:
    return whitener[:, None] * values if whitener.ndim == 1 else whitener @ values
