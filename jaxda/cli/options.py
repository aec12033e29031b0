"""Options that commands share, and the small grammars of their values."""

import math
import re
from pathlib import Path
from typing import Annotated, Literal

import typer

from jaxda.core.runtime.errors import InputError

Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder to write the results to.")]
Seed = Annotated[int, typer.Option(help="The same seed gives the same numbers.")]
Device = Annotated[
    str | None,
    typer.Option(metavar="cpu|gpu|gpu:N", help="Where to run. Default: on all GPUs, else the CPU."),
]
Precision = Annotated[
    Literal["float64", "float32"],
    typer.Option(help="The floats of an ensemble's members. float32 takes less memory."),
]
Sheet = Annotated[str | None, typer.Option(help="The sheet to read, in a spreadsheet.")]
Missing = Annotated[float | None, typer.Option(help="A value that means missing, such as -1.")]
Fix = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME=VALUE", help="Hold a parameter at a value. Repeatable."),
]


def span(text: str | None, option: str) -> tuple[int, int] | None:
    """`4-10` as (4, 10)."""
    if text is None:
        return None
    match = re.fullmatch(r"\s*(\d{1,9})\s*[-–:]\s*(\d{1,9})\s*", text)
    if not match or int(match[1]) > int(match[2]):
        raise InputError(f'{option} needs a rising range, FIRST-LAST, but is "{text}".')
    return int(match[1]), int(match[2])


def numbers(text: str, option: str, form: str = "numbers with commas between") -> list[float]:
    """`0.3,0.2` or `1981:8:25` as a list. A `form` with colons fixes how many there are."""
    try:
        values = [float(part) for part in text.split(":" if ":" in form else ",")]
    except ValueError:
        values = [math.nan]
    if not all(map(math.isfinite, values)) or (":" in form and len(values) != form.count(":") + 1):
        raise InputError(f'{option} needs {form}, but is "{text}".')
    return values


def assignments(texts: list[str] | None, option: str, form: str) -> dict[str, str]:
    """Repeated `NAME=VALUE` as a dictionary."""
    pairs: dict[str, str] = {}
    for text in texts or ():
        name, _, value = (part.strip() for part in text.partition("="))
        if not name or not value:
            raise InputError(f'{option} needs {form}, but is "{text}".')
        if name in pairs:
            raise InputError(f'{option} names "{name}" twice.')
        pairs[name] = value
    return pairs


def fixed_values(texts: list[str] | None) -> dict[str, list[float]]:
    pairs = assignments(texts, "--fix", "NAME=VALUE")
    return {name: numbers(value, f"--fix {name}") for name, value in pairs.items()}
