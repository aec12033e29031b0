"""Putting labelled observations in the order of a model, or of other observations."""

from collections.abc import Callable
from typing import Any

import jax

from jaxda.core.modelling.labelled.alignment import Axes, brief, like_any, model_axes, rearranged
from jaxda.core.modelling.labelled.tables import Label
from jaxda.core.modelling.layout import Layout, by_name
from jaxda.core.modelling.model import Model
from jaxda.core.modelling.observations import Observations, Settled
from jaxda.core.runtime.arrays import is_traced
from jaxda.core.runtime.errors import InputError
from jaxda.core.runtime.records import replaced

# Marks a stack of observations of which only some had labels, so that none can be reordered.
_MIXED = Label("mixed", "", ())


def matched_to_model(
    data: Observations, model: Model, observed: Callable[[], Layout]
) -> Observations:
    """In the order of the model's `axes`, and with the parts that `observed()` lays out."""
    if isinstance(data.labels, Settled) and is_traced(data):
        return data  # a program may have been traced for other settled labels
    declared, labels = model_axes(model), _labels(data)
    known = list(declared.values())

    def wanted(label: Label) -> Axes:
        _refuse_misplaced_time(label, model, declared.get(label.name, ()))
        axes = declared.get(label.name) or like_any(label.axes, known)
        if label.group != "inputs" and label.name not in declared:
            for (_, own), (_, other) in zip(label.axes, axes, strict=True):
                if own != other and not _is_split(data, label, observed()):
                    raise InputError(
                        f"The data have the labels {brief(own or ())}, which "
                        f"{type(model).__name__}.axes gives to another variable as "
                        f'{brief(other or ())}. Give "{label.name}" its own entry in axes.'
                    )
            return label.axes
        if label.group != "inputs":
            known.insert(0, axes)
        return axes

    matched = _rearranged(data, wanted, strict=False)
    for label in _labels(matched):
        if label.group == "values" and _is_split(data, label, observed()):
            matched = _split(matched, label, observed())
    if _MIXED in labels and _labels(matched) != labels:
        raise InputError(
            "The observations of a batch have different labels, and some are not in the model's "
            "order. Give them all the same columns."
        )
    return replaced(matched, labels=Settled(matched.labels))


def matched_to_earlier(later: Observations, earlier: Observations) -> Observations:
    """In the order of `earlier`, and with its labels, so that the two can be joined."""
    theirs = {(label.group, label.name): label.axes for label in _labels(earlier)}

    def wanted(label: Label) -> Axes:
        other = theirs.get(("sd" if label.group == "values" else "values", label.name), ())
        return theirs.get((label.group, label.name), () if label.group == "inputs" else other)

    return replaced(_rearranged(later, wanted, strict=True), labels=earlier.labels)


def stackable(runs: list[Observations]) -> list[Observations]:
    """With one set of labels between them."""
    labelled = [run for run in runs if run.labels]
    if not labelled:
        return runs
    first = labelled[0]
    theirs = {(label.group, label.name): label.axes for label in _labels(first)}
    runs = [_rearranged(run, lambda x: theirs.get((x.group, x.name), ()), False) for run in runs]
    labels = _labels(first)
    if any(_labels(run) != labels for run in runs):
        every = dict.fromkeys(label for run in runs for label in _labels(run))
        labels = (*every, _MIXED)
    return [replaced(run, labels=tuple(map(tuple, labels))) for run in runs]


def _labels(data: Observations) -> tuple[Label, ...]:
    return tuple(Label(*label) for label in data.labels)


def _rearranged(data: Observations, wanted: Callable[[Label], Axes], strict: bool) -> Observations:
    values, sd = by_name(data.values, "observed"), by_name(data.sd, "observed")
    groups: dict[str, list[dict[str, Any]]] = {
        "values": [values, sd],
        "sd": [sd],
        "inputs": [inputs := dict(data.inputs)],
    }
    labels = []
    for label in _labels(data):
        axes, what = label.axes, f'the {label.group} "{label.name}"'
        holders = [group for group in groups.get(label.group, []) if label.name in group]
        target = wanted(label) if holders else ()
        for group in holders:
            if group[label.name].ndim == len(label.axes) + 1:
                group[label.name], axes = rearranged(
                    group[label.name], label.axes, target, what, 1, strict
                )
        labels.append(tuple(label._replace(axes=axes)))
    structure = jax.tree.structure(data.values)
    return replaced(
        data,
        values=jax.tree.unflatten(structure, values.values()),
        sd=None if data.sd is None else jax.tree.unflatten(structure, sd.values()),
        inputs=inputs,
        labels=tuple(labels),
    )


def _is_split(data: Observations, label: Label, observed: Layout) -> bool:
    """Whether the data are one table, whose columns are the parts that the model observes."""
    one_table = jax.tree_util.treedef_is_leaf(data.layout.structure) and len(label.axes) == 1
    if not one_table or jax.tree_util.treedef_is_leaf(observed.structure):
        return False
    columns = sorted(label.axes[0][1] or ())
    return columns == sorted(observed.names) and observed.size == len(columns)


def _split(data: Observations, label: Label, observed: Layout) -> Observations:
    order = [(label.axes[0][1] or ()).index(name) for name in observed.names]
    values, sd = (
        None if table is None else observed.unflatten(table[:, order], axis=1)
        for table in (data.values, data.sd)
    )
    labels = tuple(x for x in data.labels if x[0] != "values")
    return replaced(data, values=values, sd=sd, labels=labels)


def _refuse_misplaced_time(label: Label, model: Model, declared: Axes) -> None:
    others = [name for name, _ in label.axes]
    if model.time_name in others or label.time_axis in [name for name, _ in declared]:
        raise InputError(
            f'The dimension "{label.time_axis}" of the {label.group} was read as time, but '
            f'{type(model).__name__} steps by "{model.time_name}". Rename that dimension "time".'
        )
