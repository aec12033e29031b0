"""What worked with a release keeps working. Each folder here holds one release's files, unchanged:
the examples of its pages and notebooks, its list of public names, and what its commands saved.
"""

import functools
import inspect
import json
import re
from pathlib import Path

import numpy as np
import pytest

import jaxda
from jaxda.io.output.records import is_whole

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
# Arguments that keep their places, but whose defaults changed. The changelog has the upgrade steps.
NEW_DEFAULTS = {
    "catch_options": ["interim"],
    "assess_biomass": ["estimator", "growth", "depletion"],
}


def released(pattern):
    paths = sorted(HERE.glob(f"*/{pattern}"))
    return pytest.mark.parametrize("path", paths, ids=lambda x: f"{x.parent.name}/{x.stem}")


@functools.cache
def examples_of_today():
    pages = [
        page.read_text(encoding="utf-8")
        for page in [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]
    ]
    found = ["\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)) for page in pages]
    for notebook in ROOT.glob("notebooks/*.ipynb"):
        cells = json.loads(notebook.read_text(encoding="utf-8"))["cells"]
        found.append("\n".join("".join(x["source"]) for x in cells if x["cell_type"] == "code"))
    return found


@released("*.txt")
def test_an_example_runs_unchanged(path, run_example, capsys):
    code = path.read_text(encoding="utf-8")
    if any(code in example for example in examples_of_today()):
        pytest.skip("Today's pages hold the same example, and their tests run it.")
    run_example(code)
    printed = capsys.readouterr().out
    assert re.search(r"\d", printed)
    assert "nan" not in printed.split()


@released("api.md")
def test_public_names_keep_their_places_and_arguments(path):
    for section in path.read_text(encoding="utf-8").split("\n## `")[1:]:
        module = functools.reduce(getattr, section.partition("`")[0].split(".")[1:], jaxda)
        first_cells = " ".join(re.findall(r"^\| (`.*?) \|", section, re.MULTILINE))
        for name, call in re.findall(r"`(\w+)([^`]*)`", first_cells):
            found = getattr(module, name)
            if call:
                arguments = inspect.signature(found).parameters.values()
                plain = [x.replace(annotation=x.empty) for x in arguments]
                remaining = iter(listed(name, str(inspect.Signature(plain))))
                kept = (x for x in listed(name, call) if not x.startswith("**"))
                assert all(argument in remaining for argument in kept), name


def listed(name, call):
    """A call's arguments, each with its default unless that is new."""
    for argument in NEW_DEFAULTS.get(name, ()):
        call = re.sub(rf"\b{argument}=(\(.*\),\)|[^,)]*)", argument, call)
    return call[1:-1].split(", ")


@released("*.nc")
def test_what_a_command_saved_opens_and_gives_its_numbers_again(path):
    saved = jaxda.load(path)
    assert is_whole(saved)
    if isinstance(saved, jaxda.Fit):
        # An ensemble's priors are centred on its start, so it starts there again.
        again = saved.refit(start=saved.space.start, throw=False)
    else:
        given = saved.model, saved.observations, saved.method
        again = jaxda.assimilate(*given, seed=saved.seed, throw=False)
    assert again.status.ok
    for name, mean in saved.mean.items():
        scale = np.nanmax(saved.sd[name]) + 1e-6 * np.nanmax(abs(mean))
        np.testing.assert_allclose(again.mean[name], mean, rtol=0, atol=0.01 * scale, err_msg=name)
