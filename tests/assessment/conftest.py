import functools
import json
from types import SimpleNamespace

import pytest

import jaxda
from jaxda import assessment


@pytest.fixture(scope="session")
def real(data_folder):
    """From a name to a real stock, its settings, its fit on demand, and SAM 0.12.0's results."""
    references = data_folder.parent / "reference"

    @functools.cache
    def load(name, anyway=False):
        base, _, variant = name.partition(".")
        (folder,) = data_folder.glob(f"*/{base}")
        beside = references / "variants" if variant else references
        stock = jaxda.read_stock(folder, anyway=anyway)
        config = beside / f"{name}.cfg" if variant else folder / "model.cfg"
        settings, _ = jaxda.read_settings(config, stock)
        return SimpleNamespace(
            stock=stock,
            settings=settings,
            sam=json.loads(next(references.rglob(f"{name}.json")).read_text()),
            fit=functools.cache(lambda: assessment.assess(stock, settings)),
        )

    return load
