"""What a model's methods return. Each distribution is a function of standard normal draws."""

import abc
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np

from jaxda.core.modelling.layout import Layout
from jaxda.core.runtime.arrays import Array, PyTree, is_traced, real
from jaxda.core.runtime.errors import InputError

Shape: TypeAlias = int | tuple[int, ...]


class Distribution(abc.ABC):
    """A random array, or a random pytree of arrays."""

    @property
    @abc.abstractmethod
    def noise_size(self) -> int:
        """How many standard normal draws make one value."""

    @abc.abstractmethod
    def from_noise(self, noise: Array) -> PyTree:
        """The value that a vector of standard normal draws maps to."""

    def centre(self) -> PyTree:
        """The value when every draw is zero."""
        return self.from_noise(jnp.zeros(self.noise_size))

    def as_written(self, noise: Array) -> PyTree:
        """A value whose types, and whose dependence on the draws, are those the model gave it."""
        spread = jnp.sum(noise) if self.noise_size else 0.0
        return jax.tree.map(lambda leaf: jnp.asarray(leaf, float) + spread, self.centre())

    @property
    def is_linearisable(self) -> bool:
        """Whether the slope of `from_noise` at zero describes the spread."""
        return True

    @property
    def has_heavy_tails(self) -> bool:
        """Whether a far outlier pulls less than a near one."""
        return False

    @property
    def is_periodic(self) -> bool:
        """Whether any entry is an angle, so that values a whole turn apart are the same."""
        return False

    def nearest_to(self, value: PyTree) -> "Distribution":
        """The same, with each angle moved by whole turns towards `value`, unless that is NaN."""
        return self

    def log_density(self, value: PyTree, present: PyTree = None) -> Array:
        """The log density of the entries that `present` marks, or of all."""
        raise InputError(
            f"This method needs densities, and jaxda.{type(self).__name__} has none. Describe "
            "the noise with jaxda.Normal, or use a method that needs only draws or centres: an "
            'ensemble, or Variational(cost="plain"). ParticleFilter needs a density for the '
            "observations alone."
        )

    def misfit(self, value: PyTree, present: PyTree = None) -> Array:
        """Twice the fall in log density from the centre: about 1 an entry for a typical value."""
        return 2 * (self.log_density(self.centre(), present) - self.log_density(value, present))

    def standardise(self, value: PyTree) -> PyTree:
        """The standard normal draws that lead to `value`, laid out like it."""
        raise InputError(f"Process residuals need normal noise, not jaxda.{type(self).__name__}.")

    @property
    def flat_entries(self) -> PyTree:
        """Laid out like a value: true where nothing at all is known."""
        return jax.tree.map(lambda leaf: np.zeros(jnp.shape(leaf), bool), self.centre())

    def pinned(self, offsets: PyTree) -> "Distribution":
        """The same, given that the flat entries lie so far from their guesses. Its `log_height` is
        then left out."""
        return self

    @property
    def log_height(self) -> Array | float:
        """The log density that the flat entries have everywhere."""
        return 0.0

    def latent_gaps(self, present: PyTree) -> Array:
        """What missing entries add to the log density if they are kept as latent variables.

        Laplace includes it while it finds the mode and the curvature, and then takes it out.
        Integrating them out exactly, which is the default, adds nothing.
        """
        return jnp.zeros(())


class Transformed(Distribution):
    """Any function of standard normal draws, for noise that enters inside the dynamics.

    It has no density, so `Laplace` cannot use it.

    Args:
        function: from the draws to the value, as in `lambda z: state * jnp.exp(0.1 * z)`.
        draws: the shape of the array that `function` receives, or a dictionary of shapes for a
            dictionary of arrays.
    """

    def __init__(
        self, function: Callable[[PyTree], PyTree], draws: Shape | Mapping[str, Shape]
    ) -> None:
        self._function = function
        if isinstance(draws, Mapping):
            self._draws = Layout.of({name: np.empty(shape) for name, shape in draws.items()})
        else:
            self._draws = Layout.of(np.empty(draws))

    @property
    def noise_size(self) -> int:
        return self._draws.size

    def from_noise(self, noise: Array) -> PyTree:
        return as_arrays(self._function(self._draws.unflatten(noise)))

    def as_written(self, noise: Array) -> PyTree:
        return as_arrays(self._function(self._draws.unflatten(noise)), dtype=None)


class Exact(Distribution):
    """A value with no noise at all, such as the next state of a deterministic model.

    Args:
        value: a number, an array, or a dictionary or named tuple of those.
    """

    def __init__(self, value: PyTree) -> None:
        self._value, self._written = as_arrays(value), value

    @property
    def noise_size(self) -> int:
        return 0

    def from_noise(self, noise: Array) -> PyTree:
        return self._value

    def as_written(self, noise: Array) -> PyTree:
        return as_arrays(self._written, dtype=None)


class Flat(Distribution):
    """No knowledge at all, for a first state, or within a `Joint` for a part of one.

    This is the exact diffuse start. Nothing can be drawn from it, so ensembles refuse it.

    Args:
        guess: a typical state, which gives the shape and starts the search.
        log_height: the log density, which is the same everywhere. It only shifts the likelihood.
            Default: 0.
    """

    def __init__(self, guess: PyTree, log_height: Array | float = 0.0) -> None:
        self._guess, self._log_height = as_arrays(guess), log_height

    @property
    def noise_size(self) -> int:
        return Layout.of(self._guess).size

    def from_noise(self, noise: Array) -> PyTree:
        raise InputError(
            "Nothing can be drawn from a flat distribution. To simulate or to run an ensemble, "
            "give the first state a proper one, such as jaxda.Normal."
        )

    def centre(self) -> PyTree:
        return self._guess

    def log_density(self, value: PyTree, present: PyTree = None) -> Array:
        return jnp.asarray(self._log_height, float)

    @property
    def flat_entries(self) -> PyTree:
        return jax.tree.map(lambda leaf: np.ones(leaf.shape, bool), self._guess)

    def pinned(self, offsets: PyTree) -> Distribution:
        return Exact(jax.tree.map(jnp.add, self._guess, offsets))

    @property
    def log_height(self) -> Array | float:
        return self._log_height


class Joint(Distribution):
    """A dictionary of named parts, each with its own distribution, drawn in the order given.

    Args:
        parts: by name, a distribution, or a function from the dictionary of earlier parts to one,
            as in `Joint(x=Normal(0, 1), y=lambda known: Normal(known["x"], 1))`.
    """

    def __init__(self, **parts: Distribution | Callable[[dict[str, PyTree]], Distribution]) -> None:
        self._parts = parts

    @property
    def noise_size(self) -> int:
        centre = self.centre()
        return sum(self._given(name, centre).noise_size for name in self._parts)

    def from_noise(self, noise: Array) -> PyTree:
        known: dict[str, PyTree] = {}
        for name in self._parts:
            part = self._given(name, known)
            known[name], noise = part.from_noise(noise[: part.noise_size]), noise[part.noise_size :]
        return known

    def as_written(self, noise: Array) -> PyTree:
        written: dict[str, PyTree] = {}
        for name in self._parts:
            part = self._given(name, as_arrays(written))
            written[name] = part.as_written(noise[: part.noise_size])
        return written

    def centre(self) -> PyTree:
        known: dict[str, PyTree] = {}
        for name in self._parts:
            known[name] = self._given(name, known).centre()
        return known

    def log_density(self, value: PyTree, present: PyTree = None) -> Array:
        if present is not None and any(map(callable, self._parts.values())):
            raise InputError("Observations may be missing, so one cannot depend on another.")
        terms = (
            self._given(name, value).log_density(value[name], present and present[name])
            for name in self._parts
        )
        return jnp.asarray(sum(terms))

    def misfit(self, value: PyTree, present: PyTree = None) -> Array:
        terms = (
            self._given(name, value).misfit(value[name], present and present[name])
            for name in self._parts
        )
        return jnp.asarray(sum(terms))

    def standardise(self, value: PyTree) -> PyTree:
        return {name: self._given(name, value).standardise(value[name]) for name in self._parts}

    @property
    def is_linearisable(self) -> bool:
        centre = self.centre()
        return all(self._given(name, centre).is_linearisable for name in self._parts)

    @property
    def is_periodic(self) -> bool:
        centre = self.centre()
        return any(self._given(name, centre).is_periodic for name in self._parts)

    def nearest_to(self, value: PyTree) -> "Joint":
        centre = self.centre()
        return Joint(**{x: self._given(x, centre).nearest_to(value[x]) for x in self._parts})

    @property
    def flat_entries(self) -> PyTree:
        centre = self.centre()
        return {name: self._given(name, centre).flat_entries for name in self._parts}

    def pinned(self, offsets: PyTree) -> "Joint":
        def part(name: str) -> Callable[[dict[str, PyTree]], Distribution]:
            return lambda known: self._given(name, known).pinned(offsets[name])

        return Joint(**{name: part(name) for name in self._parts})

    @property
    def log_height(self) -> Array | float:
        centre = self.centre()
        return sum(self._given(name, centre).log_height for name in self._parts)

    def _given(self, name: str, known: dict[str, PyTree]) -> Distribution:
        part = self._parts[name]
        return part if isinstance(part, Distribution) else part(dict(known))


def as_arrays(tree: PyTree, dtype: Any = float) -> PyTree:
    """A list of numbers means a vector, not a pytree of scalars. A dictionary keeps its order."""

    def convert(node: Any) -> PyTree:
        if type(node) is dict:
            return {key: as_arrays(part, dtype) for key, part in node.items()}
        xp = jnp if is_traced(node) else np
        array = node if hasattr(node, "dtype") and xp is jnp else xp.asarray(node)
        return xp.asarray(real(array, "A value in one of the model's distributions"), dtype)

    return jax.tree.map(
        convert, tree, is_leaf=lambda node: isinstance(node, list) or type(node) is dict
    )
