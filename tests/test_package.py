import ast
import os
import subprocess
import sys
from pathlib import Path

import pytest

import jaxda

ENGINES = ["ensemble", "kalman", "variational", "laplace"]
LAYERS = [
    "core",
    "optimize",
    *ENGINES,
    "diagnostics",
    "models",
    "assessment",
    "io",
    "report",
    "papers",
    "cli",
]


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


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_only_to_lower_layers(layer):
    allowed = {"core", layer} if layer == "models" else set(LAYERS[: LAYERS.index(layer) + 1])
    for path in (Path(jaxda.__file__).parent / layer).rglob("*.py"):
        nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        modules = [node.module.split(".") for node in nodes if isinstance(node, ast.ImportFrom)]
        used = {parts[1] for parts in modules if parts[0] == "jaxda" and len(parts) > 1}
        assert used & set(LAYERS) <= allowed, path
