"""Imports point one way, and never come back round."""

import ast
import graphlib
from pathlib import Path

import pytest

import jaxda

PACKAGE = Path(jaxda.__file__).parent
# A room may import those before it.
ROOMS = [
    *("core.runtime", "core.modelling", "core.results", "optimize"),
    *("ensemble", "particles", "kalman", "variational", "laplace", "panels", "sampling"),
    *("diagnostics", "models"),
    *("assessment.cohort", "assessment.by_age", "assessment.advice", "assessment.harvest_rules"),
    *("assessment.production", "assessment.biomass", "assessment.food_web"),
    *("io.cells", "io.tables", "io.ices", "io.rdata", "io.sam", "io.output"),
    *("report", "papers", "cli"),
]
MODULES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}


def imports(node, for_types):
    """The modules of the package that are imported anywhere, inside functions too."""
    if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING" and not for_types:
        return set()
    found = set()
    if isinstance(node, ast.Import):
        found = {alias.name for alias in node.names}
    elif isinstance(node, ast.ImportFrom):
        inner = (f"{node.module}.{alias.name}" for alias in node.names)
        found = {name if name in MODULES else node.module for name in inner}
    children = (imports(child, for_types) for child in ast.iter_child_nodes(node))
    return (found & MODULES.keys()).union(*children)


def graph(for_types):
    return {
        name: imports(ast.parse(path.read_text(encoding="utf-8")), for_types)
        for name, path in MODULES.items()
    }


def room_of(module):
    return next((room for room in ROOMS if f"{module}.".startswith(f"jaxda.{room}.")), None)


@pytest.fixture(scope="module")
def imported():
    return graph(for_types=True)


@pytest.mark.parametrize("room", ROOMS)
def test_a_room_imports_only_those_before_it(room, imported):
    allowed = [*ROOMS[:3], room] if room == "models" else ROOMS[: ROOMS.index(room) + 1]
    inside = [module for module in MODULES if room_of(module) == room]
    assert inside
    for module in inside:
        assert {room_of(other) for other in imported[module]} - {None} <= set(allowed), module


def test_no_imports_form_a_circle():
    graphlib.TopologicalSorter(graph(for_types=False)).prepare()
