"""Open a file from R's `save` or `saveRDS`."""

from os import PathLike
from pathlib import Path

from jaxda.core.runtime.errors import InputError
from jaxda.io.cells.text import read_bytes
from jaxda.io.rdata import limits
from jaxda.io.rdata.header import read_header
from jaxda.io.rdata.limits import Budget, Refusal, damaged
from jaxda.io.rdata.objects import RObject, RObjectError
from jaxda.io.rdata.parser import Parser
from jaxda.io.rdata.unpacking import unpack

_SUFFIXES = (".rdata", ".rda", ".rds")


def is_r_file(path: str | PathLike[str]) -> bool:
    """Whether the name ends in .RData, .rda or .rds, in any letter case."""
    return Path(path).name.lower().endswith(_SUFFIXES)


def read_r(path: str | PathLike[str]) -> dict[str, RObject]:
    """The objects of a `save` file by name, or the one object of a `saveRDS` file under "".

    The contents tell the two apart, not the suffix. Nothing in the file is run. A file that is
    damaged, or beyond a limit in `jaxda.io.rdata.limits`, raises `InputError`.
    """
    content = read_bytes(Path(path), limits.MAX_UNPACKED_BYTES)
    try:
        content = unpack(content)
        return _objects(content)
    except Refusal as refusal:
        raise InputError.at(path, None, str(refusal)) from None


def _objects(data: bytes) -> dict[str, RObject]:
    budget = Budget()
    header = read_header(data, budget)
    top = Parser(header.stream, header.encoding, budget).parse()
    if not header.stream.at_end():
        raise damaged("other bytes follow the end of its data")
    if not header.is_workspace:
        return {"": top}
    if top.kind == "null":
        return {}
    try:
        if top.kind == "list" and top.names:
            return dict(zip(top.names, top.value, strict=True))
    except RObjectError:
        pass
    raise damaged("its objects have no names")
