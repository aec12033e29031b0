"""Turn on JAX's 64-bit floats without importing JAX, which `jaxda --help` cannot afford."""

import importlib.util
import os
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType


def use_64_bit_floats() -> None:
    """Set the switch now if JAX is loaded, else as soon as it is.

    Setting the environment variable instead would leak into child processes.
    """
    if "JAX_ENABLE_X64" in os.environ:
        return
    if "jax" in sys.modules:
        sys.modules["jax"].config.update("jax_enable_x64", True)
    else:
        sys.meta_path.insert(0, _AfterJaxLoads())


class _AfterJaxLoads:
    """An import hook that removes itself once JAX has loaded."""

    _searching = False

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        if name != "jax" or self._searching:
            return None
        self._searching = True
        try:
            spec = importlib.util.find_spec(name)
        finally:
            self._searching = False
        if spec is None or spec.loader is None:
            return None
        load = spec.loader.exec_module

        def load_and_configure(module: ModuleType) -> None:
            load(module)
            sys.meta_path.remove(self)
            use_64_bit_floats()

        spec.loader.exec_module = load_and_configure  # type: ignore[method-assign]
        return spec
