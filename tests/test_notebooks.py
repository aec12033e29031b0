import io
import json
from pathlib import Path

import pytest

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))


# Its thousands of refits take minutes under the quick tests' compiler settings.
LONG = {"9-harvest-rules"}


@pytest.mark.parametrize(
    "path",
    [pytest.param(x, marks=[pytest.mark.slow] if x.stem in LONG else []) for x in NOTEBOOKS],
    ids=lambda path: path.stem,
)
def test_a_notebook_runs_without_a_warning_and_draws(path, run_example, capsys):
    cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
    code = [cell for cell in cells if cell["cell_type"] == "code"]
    assert not any(cell["outputs"] for cell in code), "Clear the outputs before committing."
    figures = run_example("\n".join("".join(cell["source"]) for cell in code))
    assert figures
    for figure in figures:
        figure.savefig(io.BytesIO())
    assert "nan" not in capsys.readouterr().out.split()
