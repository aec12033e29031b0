"""No command replaces a file that it reads, and it says so before it fits anything."""

import shutil

import pytest

from jaxda.cli.app import main
from jaxda.io.output.folders import output_folder

YEARS = range(2000, 2020)
BIOMASS = "year,catch,index\n" + "".join(f"{y},{10 + y % 3},{50 - y % 7}\n" for y in YEARS)
SPECIES = "year,species,biomass,catch\n" + "".join(f"{y},cod,{90 + y % 7},9\n" for y in YEARS)
AGES = "year,3,4,5,6\n" + "".join(f"{y},900,700,400,{200 + y % 7}\n" for y in YEARS)


def assert_refused(command, out, compiles, *arguments):
    before = {path: path.read_bytes() for path in out.iterdir()}
    compiles.clear()
    run = command(*arguments)
    assert (run.status, "this is an input" in run.text, compiles) == (2, True, [])
    assert {path: path.read_bytes() for path in out.iterdir()} == before


@pytest.mark.parametrize(
    ("name", "table"),
    [("biomass", BIOMASS), ("foodweb", SPECIES), ("cohort", AGES)],
    ids=lambda x: x[:7],
)
def test_a_table_among_earlier_results(name, table, command, compiles, tmp_path):
    with output_folder(tmp_path / "out") as folder:
        (folder / "table.csv").write_text(table)
    (tmp_path / "link.csv").symlink_to("out/table.csv")
    assert_refused(command, tmp_path / "out", compiles, name, tmp_path / "link.csv")


@pytest.mark.parametrize("name", ["assess", "mse"])
def test_a_configuration_among_earlier_results(name, command, compiles, tmp_path):
    with pytest.raises(SystemExit):
        main(["assess", "--template", str(tmp_path / "stock")])
    with output_folder(tmp_path / "out") as folder:
        shutil.move(tmp_path / "stock/model.cfg", folder)
    config = "--config", tmp_path / "out/model.cfg"
    assert_refused(command, tmp_path / "out", compiles, name, tmp_path / "stock", *config)
