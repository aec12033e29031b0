"""A model's density as a sum of small terms, which `Laplace` differentiates cheaply."""

import abc
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

from jaxda.core.modelling.model import Inputs, Model
from jaxda.core.runtime.arrays import Array, PyTree
from jaxda.core.runtime.errors import InputError

Total: TypeAlias = Callable[[Array], Array]


class Read(NamedTuple):
    """The entry of the state that each site of a `Term` reads.

    Args:
        part: the name of a part of the state. Default: "state", for a state that is a bare array.
        lag: how many steps earlier, up to the model's `lookback`. A term that looks back starts at
            the second time. Default: 0.
        at: for each site, a position in that part, or −1 to read zero. Default: None, for which
            site k reads entry k.
    """

    part: str = "state"
    lag: int = 0
    at: Array | None = None


class Site(dict[str, Array]):
    """What a term's function is handed: its values by name, and `total` to sum over the sites."""

    def __init__(self, values: Mapping[str, Array], total: Total | None = None) -> None:
        super().__init__(values)
        self.total = total or (lambda parts: parts.sum(axis=-1, keepdims=True))

    def __getattr__(self, name: str) -> Array:
        if name.startswith("_"):
            raise AttributeError(name)
        return self[name]

    def __missing__(self, name: str) -> Array:
        raise InputError(f'A term has no value "{name}"; it was given {sorted(self)}.')


class Term:
    """A part of the density that repeats over times and over *sites*, such as ages or places.

    Each site depends on a few entries of the state, and perhaps on sums over the sites. Arrays
    broadcast against (time, site). Several blocks of one form, such as surveys, make one term with
    a further axis in front.

    Args:
        function: from `x` to the pair of a normal error and its standard deviation, or else to a
            log density. `x` has each of the values as an attribute. The function works entry by
            entry, so it may not index or sum, except by `x.total(array)`, which sums over the
            sites. One total may not depend on another.
        present: a mask of the entries that count. Default: all.
        correlation: that of the errors between the sites, as a matrix in the last two axes. It may
            depend on the parameters and on the time. Default: the errors are independent.
        values: by name, each a `Read` of the state, or an array made from the parameters and data.
    """

    def __init__(
        self,
        function: Callable[[Site], Any],
        /,
        *,
        present: Array | bool = True,
        correlation: Array | None = None,
        **values: Read | Array | float,
    ) -> None:
        self.function, self.present, self.correlation = function, present, correlation
        self.reads = {name: x for name, x in values.items() if isinstance(x, Read)}
        self.given = {name: x for name, x in values.items() if not isinstance(x, Read)}
        if not self.reads:
            raise InputError("A term needs at least one jaxda.Read of the state among its values.")


class LinearTerm(NamedTuple):
    """At each time, Σ matrix @ read is normal with this mean and covariance.

    Only `mean` may change with the time, as its first axis. `present` marks the rows that count.
    """

    matrices: Sequence[tuple[Read, Array]]
    mean: Array
    covariance: Array
    present: Array


class ChainTerm(NamedTuple):
    """A `part` of the state, (block, site), whose blocks are normal chains that change in time.

    x[t] − mean − gain[t] @ (x[t−1] − mean) has the `covariance`. Both matrices have the axes
    (time, block, site, site). With `from_start` the first time counts too, and its gain is zero.
    """

    part: str
    mean: Array
    gain: Array
    covariance: Array
    from_start: bool


class LoadedTerm(NamedTuple):
    """Errors that are a sum over sources: each is normal with one of the `covariances` between the
    sites, and is multiplied at each site by a loading that depends on the state.

    `parts` gives the errors in its first block and each source's loadings in the others, all with
    the standard deviation 1. `present` is a mask of (time, site). So are the two `latent_gaps`, if
    there are any: of the entries with those gaps, and without.
    """

    parts: Term
    covariances: Array
    present: Array
    latent_gaps: tuple[Array, ...]


AnyTerm: TypeAlias = Term | LinearTerm | ChainTerm | LoadedTerm


class Errors(NamedTuple):
    """What a term's function returns. `guide` is as `Distribution.latent_gaps` describes.

    A `log_density` takes the place of the normal one, whose likeness then only guides the search
    and measures the misfit.
    """

    error: Array
    sd: Array
    guide: Array | None = None
    log_density: Array | None = None


class StructuredModel(Model):
    """A `Model` that also gives its density as a sum of terms, which makes `Laplace` faster.

    The three methods still describe the model, and every other estimator uses them. `Laplace`
    checks the terms against them, and refuses terms that differ.
    """

    @abc.abstractmethod
    def terms(self, observed: PyTree, present: PyTree, inputs: Inputs) -> Sequence[Term]:
        """Describe the density of every transition and observation, for all times at once.

        The times are padded, so make any array by time from these arguments.

        Args:
            observed: the data, with time as their first axis and zero in the gaps.
            present: a mask of the same shape, which is false in the gaps.
            inputs: the `Inputs` of all times, with time as the first axis of each.

        Returns:
            A list of `Term`. The first state's density is not among them: `initial` gives it.
        """
