"""What the map of a set of components shows."""

from typing import Any

import numpy as np

from ..plotting.basemap import Basemap
from ..plotting.links import LinkMap, plot_link_groups, plot_link_values
from .component_set import ComponentSet
from .description import Component
from .network import read_places


def draw_links(components: ComponentSet, ax: Any, *, name: str | None, coords: Any) -> Any:
    """Draw all sectors in their colours, or one component by its value on each link."""
    places = components.places if coords is None else read_places(coords, components.rows)
    if places is None:
        raise ValueError("These components were built without locations. Pass them as plot(coords=...).")
    link_map = LinkMap(components.links, Basemap(*places))
    if name is None and components.has_sectors:
        sectors = {
            f"{component.name}: {component.meaning}": _is_inside(component, values, components.base)
            for component, values in zip(components, components.values, strict=True)
            if component.is_sector
        }
        return plot_link_groups(link_map, sectors, ax, title="Links between neighbours, by sector")
    name = name or next(
        (component.name for component in components if not component.is_whole), components.names[0]
    )
    values, label = _factors(components, components.names.index(name))
    return plot_link_values(
        link_map, values, ax, label=label, title=f"Links between neighbours, in the component {name}"
    )


def _is_inside(sector: Component, values: np.ndarray, base: np.ndarray | None) -> np.ndarray:
    """Mark the links of a sector. A balanced one lifts its own links above its share of the weight."""
    if sector.share is None or base is None:
        return values != 0
    return values * base > sector.share * base**2


def _factors(components: ComponentSet, index: int) -> tuple[np.ndarray, str]:
    """Return what multiplies each link's weight, or the weight itself if nothing does; and its name."""
    component, values, base = components.members[index], components.values[index], components.base
    present = values != 0
    if base is None or component.is_whole or not base[present].all():
        return values, "weight"
    return np.divide(
        values, base, out=np.zeros_like(values), where=present
    ), component.description or component.name
