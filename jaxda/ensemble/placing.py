"""Matching a localisation's positions to the entries of a model's flat vectors."""

import math
from collections.abc import Mapping

import numpy as np

from jaxda.core.modelling.labelled.alignment import Axes, Axis, arranged, model_axes
from jaxda.core.modelling.layout import Layout, by_name
from jaxda.core.modelling.model import Model
from jaxda.core.modelling.observations import Observations
from jaxda.core.modelling.ordering import Orders, written_positions
from jaxda.core.modelling.system import System, rows_of
from jaxda.core.runtime.arrays import Array, PyTree, is_traced
from jaxda.core.runtime.errors import InputError
from jaxda.ensemble.localisation import Localisation, Places


def place(localisation: Localisation, model: Model, data: Observations) -> Places:
    layouts = System(model, rows_of(model, data), data.layout, analysed=False).layouts
    state, observed, labels = layouts.state, layouts.observed, dict(localisation.labels)
    n, p, unordered = state.size, observed.size, []

    def flat(side: str, given: PyTree, layout: Layout, orders: Orders) -> Array:
        if isinstance(given, Mapping):
            return _of_parts(side, by_name(given), layout, model, labels)
        own, wanted = labels.get((side, ""), ()), _entries(layout, model)
        if own and wanted and len(given) == layout.size:
            given = arranged(given, own, wanted, f"Localisation's {side}")
            if set(own[0][1] or ()) == set(wanted[0][1] or ()):
                return given
        unordered.append((side, given, layout, orders))
        return given

    states: Array
    alike = localisation.observations is None and localisation.moving is None and state == observed
    if localisation.states is None and alike:  # each variable lies with its own observation
        states = np.arange(float(n))[:, None]
    else:
        given = np.arange(float(n))[:, None] if localisation.states is None else localisation.states
        states = flat("states", given, state, layouts.state_orders)
    if localisation.moving is not None:
        observations = _moving(localisation.moving, data)
        order = np.arange(p), observed, layouts.observed_orders
        if len(observed.names) > 1 and observations.shape[1] == p:
            unordered.append(("observations", *order))
    elif localisation.observations is not None:
        observations = flat(
            "observations", localisation.observations, observed, layouts.observed_orders
        )
    else:
        observations = states
        if not alike:
            unordered.append(("observations", states, state, layouts.state_orders))
            unordered.append(("observations", states, observed, layouts.observed_orders))
    if len(states) != n or observations.shape[-2:] != (p, states.shape[1]):
        raise InputError(
            f"Localisation needs a position for each of the {n} state variables and {p} "
            f"observations, but its states have shape {states.shape} and its observations "
            f"{observations.shape}."
        )
    for case in unordered:
        _refuse_if_order_matters(*case)
    states, period = np.asarray(states), localisation.period
    if period is not None:
        if period.shape not in ((), (1,), states.shape[1:]):
            raise InputError(
                f"period needs one number, or one for each of the {states.shape[1]} dimensions."
            )
        period = np.broadcast_to(period, states.shape[1:]).copy()
        # Twice, since the remainder of a tiny negative number is the period itself.
        states, observations = states % period % period, observations % period % period
    return Places(states, observations, np.asarray(localisation.half_width), period)


def _moving(name: str, data: Observations) -> Array:
    if name not in data.inputs:
        raise InputError(
            f'Localisation takes the positions of the observations from the input "{name}", but '
            f"the data's inputs are {sorted(data.inputs)}."
        )
    positions = data.inputs[name].astype(float)
    if positions.ndim > 3:
        raise InputError(
            f'The input "{name}" needs the shape (time, p) or (time, p, dimensions), but has '
            f"{positions.shape}."
        )
    positions = positions.reshape(positions.shape + (1,) * (3 - positions.ndim))
    values = data.layout.flatten_series(data.values)
    if not is_traced((positions, values)) and positions.shape[:2] == values.shape:
        lost = np.argwhere(~np.isfinite(positions).all(axis=2) & ~np.isnan(values))
        if lost.size:
            row, entry = lost[0]
            raise InputError(
                f'Observation {entry} in row {row} has a value, but no position in "{name}".'
            )
    return positions


def _of_parts(
    side: str,
    parts: dict[str, Array],
    layout: Layout,
    model: Model,
    labels: dict[tuple[str, str], Axes],
) -> Array:
    sizes = dict(zip(layout.names, map(math.prod, layout.shapes), strict=True))
    shapes = {name: part.shape for name, part in parts.items()}
    widths = {shape[1] for shape in shapes.values()}
    if {name: shape[0] for name, shape in shapes.items()} != sizes or len(widths) > 1:
        raise InputError(
            f"Localisation's {side} need a position for each entry of {layout}, but have the "
            f"shapes {shapes}."
        )
    declared = model_axes(model)
    return np.concatenate(
        [
            arranged(parts[name], labels.get((side, name), ()), declared.get(name, ()), name)
            for name in layout.names
        ]
    )


def _entries(layout: Layout, model: Model) -> Axes:
    """The labels of the flat vector, if each entry has one."""
    if len(layout.names) > 1 and layout.size == len(layout.names):
        names: Axis = (None, layout.names)
        return (names,)
    axes = model_axes(model).get(layout.names[0], ())
    return axes if len(layout.names) == len(axes) == 1 else ()


def _refuse_if_order_matters(side: str, positions: Array, layout: Layout, orders: Orders) -> None:
    if orders and not np.array_equal(positions[written_positions(layout, orders)], positions):
        raise InputError(
            f"The order of Localisation's {side} is ambiguous: the model writes its parts as "
            f"{list(orders[0])}, and JAX sorts them. Give positions by name, as in "
            f'{side}={{"{orders[0][0]}": ..., "{orders[0][1]}": ...}}.'
        )
