"""The decoding layer that every reader shares: from a path to numbered lines."""

import codecs
import re
import stat
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from jaxda.core.runtime.errors import InputError
from jaxda.io.cells.limits import MAX_BYTES, MAX_LINES

StrPath = str | PathLike[str]

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x1f]")
# A doubled carriage return is what Windows makes of "\r\n" written in text mode.
_LINE_ENDS = ("\r\r\n", "\r\n", "\r", "\x85", "\u2028", "\u2029")
# Invisible characters go, and the full-width digits of East Asian keyboards become plain.
_PLAIN = str.maketrans("０１２３４５６７８９．＋－", "0123456789.+-", "\ufeff\u200b")
_DOS_END_OF_FILE = "\x1a"


class TextLine(NamedTuple):
    """A line without its ending, numbered from 1 as an editor shows it."""

    number: int
    text: str


@dataclass(frozen=True)
class Text:
    """Every line of a file, blank ones included, and notes for the user on its decoding."""

    path: Path
    lines: tuple[TextLine, ...]
    notes: tuple[str, ...]


def read_text(path: StrPath) -> Text:
    """Read a text file in any usual encoding and with any line end."""
    return decode(Path(path), read_bytes(path))


def read_bytes(path: StrPath, limit: int = MAX_BYTES) -> bytes:
    """The content of an ordinary file that is neither empty nor over the size limit."""
    path = Path(path)
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            problem = "this is a folder. Name a file in it."
        elif not stat.S_ISREG(status.st_mode):
            problem = "this is a pipe or a device. Save the data to a file and name that."
        elif status.st_size > limit:
            problem = (
                f"the file has {status.st_size:,} bytes, but the limit is "
                f"{limit // 10**6} MB. Copy the data alone to a new file."
            )
        elif content := path.read_bytes():
            return content
        else:
            problem = "the file is empty. Check that it was saved."
    except (FileNotFoundError, NotADirectoryError, ValueError):
        problem = "there is no such file. Check the name and the folder."
    except OSError as error:
        problem = f"the file cannot be read ({error.strerror}). Check its name and permissions."
    raise InputError.at(path, None, problem)


def decode(path: Path, content: bytes) -> Text:
    """Turn the bytes of `path` into numbered lines."""
    text, notes = _characters(path, content)
    text = text.rstrip(_DOS_END_OF_FILE + "\r\n")
    for ending in _LINE_ENDS:
        text = text.replace(ending, "\n")
    text = text.translate(_PLAIN)
    if control := _CONTROL_CHARACTER.search(text):
        cause = (
            f"found the control character {ord(control[0]):#04x}, so the file is binary or "
            "damaged. Unpack it, or export the data as plain text (CSV)."
        )
        raise InputError.at(path, text.count("\n", 0, control.start()) + 1, cause)
    if not text.strip():
        raise InputError.at(path, None, "the file is empty. Check that it was saved.")
    if text.count("\n") >= MAX_LINES:
        cause = f"the file has more than {MAX_LINES:,} lines. Copy the data alone to a new file."
        raise InputError.at(path, None, cause)
    return Text(path, tuple(map(TextLine._make, enumerate(text.split("\n"), 1))), notes)


def _characters(path: Path, content: bytes) -> tuple[str, tuple[str, ...]]:
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    encoding = marked or _unmarked_utf16(content)
    try:
        return content.decode(encoding or "utf-8"), ()
    except UnicodeDecodeError:
        if encoding:
            cause = f"the file starts as {encoding.upper()} text but is damaged. Save it again."
            raise InputError.at(path, None, cause) from None
    # Code pages agree on digits and punctuation, so a wrong choice can change only names.
    note = "The file is not UTF-8, so its accented letters were read as Windows-1252."
    return content.decode("cp1252", errors="replace"), (note,)


def _unmarked_utf16(content: bytes) -> str | None:
    """Digits and Latin letters in UTF-16 have a zero in every other byte."""
    even, odd = content[0::2].count(0), content[1::2].count(0)
    if max(even, odd) <= len(content) / 4:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"
