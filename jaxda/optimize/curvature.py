"""What the Hessian at an optimum says: the standard errors, and what the data leave open."""

from types import ModuleType
from typing import NamedTuple

from jaxda.core.runtime.arrays import Array, namespace
from jaxda.core.runtime.axes import Float
from jaxda.optimize.frame import Frame

# Below this, a standard error on a log or logit scale is above 10: the direction is flat.
FLAT = 0.01
# An entry with no end has no natural scale, so it is measured against its own curvature. Among such
# entries a direction is flat where rounding takes over: for differences, and for autodiff.
DIFFERENCED, EXACT = 1e6, 1e10


class Spectrum(NamedTuple):
    """The Hessian's eigenvalues and eigenvectors in scale-free units; `scale` maps those back."""

    values: Float[Array, " unknowns"]
    vectors: Float[Array, "unknowns unknowns"]
    scale: Float[Array, " unknowns"]
    unused: Array

    @classmethod
    def of(
        cls,
        xp: ModuleType,
        hessian: Float[Array, "unknowns unknowns"],
        frame: Frame,
        accuracy: float = DIFFERENCED,
    ) -> "Spectrum":
        unused = frame.free & (hessian == 0).all(axis=1)
        used, diagonal = frame.free & ~unused, abs(xp.diagonal(hessian))
        own = xp.sqrt(accuracy / xp.where(diagonal > 0, diagonal, accuracy))
        scale = used * xp.where(frame.scaled, 1.0, own)
        scaled = xp.nan_to_num(
            scale[:, None] * (hessian + hessian.T) / 2 * scale, posinf=0, neginf=0
        )
        values, vectors = xp.linalg.eigh(scaled + xp.diag(1.0 - used))
        return cls(values, vectors, scale, unused)

    @property
    def _sizes(self) -> Array:
        return namespace(self.values).abs(self.values)

    @property
    def flat(self) -> Array:
        return self._sizes < FLAT

    @property
    def root(self) -> Array:
        """A root of the covariance. A flat direction keeps a large error, so that whatever moves
        along it is shown to be unknown too."""
        return self.scale[:, None] * self.vectors / self._sizes.clip(FLAT) ** 0.5

    @property
    def undetermined(self) -> Array:
        return self.vectors**2 @ (1.0 * self.flat) > 0.02
