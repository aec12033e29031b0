"""The name under which each class is saved. The class may move or be renamed, but not this."""

from jaxda.assessment.by_age.model import Assessment
from jaxda.assessment.by_age.settings import FleetSettings, Settings
from jaxda.assessment.by_age.stock import Source
from jaxda.core.modelling.interval import Interval
from jaxda.core.modelling.observations import Observations
from jaxda.core.modelling.space import Prior, Space
from jaxda.core.results.fit import Fit, Optimum
from jaxda.core.results.posterior import Chain, Posterior
from jaxda.core.results.result import Moments, Result
from jaxda.core.results.status import Status
from jaxda.ensemble.gradient import GradientDescent
from jaxda.ensemble.localisation import Localisation
from jaxda.ensemble.methods import ES, ESMDA, ETKF, LETKF, DEnKF, EnKF, EnKS, FreeRun
from jaxda.kalman.method import Kalman
from jaxda.laplace.method import Laplace
from jaxda.models.biomass import Biomass, Equilibrium, ExactIndex
from jaxda.models.cohort.model import Cohort, CohortState
from jaxda.models.food_web.model import FoodWeb, TwoSpecies
from jaxda.models.food_web.terms import Growth, Inflow, Predation
from jaxda.models.harvest import Harvest
from jaxda.models.lorenz import Lorenz63, Lorenz96
from jaxda.models.random_walk import RandomWalk
from jaxda.models.recruitment.model import IndexSeries, Recruitment
from jaxda.variational.method import Variational

CLASSES: dict[str, type] = {
    "Assessment": Assessment,
    "FleetSettings": FleetSettings,
    "Settings": Settings,
    "Source": Source,
    "Interval": Interval,
    "Observations": Observations,
    "Prior": Prior,
    "Space": Space,
    "Fit": Fit,
    "Optimum": Optimum,
    "Posterior": Posterior,
    "Chain": Chain,
    "Result": Result,
    "Moments": Moments,
    "Status": Status,
    "GradientDescent": GradientDescent,
    "Localisation": Localisation,
    "ES": ES,
    "ESMDA": ESMDA,
    "ETKF": ETKF,
    "LETKF": LETKF,
    "DEnKF": DEnKF,
    "EnKF": EnKF,
    "EnKS": EnKS,
    "FreeRun": FreeRun,
    "Kalman": Kalman,
    "Laplace": Laplace,
    "Biomass": Biomass,
    "ExactIndex": ExactIndex,
    "Equilibrium": Equilibrium,
    "Cohort": Cohort,
    "CohortState": CohortState,
    "FoodWeb": FoodWeb,
    "TwoSpecies": TwoSpecies,
    "Growth": Growth,
    "Inflow": Inflow,
    "Predation": Predation,
    "Harvest": Harvest,
    "Lorenz63": Lorenz63,
    "Lorenz96": Lorenz96,
    "RandomWalk": RandomWalk,
    "Recruitment": Recruitment,
    "IndexSeries": IndexSeries,
    "Variational": Variational,
}
NAMES = {kind: name for name, kind in CLASSES.items()}
