"""The bounds that SAM's optimiser had."""

import numpy as np

from jaxda.io.sam.saved.parts import Part


def limits(fit: Part, parameter: str, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and highest values of the `count` entries that are left after the map."""
    found = []
    for side, none in (("low", -np.inf), ("hig", np.inf)):
        part = fit.get(side, parameter)
        # R repeats a vector that is too short.
        values = np.resize(part.numbers() if part and part.size else none, count)
        found.append(np.where(np.isnan(values), none, values))
    return found[0], found[1]


def is_at(values: np.ndarray | float, bounds: np.ndarray | float) -> np.ndarray:
    return np.isfinite(bounds) & np.isclose(values, bounds, rtol=1e-6, atol=1e-6)
