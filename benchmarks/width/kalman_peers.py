"""Linear Gaussian models under statsmodels and dynamax. Nothing here comes from jaxda."""

import dataclasses
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother
from statsmodels.tsa.statespace.mlemodel import MLEModel

Peers = dict[str, Callable[[], Any]]
_FILTERS: dict[str, dict[str, bool]] = {
    "statsmodels": {},
    "statsmodels, univariate": {"filter_univariate": True},
}


@dataclasses.dataclass(frozen=True)
class Matrices:
    """x′ = transition x + selection N(0, state_cov), and y = design x + N(0, obs_cov).

    The first state is N(0, initial_cov), or diffuse if that is None.
    """

    transition: np.ndarray
    selection: np.ndarray
    state_cov: np.ndarray
    design: np.ndarray
    obs_cov: np.ndarray
    initial_cov: np.ndarray | None


def likelihoods(matrices: Matrices, values: np.ndarray) -> Peers:
    """A diffuse start has a density of 1, where statsmodels gives each state (2π)^-½."""
    diffuse = len(matrices.transition) if matrices.initial_cov is None else 0
    shift = diffuse / 2 * np.log(2 * np.pi)

    def loglike(smoother: KalmanSmoother) -> float:
        return smoother.loglike() + shift

    peers: Peers = {name: partial(loglike, x) for name, x in _smoothers(matrices, values).items()}
    return peers | _dynamax(matrices, values, smooth=False)


def smoothers(matrices: Matrices, values: np.ndarray) -> Peers:
    """Each gives the smoothed mean and sd, then the filtered, each (steps, states)."""

    def smooth(smoother: KalmanSmoother) -> tuple[np.ndarray, ...]:
        found = smoother.smooth()
        return (
            found.smoothed_state.T,
            np.sqrt(np.diagonal(found.smoothed_state_cov)),
            found.filtered_state.T[found.nobs_diffuse :],
            np.sqrt(np.diagonal(found.filtered_state_cov)[found.nobs_diffuse :]),
        )

    peers: Peers = {name: partial(smooth, x) for name, x in _smoothers(matrices, values).items()}
    return peers | _dynamax(matrices, values, smooth=True)


class Factors(MLEModel):
    """The parameters are `sizes` persistences, process sds and noise sds, each repeated in turn
    over the states or the series. The errors are independent."""

    def __init__(
        self, values: np.ndarray, mixing: np.ndarray, design: np.ndarray, sizes: tuple[int, ...]
    ) -> None:
        series, states = design.shape
        super().__init__(values, k_states=states)
        self["design"], self["selection"] = design, np.eye(states)
        self.ssm.initialize_known(np.zeros(states), np.eye(states))
        self.ssm.set_smoother_output(0, smoother_state=True, smoother_state_cov=True)
        self.mixing, self.first_sd, self.count = mixing, sizes[0], sum(sizes)
        self.places = [
            sum(sizes[:k]) + np.arange(length) % sizes[k]
            for k, length in enumerate((states, states, series))
        ]

    @property
    def param_names(self) -> list[str]:
        return [str(k) for k in range(self.count)]

    def transform_params(self, unconstrained: np.ndarray) -> np.ndarray:
        first = self.first_sd
        return np.concatenate([unconstrained[:first], np.exp(unconstrained[first:])])

    def untransform_params(self, constrained: np.ndarray) -> np.ndarray:
        first = self.first_sd
        return np.concatenate([constrained[:first], np.log(constrained[first:])])

    def update(self, params: np.ndarray, *args: Any, **kwargs: Any) -> None:
        params = super().update(params, *args, **kwargs)
        persistence, process_sd, noise_sd = (params[place] for place in self.places)
        self["transition"] = persistence[:, None] * self.mixing
        self["state_cov"], self["obs_cov"] = np.diag(process_sd**2), np.diag(noise_sd**2)

    def value_and_score(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        return self.loglike(point), self.score(point)

    def estimates(self, start: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """The greatest log-likelihood, the parameters, and their errors from the Hessian."""
        found = self.fit(start, cov_type="approx", maxiter=500, disp=False)
        return found.llf, found.params, found.bse


def over_filters(make: Callable[[], Factors], job: Callable[[Factors], Any]) -> Peers:
    """`job` under each filter but the collapsed, whose complex-step slopes in the noise are 0."""
    peers: Peers = {}
    for name, options in _FILTERS.items():
        model = make()
        model.ssm.set_filter_method(**options)
        peers[name] = partial(job, model)
    return peers


def _smoothers(matrices: Matrices, values: np.ndarray) -> dict[str, KalmanSmoother]:
    system = dataclasses.asdict(matrices)
    initial_cov, (states, shocks) = system.pop("initial_cov"), matrices.selection.shape

    def bound(**options: bool) -> KalmanSmoother:
        smoother = KalmanSmoother(values.shape[1], states, shocks, **system)
        smoother.bind(values.copy())
        if initial_cov is None:
            smoother.initialize_diffuse()
        else:
            smoother.initialize_known(np.zeros(states), initial_cov)
        smoother.set_filter_method(**options)
        smoother.set_smoother_output(0, smoother_state=True, smoother_state_cov=True)
        return smoother

    found = {name: bound(**options) for name, options in _FILTERS.items()}
    if np.isfinite(values).sum(axis=1).min() > states:
        for name, options in _FILTERS.items():
            found[f"{name}, collapsed"] = bound(filter_collapsed=True, **options)
    return found


def _dynamax(matrices: Matrices, values: np.ndarray, smooth: bool) -> Peers:
    """It takes neither gaps nor a diffuse start."""
    if matrices.initial_cov is None or np.isnan(values).any():
        return {}
    try:
        from dynamax.linear_gaussian_ssm import inference
    except ImportError:
        return {}

    @jax.jit
    def run(parameters: Any, values: jax.Array) -> Any:
        if not smooth:
            return inference.lgssm_filter(parameters, values).marginal_loglik
        found = inference.lgssm_smoother(parameters, values)
        smoothed, filtered = (
            jnp.sqrt(jnp.diagonal(x, axis1=1, axis2=2))
            for x in (found.smoothed_covariances, found.filtered_covariances)
        )
        return found.smoothed_means, smoothed, found.filtered_means, filtered

    def job(obs_cov: np.ndarray) -> Callable[[], Any]:
        parameters = inference.make_lgssm_params(
            np.zeros(len(matrices.transition)),
            matrices.initial_cov,
            matrices.transition,
            matrices.selection @ matrices.state_cov @ matrices.selection.T,
            matrices.design,
            obs_cov,
        )
        arguments = jax.device_put((parameters, values))
        return lambda: jax.tree.map(np.asarray, run(*arguments))

    peers, variances = {"dynamax": job(matrices.obs_cov)}, np.diag(matrices.obs_cov)
    is_diagonal = np.array_equal(matrices.obs_cov, np.diag(variances))
    is_vague = matrices.initial_cov.max() > 1e3  # where that path keeps only six digits
    if is_diagonal and len(variances) > len(matrices.transition) and not is_vague:
        peers["dynamax, diagonal"] = job(variances)
    return peers
