import pytest
import typer

from jaxda.cli.app import app, main
from jaxda.cli.options import fixed_values, number, numbers
from jaxda.cli.targets import targets_in
from jaxda.core.runtime.errors import InputError

COMMANDS = typer.main.get_command(app).commands


@pytest.mark.parametrize("name", COMMANDS)
def test_the_command_and_each_of_its_options_have_help(name):
    assert COMMANDS[name].help
    assert [option.name for option in COMMANDS[name].params if not option.help] == []


@pytest.mark.parametrize(
    ("option", "text", "expected"),
    [
        ("--advice", "0.2,0.3", [0.2, 0.3]),
        ("--advice", "0,0.312,1.234", [0, 0.312, 1.234]),
        ("--forecast-f", "0,0,0", [0, 0, 0]),
        ("--trigger", "100000,150000", [100000, 150000]),
        ("--trigger", "0,150000", [0, 150000]),
        ("--trigger", "97.7770", [97.777]),
        ("--catches", "10,20", [10, 20]),
        ("--catches", "0,50,100", [0, 50, 100]),
        ("--catches", "100, 200", [100, 200]),
        ("--catches", "100.0,200.0", [100, 200]),
    ],
)
def test_a_list_is_read(option, text, expected):
    assert numbers(text, option) == expected


@pytest.mark.parametrize(
    ("option", "text"),
    [
        *(("--advice", x) for x in ("0,31", "0,3125", "1,2", "0,2,0,3", "0,05")),
        *(("--trigger", x) for x in ("97,777", "150,000", "1,234,567", "1,500,2,500", "97,777.5")),
        *(("--trigger", x) for x in ("97.777", "1.234", "1.234.567", "97 777", "97'777")),
        *(("--catches", x) for x in ("22,5", "97777,25", "0,5", "10.000,20.000", "1.234,5")),
    ],
)
def test_a_separator_inside_a_number_makes_no_list(option, text):
    with pytest.raises(InputError, match=f"^{option}.*Write"):
        numbers(text, option)


def test_a_pair_that_is_asked_for_may_be_of_whole_numbers():
    assert numbers("2,2", "--prior n", "CENTRE,SD") == [2, 2]
    with pytest.raises(InputError, match="comma may stand"):
        numbers("1,500", "--prior K", "CENTRE,SD")


def test_no_other_grammar_takes_a_separator_inside_a_number(capsys):
    for text in ("x=0,5", "K=97,777", "K=250.000"):
        with pytest.raises(InputError, match="Write"):
            fixed_values([text])
    for text in ("catch=50,000", "catch=50.000", "f=0,3", "x1,5", "ssb=1.234"):
        with pytest.raises(InputError, match="Write"):
            targets_in(text, "--forecast", None)
    with pytest.raises(InputError, match="needs a number"):
        number("0.5,0.6", "--depletion")
    with pytest.raises(SystemExit, match="2"):
        main(["cohort", "--recruitment", "1.234"])
    assert "Write 1234 if it does" in capsys.readouterr().err
