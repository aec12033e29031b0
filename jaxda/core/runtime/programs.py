"""Traced programs on disk. JAX's own cache saves compiling, but not the tracing before it.

Only the commands turn this on: a file's name covers jaxda's source, but not a user's.
"""

import contextlib
import functools
import hashlib
import os
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any

import equinox as eqx
import jax

from jaxda.core.runtime.scratch import drafting

_folder: Path | None = None


def keep_in(folder: Path | None) -> None:
    global _folder
    _folder = folder


def stored(function: Callable[..., Any], identity: Any) -> Callable[..., Any]:
    """`function`, read from its file if there is one. `identity` holds all that is static in it."""

    def call(*arguments: Any) -> Any:
        if _folder is None:
            return function(*arguments)
        types = str(jax.tree.map(jax.typeof, arguments))
        # Pickling only names the program. Nothing is ever unpickled.
        name = hashlib.sha256(_environment() + pickle.dumps((identity, types))).hexdigest()
        program = _read(_folder / name)
        if program is None:
            program = bytes(jax.export.export(jax.jit(function))(*arguments).serialize())
            _write(_folder / name, program)
        return jax.export.deserialize(bytearray(program)).call(*arguments)

    return call


@functools.cache
def _environment() -> bytes:
    digest = hashlib.sha256(f"{jax.__version__} {eqx.__version__} {jax.default_backend()}".encode())
    for path in sorted(Path(__file__).parents[2].rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.digest()


def _read(path: Path) -> bytes | None:
    """None for a file that is absent or damaged."""
    try:
        content = path.read_bytes()
    except OSError:
        return None
    with contextlib.suppress(OSError):
        os.utime(path)  # a full cache drops what has gone unused longest
    checksum, program = content[:32], content[32:]
    return program if hashlib.sha256(program).digest() == checksum else None


def _write(path: Path, program: bytes) -> None:
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with drafting(path) as draft:
            draft.write_bytes(hashlib.sha256(program).digest() + program)
