"""A vector whose parts have different distributions."""

from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np

from jaxda.core.modelling.distributions import Distribution
from jaxda.core.runtime.arrays import Array


class Stacked(Distribution):
    """Independent vectors, each at its positions in the whole. `log_factor` joins the density."""

    def __init__(
        self, parts: Sequence[tuple[np.ndarray, Distribution]], log_factor: Array | float = 0.0
    ) -> None:
        self.parts, self._log_factor = parts, log_factor
        self._order = np.argsort(np.concatenate([positions for positions, _ in parts]))

    @property
    def noise_size(self) -> int:
        return sum(part.noise_size for _, part in self.parts)

    @property
    def is_linearisable(self) -> bool:
        return all(part.is_linearisable for _, part in self.parts)

    @property
    def has_heavy_tails(self) -> bool:
        return any(part.has_heavy_tails for _, part in self.parts)

    def joined(self, values: Sequence[Array]) -> Array:
        """From a vector for each part to the whole."""
        return jnp.concatenate(list(values))[self._order]

    def from_noise(self, noise: Array) -> Array:
        ends = np.cumsum([part.noise_size for _, part in self.parts])
        pairs = zip(self.parts, jnp.split(noise, ends[:-1]), strict=True)
        return self.joined([part.from_noise(draws) for (_, part), draws in pairs])

    def centre(self) -> Array:
        return self.joined([part.centre() for _, part in self.parts])

    def log_density(self, value: Array, present: Array | None = None) -> Array:
        each = (part.log_density(value[at], _at(present, at)) for at, part in self.parts)
        return jnp.asarray(sum(each, self._log_factor))

    def misfit(self, value: Array, present: Array | None = None) -> Array:
        return jnp.asarray(sum(part.misfit(value[at], _at(present, at)) for at, part in self.parts))

    def latent_gaps(self, present: Array) -> Array:
        return jnp.asarray(sum(part.latent_gaps(present[at]) for at, part in self.parts))


def _at(present: Array | None, positions: np.ndarray) -> Array | None:
    return None if present is None else present[positions]
