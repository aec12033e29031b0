"""The first bytes: which function saved the file, in what form and in what encoding."""

import re
from typing import NamedTuple

from jaxda.io.rdata.limits import Budget, Refusal, cut_short, damaged
from jaxda.io.rdata.streams import AsciiStream, BinaryStream, Stream

# `save` writes a line of its own before the letter of the form.
_START = re.compile(rb"(?P<workspace>RD[ABX]\d\r?\n)?(?:(?P<ascii>A\r?\n(?=\d))|[BX]\n(?=.?\0))")
_LONGEST_ENCODING = 63
# Python knows many more codecs, but some are slow on purpose-made text or are not for text at all.
_CODE_PAGE = re.compile(r"(cp|windows-|iso-?8859-|latin-?)\d+|koi8-[ru]|euc-(jp|kr)|gbk|big5")


class Header(NamedTuple):
    is_workspace: bool
    stream: Stream
    # For unmarked strings. None stands for UTF-8 and for an encoding that is not stated or known.
    encoding: str | None


def read_header(data: bytes, budget: Budget) -> Header:
    """Recognise unpacked bytes, and leave the stream at the first object."""
    start = _START.match(data)
    if start is None:
        raise _unrecognised(data)
    stream: Stream
    if start["ascii"]:
        stream = AsciiStream(data, start.end(), budget)
    else:
        # The version comes first, and is small enough to show the byte order.
        stream = BinaryStream(data, start.end(), "<" if data[start.end()] else ">")
    version = stream.integer()
    if version not in (2, 3):
        raise Refusal(
            f"the file has version {version} of R's format, but only 2 and 3 can be read. "
            "Save it again from R with version = 3."
        )
    stream.skip(2, 4)  # The R that wrote it, and the oldest that can read it.
    return Header(bool(start["workspace"]), stream, _encoding(stream) if version == 3 else None)


def _encoding(stream: Stream) -> str | None:
    length = stream.integer()
    if not 0 <= length <= _LONGEST_ENCODING:
        raise damaged("the name of its encoding has an impossible length")
    name = stream.string(length).decode("latin-1").lower()
    if not _CODE_PAGE.fullmatch(name):
        return None
    try:
        b"a".decode(name, "replace")
    except LookupError:
        return None
    return name


def _unrecognised(data: bytes) -> Refusal:
    if data.startswith(b"version https://git-lfs"):
        return Refusal(
            "this is a Git LFS pointer, not the file itself. "
            'Run "git lfs pull", or download the file from the repository\'s page.'
        )
    if re.match(rb"RD[ABX]1\n", data):
        return Refusal("the file has the format of R before 1.4. Load it in R and save it again.")
    if re.fullmatch(rb"(RD[ABX]\d?\s{0,2})?([ABX]\s{0,2}.?)?", data):
        return cut_short()
    if re.match(rb"(?i)\s{0,99}<(!doctype )?html", data):
        return Refusal("this is a web page, not a file saved by R. Download the raw file instead.")
    return Refusal(
        "this is not a file saved by R. Give one that was written by save() or saveRDS()."
    )
