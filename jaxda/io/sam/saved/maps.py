"""TMB's map of a saved fit: which entries of SAM's parameters were held, or estimated as one."""

import numpy as np

from jaxda.io.sam.saved.parts import Part

HELD = -1


def levels_of(fit: Part, name: str, notes: list[str]) -> np.ndarray:
    """For each entry of a fixed effect, its place among those that were estimated, or `HELD`."""
    part, estimates = fit.need("pl").need(name), _estimates(fit, name)
    if _map(fit) is None and estimates is not None and len(estimates) != part.size:
        notes.append(
            "The fit has lost its obj, so its estimates had to tell what was held or tied."
        )
        levels = _inferred(fit, name, estimates)
    else:
        levels = mapped_levels(fit, name)
    count = len(set(levels) - {HELD})
    if estimates is not None and len(estimates) != count:
        raise part.error(
            f"{count} of its entries should have been estimated, but opt$par has {len(estimates)}. "
            "jaxda does not support this parameter as a random effect."
        )
    return levels


def mapped_levels(fit: Part, name: str) -> np.ndarray:
    size, factors = fit.need("pl").need(name).size, _map(fit)
    # `rm.unidentified` may add a second entry, and TMB takes the first.
    if not (factor := factors.get(name) if factors else None):
        return np.arange(size)
    codes, levels = factor.numbers(size), np.full(size, HELD)
    free = ~np.isnan(codes)
    levels[free] = np.unique(factor.whole(codes[free]), return_inverse=True)[1]
    return levels


def check_mapped_names(fit: Part) -> None:
    factors, known = _map(fit), set(fit.need("pl").names)
    for name, factor in (factors.by_name() if factors else {}).items():
        if name not in known and not np.isnan(factor.numbers()).all():
            raise factor.error("pl has no such parameter.")


def _map(fit: Part) -> Part | None:
    found = fit.get("obj", "env", "map")
    return found if found and found.content.kind == "list" else None


def _estimates(fit: Part, name: str) -> np.ndarray | None:
    part = fit.get("opt", "par")
    if not part or not part.names:
        return None
    return part.numbers()[[own == name for own in part.names]]


def _inferred(fit: Part, name: str, estimates: np.ndarray) -> np.ndarray:
    """Owners drop the large `obj`. A tied entry repeats an estimate, and a held one is none."""
    part, errors = fit.need("pl").need(name), fit.get("plsd", name)
    places = {value: k for k, value in enumerate(estimates.tolist())}
    levels = np.array([places.get(value, HELD) for value in part.numbers().tolist()], int)
    has_error = errors and (errors.numbers(part.size)[levels == HELD] > 0).any()
    if has_error or len(set(levels) - {HELD}) != len(estimates):
        raise part.error(
            "it does not agree with opt$par, and without obj$env$map nothing tells which of its "
            "entries were held or tied. Save the whole fit."
        )
    return levels
