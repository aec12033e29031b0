"""The made-up fits that `files/make.R` saved, and ways to change them."""

import functools
from pathlib import Path

import numpy as np

import jaxda
from jaxda.assessment.by_age.build import fitted_names, set_up
from jaxda.core.modelling.parameters import with_values
from jaxda.core.modelling.space import Space
from jaxda.io.rdata.objects import RObject
from jaxda.io.rdata.reader import read_r
from jaxda.io.sam.saved.parts import Part
from jaxda.io.sam.saved_fit import sam_fit_of

FITS = Path(__file__).parent / "files" / "fits.RData"
NULL = RObject("null", None)


@functools.cache
def saved(name):
    return read_r(FITS)[name]


def opened(fit):
    return sam_fit_of(Part(Path("model.RData"), "", fit), "fit")


def r(value):
    """Text, numbers or a dictionary as R has them."""
    if isinstance(value, RObject):
        return value
    if isinstance(value, dict):
        return RObject("list", [r(one) for one in value.values()], {"names": r(list(value))})
    array = np.asarray(value)
    if array.dtype.kind == "U":
        return RObject("character", array.ravel().tolist())
    shape = {"dim": r(array.shape)} if array.ndim > 1 else {}
    return RObject("double", array.astype(float).ravel(order="F"), shape)


def changed(whole, path, value):
    """A copy with a new value, or what a function makes of the old, at `data$aux` or `@Version`."""
    if not path:
        return r(value(whole) if callable(value) else value)
    name, _, rest = path.partition("$")
    if name.startswith("@"):
        attribute = changed(whole.attributes.get(name[1:]), rest, value)
        return RObject(whole.kind, whole.value, whole.attributes | {name[1:]: attribute})
    element = changed(whole.get(name), rest, value)
    if whole.kind == "environment":
        return RObject(whole.kind, whole.value | {name: element})
    names, elements = list(whole.names), list(whole.value)
    if name in names:
        elements[names.index(name)] = element
    else:
        names, elements = [*names, name], [*elements, element]
    return RObject("list", elements, whole.attributes | {"names": r(names)})


def edited(whole, changes):
    return functools.reduce(lambda fit, change: changed(fit, *change), changes.items(), whole)


def at(index, value):
    """For `changed`: set some entries of an array."""

    def change(old):
        array = old.array().copy()
        array[index] = value
        return RObject(old.kind, array.ravel(order="F"), old.attributes)

    return change


def nll_at_saved(fit):
    model, data = set_up(fit.stock, fit.settings)
    space = Space.of(model, fitted_names(model, fit.parameters), (), {}, {})
    model = with_values(model, space.fields, space.natural(space.first_point))
    return -float(jaxda.log_likelihood(model, data, jaxda.Laplace()))
