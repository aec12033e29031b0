"""Ready-made models. They know nothing of the engines that run them."""

from typing import TYPE_CHECKING

from jaxda._lazy import lazy_names

if TYPE_CHECKING:
    from jaxda.models.biomass import Biomass
    from jaxda.models.cohort.model import Cohort
    from jaxda.models.cohort.setup import catch_observations, cohort_from_catches
    from jaxda.models.food_web.model import FoodWeb, TwoSpecies
    from jaxda.models.food_web.terms import Growth, Inflow, Predation
    from jaxda.models.harvest import Harvest
    from jaxda.models.lorenz import Lorenz63, Lorenz96
    from jaxda.models.production.model import ContinuousBiomass
    from jaxda.models.random_walk import RandomWalk
    from jaxda.models.recruitment.model import Recruitment
    from jaxda.models.recruitment.setup import RecruitmentSettings, set_up_recruitment
    from jaxda.models.recruitment.tables import hindcast, recruits
else:
    __getattr__, __dir__, _ = lazy_names(__name__, __file__)

__all__ = [
    "Biomass",
    "Cohort",
    "ContinuousBiomass",
    "FoodWeb",
    "Growth",
    "Harvest",
    "Inflow",
    "Lorenz63",
    "Lorenz96",
    "Predation",
    "RandomWalk",
    "Recruitment",
    "RecruitmentSettings",
    "TwoSpecies",
    "catch_observations",
    "cohort_from_catches",
    "hindcast",
    "recruits",
    "set_up_recruitment",
]
