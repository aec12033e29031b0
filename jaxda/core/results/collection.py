"""Data that are more than one series. The verbs hand their work over to them."""

import abc
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, TypeAlias

import equinox as eqx

from jaxda.core.modelling.model import Model
from jaxda.core.modelling.space import Prior
from jaxda.core.results.method import Method
from jaxda.core.runtime.arrays import Array

# One model for all the series, or one for each by name.
Models: TypeAlias = Model | Mapping[Any, Model]


class Choices(NamedTuple):
    """The arguments of `fit` that concern the parameters."""

    fixed: Iterable[str] | Mapping[str, Any]
    free: Iterable[str]
    bounds: Mapping[str, tuple[Any, Any]]
    priors: Mapping[str, Prior]


class Collection(eqx.Module):
    @abc.abstractmethod
    def _assimilate(self, model: Models, method: Method, seed: Array, throw: bool) -> Any: ...

    @abc.abstractmethod
    def _fit(
        self, model: Models, method: Method, choices: Choices, seed: Array, throw: bool
    ) -> Any: ...

    @abc.abstractmethod
    def _log_likelihood(self, model: Models, method: Method, seed: Array) -> Array: ...
