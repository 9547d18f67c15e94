"""What a diagnosis makes of ``Components``: the plain weights inside them, and the view that they add."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...inputs.geometry.surface import Surface
from ...weights.component_set import ComponentSet
from ...weights.direction_shapes import CENTRE
from ...weights.network import Network, read_places
from .views.links import order_of


def network_of(components: ComponentSet, coords: Any) -> tuple[ComponentSet, Network]:
    """Return the components, balanced and with their places if they can have any; and their plain weights."""
    if components.places is None and coords is not None:
        components = replace(components, places=read_places(coords, components.rows))
    base, places = components.base, components.places
    if base is not None and base.min() >= 0 and components.isotropic is not None:
        components = components.balanced()
    return components, Network(
        rows=components.rows,
        links=components.links,
        weights=np.abs(components.values).sum(axis=0) if base is None else base,
        data={} if places is None else {"coords": places.xy},
        surface=Surface() if places is None else places.surface,
        shapes=None if places is None else places.shapes,
    )


def view_name(components: ComponentSet) -> str | None:
    """Name the view of some components, or return None if the two harmonics of "links" hold them all."""
    members = [member for member in components if not member.is_whole]
    if all(order_of(member) in (1, 2) for member in members):
        return None
    if all(order_of(member, CENTRE) for member in members):
        return "center"
    is_by_attribute = all(member.ordering is not None and member.shape is None for member in members)
    return "attribute" if is_by_attribute else "components"
