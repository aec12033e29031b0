"""The start of a command: its programs load on another core while Python imports and reads."""

import contextlib
from collections.abc import Iterator

from jaxda.cli.devices import use_device
from jaxda.core.runtime import programs, versions
from jaxda.core.runtime.cache import open_cache


@contextlib.contextmanager
def warming_up(job: str, device: str | None) -> Iterator[None]:
    """`job` names the runs that are likely to need the same programs."""
    use_device(device)
    open_cache(None, runs_users_code=False)
    versions.start_lapack_alone()
    with programs.loading_ahead(job):
        yield
