"""Signs that a particle filter finished but cannot be trusted."""

import numpy as np

from jaxda.core.results.doubts import when
from jaxda.core.results.result import Result
from jaxda.core.results.status import Status

EFFECTIVE = "effective members"
_FEWEST, _ALONE, _OFTEN = 10, 2, 0.1
_REMEDY = (
    "Use more members, or look for an outlier or a vague first state. With many observations at "
    "each time, use jaxda.EnKF or jaxda.Laplace."
)
# In units of log-likelihood.
_NOISY, _NOT_QUADRATIC = 1.0, 0.7


def unless_degenerate(result: Result, status: Status, members: int) -> Status:
    """Where one particle has nearly all the weight, the errors are those of no sample at all."""
    effective = (result.symptoms or {}).get(EFFECTIVE)
    if effective is None:
        return status
    alone = effective < min(_ALONE, 0.5 * members)
    failure = (
        f"The particle filter collapsed to a single one of its {members} particles at "
        f"{{times_alone}} of {len(alone)} times. {_REMEDY}"
    )
    return status.unless(alone.mean() >= _OFTEN, failure, times_alone=alone.sum())


def collapse(result: Result, members: int) -> list[str]:
    effective = (result.symptoms or {}).get(EFFECTIVE)
    if effective is None or not (few := effective < min(_FEWEST, 0.9 * members)).any():
        return []
    return [
        f"The particle filter collapsed at {few.sum()} of {len(few)} times. At "
        f"{when(result, int(effective.argmin()))} its {members} particles counted as "
        f"{effective.min():.1f}, so its errors are too small and its likelihood is probably too "
        f"low. {_REMEDY}"
    ]


def copies(result: Result) -> list[str]:
    """Resampling wears away a part of the state that has no noise. A count may well be certain."""
    names = []
    for name, sd in result.sd.items():
        last = result.mean[name][-1]
        size, is_whole = np.abs(last), np.isclose(last, np.round(last), rtol=1e-10, atol=0)
        if ((sd[-1] < 1e-11 * size) & (sd[0] > 1e-6 * size) & ~is_whole).any():
            names.append(name)
    if not names:
        return []
    return [
        f"The particles have collapsed to one value of {', '.join(names)}, so its error is too "
        "small unless the model fixes it. Give it noise, or make it a parameter."
    ]


def rough_fit(result: Result) -> list[str]:
    details, found = result.status.details, []
    if details.get("noise", 0) > _NOISY:
        found.append(
            f"The log-likelihood varies by {details['noise']:.2g} from one run of the filter to "
            "the next, which biases the estimates and nll. Use more members, to bring it below 1."
        )
    if details.get("misfit", 0) > _NOT_QUADRATIC:
        found.append(
            "The log-likelihood is far from quadratic around the estimates, so they and their "
            "standard errors are rough. Look at the fit's profile, or add a prior."
        )
    return found
