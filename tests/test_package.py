import os
import subprocess
import sys

import pytest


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
