"""A fixture that makes jaxda trace the programs meant for a GPU, which then run on the CPU."""

import equinox as eqx
import jax
import pytest

from jaxda.core.runtime import devices


@pytest.fixture(name="as_for_gpu")
def gpu_form(monkeypatch):
    def switch():
        monkeypatch.setattr(devices, "platform", lambda: "gpu")
        forget_programs()

    def forget_programs():
        jax.clear_caches()
        eqx.clear_caches()

    yield switch
    forget_programs()
