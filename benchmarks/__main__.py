"""`python -m benchmarks [SUITE ...]` prints a table and draws it in benchmark.png."""

import argparse
import importlib
import os

# A forced kernel type would slow NumPy unfairly. It must go before NumPy loads.
os.environ.pop("OPENBLAS_CORETYPE", None)
# Some cases run in processes of their own, which need their share of a GPU's memory.
os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")

import jax

from benchmarks.output import draw, line

SUITES = ["width", "gpu", "laplace", "real_assessments", "workflow", "harvest_rules", "spict"]
SUITES += ["kalman", "variational", "ensembles", "particles", "food_web", "commands"]
# Last, since a command's peak memory counts that of the process which starts it.
SUITES += ["growth"]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=f"any of {', '.join(SUITES)}")
    parser.add_argument("--plot", default="benchmark.png", help="the picture to write")
    parser.add_argument("--seed", type=int, default=0, help="draws the sizes of width")
    parser.add_argument("--only", default="", help="a pattern for the rows of width to run")
    arguments = parser.parse_args()
    for unknown in sorted(set(arguments.suites) - set(SUITES)):
        parser.error(f"there is no suite {unknown}; choose among {', '.join(SUITES)}")
    print(f"jaxda runs on {jax.device_count()} × {jax.devices()[0].device_kind}.\n{line(None)}")
    rows = []
    for suite in arguments.suites or SUITES:
        options = (arguments.seed, arguments.only) if suite == "width" else ()
        for row in importlib.import_module(f"benchmarks.{suite}").run(*options):
            print(line(row), flush=True)
            rows.append(row)
    draw(rows, arguments.plot)
    print(f"\nThe plot is in {arguments.plot}.")


if __name__ == "__main__":
    main()
