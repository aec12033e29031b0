"""Write a state-space model once; run any estimator on it.

Subclass `Model`, and give it data as an array, a pandas table or `Observations`. Then `simulate`
draws from it, `assimilate` estimates its states, and `fit` its parameters too. The last two take
a method, such as `Kalman()`, `Laplace()` or `EnKF(100)`. Start with `help(jaxda.Model)`.

`jaxda.assessment` assesses fish stocks, `jaxda.models` has ready-made models, and
`jaxda.diagnostics` checks a result.
"""

from pathlib import Path
from typing import TYPE_CHECKING

from jaxda._lazy import lazy_names
from jaxda._precision import use_64_bit_floats

__version__ = "0.3.0"

use_64_bit_floats()

if TYPE_CHECKING:
    from jaxda._api import *  # noqa: F403
else:
    # The names load on first use, so that `jaxda --help` does not wait for JAX.
    __getattr__, __dir__, __all__ = lazy_names(__name__, Path(__file__).with_name("_api.py"))
