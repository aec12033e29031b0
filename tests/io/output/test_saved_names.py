"""A class that the table lacks would be saved under its module's path, and lost when it moves."""

import importlib
import inspect
import pkgutil
import typing

import equinox as eqx

import jaxda
from jaxda.core.modelling.padding import Padded
from jaxda.core.results.method import Method
from jaxda.ensemble.augmentation import Augmented
from jaxda.io.output.records import AbsentModel
from jaxda.io.output.saved_names import HOMES, saved_class, saved_name

CLASSES = {name: saved_class(name) for name in HOMES}
NAMES = {kind: name for name, kind in CLASSES.items()}

# Users derive their own models and methods from these, so no result holds one as it is.
BASES = {jaxda.Model, jaxda.ContinuousModel, jaxda.StructuredModel, Method}


def is_ours(kind):
    return inspect.isclass(kind) and kind.__module__.startswith("jaxda.")


def descendants(kind):
    return {one for child in kind.__subclasses__() for one in (child, *descendants(child))}


def classes_in(annotation):
    """The classes that an annotation names, such as both of `dict[str, Prior]`."""
    found = {annotation} if inspect.isclass(annotation) else set()
    return found.union(*map(classes_in, typing.get_args(annotation)))


def test_every_model_and_method_has_a_saved_name():
    for module in pkgutil.walk_packages(jaxda.__path__, "jaxda."):
        if module.name != "jaxda.__main__":
            importlib.import_module(module.name)
    modules = jaxda, jaxda.models, jaxda.assessment, jaxda.diagnostics
    public = [getattr(module, name) for module in modules for name in module.__all__]
    kinds = filter(is_ours, descendants(jaxda.Model) | descendants(Method))
    # A private class that others of ours derive from only holds what they share.
    used = {kind for kind in kinds if kind in public or not any(map(is_ours, descendants(kind)))}
    assert {jaxda.EnKF, jaxda.models.Biomass} <= used
    # These stand in for another model, and it is that one whose name is saved.
    # A private class lives only inside a run, and so does each of these.
    public = {kind for kind in used if not kind.__name__.startswith("_")}
    assert public - BASES - set(NAMES) == {AbsentModel, Augmented, Padded}


def test_every_class_that_a_saved_class_holds_has_a_saved_name():
    held = set()
    for kind in NAMES:
        for annotation in typing.get_type_hints(kind).values():
            held |= set(filter(is_ours, classes_in(annotation)))
    saved_by_name = {kind for kind in held if issubclass(kind, eqx.Module | tuple)}
    assert CLASSES["Optimum"] in saved_by_name
    assert saved_by_name - BASES - set(NAMES) == set()


def test_each_class_is_listed_once_and_where_it_is_defined():
    assert [saved_name(kind) for kind in CLASSES.values()] == list(HOMES)
