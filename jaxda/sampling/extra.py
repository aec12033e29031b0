"""The libraries of the extra "posterior", which a plain installation lacks."""

import importlib
from types import ModuleType

from jaxda.core.runtime.errors import JaxdaError


def library(name: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise JaxdaError(
            f"Posteriors need {name}, which cannot be imported ({error}). Install jaxda with its "
            'extra "posterior", as in: pip install ".[posterior]"'
        ) from error
