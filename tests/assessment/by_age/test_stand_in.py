"""The padded, structured form of the assessment, against its three methods on the dense path."""

import dataclasses
from typing import get_args

import jax
import numpy as np
import pytest

import jaxda
from jaxda import assessment
from jaxda.assessment.by_age.settings import Follows
from jaxda.core.modelling.parameters import with_values
from jaxda.core.modelling.space import Space
from jaxda.core.runtime import rooms
from tests.laplace.evaluation import evaluator


class Dense(assessment.Assessment):
    """A subclass has no stand-in."""


def dense(model):
    return Dense(**{field.name: getattr(model, field.name) for field in dataclasses.fields(model)})


def assert_paths_agree(stock, settings, seed):
    model, data = assessment.set_up(stock, settings)
    space = Space.of(model, (), (), {}, {})
    nudge = 0.1 * np.random.default_rng(seed).standard_normal(len(space.labels))
    values = space.natural(space.first_point + nudge)
    ours, theirs = (evaluator(x, data, space.fields)(values) for x in (model, dense(model)))
    assert ours[0] == pytest.approx(theirs[0], abs=1e-9)
    slope = space.slope(space.first_point + nudge)
    np.testing.assert_allclose(ours[1] * slope, theirs[1] * slope, atol=1e-7, rtol=0)


def random_stock(seed):
    """Every setting is drawn, and a tenth of the observations are missing."""
    rng = np.random.default_rng(seed)

    def groups(count, most, gaps=0.0):
        return [None if rng.random() < gaps else int(rng.integers(most)) for _ in range(count)]

    def one_of(*options):
        return options[rng.integers(len(options))]

    indices = [follows for follows in get_args(Follows) if rng.random() < 0.2]
    stock, settings, *_ = assessment.simulated_stock(
        seed, years=14, effort_fleet=rng.random() < 0.3, indices=indices
    )

    def thinned(table):
        return table.mask(rng.random(table.shape) < 0.1)

    fleets = [dataclasses.replace(x, values=thinned(x.values)) for x in stock.fleets]
    stock = dataclasses.replace(stock, catch=thinned(stock.catch), fleets=fleets)
    settings = settings.replace(
        f_states=[*groups(1, 5, gaps=0.5), *groups(6, 5)],
        f_variance=groups(7, 3),
        n_variance=groups(7, 3),
        f_process=one_of("independent", "common", "ar", "separable"),
        recruitment=one_of("random walk", "ricker", "beverton-holt", "constant"),
        recruitment_breaks=one_of((), (2016,)),
        scaled_catch=one_of((), ((2015, tuple(groups(7, 2, gaps=0.3))),)),
    )
    for source in stock.sources:
        count = len(source.ages)
        settings = settings.with_fleet(
            source.name,
            variance=groups(count, 4),
            power=groups(count, 2, gaps=0.8),
            variance_link=groups(count, 2, gaps=one_of(1, 1, 0.5)),
            plus_group=bool(rng.random() < 0.5),
            correlation=one_of("independent", "ar", "unstructured"),
            distances=groups(count - 1, 3),
        )
    return stock, settings


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(k, marks=pytest.mark.slow) for k in range(1, 10))]
)
@pytest.mark.slow
def test_the_paths_agree_on_random_settings(seed):
    assert_paths_agree(*random_stock(seed), seed)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "cod-north-sea",
        "blue-whiting",
        "haddock-northeast-arctic",
        "cod-northeast-arctic-2022",
        "herring-iceland.ricker",
        "herring-north-sea.beverton-holt",
    ],
)
def test_the_paths_agree_on_real_stocks(real, name):
    case = real(name, anyway=True)  # the files of 2022 differ from the saved fit beside them
    assert_paths_agree(case.stock, case.settings, seed=0)


def without_last_year(stock):
    last = stock.years[-1]
    fleets = [dataclasses.replace(x, values=x.values.loc[: last - 1]) for x in stock.fleets]
    tables = {k: x.loc[: last - 1] for k, x in vars(stock).items() if hasattr(x, "loc")}
    return dataclasses.replace(stock, fleets=fleets, **tables)


EDITS = {
    "fbarRange": lambda s: s.replace(fbar_ages=(3, 5)),
    "keyVarObs": lambda s: s.with_fleet("catch", variance=[0, 1, 2, 2, 2, 9]),
    "keyLogFsta": lambda s: s.replace(f_states=[0, 1, 2, 3, 3, 3]),
    "keyLogFsta, an age unfished": lambda s: s.replace(f_states=[None, 0, 1, 2, 3, 4]),
    "keyLogFpar": lambda s: s.with_fleet(s.fleets[1].name, catchability=[0, 1, 2, 2, 2]),
    "keyVarF": lambda s: s.replace(f_variance=[0, 1, 1, 2, 2, 2]),
    "keyQpow": lambda s: s.with_fleet(s.fleets[1].name, power=[0, None, None, None, None]),
    "corFlag 0": lambda s: s.replace(f_process="independent"),
    "corFlag 1": lambda s: s.replace(f_process="common"),
    "corFlag 3": lambda s: s.replace(f_process="separable"),
}


@pytest.mark.parametrize("edit", EDITS)
@pytest.mark.slow
def test_an_edit_compiles_nothing(real, compiles, edit):
    cod = real("cod-north-sea")
    before = cod.fit()
    assessment.assess(cod.stock, cod.settings)  # another test may have cleared the programs
    compiles.clear()
    after = assessment.assess(cod.stock, EDITS[edit](cod.settings), throw=False)
    assessment.summary(after), assessment.fitted(after)
    assert compiles == []
    assert after.status.ok
    assert not np.allclose(after.mean["fbar"], before.mean["fbar"], rtol=1e-6)


def test_one_more_year_and_one_fleet_less_compile_nothing(real, compiles, monkeypatch):
    cod = real("cod-north-sea")
    monkeypatch.setattr(rooms, "_rooms", type(rooms._rooms)(list))
    assessment.assess(without_last_year(cod.stock), cod.settings)
    compiles.clear()
    assessment.assess(cod.stock, cod.settings)
    fewer = dataclasses.replace(cod.stock, fleets=cod.stock.fleets[:1])
    assessment.assess(fewer, cod.settings.replace(fleets=cod.settings.fleets[:2]))
    assert compiles == []


@pytest.mark.slow
def test_padding_changes_no_estimate_error_or_aic(real):
    """The stand-in has spare years, a spare fleet and two spare states of F."""
    cod = real("cod-north-sea")
    cod.fit()
    stock = dataclasses.replace(cod.stock, fleets=cod.stock.fleets[:1])
    settings = cod.settings.replace(fleets=cod.settings.fleets[:2], f_states=[0, 1, 2, 3, 3, 3])
    model, data = assessment.set_up(stock, settings)
    padded, plain = (jaxda.fit(x, data, jaxda.Laplace()) for x in (model, dense(model)))
    assert padded.aic == pytest.approx(plain.aic, abs=1e-8)
    # Each search stops at a gradient of 1e-5, and takes its Hessian from differences.
    for column, tolerance in (("estimate", 1e-5), ("sd", 1e-4)):
        np.testing.assert_allclose(
            padded.summary()[column], plain.summary()[column], rtol=tolerance
        )
    assert list(padded.mean) == list(plain.mean)
    for name in plain.mean:
        np.testing.assert_allclose(padded.mean[name], plain.mean[name], rtol=1e-5, atol=1e-5)
        np.testing.assert_allclose(padded.sd[name], plain.sd[name], rtol=1e-4)
    for ours, theirs in zip(padded.posterior.chain, plain.posterior.chain, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-5)
    np.testing.assert_allclose(padded.symptoms["misfit"], plain.symptoms["misfit"], rtol=1e-4)


@pytest.mark.slow
def test_the_likelihood_has_the_same_gradient_under_jit():
    model, data = assessment.set_up(*assessment.simulated_stock(years=14)[:2])
    space = Space.of(model, (), (), {}, {})

    def nll(values):
        return -jaxda.log_likelihood(
            with_values(model, space.fields, values), data, jaxda.Laplace()
        )

    value, gradient = jax.jit(jax.value_and_grad(nll))(space.start)
    expected = evaluator(dense(model), data, space.fields)(space.start)
    assert value == pytest.approx(expected[0], abs=1e-9)
    np.testing.assert_allclose(gradient * space.start, expected[1] * space.start, atol=1e-7, rtol=0)


@pytest.mark.slow
def test_a_batch_of_fits_from_other_starts_finds_the_same_optimum():
    model, data = assessment.set_up(*assessment.simulated_stock(years=30)[:2])

    def fitted(f_sd):
        return jaxda.fit(dataclasses.replace(model, f_sd=f_sd), data, jaxda.Laplace())

    fits, alone = jaxda.batch(fitted, np.array([[0.3], [0.5]])), fitted(model.f_sd)
    np.testing.assert_allclose(fits.nll, alone.nll, atol=1e-8, rtol=0)
    np.testing.assert_allclose(fits[1].sd["ssb"], alone.sd["ssb"], rtol=1e-3)
