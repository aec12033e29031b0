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


HOW_TO_WRITE = "Write numbers with a decimal point and no thousands separators."
# These take weights or numbers of fish. Other lists take rates, shares or parameters.
_LISTS_OF_AMOUNTS = ("--catches", "--first-numbers", "--trigger")


def span(text: str | None, option: str) -> tuple[int, int] | None:
    """`4-10` as (4, 10)."""
    if text is None:
        return None
    match = re.fullmatch(r"\s*(\d{1,9})\s*[-–:]\s*(\d{1,9})\s*", text)
    if not match or int(match[1]) > int(match[2]):
        raise InputError(f'{option} needs a rising range, FIRST-LAST, but is "{text}".')
    return int(match[1]), int(match[2])


def number(text: str, option: str, form: str = "a number") -> float:
    """One finite number."""
    if "," in text:
        raise InputError(f'{option} needs {form}, but is "{text}". {HOW_TO_WRITE}')
    return numbers(text, option, form)[0]


def parse_amount(text: str) -> float:
    """The `parser` of an option that takes one weight or number of fish."""
    try:
        return amount_in(text, "It")
    except InputError as error:
        raise typer.BadParameter(str(error)) from None


def amount_in(text: str, option: str) -> float:
    """One weight or number of fish, for which 1.234 may mean a thousand and more."""
    _refuse_thousands_point(text, option, is_amount=True)
    return number(text, option)


def numbers(text: str, option: str, form: str = "numbers with commas between") -> list[float]:
    """`0.3,0.2` or `1981:8:25` as a list. A `form` with colons fixes how many there are.

    Text that may be one number with a separator inside, such as `0,31` or `97,777`, is refused.
    """
    parts = text.split(":" if ":" in form else ",")
    try:
        values = [float(part) for part in parts]
    except ValueError:
        values = [math.nan]
    if not all(map(math.isfinite, values)) or (":" in form and len(values) != form.count(":") + 1):
        raise InputError(f'{option} needs {form}, but is "{text}". {HOW_TO_WRITE}')
    is_amount = option in _LISTS_OF_AMOUNTS
    for part in parts:
        _refuse_thousands_point(part, option, is_amount)
    # A form such as CENTRE,SD asks for a comma, so that one is no decimal mark.
    if _may_group_thousands(text, values) or ("," not in form and _may_be_decimal(text, is_amount)):
        as_list = ",".join(map(str, values))
        raise InputError(
            f'{option} is "{text}", where a comma may stand inside a number or between two. '
            f"{HOW_TO_WRITE} If you mean {len(values)} numbers, write {as_list}."
        )
    return values


def _refuse_thousands_point(text: str, option: str, is_amount: bool) -> None:
    """A rate or a share may well be 1.234, but never 12.345."""
    text = text.strip()
    if re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", text) and (is_amount or float(text) >= 10):
        raise InputError(
            f'{option} has "{text}", where the point may set thousands apart. '
            f"Write {text.replace('.', '')} if it does, and {text}0 if it is a decimal point."
        )


def _may_group_thousands(text: str, values: list[float]) -> bool:
    if re.search(r"\d,0\d", text) or re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+(\.\d+)?", text.strip()):
        return True
    # 0,50,100 is a list, and 1,500,2,500 is not.
    is_ordered = values in (sorted(values), sorted(values, reverse=True))
    return not is_ordered and bool(re.fullmatch(r"([1-9]\d{0,2}(,\d{3})+,)+[\d,]+", text.strip()))


def _may_be_decimal(text: str, is_amount: bool) -> bool:
    if "." in text:
        return False
    pair = re.fullmatch(r"\s*-?(\d+),(\d*[1-9]\d*)\s*", text)
    if is_amount:  # 10,20 and 0,150000 are lists, and 22,5 is not
        return pair is not None and len(pair[2]) <= (1 if len(pair[1]) <= 2 else 2)
    return pair is not None or bool(re.search(r"(?<!\d)0,[1-9]", text))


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
