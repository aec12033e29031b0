"""Fitting a food web to series of biomass and catch."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd

from jaxda.assessment.food_web.noise import estimated_noise, unless_noise_ran_away
from jaxda.assessment.food_web.results import misfit
from jaxda.assessment.food_web.sampling_error import settled
from jaxda.core.modelling.observations import Observations
from jaxda.core.modelling.space import Prior
from jaxda.core.results.batch import batch
from jaxda.core.results.finishing import finish
from jaxda.core.results.fit import Fit
from jaxda.core.results.method import Method
from jaxda.core.results.verbs import fit
from jaxda.core.runtime.arrays import Array, float_array
from jaxda.core.runtime.errors import InputError
from jaxda.core.runtime.random import checked_seed
from jaxda.ensemble.families import Filter
from jaxda.ensemble.methods import EnKF, EnKS
from jaxda.models.food_web.model import FoodWeb
from jaxda.models.food_web.terms import Term

# Further back than five years, the updates would mostly be chance correlations.
SMOOTHER = EnKS(20_000, lag=5)
_PILOT = EnKF(2000)


class FoodWebProblem(NamedTuple):
    """A food web with its data and priors, as `set_up_food_web` returns it.

    Attributes:
        model: The `FoodWeb`, with each parameter at the centre of its prior.
        data: The observed biomass, with the catch, inflow and other stocks as inputs.
        priors: The prior of each parameter, by name.
        fixed: The parameters that belong to other species' equations, and are not estimated.
        estimates_noise: Whether a fit replaces the model's `noise` by an estimate for each species.
    """

    model: FoodWeb
    data: Observations
    priors: dict[str, Prior]
    fixed: list[str]
    estimates_noise: bool = False

    def fit(
        self,
        method: Method | None = None,
        *,
        settle: bool | None = None,
        seed: int = 0,
        throw: bool = True,
        **options: Any,
    ) -> Fit:
        """Estimate the parameters and the biomass, and first each species' noise if none was given.

        Args:
            method: An ensemble method. The default is `jaxda.EnKS(20_000, lag=5)`.
            settle: Whether to measure the Monte Carlo error with five seeds, and to take up to 16
                times the members until it is a tenth of each standard error. The fit fails if it
                stays above a quarter. By default this is done unless you give a `method`.
            seed: The seed of the random draws. The default is 0.
            throw: Whether a failure raises, as in `jaxda.fit`. The default is True.
            **options: Other options of `jaxda.fit`, but not `priors` or `fixed`.

        Returns:
            The fit, which `food_web_tables` tabulates. Its `model.noise` is the noise that it used.
        """
        settle = method is None if settle is None else settle
        method = SMOOTHER if method is None else method
        if settle and not isinstance(method, Filter):
            raise InputError(f"settle needs a filter or jaxda.EnKS, but the method is {method!r}.")
        problem = self._with_noise(method)

        def run(method: Method, seed: int) -> Fit:
            found = problem._fit_once(method, seed, **options)
            return found if problem is self else unless_noise_ran_away(found)

        if settle:
            return finish(settled(run, cast(Filter, method), int(checked_seed(seed))), throw)
        return finish(run(method, seed), throw)

    def search(
        self, method: Method, name: str, centres: Sequence[float], seed: int = 0
    ) -> pd.DataFrame:
        """Fit once for each centre of one parameter's prior, as one batch with the same draws.

        Args:
            method: An ensemble method, such as `jaxda.EnKF(members=500)`.
            name: The parameter whose prior is moved.
            centres: The centres to try, above zero and in the parameter's own units.
            seed: The seed of the random draws. The default is 0.

        Returns:
            A table with a row for each `centre`. It has `converged`, the scores of
            `food_web_tables`, and the logarithm of each estimated parameter.
        """
        if name not in self.priors or not np.all(np.asarray(centres) > 0):
            raise InputError(f"search needs one of {list(self.priors)} and positive centres.")

        problem = self._with_noise(method)

        def one(centre: Array) -> Fit:
            priors = self.priors | {name: Prior(centre, self.priors[name].sd)}
            return problem._replace(priors=priors).fit(method, seed=seed)

        found = batch(one, np.asarray(centres, float))
        fits = [found[k] for k in range(len(centres))]
        rows = [
            {"centre": centre, "converged": bool(one.status.ok), **misfit(one)}
            | dict(zip(self.model.names, one.optimum.point, strict=True))
            for centre, one in zip(centres, fits, strict=True)
        ]
        return pd.DataFrame(rows).drop(columns=self.fixed)

    def _with_noise(self, method: Method) -> "FoodWebProblem":
        """The pilot runs have a seed of their own, so every fit of a problem has one noise."""
        if not self.estimates_noise or getattr(method, "analysis_noise", None):
            return self

        def given(noise: Array | float) -> "FoodWebProblem":
            model = dataclasses.replace(self.model, noise=noise * np.ones(len(self.model.species)))
            return self._replace(model=model, estimates_noise=False)

        return given(estimated_noise(lambda level: given(level)._fit_once(_PILOT, 0)))

    def _fit_once(self, method: Method, seed: int, **options: Any) -> Fit:
        priors = {f"c[{name}]": prior for name, prior in self.priors.items()}
        options |= {"priors": priors, "fixed": [f"c[{name}]" for name in self.fixed]}
        return fit(self.model, self.data, method, seed=seed, throw=False, **options)


def set_up_food_web(
    terms: Sequence[Term],
    priors: Mapping[str, Prior],
    biomass: pd.DataFrame,
    catch: pd.DataFrame | None = None,
    inflow: pd.DataFrame | None = None,
    *,
    species: Sequence[str] | None = None,
    cv: float | pd.DataFrame = 0.3,
    **settings: Any,
) -> FoodWebProblem:
    """Build a `FoodWeb` model with its data from tables of years by species.

    Args:
        terms: The `Growth`, `Predation` and `Inflow` terms of the equations.
        priors: A `jaxda.Prior` for each parameter that the terms name.
        biomass: The observed biomass in consecutive years, above zero or NaN. The first year must
            have no gap.
        catch: Each year's catch, in the units of the biomass. A species with no column has none,
            which is the default for all.
        inflow: The yearly series that `Inflow` terms scale. The default is zero.
        species: The species to estimate, by default all. The biomass of the others is taken from
            the data.
        cv: The relative error of the biomass, as one number or a table like it. The default is 0.3.
        **settings: Any other arguments of `FoodWeb`. Unless `noise` is among them, a fit estimates
            it for each species.

    Returns:
        An object with the `model`, `data` and `priors`. Its `fit()` estimates the parameters,
        and its `search(method, name, centres)` tries several priors for one.
    """
    states = list(biomass.columns if species is None else species)
    terms = [term for term in terms if set(term.parameters_by_species()) & set(states)]
    needed = list(dict.fromkeys(name for term in terms for name in term.species_used))
    used = {name for term in terms for name in term.parameters_used}
    if unknown := {*needed, *states} - set(biomass.columns):
        raise InputError(
            f'There is no species "{min(unknown)}"; the data have {list(biomass.columns)}.'
        )
    if without_prior := used - set(priors):
        raise InputError(f'The parameter "{min(without_prior)}" needs a prior.')
    names = [name for name in priors if name in used]
    catch = _checked(catch, biomass, "catch")
    inflow = _checked(inflow, biomass, "inflow")
    seen = biomass.astype(float)
    if (
        not (seen.iloc[0] > 0).all()
        or (seen <= 0).any(axis=None)
        or np.any(np.diff(seen.index) != 1)
    ):
        raise InputError(
            "biomass needs consecutive years, values above zero or NaN, and a whole first year."
        )

    known = [name for name in needed if name not in states]
    leading_up = {
        "catch": catch[states],
        "inflow": inflow[states],
        "stocks": seen[known].interpolate(),
    }
    inputs = {name: np.vstack([x.values[:1], x.values[:-1]]) for name, x in leading_up.items()}
    data = Observations(
        seen[states].values, seen.index, inputs=inputs, sd=(cv * seen)[states].values
    )
    centres = [priors[name].centre for name in names]
    model = FoodWeb(
        species=tuple(states),
        terms=tuple(terms),
        names=tuple(names),
        c=float_array(centres, "A parameter"),
        first=seen[states].iloc[0],
        size=seen[states].mean(),
        known=tuple(known),
    )
    if np.ndim(cv) == 0:
        settings = {"observation_cv": cv} | settings
    model = dataclasses.replace(model, **settings)
    estimated: set[str] = set()
    for term in terms:
        for name, parameters in term.parameters_by_species().items():
            if name in states:
                estimated.update(parameters)
    fixed = [name for name in names if name not in estimated]
    own_priors = {name: priors[name] for name in names}
    return FoodWebProblem(model, data, own_priors, fixed, "noise" not in settings)


def posterior_as_prior(*fits: Fit) -> dict[str, Prior]:
    """Turn the estimates of earlier food web fits into priors for a later one.

    Args:
        *fits: Fits of food webs. Where several estimate a parameter, the last one counts.

    Returns:
        A `Prior` for each estimated parameter, by name, with the estimate as its centre and the
        relative standard error as its `sd`.
    """
    # The summary lists each parameter as "c[name]".
    return {
        row.parameter[2:-1]: Prior(row.estimate, row.sd / row.estimate)
        for one in fits
        for row in one.summary().itertuples()
        if not row.fixed
    }


def _checked(table: pd.DataFrame | None, like: pd.DataFrame, name: str) -> pd.DataFrame:
    """A species with no column has none. The last year's value is never used."""
    table = pd.DataFrame(index=like.index) if table is None else table
    if unknown := set(table.columns) - set(like.columns):
        raise InputError(
            f'{name} has a column "{min(unknown)}", but biomass has {list(like.columns)}.'
        )
    table = table.reindex(like.index).reindex(columns=like.columns, fill_value=0.0).astype(float)
    usable = np.isfinite(table) & (table >= 0)
    wrong = np.argwhere(~usable.values[:-1])
    if wrong.size:
        row, column = wrong[0]
        raise InputError(
            f"The {name} of {like.columns[column]} in {like.index[row]} must be known and not "
            f"negative, but is {table.iat[row, column]:g}."
        )
    return table
