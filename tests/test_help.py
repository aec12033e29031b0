"""`help` explains every public argument, and its examples run."""

import doctest
import inspect
import re

import pytest

import jaxda

MODULES = [jaxda, jaxda.models, jaxda.diagnostics, jaxda.assessment]
NAMES = {
    f"{module.__name__}.{name}": value
    for module in MODULES
    for name in module.__all__
    if not inspect.ismodule(value := getattr(module, name))
}
# The methods that users call on what they get back.
RESULTS = [
    jaxda.Result,
    jaxda.Fit,
    jaxda.Model,
    jaxda.ContinuousModel,
    jaxda.StructuredModel,
    jaxda.assessment.Settings,
]
METHODS = {
    f"{kind.__name__}.{name}": value
    for kind in RESULTS
    for name, value in vars(kind).items()
    if inspect.isfunction(inspect.unwrap(value)) and not name.startswith("_")
}


def arguments_of(value):
    if inspect.isclass(value) and issubclass(value, BaseException):
        return []
    return [name for name in inspect.signature(value).parameters if name != "self"]


def explained(docstring):
    """The names that start an entry, as in `name: …` or `low, high: …`."""
    entries = re.findall(r"^\s+([*\w]+(?:, [*\w]+)*): \S", docstring, re.MULTILINE)
    return {name.lstrip("*") for entry in entries for name in entry.split(", ")}


@pytest.mark.parametrize("name", NAMES | METHODS)
def test_help_explains_every_argument(name):
    value = (NAMES | METHODS)[name]
    docstring = inspect.cleandoc(value.__doc__ or "")
    assert docstring
    assert set(arguments_of(value)) <= explained(docstring)
    if not inspect.isclass(value) and inspect.signature(value).return_annotation is not None:
        assert "Returns:" in docstring


@pytest.mark.parametrize(
    "name", [k for k, x in (NAMES | METHODS).items() if ">>>" in (x.__doc__ or "")]
)
def test_the_example_runs_and_prints_what_it_says(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    docstring = (NAMES | METHODS)[name].__doc__
    example = doctest.DocTestParser().get_doctest(docstring, {"__name__": __name__}, name, None, 0)
    assert doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(example).failed == 0
