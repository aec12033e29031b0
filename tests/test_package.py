import os
import subprocess
import sys

import pytest

import jaxda
from jaxda import _api


def python(code, **environment):
    inherited = {name: value for name, value in os.environ.items() if name != "JAX_ENABLE_X64"}
    command = [sys.executable, "-c", code]
    return subprocess.check_output(command, env=inherited | environment, text=True).split()[-1]


@pytest.mark.parametrize(
    ("imports", "environment", "expected"),
    [
        ("jaxda, jax", {}, "float64"),
        ("jax, jaxda", {}, "float64"),
        ("jaxda, jax", {"JAX_ENABLE_X64": "0"}, "float32"),
    ],
)
def test_importing_turns_on_64_bit_floats_unless_told_not_to(imports, environment, expected):
    code = f"""
import os, sys
before = dict(os.environ)
import {imports}
assert os.environ.get("JAX_ENABLE_X64") == before.get("JAX_ENABLE_X64")
assert not [hook for hook in sys.meta_path if "jaxda" in type(hook).__module__]
print(jax.numpy.zeros(1).dtype)
"""
    assert python(code, **environment) == expected


def test_help_does_not_import_jax():
    code = """
import contextlib, sys
from jaxda.cli.app import main
with contextlib.suppress(SystemExit):
    main(["--help"])
print(bool({"jax", "numpy"} & set(sys.modules)))
"""
    assert python(code) == "False"


def test_the_names_that_load_are_those_that_type_checkers_see():
    assert sorted(_api.__all__) == jaxda.__all__
    assert all(getattr(jaxda, name) is getattr(_api, name) for name in _api.__all__)
    for package in (jaxda, jaxda.assessment, jaxda.diagnostics, jaxda.models):
        assert [name for name in dir(package) if name[0] != "_"] == sorted(package.__all__)
