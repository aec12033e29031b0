"""Downloading one file, with further tries after a fault that may pass."""

import socket
import time
from pathlib import Path

from jaxda.io.cells.checksums import sha256

_TIMEOUT_SECONDS = 20
# The seconds before each further try.
_PAUSES = (1, 3)
_PASSING_STATUSES = (408, 429, 500, 502, 503, 504)


class DownloadFailed(Exception):
    """Its text is the cause, as a clause."""

    def __init__(self, cause: str, may_pass: bool = False) -> None:
        super().__init__(cause)
        self.may_pass = may_pass


def download(url: str, path: Path, checksum: str) -> None:
    """A fault of the network or the server is `DownloadFailed`, and one of the disk `OSError`."""
    for pause in _PAUSES:
        try:
            return _try(url, path, checksum)
        except DownloadFailed as error:
            if not error.may_pass:
                raise
        time.sleep(pause)
    try:
        return _try(url, path, checksum)
    except DownloadFailed as error:
        raise DownloadFailed(f"{error}, in the last of {len(_PAUSES) + 1} tries") from error


def _try(url: str, path: Path, checksum: str) -> None:
    import pooch
    from requests import exceptions

    try:
        pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS)(url, str(path), None)
    except exceptions.HTTPError as error:
        assert error.response is not None
        error.response.close()
        status, words = error.response.status_code, error.response.reason
        cause = f"the server answered {status} {words}"
        raise DownloadFailed(cause, status in _PASSING_STATUSES) from error
    except exceptions.RequestException as error:
        first = _first_cause(error)
        if isinstance(error, exceptions.ProxyError):
            raise DownloadFailed(f"the proxy did not connect us ({first})", True) from error
        if isinstance(first, socket.gaierror):
            cause = "the server's name could not be looked up, so you may be offline"
            raise DownloadFailed(cause) from error
        raise DownloadFailed(f"the connection failed ({first})", True) from error
    if sha256(path) != checksum:
        raise DownloadFailed("what arrived is not the published file, by its checksum", True)


def _first_cause(error: BaseException) -> BaseException:
    """Such as a refused connection or an unknown certificate, which requests wraps thrice."""
    earlier = error.__cause__ or error.__context__
    return (
        error if earlier is None or isinstance(earlier, DownloadFailed) else _first_cause(earlier)
    )
