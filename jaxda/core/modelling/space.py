"""The parameters of one fit, as the free and unconstrained vector that optimisers see."""

import abc
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import equinox as eqx
import numpy as np

from jaxda.core.modelling.interval import Interval
from jaxda.core.modelling.labelled.alignment import arranged, axes_of
from jaxda.core.modelling.model import Model
from jaxda.core.modelling.normal import LOG_ROOT_TWO_PI
from jaxda.core.modelling.parameters import constraints, parts_of, values_of
from jaxda.core.runtime.arrays import Array, float_array, is_traced, namespace
from jaxda.core.runtime.errors import InputError
from jaxda.core.runtime.records import Record


class Prior(NamedTuple):
    """A normal prior on a parameter's unconstrained scale, for the `priors` of `fit`.

    Args:
        centre: the prior's median, in the parameter's own units: one value, or one for each entry.
        sd: its standard deviation. For a positive parameter that is on the log scale, and so about
            the coefficient of variation. For a bounded one it is on the logit scale.
    """

    centre: Any
    sd: Any


class Restricted(Model):
    """A model whose own settings hold or bound some of its parameters, in every fit."""

    @abc.abstractmethod
    def restrictions(self) -> tuple[Mapping[str, Any], Mapping[str, tuple[Any, Any]]]:
        """The `fixed` and `bounds` of `fit`, which apply before a caller's own."""

    @property
    @abc.abstractmethod
    def has_chosen_start(self) -> bool:
        """Whether its values were chosen to lead to one optimum, which a fit is to keep to."""


class HasPriors(Model):
    """A model whose density holds priors, which keep its parameters from their limits."""


class Space(Record):
    """Each array has an entry for each number in the model's `fields`, fixed or free.

    Holding an entry changes no shape, so it compiles nothing. `prior_sd` is infinite for none.
    If `all_have_limits`, no entry has units of its own for a search to measure.
    """

    fields: tuple[str, ...] = eqx.field(static=True)
    labels: tuple[str, ...] = eqx.field(static=True)
    start: Array
    free: Array
    declared: Interval
    allowed: Interval
    prior_mean: Array
    prior_sd: Array
    all_have_limits: bool = eqx.field(static=True, default=False)

    @classmethod
    def of(
        cls,
        model: Model,
        fixed: Iterable[str] | Mapping[str, Any],
        free: Iterable[str],
        bounds: Mapping[str, tuple[Any, Any]],
        priors: Mapping[str, Prior],
    ) -> "Space":
        return cls.declared_by(model, free).chosen(model, fixed, bounds, priors)

    @classmethod
    def declared_by(cls, model: Model, free: Iterable[str]) -> "Space":
        """With the model's own restrictions, and none of the caller's."""
        declared, free = constraints(model), _names(free)
        if unknowns := set(free) - set(declared):
            unknown = min(unknowns)
            raise InputError(f'free names "{unknown}", but the parameters are {list(declared)}.')
        fields = tuple(name for name, rule in declared.items() if not rule.fixed or name in free)
        axes = model.axes()
        entries = [
            (name, label) for name in fields for label in _labels(model, name, axes.get(name))
        ]
        if not entries:
            raise InputError(f"{type(model).__name__} has no parameter to estimate.")
        low, high = np.array([(declared[name].low, declared[name].high) for name, _ in entries]).T
        size, limits = len(entries), Interval(low, high, np.ones(len(entries)))
        labels, start = tuple(label for _, label in entries), values_of(model, fields)
        unit = namespace(start).maximum(abs(start), 1.0)
        none = np.zeros(size), np.full(size, np.inf)
        free_now, allowed = np.ones(size, bool), Interval(low, high, unit)
        limited = bool(limits.has_end.all())
        space = cls(fields, labels, start, free_now, limits, allowed, *none, limited)
        held, own_bounds = model.restrictions() if isinstance(model, Restricted) else ({}, {})
        for name, value in held.items():
            if name.partition("[")[0] not in free:
                space = space.holding(name, value)
        for name, (lowest, highest) in own_bounds.items():
            space = space._bounded(name, lowest, highest)
        return space

    def chosen(
        self,
        model: Model,
        fixed: Iterable[str] | Mapping[str, Any],
        bounds: Mapping[str, tuple[Any, Any]],
        priors: Mapping[str, Prior],
    ) -> "Space":
        """With the caller's restrictions too."""
        space, declared = self, constraints(model)
        for name, (lowest, highest) in bounds.items():
            space = space._bounded(name, lowest, highest)
        for name, prior in priors.items():
            space = space._with_prior(name, prior)
        for name in _names(fixed):
            if name in self.fields or name not in declared or isinstance(fixed, Mapping):
                space = space.holding(name, fixed[name] if isinstance(fixed, Mapping) else None)
        return space._checked()

    @classmethod
    def empty(cls) -> "Space":
        none = np.zeros(0)
        ends = Interval(none, none, none)
        return cls((), (), none, none > 0, ends, ends, none, none, True)

    def natural(self, point: Array) -> Array:
        return namespace(self, point).where(self.free, self.allowed.natural(point), self.start)

    def slope(self, point: Array) -> Array:
        """The derivative of each natural value in its unconstrained one."""
        return self.free * self.allowed.slope(self.allowed.natural(point))

    @property
    def first_point(self) -> Array:
        return self.allowed.unconstrained(self.allowed.inside(self.start))

    def penalty(self, values: Array) -> tuple[Array, Array]:
        """The priors' negative log density, and its gradient in the natural values."""
        xp = namespace(self, values)
        used = self.free & xp.isfinite(self.prior_sd)
        values, sd = self.declared.inside(values), xp.where(used, self.prior_sd, 1.0)
        z = used * (self.declared.unconstrained(values) - self.prior_mean) / sd
        total = xp.sum(used * (z**2 / 2 + xp.log(sd) + LOG_ROOT_TWO_PI))
        return total, z / sd / self.declared.slope(values)

    def holding(self, name: str, value: Any = None) -> "Space":
        """The space with `name` fixed, at `value` if one is given."""
        chosen = self.select(name)
        start = self.start if value is None else self._set(self.start, name, value, "value")
        if not is_traced(start):
            outside = ~((start >= self.declared.low) & (start <= self.declared.high))
            wrong = chosen & (outside | np.isinf(start))
            if wrong.any():
                k = wrong.argmax()
                raise InputError(f"{self.labels[k]} cannot take the value {start[k]:g}.")
        return eqx.tree_at(lambda s: (s.start, s.free), self, (start, self.free & ~chosen))

    def at_bound(self, values: Array) -> Array:
        """Whether each value is at a bound that is narrower than its declared range."""
        ends = zip(self.allowed[:2], self.declared[:2], strict=True)
        return np.any([(own != wide) & np.isclose(values, own, 1e-2) for own, wide in ends], axis=0)

    def starting_at(self, values: Array) -> "Space":
        return eqx.tree_at(lambda space: space.start, self, values)

    def checked_start(self, start: Mapping[str, Any] | Array, otherwise: Array) -> Array:
        """A user's starting values, by name or as one vector. `otherwise` fills in the rest."""
        if hasattr(start, "keys"):  # a dictionary, or a pandas series
            values = otherwise
            for name in start.keys():  # noqa: SIM118
                values = self._set(values, name, start[name], "start")
        else:
            values = float_array(start, "start")
        if values.shape not in ((), self.start.shape):
            raise InputError(
                f"start needs values by name, or one for each of {list(self.labels)}, but has "
                f"shape {values.shape}."
            )
        inside = (values >= self.declared.low) & (values <= self.declared.high)
        wrong = self.free & ~inside
        if wrong.any():
            k = wrong.argmax()
            raise InputError(f"{self.labels[k]} cannot start at {np.resize(values, k + 1)[k]:g}.")
        return values

    def select(self, name: str) -> Array:
        """The entries that a parameter's name, or one entry's label, stands for."""
        typed, labels = as_typed(name), list(map(as_typed, self.labels))
        chosen = np.array([label == typed or label.startswith(f"{typed}[") for label in labels])
        if not chosen.any():
            entries = [x for x in self.labels if x.partition("[")[0] == name.partition("[")[0]]
            names = entries or list(dict.fromkeys(x.partition("[")[0] for x in self.labels))
            raise InputError(f'"{name}" is not among the parameters being estimated: {names}.')
        return chosen

    def _set(self, array: Array, name: str, value: Any, what: str) -> Array:
        chosen, whose = self.select(name), f"The {what} of {name}"
        entries = (label.partition("[")[2][:-1] for label in np.array(self.labels)[chosen])
        value = arranged(float_array(value, whose), axes_of(value), ((None, tuple(entries)),), name)
        value = value.ravel()
        if value.size not in (1, chosen.sum()):
            raise InputError(
                f"The {what} of {name} needs 1 or {chosen.sum()} numbers, but has {value.size}."
            )
        position = np.clip(np.cumsum(chosen) - 1, 0, value.size - 1)
        return namespace(array, value).where(chosen, value[position], array)

    def _bounded(self, name: str, lowest: Any, highest: Any) -> "Space":
        low, high, unit = self.allowed
        if lowest is not None:
            low = np.maximum(low, self._set(low, name, lowest, "lower bound"))
        if highest is not None:
            high = np.minimum(high, self._set(high, name, highest, "upper bound"))
        if not np.all(low < high):
            raise InputError(f"The bounds {(lowest, highest)} leave {name} no room.")
        return eqx.tree_at(lambda space: space.allowed, self, Interval(low, high, unit))

    def _with_prior(self, name: str, prior: Prior) -> "Space":
        if not isinstance(prior, Prior):
            raise InputError(f"The prior of {name} must be a jaxda.Prior, but is {prior!r}.")
        centre = self._set(self.declared.natural(self.prior_mean), name, prior.centre, "prior")
        sd = self._set(self.prior_sd, name, prior.sd, "prior's sd")
        if not is_traced((centre, sd)) and not (
            np.all(sd > 0) and self.declared.holds(centre).all()
        ):
            raise InputError(
                f"The prior of {name} needs a positive sd and a centre that the parameter can "
                f"take, in natural units, but is {prior}."
            )
        mean = self.declared.unconstrained(centre)
        return eqx.tree_at(lambda s: (s.prior_mean, s.prior_sd), self, (mean, sd))

    def _checked(self) -> "Space":
        if not is_traced(self.start):
            wrong = self.free & ~self.declared.holds(self.start)
            if wrong.any():
                k = wrong.argmax()
                raise InputError(
                    f"{self.labels[k]} starts at its limit, {self.start[k]:g}, which a search "
                    "cannot leave. Start it inside, or list it under fixed."
                )
        return self


def as_typed(name: str) -> str:
    """A hyphen may stand for the dash of a range."""
    return str(name).replace("–", "-")


def _names(names: Iterable[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _labels(model: Model, field: str, axes: Any) -> list[str]:
    value = getattr(model, field)
    parts = parts_of(model, (field,))
    if hasattr(value, "shape") and value.ndim == 0:
        return [field]
    if axes and hasattr(value, "shape"):
        ticks = list(axes.values())
        if tuple(map(len, ticks)) == value.shape:
            cells = (map(list.__getitem__, map(list, ticks), i) for i in np.ndindex(value.shape))
            return [f"{field}[{', '.join(map(str, cell))}]" for cell in cells]
    return [f"{field}[{k}]" for k in range(sum(part.size for part in parts))]
