"""The package as a stranger gets it: built, installed elsewhere, and run with no network."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks.commands import EXAMPLES

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[1]
NO_NETWORK = """
import sys

def refuse(event, arguments):
    if event in ("socket.connect", "socket.getaddrinfo"):
        raise OSError("There is no network.")

sys.addaudithook(refuse)
"""


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_every_command_runs_its_example_from_a_clean_install(source, tmp_path):
    unwanted = ("JAXDA_DATA", "PYTHONPATH")
    environment = {name: value for name, value in os.environ.items() if name not in unwanted}
    environment["JAXDA_CACHE"] = environment["XDG_CACHE_HOME"] = str(tmp_path / "cache")

    def run(*command):
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, (command, done.stderr)

    run(sys.executable, "-m", "venv", "venv")
    programs = tmp_path / "venv" / "bin"
    if source == "wheel":
        run(programs / "pip", "wheel", "--no-deps", ROOT)
    run(programs / "pip", "install", next(tmp_path.glob("*.whl"), f"git+{ROOT.as_uri()}"))
    (packages,) = tmp_path.glob("venv/lib/*/site-packages")
    assert (packages / "jaxda" / "py.typed").exists()

    (packages / "sitecustomize.py").write_text(NO_NETWORK)
    environment["PYTHONPATH"] = str(packages)  # ahead of any that the system has
    run(programs / "jaxda", "devices")
    for number, example in enumerate(EXAMPLES):
        run(programs / "jaxda", *example, "--out", str(number))
        assert (tmp_path / str(number) / "report.html").exists()
