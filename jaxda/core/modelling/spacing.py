"""Making the answer the same whether a time with no data has a row of NaN or no row.

A transition that never reads `inputs.dt` is one step of a fixed length, so skipped steps get rows
of their own. So do long intervals under a model that integrates each in a fixed number of substeps.
"""

from collections.abc import Mapping

import jax
import numpy as np

from jaxda.core.modelling.model import Model
from jaxda.core.modelling.observations import Observations
from jaxda.core.modelling.reads import reads_of
from jaxda.core.modelling.simulator import Simulator
from jaxda.core.runtime.arrays import Array, is_traced, namespace
from jaxda.core.runtime.errors import InputError
from jaxda.core.runtime.records import replaced

# The share of a step by which an interval may be off, as months are when counted in days.
_SLACK, _MONTH = 0.1, 28
_MOST_ROWS = 1_000_000
# Splitting intervals only refines the answer, so it may not multiply the work without end.
_MOST_SPLIT, _FEW_ROWS = 20, 20_000

_REMEDY = (
    "Make the transition use inputs.dt, or give every step a row, with NaN where nothing was "
    "observed. To take one step for each row whatever its time, leave the times out and pass them "
    "as an input."
)
SKIPS_STEPS = (
    "The times skip steps, and the model's transition never reads inputs.dt. Under jit or "
    f"in a batch no rows can be added for the skipped steps. {_REMEDY}"
)


def with_every_step(model: Model, data: Observations) -> Observations:
    """`data`, with unobserved rows wherever the model must not cross an interval in one step."""
    if data.added is not None or len(data) < 2 or is_traced(data.times):
        return data
    gaps = data.times[1:] - data.times[:-1]
    if gaps.max() == gaps.min() and not _declares_step(model):
        return data
    step = _step(model, data.times)
    if isinstance(model, Simulator) or (step is not None and gaps.max() < 1.5 * step):
        return data
    if model.has_substeps:
        most = max(_MOST_SPLIT * len(data), _FEW_ROWS)
        longest = max(np.quantile(gaps, 0.25, method="lower"), gaps.sum() / most)
        return _split(data, np.ceil(gaps / longest - _SLACK).clip(1).astype(int))
    if not _counts_steps(model, data):
        return data
    name, worst = type(model).__name__, gaps.argmax()
    gap = f"{data.times[worst]:.10g} to {data.times[worst + 1]:.10g}"
    if step is None or gaps.sum() / step > _MOST_ROWS:
        raise InputError(
            f"The times are unevenly spaced, with intervals from {gaps.min():g} up to that from "
            f"{gap}, but {name}.transition never reads inputs.dt. {_REMEDY}"
        )
    reads = reads_of(model, data)
    if needed := (*reads.transition.known, *reads.derived.known):
        raise InputError(
            f"The data skip from {model.time_name} {gap}, in steps of {step:g}, and {name} needs "
            f'the input "{needed[0]}" for the steps between. {_REMEDY}'
        )
    return _split(data, np.round(gaps / step).astype(int))


def skips_steps(model: Model, data: Observations) -> Array | bool:
    """Whether times that `with_every_step` could not see are too uneven for the model."""
    if not is_traced(data.times) or len(data) < 2 or not _counts_steps(model, data):
        return False
    gaps = jax.numpy.diff(data.times)
    is_a_count = (data.times == np.arange(len(data))).all()
    declared = model.time_step if _declares_step(model) else np.inf
    return gaps.max() >= 1.5 * jax.numpy.minimum(
        gaps.min(), jax.numpy.where(is_a_count, 1, declared)
    )


def require_one_step(model: Model, series: Mapping[str, Observations]) -> None:
    """Raise unless a step of the model is as long in each of these `series`, which are named."""
    known = {name: x for name, x in series.items() if len(x) > 1 and not is_traced(x.times)}
    steps = {name: _step(model, data.times) or 0.0 for name, data in known.items()}
    if not steps or max(steps.values()) <= (1 + _SLACK) * min(steps.values()):
        return
    fine, coarse = (choose(steps, key=steps.__getitem__) for choose in (min, max))
    if _counts_steps(model, known[fine]):
        name = type(model).__name__
        raise InputError(
            f"{name}.transition never reads inputs.dt, so its step would be {steps[coarse]:g} long "
            f"in {coarse}, but {steps[fine]:g} in {fine}. Make it use inputs.dt, or give {name} "
            "the property time_step and times that are multiples of that."
        )


def default_times(model: Model, start: int, count: int) -> Array:
    positions = start + np.arange(count)
    return positions if model.time_step == 1 else positions * model.time_step


def next_times(model: Model, times: Array, count: int) -> Array:
    """The times that follow these at their own spacing."""
    if np.array_equal(times, default_times(model, 0, len(times))):
        return default_times(model, len(times), count)
    step = _spacing(times)
    if step is not None and _declares_step(model) and step > (1 + _SLACK) * model.time_step:
        step = _step(model, times)
    if step is None and (len(times) < 2 or _declares_step(model)):
        step = model.time_step
    if step is None:
        raise InputError(
            "The earlier times are unevenly spaced, so they do not say which come next. Give the "
            "times, as in forecast(times=[...]) or Observations(values, times)."
        )
    return times[-1] + (int(step) if step % 1 == 0 else step) * np.arange(1, count + 1)


def _counts_steps(model: Model, data: Observations) -> bool:
    if isinstance(model, Simulator):
        return False
    reads = reads_of(model, data)
    return not (reads.transition.dt or reads.is_timeless)


def _declares_step(model: Model) -> bool:
    return type(model).time_step is not Model.time_step


def _step(model: Model, times: Array) -> float | None:
    """The model's own step if it declares one that fits, and else the spacing of the times."""
    is_a_count = np.array_equal(times, np.arange(len(times)))
    if _declares_step(model) and not is_a_count and _are_multiples(np.diff(times), model.time_step):
        return model.time_step
    return _spacing(times)


def _spacing(times: Array) -> float | None:
    """The shortest interval, if all the others are multiples of it."""
    gaps = np.diff(times)
    if not gaps.size:
        return None
    if gaps.max() == gaps.min():
        return float(gaps[0])
    rough = gaps[gaps < 1.5 * gaps.min()].mean()
    step = float(gaps.sum() / np.round(gaps / rough).sum())
    return step if _are_multiples(gaps, step) else None


def _are_multiples(gaps: Array, step: float) -> bool:
    counts = np.round(gaps / step)
    # Intervals of 5 and 6 years are no jitter about one step.
    slack = 1e-9 if step < _MONTH and np.all(gaps % 1 == 0) else _SLACK
    return bool(np.all((counts >= 1) & (np.abs(gaps / step - counts) <= slack)))


def _split(data: Observations, pieces: Array) -> Observations:
    """Each interval in so many equal `pieces`, which all have the inputs of its end."""
    if (pieces == 1).all():
        return data
    counts = np.append(1, pieces)
    ends = np.repeat(np.arange(len(data)), counts)
    to_go = np.cumsum(counts)[ends] - 1 - np.arange(len(ends))
    lengths = np.diff(data.times, prepend=data.times[0]) / counts
    if data.times.dtype.kind == "i" and (lengths % 1 == 0).all():
        lengths = lengths.astype(int)
    rows, added = jax.tree.map(lambda series: series[ends], data), to_go > 0
    values = jax.tree.map(lambda x: namespace(x).where(added, np.nan, x.T).T, rows.values)
    return replaced(rows, values=values, times=rows.times - to_go * lengths[ends], added=added)


def as_given(data: Observations) -> Observations:
    """Without the rows that `with_every_step` added."""
    if data.added is None:
        return data
    given = ~data.added
    return jax.tree.map(lambda series: series[given], replaced(data, added=None))
