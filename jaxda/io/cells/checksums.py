"""Checksums of files."""

import hashlib
from pathlib import Path

from jaxda.io.cells.text import StrPath


def sha256(path: StrPath) -> str:
    """The SHA-256 of a file's content, in hexadecimal."""
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
