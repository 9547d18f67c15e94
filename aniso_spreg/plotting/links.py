"""Components as links on the map.

Most links run both ways, with different values. So link (i, j) is drawn as a spoke that starts at
unit i and stops short of halfway to j, the neighbour that influences it.
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..inputs.coordinates import Surface, read_coordinates
from ..inputs.rows import align
from ..weights.component_set import ComponentSet
from ..weights.direction_shapes import EVERYWHERE, Arc
from .canvas import DIVERGING, PALETTE, SEQUENTIAL, axes, colour, literal, pyplot, with_unit

if TYPE_CHECKING:
    from ..weights.components import Components

_REACH = 0.45
_FAINT = "#C8C8C8"
_CROWDED = 30
_NEAREST = 8
_MOST_DOTS = 5000


def plot_components(components: "Components", ax: Any, name: str | None, coords: Any) -> Any:
    """Draw all sectors in their colours, or one component by its value on each link."""
    stack = components._stack
    if name is not None:
        components.sparse(name)  # Refuses an unknown or dropped name.
    xy, surface = _places(stack, coords)
    ax = axes(ax, size=(6.8, 5.6))
    drawn, spokes = _spokes(stack, xy, surface)
    width = float(np.clip(30 / np.sqrt(len(xy)), 0.5, 2.5))
    if name is None and stack.has_sectors:
        title = "Links by sector"
        _draw_sectors(ax, stack, drawn, spokes, width)
    else:
        name = name or next((n for n in stack.names if stack.shapes.get(n) != EVERYWHERE), stack.names[0])
        title = f"Component {name}"
        _draw_component(ax, stack, name, drawn, spokes, width)
    if len(xy) <= _MOST_DOTS:
        ax.plot(*xy.T, "o", color="black", markersize=1.8 * width, markeredgewidth=0, zorder=3)
    ax.update_datalim(xy)
    ax.autoscale_view()
    title += "\neach spoke points to a neighbour that influences the unit"
    title += f"\nonly the {_NEAREST} nearest of each unit are shown" * (len(drawn) < stack.links.count)
    ax.set_title(literal(title), fontsize="medium")
    _label_map(ax, xy, surface)
    return ax


def _places(stack: ComponentSet, coords: Any) -> tuple[np.ndarray, Surface]:
    """Return the locations in the order of the rows, keeping a map that spans the 180th meridian whole."""
    if coords is not None:
        table, surface = read_coordinates(coords)
        xy = align(stack.rows, {"coords": table}, None).values["coords"]
    elif stack.places is not None:
        xy, surface = stack.places
    else:
        raise ValueError("These components were built without locations. Pass them as plot(coords=...).")
    if surface.geod is not None and np.ptp(xy[:, 0] % 360) < np.ptp(xy[:, 0]) - 1e-6:
        xy = np.column_stack([xy[:, 0] % 360, xy[:, 1]])
    return xy, surface


def _spokes(stack: ComponentSet, xy: np.ndarray, surface: Surface) -> tuple[np.ndarray, np.ndarray]:
    """Return the positions of the links to draw, and their ends as a (links, 2, 2) array."""
    rows, columns = stack.links.rows, stack.links.columns
    drawn = np.arange(len(rows))
    if len(rows) > _CROWDED * len(xy):
        points = surface.cartesian(xy)
        order = np.lexsort((np.linalg.norm(points[columns] - points[rows], axis=1), rows))
        drawn = np.sort(order[drawn - np.searchsorted(rows, rows) < _NEAREST])
    start = xy[rows[drawn]]
    step = xy[columns[drawn]] - start
    if surface.geod is not None:
        step[:, 0] = (step[:, 0] + 180) % 360 - 180
    return drawn, np.stack([start, start + _REACH * step], axis=1)


def _draw_sectors(ax: Any, stack: ComponentSet, drawn: np.ndarray, spokes: np.ndarray, width: float) -> None:
    sectors = [name for name in stack.names if isinstance(stack.shapes.get(name), Arc)]
    ramp = pyplot().get_cmap(SEQUENTIAL, len(sectors))
    for index, name in enumerate(sectors):
        shade = colour(index) if len(sectors) <= len(PALETTE) else ramp(index)
        inside = stack.values[stack.names.index(name), drawn] != 0
        _add(ax, spokes[inside], width, color=shade, label=literal(f"{name}: {stack.meanings[name]}"))
    _legend(ax)


def _draw_component(
    ax: Any, stack: ComponentSet, name: str, drawn: np.ndarray, spokes: np.ndarray, width: float
) -> None:
    """Colour the links by what multiplies their weight, or by the weight itself if nothing does."""
    values, meaning = stack.values[stack.names.index(name), drawn], stack.meanings.get(name)
    present = values != 0
    if stack.base is None or stack.shapes.get(name) == EVERYWHERE or not stack.base[drawn][present].all():
        meaning = "weight"
    else:
        values = np.divide(values, stack.base[drawn], out=np.zeros_like(values), where=present)
    label = literal(meaning or name)
    if np.allclose(values[present], 1):
        if not present.all():
            _add(ax, spokes[~present], width, color=_FAINT, label="other links")
        _add(ax, spokes[present], width, color=colour(0), label="linked" if meaning == "weight" else label)
        _legend(ax)
        return
    signed, most = values.min() < 0, np.abs(values).max()
    if signed:
        ax.set_facecolor(_FAINT)  # The middle of the diverging scale is white.
    lines = _add(ax, spokes, width, array=values, cmap=DIVERGING if signed else SEQUENTIAL)
    lines.set_clim(-most if signed else 0, most)
    ax.figure.colorbar(lines, cax=ax.inset_axes((1.03, 0, 0.035, 1)), label=label)


def _add(ax: Any, spokes: np.ndarray, width: float, **style: Any) -> Any:
    from matplotlib.collections import LineCollection

    return ax.add_collection(LineCollection(list(spokes), linewidths=width, **style), autolim=False)


def _legend(ax: Any) -> None:
    below = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": 4}
    legend = ax.legend(frameon=False, fontsize="small", ncols=1 + (len(ax.collections) > 2), **below)
    for line in legend.get_lines():
        line.set_linewidth(2.5)


def _label_map(ax: Any, xy: np.ndarray, surface: Surface) -> None:
    if surface.geod is None:
        ax.set(xlabel=with_unit("East", surface.unit), ylabel=with_unit("North", surface.unit), aspect=1)
    else:
        stretch = 1 / max(np.cos(np.radians(xy[:, 1].mean())), 0.1)
        ax.set(xlabel="Longitude (degrees)", ylabel="Latitude (degrees)", aspect=stretch)
    ax.ticklabel_format(style="plain", useOffset=False)
    ax.locator_params(nbins=5)
    ax.tick_params(labelsize="small")
