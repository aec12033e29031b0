"""Every public name. Anything else may change between releases."""

import jaxda.diagnostics as diagnostics
import jaxda.models as models
from jaxda.core.distributions import Exact, Normal, Transformed
from jaxda.core.errors import EstimationError, InputError, JaxdaError
from jaxda.core.method import Method
from jaxda.core.model import Inputs, Model
from jaxda.core.observations import Observations
from jaxda.core.parameters import bounded, positive, unconstrained
from jaxda.core.result import Result
from jaxda.core.simulate import Simulation, simulate
from jaxda.core.status import Status
from jaxda.core.verbs import assimilate
from jaxda.ensemble.localisation import Localisation
from jaxda.ensemble.methods import ES, ESMDA, ETKF, LETKF, DEnKF, EnKF, EnKS, FreeRun
from jaxda.io.saved import load, save

__all__ = [
    "ES",
    "ESMDA",
    "ETKF",
    "LETKF",
    "DEnKF",
    "EnKF",
    "EnKS",
    "EstimationError",
    "Exact",
    "FreeRun",
    "InputError",
    "Inputs",
    "JaxdaError",
    "Localisation",
    "Method",
    "Model",
    "Normal",
    "Observations",
    "Result",
    "Simulation",
    "Status",
    "Transformed",
    "assimilate",
    "bounded",
    "diagnostics",
    "load",
    "models",
    "positive",
    "save",
    "simulate",
    "unconstrained",
]
