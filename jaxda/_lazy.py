"""Public names that load on first use, so that a program imports only the parts that it needs."""

import ast
import importlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any


def lazy_names(
    package: str, listing: str | Path
) -> tuple[Callable[[str], Any], Callable[[], list[str]], list[str]]:
    """The `__getattr__`, `__dir__` and `__all__` of a package.

    The names are those that the file `listing` imports from jaxda. Type checkers and editors read
    the same lines, so there is no second table to keep in step.
    """
    homes: dict[str, tuple[str, str | None]] = {}
    for node in ast.walk(ast.parse(Path(listing).read_bytes())):
        if isinstance(node, ast.Import):
            homes |= {alias.asname: (alias.name, None) for alias in node.names if alias.asname}
        elif isinstance(node, ast.ImportFrom) and node.module not in (None, "typing", __name__):
            homes |= {alias.name: (str(node.module), alias.name) for alias in node.names}

    def get(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        home, attribute = homes[name]
        module = importlib.import_module(home)
        value = module if attribute is None else getattr(module, attribute)
        setattr(sys.modules[package], name, value)
        return value

    def listed() -> list[str]:
        return [*homes, *(name for name in vars(sys.modules[package]) if name.startswith("__"))]

    return get, listed, sorted(homes)
