"""Every public name. Anything else may change between releases.

This file is read, not run: each name is imported when it is first used.
"""

import jaxda.assessment as assessment
import jaxda.diagnostics as diagnostics
import jaxda.models as models
from jaxda.core.modelling.continuous import ContinuousModel
from jaxda.core.modelling.counts import Binomial, NegativeBinomial, Poisson
from jaxda.core.modelling.densities import Density, StudentT
from jaxda.core.modelling.distributions import Exact, Flat, Joint, Transformed
from jaxda.core.modelling.model import DataSource, Inputs, Model
from jaxda.core.modelling.normal import Normal
from jaxda.core.modelling.observations import Observations
from jaxda.core.modelling.parameters import bounded, positive, unconstrained
from jaxda.core.modelling.simulate import Simulation, simulate
from jaxda.core.modelling.simulator import Simulator
from jaxda.core.modelling.space import Prior
from jaxda.core.modelling.terms import Read, StructuredModel, Term
from jaxda.core.results.batch import batch
from jaxda.core.results.fit import Fit
from jaxda.core.results.likelihood import Climb
from jaxda.core.results.method import Method
from jaxda.core.results.result import Result
from jaxda.core.results.status import Status
from jaxda.core.results.verbs import assimilate, fit, log_likelihood
from jaxda.core.runtime.cache import use_cache
from jaxda.core.runtime.errors import EstimationError, EstimationWarning, InputError, JaxdaError
from jaxda.core.runtime.progress import progress
from jaxda.diagnostics.comparison import compare
from jaxda.diagnostics.twin import twin_experiment
from jaxda.ensemble.gradient import GradientDescent
from jaxda.ensemble.localisation import Localisation
from jaxda.ensemble.methods import ES, ESMDA, ETKF, LETKF, DEnKF, EnKF, EnKS, FreeRun
from jaxda.io.datasets import dataset_path
from jaxda.io.ices.weights import attach_weights
from jaxda.io.ices.writer import write_stock
from jaxda.io.output.saved import load, save
from jaxda.io.sam.agreement import check_sam_fit
from jaxda.io.sam.folder import read_stock
from jaxda.io.sam.reader import read_settings
from jaxda.io.sam.saved_fit import SamFit, read_sam_fit
from jaxda.io.sam.writer import write_settings
from jaxda.io.tables.age_table import read_age_table
from jaxda.kalman.method import Kalman
from jaxda.laplace.method import Laplace
from jaxda.panels.panel import Panel
from jaxda.panels.results import PanelFit, PanelResult
from jaxda.particles.method import ParticleFilter
from jaxda.sampling.method import NUTS
from jaxda.sampling.results import SampledFit
from jaxda.variational.check import check_gradient
from jaxda.variational.method import Variational

__all__ = [
    "ES",
    "ESMDA",
    "ETKF",
    "LETKF",
    "NUTS",
    "Binomial",
    "Climb",
    "ContinuousModel",
    "DEnKF",
    "DataSource",
    "Density",
    "EnKF",
    "EnKS",
    "EstimationError",
    "EstimationWarning",
    "Exact",
    "Fit",
    "Flat",
    "FreeRun",
    "GradientDescent",
    "InputError",
    "Inputs",
    "JaxdaError",
    "Joint",
    "Kalman",
    "Laplace",
    "Localisation",
    "Method",
    "Model",
    "NegativeBinomial",
    "Normal",
    "Observations",
    "Panel",
    "PanelFit",
    "PanelResult",
    "ParticleFilter",
    "Poisson",
    "Prior",
    "Read",
    "Result",
    "SamFit",
    "SampledFit",
    "Simulation",
    "Simulator",
    "Status",
    "StructuredModel",
    "StudentT",
    "Term",
    "Transformed",
    "Variational",
    "assessment",
    "assimilate",
    "attach_weights",
    "batch",
    "bounded",
    "check_gradient",
    "check_sam_fit",
    "compare",
    "dataset_path",
    "diagnostics",
    "fit",
    "load",
    "log_likelihood",
    "models",
    "positive",
    "progress",
    "read_age_table",
    "read_sam_fit",
    "read_settings",
    "read_stock",
    "save",
    "simulate",
    "twin_experiment",
    "unconstrained",
    "use_cache",
    "write_settings",
    "write_stock",
]
