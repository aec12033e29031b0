"""The options of official assessments, each against something that does not share its code."""

import dataclasses

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import jaxda
from jaxda import assessment, diagnostics
from jaxda.assessment import BiologySettings, CatchFleet, CatchSum, ComponentIndex, Fleet, Tags
from jaxda.assessment.by_age import recruitment
from jaxda.assessment.by_age.options import field, heavy_tails
from jaxda.core.modelling.parameters import with_values
from jaxda.core.modelling.space import Space
from jaxda.laplace.banded import band_times
from jaxda.laplace.problem import Problem
from jaxda.report import assessment as report

YEARS, AGES = range(2010, 2017), [1, 2, 3]


def table(rng, years=YEARS, columns=AGES, level=100.0):
    return pd.DataFrame(level * rng.lognormal(0, 0.3, (len(years), len(columns))), years, columns)


def small_stock(rng, **changes):
    given = {
        "catch": table(rng),
        "fleets": [Fleet("survey", table(rng), 0.3)],
        "natural_mortality": table(rng, level=0.2),
        "maturity": table(rng, level=0.4).clip(upper=1),
        "stock_weight": table(rng, level=1),
        "catch_weight": table(rng, level=1),
    }
    return assessment.Stock(**given | changes)


def stock_with_every_term(seed):
    rng = np.random.default_rng(seed)
    summed = table(rng, YEARS[:3])
    summed.iloc[1, 1] = np.nan
    records = pd.DataFrame(
        {"year": [2011, 2011, 2013], "age": [2, 2, 5], "recapture_year": [2012, 2013, 2014]}
    ).assign(released=200, scanned=[9000, 4000, 7000], recaptured=[3, 0, 1], type=[1, 1, 2])
    stock = small_stock(
        rng,
        catch=table(rng, YEARS[3:]),
        fleets=[
            CatchFleet("gillnet", table(rng, YEARS[3:], [2, 3]), 2.0, f_before_spawning=0.3),
            Tags("tags", records),
            Fleet("survey", table(rng), 0.3),
            CatchSum("both", summed, ["catch", "gillnet"]),
            ComponentIndex("north", table(rng, YEARS[1:-1], [0, 1])),
            ComponentIndex("south", table(rng, YEARS[1:-1], [0])),
        ],
        weights={
            "survey": table(rng, YEARS[:4], level=2),
            "both": table(rng, YEARS[:2], level=0.1),
        },
        correlations={"survey": {2012: 0.4 + 0.6 * np.eye(3)}},
    )
    biology = [
        BiologySettings("maturity", [0, 1, 1]),
        BiologySettings("natural_mortality", [0, 0, 0], [0, 1, 1], smooth_plus_group=True),
    ]
    settings = assessment.default_settings(stock).replace(
        biology=biology, recruitment="shepherd", centres=("mean", "mode")
    )
    settings = settings.with_fleet("catch", correlation="ar", distances=[0, 0])
    settings = settings.with_fleet("both", weights_are_variances=True)
    return stock, settings.with_fleet("survey", extra_sd=[(2015, 2, 0)])


@pytest.mark.parametrize("seed", [0, *(pytest.param(k, marks=pytest.mark.slow) for k in (1, 2))])
@pytest.mark.slow
def test_the_terms_of_every_option_have_the_density_of_the_three_methods(seed):
    model, data = assessment.set_up(*stock_with_every_term(seed))
    space, rng = Space.of(model, (), (), {}, {}), np.random.default_rng(seed)
    values = space.natural(space.first_point + 0.2 * rng.standard_normal(len(space.labels)))
    model = with_values(model, space.fields, values)
    terms, methods = Problem.of(model, data), Problem.direct(model, data, (), len(data))
    assert terms.recipe.layout is not None and methods.recipe.layout is None
    path = terms.trimmed(terms.start) + 0.1 * rng.standard_normal((len(data), len(terms.states)))
    vector = terms.padded(rng.standard_normal(path.shape)) * terms.recipe.timeline.real[:, None]

    def density(recipe, path):
        joint = recipe.joint()
        return joint.value(path), joint.latent_gaps(path)

    def curvature(recipe, path):
        joint = recipe.joint()
        along = jax.jvp(lambda x: jax.jvp(joint.value, (x,), (vector,))[1], (path,), (vector,))[1]
        return (
            density(recipe, path),
            along,
            (band_times(joint.hessian(path), vector) * vector).sum(),
        )

    ours, by_autodiff, assembled = jax.jit(curvature)(terms.recipe, terms.padded(path))
    np.testing.assert_allclose(ours, jax.jit(density)(methods.recipe, methods.padded(path)), 1e-9)
    assert float(assembled) == pytest.approx(float(by_autodiff), rel=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_the_chain_of_years_is_the_markov_random_field(seed):
    rng, years, ahead, ages = np.random.default_rng(seed), 5, 3, 4
    smoothing, size = rng.lognormal(1, 1, 3), (years + ahead) * ages
    precision, at = np.eye(size), np.arange(size).reshape(-1, ages)
    pairs = (at[1:], at[:-1]), (at[1:, 1:], at[:-1, :-1]), (at[1:, -1], at[:-1, -1])
    for strength, (later, earlier) in zip(smoothing, pairs, strict=True):
        differences = np.eye(size)[later.ravel()] - np.eye(size)[earlier.ravel()]
        precision += strength * differences.T @ differences
    x, seen = rng.standard_normal((years, ages)), years * ages
    expected = stats.multivariate_normal(cov=np.linalg.inv(precision)[:seen, :seen]).logpdf(
        x.ravel()
    )

    left, first = years + ahead - 1.0 - np.arange(years)[:, None], np.eye(years)[0]
    gain, covariance = (
        np.asarray(m)[:, 0] for m in field.chain(smoothing[None], ages, left, first, 8)
    )
    steps = (stats.multivariate_normal(gain[t] @ x[t - 1], covariance[t]) for t in range(years))
    assert sum(step.logpdf(x[t]) for t, step in enumerate(steps)) == pytest.approx(expected)


def test_heavy_tails_are_drawn_and_standardised_as_their_density_says():
    errors = heavy_tails.HeavyTails(np.array([1.0]), np.array([2.0]), None, 0.3)
    density = jax.jit(lambda x: jax.numpy.exp(errors.log_density(x[None])))
    for score in (-3.5, -0.4, 2.0):
        value = errors.from_noise(np.array([score]))
        below = integrate.quad(lambda x: density(np.asarray(x)), -np.inf, float(value[0]))[0]
        assert stats.norm.ppf(below) == pytest.approx(score, abs=1e-4)
        assert errors.standardise(value)[0] == pytest.approx(score, abs=1e-8)


@pytest.mark.parametrize(
    "form", [x for x, curve in recruitment.CURVES.items() if curve.equilibrium]
)
def test_the_equilibrium_of_each_curve_replaces_itself(form):
    given = {"curve_shape": 1.7, recruitment.CORNER: 0.0}
    values, per_recruit = recruitment.start(form, 1e5, 2e4) | given, 0.9
    spawners = recruitment.equilibrium_spawners(form, values, per_recruit)
    recruits = np.exp(recruitment.log_recruits_from(form, values, spawners))
    assert spawners > 0 and recruits * per_recruit == pytest.approx(spawners)


def test_a_tie_is_one_group_and_a_hold_applies_to_every_fit():
    stock = small_stock(np.random.default_rng(0))
    first, second = "observation_sd[catch, ages 1–3]", "observation_sd[survey, ages 1–3]"
    settings = assessment.default_settings(stock).replace(
        tied=[[first, second]], held={second: 0.25}, bounds={"f_correlation": (0.6, None)}
    )
    model, _ = assessment.set_up(stock, settings)
    np.testing.assert_array_equal(model.expand("observation_sd"), np.full(6, 0.25))
    space = Space.of(model, (), (), {}, {})
    assert [x for x, free in zip(space.labels, space.free, strict=True) if not free] == [
        "observation_sd[catch, ages 1–3 & survey, ages 1–3]"
    ]
    assert space.allowed.low[space.select("f_correlation")] == 0.6 < model.f_correlation
    assert Space.of(model, (), ["observation_sd"], {}, {}).free.all()


def test_a_peel_brings_the_end_of_a_field_closer_and_keeps_its_table():
    model, data = assessment.set_up(*stock_with_every_term(0))
    kept = np.any([source.peeled(2).covers for source in model.data_sources(data)], axis=0)
    peel = model.restrict(data, kept)
    assert peel.times[-1] == 2014 and peel.inputs["years_left"][-1].tolist() == [10, 10]
    assert not np.isnan(peel.values[:, model.design.of_fields]).any()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda x: x.replace(held={"n_sd[age 9]": 1}), r'no parameter "n_sd\[age 9\]"'),
        (lambda x: x.replace(tied=[["n_sd[age 1]", "f_correlation"]]), "of one parameter"),
        (lambda x: x.replace(held={"n_sd[ages 2-3]": -1}), "must be from 0 to inf, but is -1"),
        (lambda x: x.replace(bounds={"f_correlation": (0.9, 0.1)}), "no room"),
        (lambda x: x.replace(f_heavy_tails=2), "f_heavy_tails: a share is from 0 to 1"),
        (lambda x: x.replace(biology=[BiologySettings("stock_weight", [0] * 3)]), "variance of"),
        (lambda x: x.with_fleet("survey", likelihood="logistic normal"), "missing in 2012"),
        (
            lambda x: x.with_fleet("survey", heavy_tails=0.1, correlation="unstructured"),
            "missing in 2012",
        ),
    ],
)
def test_settings_that_cannot_be_honoured_are_refused(change, words):
    rng = np.random.default_rng(0)
    survey = table(rng)
    survey.loc[2012, 2] = np.nan
    stock = small_stock(rng, fleets=[Fleet("survey", survey)])
    with pytest.raises(jaxda.InputError, match=words):
        assessment.set_up(stock, change(assessment.default_settings(stock)))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (lambda rng: {"weights": {"other": table(rng)}}, 'weights names "other"'),
        (lambda rng: {"weights": {"catch": -table(rng)}}, "age 1 in 2010 must be above zero"),
        (lambda rng: {"correlations": {"survey": {2011: np.ones((3, 3))}}}, "positive definite"),
        (lambda rng: {"fleets": [CatchSum("all", table(rng), ["boats"])]}, "the catch fleets are"),
        (lambda rng: {"fleets": [ComponentIndex("one", table(rng, YEARS, [0]))]}, "two or more"),
    ],
)
def test_data_that_do_not_fit_the_stock_are_refused(changes, words):
    rng = np.random.default_rng(0)
    with pytest.raises(jaxda.InputError, match=words):
        small_stock(rng, **changes(rng))


def test_a_gap_in_the_biology_needs_a_model_of_it():
    stock = small_stock(np.random.default_rng(0))
    gappy = stock.maturity.mask(stock.maturity.index.to_series() == 2013, axis=0)
    stock = dataclasses.replace(stock, maturity=gappy, modelled=["maturity"])
    with pytest.raises(jaxda.InputError, match="2013 must be known unless the table is modelled"):
        assessment.set_up(stock)


def stock_with_the_rarest_options(seed):
    rng = np.random.default_rng(seed)
    catch = table(rng)
    catch.loc[2013, 1] = np.nan
    stock = small_stock(rng, catch=catch)
    settings = assessment.default_settings(stock).replace(
        first_year_mean=True, f_heavy_tails=0.1, n_heavy_tails=[0.1, 0, 0]
    )
    settings = settings.with_fleet("survey", likelihood="logistic normal")
    return stock, settings.with_fleet("catch", heavy_tails=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("example", [stock_with_every_term, stock_with_the_rarest_options])
def test_every_option_goes_through_the_workflow(example, tmp_path):
    stock, settings = example(0)
    model, data = assessment.set_up(stock, settings)
    space = Space.of(model, (), (), {}, {})
    fixed = [name for name in space.labels if not name.startswith("catchability")]
    fit = jaxda.fit(model, data, jaxda.Laplace(), fixed=fixed, throw=False)
    assert fit.status.ok, fit.status.message

    residuals, fitted = assessment.residuals(fit), assessment.fitted(fit)
    whole = (fitted["fleet"] == "survey") & (example is stock_with_the_rarest_options)
    assert len(residuals) == (~whole).sum()
    tables = residuals, fitted, assessment.process_residuals(fit), assessment.influence(fit)
    options = assessment.catch_options(fit, paths=50)
    for found in (*tables, options, assessment.per_recruit(fit)):
        assert np.isfinite(found.select_dtypes("number")).all(axis=None)
    assert len(assessment.reference_points(fit).dropna(subset="estimate")) > 0
    assert not diagnostics.self_test(fit, 1).failures
    assert not diagnostics.hindcast(fit, 1)["failed_refits"].any()

    jaxda.save(fit, tmp_path / "fit.nc")
    assert jaxda.load(tmp_path / "fit.nc").model.settings == settings
    page = report.page(fit, report.tables(fit), "the stock", [], None, fit)
    (tmp_path / "report.html").write_text(page.to_html({}, {}), encoding="utf-8")
    titles = {section.title for section in page.sections}
    extras = {"By fleet", "Modelled biology", "Components", "Tags"}
    assert (extras <= titles) == (example is stock_with_every_term)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"age": 2007}, "age in record 1 must be at most"),
        ({"recapture_year": 2009}, "must not be before the release"),
        ({"recaptured": 300}, "must not exceed the fish released"),
        ({"age": 0}, "tags of age 0, but the stock has 1–3"),
    ],
)
def test_impossible_tags_are_refused(change, words):
    record = {"year": 2011, "age": 2, "recapture_year": 2012, "released": 200, "scanned": 9000}
    record |= {"recaptured": 3, "Type": 2}
    assert Tags("tags", pd.DataFrame([record])).source.parts == ("2",)
    with pytest.raises(jaxda.InputError, match=words):
        small_stock(np.random.default_rng(0), fleets=[Tags("t", pd.DataFrame([record | change]))])
