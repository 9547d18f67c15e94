"""Components as links on the map.

Most links run both ways, with different values. So link (i, j) is drawn as a spoke that starts at
unit i and stops short of halfway to j, the neighbour that influences it.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..inputs.coordinates import Surface
from ..inputs.links import Links
from .canvas import DIVERGING, PALETTE, SEQUENTIAL, axes, colour, literal, pyplot, with_unit

_REACH = 0.45
_FAINT = "#C8C8C8"
_CROWDED = 30
_NEAREST = 8
_MOST_DOTS = 5000


class LinkMap:
    """The links to draw (``drawn``, as positions among all links) and their spokes, a (links, 2, 2) array."""

    def __init__(self, links: Links, xy: np.ndarray, surface: Surface) -> None:
        spans_date_line = surface.geod is not None and np.ptp(xy[:, 0] % 360) < np.ptp(xy[:, 0]) - 1e-6
        if spans_date_line:
            xy = np.column_stack([xy[:, 0] % 360, xy[:, 1]])
        rows, columns = links.rows, links.columns
        drawn = np.arange(links.count)
        if links.count > _CROWDED * len(xy):
            points = surface.cartesian(xy)
            order = np.lexsort((np.linalg.norm(points[columns] - points[rows], axis=1), rows))
            drawn = np.sort(order[drawn - np.searchsorted(rows, rows) < _NEAREST])
        start = xy[rows[drawn]]
        step = xy[columns[drawn]] - start
        if surface.geod is not None:
            step[:, 0] = (step[:, 0] + 180) % 360 - 180
        self.xy, self.surface, self.drawn = xy, surface, drawn
        self.spokes = np.stack([start, start + _REACH * step], axis=1)
        self.is_thinned = len(drawn) < links.count
        self.width = float(np.clip(30 / np.sqrt(len(xy)), 0.5, 2.5))


def plot_link_groups(link_map: LinkMap, groups: Mapping[str, np.ndarray], ax: Any, *, title: str) -> Any:
    """Draw each group of links, given by its label and a mask, in a colour of its own."""
    ax = axes(ax, size=(6.8, 5.6))
    ramp = pyplot().get_cmap(SEQUENTIAL, len(groups))
    for index, (label, inside) in enumerate(groups.items()):
        shade = colour(index) if len(groups) <= len(PALETTE) else ramp(index)
        _add(ax, link_map.spokes[inside[link_map.drawn]], link_map.width, color=shade, label=literal(label))
    _legend(ax)
    return _finish(ax, link_map, title)


def plot_link_values(link_map: LinkMap, values: np.ndarray, ax: Any, *, label: str, title: str) -> Any:
    """Colour the links by a value. Values that are all 0 or 1 get a legend and no colour bar."""
    ax = axes(ax, size=(6.8, 5.6))
    values, spokes, width = values[link_map.drawn], link_map.spokes, link_map.width
    present = values != 0
    if np.allclose(values[present], 1):
        if not present.all():
            _add(ax, spokes[~present], width, color=_FAINT, label="other links")
        _add(
            ax,
            spokes[present],
            width,
            color=colour(0),
            label="linked" if label == "weight" else literal(label),
        )
        _legend(ax)
        return _finish(ax, link_map, title)
    signed, most = values.min() < 0, np.abs(values).max()
    if signed:
        ax.set_facecolor(_FAINT)  # The middle of the diverging scale is white.
    lines = _add(ax, spokes, width, array=values, cmap=DIVERGING if signed else SEQUENTIAL)
    lines.set_clim(-most if signed else 0, most)
    ax.figure.colorbar(lines, cax=ax.inset_axes((1.03, 0, 0.035, 1)), label=literal(label))
    return _finish(ax, link_map, title)


def _finish(ax: Any, link_map: LinkMap, title: str) -> Any:
    xy = link_map.xy
    if len(xy) <= _MOST_DOTS:
        ax.plot(*xy.T, "o", color="black", markersize=1.8 * link_map.width, markeredgewidth=0, zorder=3)
    ax.update_datalim(xy)
    ax.autoscale_view()
    title += "\neach spoke points to a neighbour that influences the unit"
    if link_map.is_thinned:
        title += f"\nonly the {_NEAREST} nearest of each unit are shown"
    ax.set_title(literal(title), fontsize="medium")
    _label_map(ax, xy, link_map.surface)
    return ax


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
