"""The name under which each class is saved. The class may move or be renamed, but not this."""

import importlib

# As text, so that saving one model does not import all the others.
HOMES = {
    "Assessment": "jaxda.assessment.by_age.model:Assessment",
    "BiologySettings": "jaxda.assessment.by_age.settings:BiologySettings",
    "FleetSettings": "jaxda.assessment.by_age.settings:FleetSettings",
    "Settings": "jaxda.assessment.by_age.settings:Settings",
    "Source": "jaxda.assessment.by_age.sources:Source",
    "Interval": "jaxda.core.modelling.interval:Interval",
    "Observations": "jaxda.core.modelling.observations:Observations",
    "Simulator": "jaxda.core.modelling.simulator:Simulator",
    "Prior": "jaxda.core.modelling.space:Prior",
    "Space": "jaxda.core.modelling.space:Space",
    "Fit": "jaxda.core.results.fit:Fit",
    "Optimum": "jaxda.core.results.fit:Optimum",
    "Posterior": "jaxda.core.results.posterior:Posterior",
    "Chain": "jaxda.core.results.posterior:Chain",
    "Result": "jaxda.core.results.result:Result",
    "Moments": "jaxda.core.results.result:Moments",
    "Status": "jaxda.core.results.status:Status",
    "GradientDescent": "jaxda.ensemble.gradient:GradientDescent",
    "Localisation": "jaxda.ensemble.localisation:Localisation",
    "ES": "jaxda.ensemble.methods:ES",
    "ESMDA": "jaxda.ensemble.methods:ESMDA",
    "ETKF": "jaxda.ensemble.methods:ETKF",
    "LETKF": "jaxda.ensemble.methods:LETKF",
    "DEnKF": "jaxda.ensemble.methods:DEnKF",
    "EnKF": "jaxda.ensemble.methods:EnKF",
    "EnKS": "jaxda.ensemble.methods:EnKS",
    "FreeRun": "jaxda.ensemble.methods:FreeRun",
    "Kalman": "jaxda.kalman.method:Kalman",
    "Laplace": "jaxda.laplace.method:Laplace",
    "Biomass": "jaxda.models.biomass:Biomass",
    "ExactIndex": "jaxda.models.biomass:ExactIndex",
    "Equilibrium": "jaxda.models.biomass:Equilibrium",
    "Cohort": "jaxda.models.cohort.model:Cohort",
    "CohortState": "jaxda.models.cohort.model:CohortState",
    "FoodWeb": "jaxda.models.food_web.model:FoodWeb",
    "TwoSpecies": "jaxda.models.food_web.model:TwoSpecies",
    "Growth": "jaxda.models.food_web.terms:Growth",
    "Inflow": "jaxda.models.food_web.terms:Inflow",
    "Predation": "jaxda.models.food_web.terms:Predation",
    "Harvest": "jaxda.models.harvest:Harvest",
    "Lorenz63": "jaxda.models.lorenz:Lorenz63",
    "Lorenz96": "jaxda.models.lorenz:Lorenz96",
    "ContinuousBiomass": "jaxda.models.production.model:ContinuousBiomass",
    "BiomassSeries": "jaxda.models.production.series:Series",
    "RandomWalk": "jaxda.models.random_walk:RandomWalk",
    "Recruitment": "jaxda.models.recruitment.model:Recruitment",
    "IndexSeries": "jaxda.models.recruitment.model:IndexSeries",
    "PanelFit": "jaxda.panels.results:PanelFit",
    "PanelResult": "jaxda.panels.results:PanelResult",
    "Chains": "jaxda.sampling.chains:Chains",
    "NUTS": "jaxda.sampling.method:NUTS",
    "SampledFit": "jaxda.sampling.results:SampledFit",
    "SampledPanelFit": "jaxda.sampling.results:SampledPanelFit",
    "ParticleFilter": "jaxda.particles.method:ParticleFilter",
    "Variational": "jaxda.variational.method:Variational",
}
_NAMES = {home: name for name, home in HOMES.items()}


def saved_name(kind: type) -> str | None:
    return _NAMES.get(f"{kind.__module__}:{kind.__qualname__}")


def saved_class(name: str) -> type | None:
    if name not in HOMES:
        return None
    module, _, attribute = HOMES[name].partition(":")
    return getattr(importlib.import_module(module), attribute)
