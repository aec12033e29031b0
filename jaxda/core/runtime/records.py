"""The base of jaxda's own pytrees."""

import equinox as eqx


class Record(eqx.Module):
    """An Equinox module whose methods are bound as Python binds them.

    Equinox makes each a module of its own, which would take most of a small problem's time.
    """

    __getattribute__ = object.__getattribute__
