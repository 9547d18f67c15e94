"""Components as links on the map.

Most links run both ways, with different values. So link (i, j) is drawn as a spoke that starts at
unit i and stops short of halfway to j, the neighbour that influences it.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..inputs.weights.links import Links
from .basemap import Basemap
from .canvas import DIVERGING, GREY, SEQUENTIAL, colour, pyplot
from .lettering import colour_bar, legend_below, legend_label, set_title

_REACH = 0.45
_FAINT = "#C8C8C8"
_CROWDED = 30
_NEAREST = 8
_MOST_DOTS = 5000


class LinkMap:
    """The links to draw (``drawn``, as positions among all links) and their spokes, a (links, 2, 2) array."""

    def __init__(self, links: Links, basemap: Basemap) -> None:
        xy = basemap.anchors
        rows, columns = links.rows, links.columns
        drawn = np.arange(links.count)
        if links.count > _CROWDED * len(xy):
            points = basemap.on_paper
            order = np.lexsort((np.linalg.norm(points[columns] - points[rows], axis=1), rows))
            drawn = np.sort(order[drawn - np.searchsorted(rows, rows) < _NEAREST])
        start = xy[rows[drawn]]
        step = xy[columns[drawn]] - start
        if basemap.is_geographic:
            step[:, 0] = (step[:, 0] + 180) % 360 - 180
        self.basemap, self.drawn = basemap, drawn
        self.spokes = np.stack([start, start + _REACH * step], axis=1)
        self.is_thinned = len(drawn) < links.count
        self.width = float(np.clip(22 / np.sqrt(len(xy)), 0.5, 1.8))


def plot_link_groups(link_map: LinkMap, groups: Mapping[str, np.ndarray], ax: Any, *, title: str) -> Any:
    """Draw each group of links, given by its label and a mask, in a colour of its own."""
    ax = link_map.basemap.axes(ax)
    shades = pyplot().get_cmap(SEQUENTIAL)(np.linspace(0, 0.8, len(groups)))  # which differ in grey too
    for shade, (label, inside) in zip(shades, groups.items(), strict=True):
        _add(
            ax,
            link_map.spokes[inside[link_map.drawn]],
            link_map.width,
            color=shade,
            label=legend_label(label),
        )
    return _finish(ax, link_map, title)


def plot_link_values(link_map: LinkMap, values: np.ndarray, ax: Any, *, label: str, title: str) -> Any:
    """Colour the links by a value. Values that are all 0 or 1 get a legend and no colour bar."""
    ax = link_map.basemap.axes(ax)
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
            label="linked" if label == "weight" else legend_label(label),
        )
        return _finish(ax, link_map, title)
    signed, most, outline = values.min() < 0, np.abs(values).max(), []
    if width >= 1:  # An outline keeps the palest spokes visible in print.
        from matplotlib.patheffects import withStroke

        outline = [withStroke(linewidth=width + 0.5, foreground=GREY)]
    lines = _add(
        ax, spokes, width, path_effects=outline, array=values, cmap=DIVERGING if signed else SEQUENTIAL
    )
    lines.set_clim(-most if signed else 0, most)
    return _finish(ax, link_map, title, (lines, label))


def _finish(ax: Any, link_map: LinkMap, title: str, scale: tuple[Any, str] | None = None) -> Any:
    basemap, xy = link_map.basemap, link_map.basemap.anchors
    if basemap.has_areas:
        basemap.draw_ground(ax)
    if len(xy) <= _MOST_DOTS:
        dots = {"color": "black", "markersize": 1.3 * link_map.width, "markeredgewidth": 0, "zorder": 3}
        ax.plot(*xy.T, "o", label="unit", **dots)
    basemap.finish(ax)
    if scale is not None:
        colour_bar(ax, *scale)
    if ax.get_legend_handles_labels()[0]:
        for line in legend_below(ax, ncols=3).get_lines():
            line.set(linewidth=2.5, markersize=4)
    title += "\n\nEach spoke points from a unit to a neighbour that influences it"
    if link_map.is_thinned:
        title += f"\nOnly the {_NEAREST} nearest of each unit are shown"
    set_title(ax, title)
    return ax


def _add(ax: Any, spokes: np.ndarray, width: float, **style: Any) -> Any:
    from matplotlib.collections import LineCollection

    return ax.add_collection(LineCollection(list(spokes), linewidths=width, **style), autolim=False)
