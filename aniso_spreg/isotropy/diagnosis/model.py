"""The components from which a diagnosis reads the direction: only what its test could vouch for."""

from dataclasses import replace

import numpy as np

from ...inference.block.null import BlockNull
from ...weights.builders.by_length import beyond, length_components
from ...weights.component_set import ComponentSet
from ...weights.description import Component
from ...weights.direction_shapes import Wave


def informative(harmonics: ComponentSet, null: BlockNull) -> ComponentSet:
    """Leave out the first harmonic if the model holds almost no information on it."""
    if not {"cos1", "sin1"} & set(null.one_way):
        return harmonics
    return only(harmonics, [not _is_of_order(member, 1) for member in harmonics])


def apart_from_length(components: ComponentSet, null: BlockNull) -> ComponentSet:
    """Leave out what the links cannot tell from their length, and add the components of length."""
    tested = only(components, [name not in null.untested for name in components.names])
    if {"cos2", "sin2"} <= set(null.untested):
        tested = _joined(tested, _across_the_untested_axis(components, null))
    lengths = length_components(tested)
    useful = beyond(tested.values, np.array(list(lengths.values())), tested) if lengths else []
    return _joined(tested, {member: row for k, (member, row) in enumerate(lengths.items()) if k in useful})


def _across_the_untested_axis(components: ComponentSet, null: BlockNull) -> dict[Component, np.ndarray]:
    """Return the part of the second harmonic that a lattice, turned from the compass, can still test."""
    assert null.untested_directions is not None
    if null.untested_directions.shape[1] > 1:
        return {}
    cos, sin = null.untested_directions[-2:, 0]
    wave = Wave(2, sine=True, phase=round(np.degrees(np.arctan(sin / cos)) / 2))
    values = wave.mixture @ components.selected(["cos2", "sin2"], "w")
    return {replace(Component.shaped("sin2", wave), share=0.0): values}


def _is_of_order(component: Component, order: int) -> bool:
    return isinstance(component.shape, Wave) and component.shape.order == order


def only(components: ComponentSet, kept: list[bool]) -> ComponentSet:
    """Return the components that are marked."""
    members = tuple(member for member, is_kept in zip(components, kept, strict=True) if is_kept)
    return replace(components, members=members, values=components.values[kept])


def _joined(components: ComponentSet, more: dict[Component, np.ndarray]) -> ComponentSet:
    values = np.vstack([components.values, *more.values()])
    return replace(components, members=(*components.members, *more), values=values)
