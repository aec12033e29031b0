"""Folder names that Windows would refuse, change or take for a device."""

import re
from pathlib import PureWindowsPath

_DEVICE = re.compile(
    r"(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[1-9¹²³]) *(\..*)?", re.IGNORECASE
)
_FORBIDDEN = re.compile(r'[<>:"|?*\x00-\x1f]|[ .]$')


def reserved_on_windows(path: str) -> str | None:
    """The first such part of a path. Python has `os.path.isreserved` only from 3.13."""
    parsed = PureWindowsPath(path)
    for part in parsed.parts[1:] if parsed.anchor else parsed.parts:
        if part != ".." and (_DEVICE.fullmatch(part) or _FORBIDDEN.search(part)):
            return part
    return None
